//! The panels of a run as JSON, for matplotlib to draw.

use hbvm_plot::{Cells, Layer, Map, Page, Panel, Shape, Values};
use serde_json::{Value, json};

/// The most points in a panel.
const MOST_POINTS: usize = 60_000;

fn layer_json(Layer { name, colour, size, shape }: Layer) -> Value {
    let (kind, data) = match shape {
        Shape::Lines(pieces) => ("lines", json!(pieces)),
        Shape::Points(points) => ("points", json!(points)),
        Shape::Band(edges) => ("band", json!(edges)),
    };
    json!({"name": name, "colour": colour, "size": size, "kind": kind, "data": data})
}

fn panel_json(mut panel: Panel) -> Value {
    let is_close_up = panel.is_close_up();
    let layers: Value = panel.take_layers(MOST_POINTS).into_iter().map(layer_json).collect();
    let map = match panel.map {
        Some(Map { name, values: Values::Cells(Cells { limits, rows }) }) => {
            json!({"name": name, "limits": limits.as_flattened(), "rows": rows})
        }
        _ => Value::Null,
    };
    json!({
        "title": panel.title,
        "labels": panel.labels,
        "is_equal": panel.is_equal,
        "is_close_up": is_close_up,
        "layers": layers,
        "map": map,
    })
}

/// A list of panels for each column of the page.
pub(crate) fn page_json(page: Page) -> String {
    let columns = match page {
        Page::Grid(panels, _) => vec![panels],
        Page::Sheet { squares, strips } => vec![squares, strips],
    };
    let filled = columns.into_iter().filter(|panels| !panels.is_empty());
    filled.map(|panels| panels.into_iter().map(panel_json).collect::<Value>()).collect::<Value>().to_string()
}
