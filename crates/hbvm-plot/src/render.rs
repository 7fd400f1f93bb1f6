//! A panel as kuva's plots and layout.

use crate::axis::{Axis, tick_step, tick_text};
use crate::{Cells, Layer, Map, Panel, Range, Series, Shape, Values};
use kuva::plot::{BandPlot, ColorMap, Heatmap, LinePlot, ScatterPlot};
use kuva::render::layout::{Layout, TickFormat};
use kuva::render::plots::Plot;
use std::sync::Arc;

const LONGEST_TEXT: usize = 70;
const BAND_OPACITY: f64 = 0.22;

/// The place of a panel on its page.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Alone,
    /// One of several low panels over a common x. The label of y goes into the title, and only the last labels x.
    Strip {
        xs: Range,
        is_last: bool,
    },
}

/// kuva escapes XML itself, but takes `$…$` for mathematics.
fn as_text(text: &str) -> String {
    let printable =
        text.chars().filter(|&character| !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}'));
    printable.take(LONGEST_TEXT).collect::<String>().replace('$', "\\$")
}

fn plots_of(Layer { mut name, colour, size, shape }: Layer) -> Vec<Plot> {
    let pairs = |points: Vec<[f64; 2]>| points.into_iter().map(<(f64, f64)>::from);
    let mut legend = || name.take().map(|name| as_text(&name)).into_iter();
    let mut line = |points, width| {
        let line = LinePlot::new().with_data(pairs(points)).with_color(&colour).with_stroke_width(width);
        Plot::Line(legend().fold(line, LinePlot::with_legend))
    };
    match shape {
        Shape::Lines(pieces) => pieces.into_iter().map(|piece| line(piece, size)).collect(),
        Shape::Band(edges) => {
            let [xs, lows, highs] = [0, 1, 2].map(|part| edges.iter().map(move |edge| edge[part]));
            let band = BandPlot::new(xs, lows, highs).with_color(&colour).with_opacity(BAND_OPACITY);
            let rims = [1, 2].map(|part| line(edges.iter().map(|edge| [edge[0], edge[part]]).collect(), 0.7 * size));
            [Plot::Band(band)].into_iter().chain(rims).collect()
        }
        Shape::Points(points) => {
            let dots = ScatterPlot::new().with_data(pairs(points)).with_color(&colour).with_size(size);
            vec![Plot::Scatter(legend().fold(dots, ScatterPlot::with_legend))]
        }
    }
}

/// The plots of a map, and the label of its colours.
fn plots_of_map(map: Map, [x, y]: [Axis; 2], limits: Option<Range>) -> (Vec<Plot>, String) {
    let range = limits.unwrap_or(map.extent()[2]);
    let scale = Axis::new(range);
    let colour =
        |share: f64| if share.is_nan() { "#ffffff".to_owned() } else { ColorMap::Viridis.map(share.clamp(0.0, 1.0)) };
    let cells = |[[left, right], [bottom, top]]: [[f64; 2]; 2], rows: Vec<Vec<f64>>| {
        // kuva gives the share of a value in the range of these cells, which need not be that of the colours.
        let own = Range::of(rows.iter().flatten().copied());
        let colour = move |share: f64| colour(range.share(own.low * (1.0 - share) + own.high * share));
        let placed = rows.into_iter().map(|row| row.into_iter().map(|value| scale.place(value)));
        let cells =
            Heatmap::new().with_data(placed).with_color_map(ColorMap::Custom(Arc::new(colour))).with_cell_size(1.0);
        Plot::Heatmap(cells.with_x_range(x.place(left), x.place(right)).with_y_range(y.place(bottom), y.place(top)))
    };
    // kuva has a colour bar only for cells, and takes the first. So two with no area stand in.
    let bar = |x: f64, y: f64| cells([[x; 2], [y; 2]], vec![vec![range.low, range.high]]);
    let plots = match map.values {
        Values::Cells(Cells { limits: ends, rows }) => {
            limits.map(|_| bar(ends[0][0], ends[1][0])).into_iter().chain([cells(ends, rows)]).collect()
        }
        Values::Dots(dots) => {
            let scatter = ScatterPlot::new().with_data(dots.iter().map(|dot| (x.place(dot[0]), y.place(dot[1]))));
            let scatter = scatter.with_colors(dots.iter().map(|dot| colour(range.share(dot[2]))));
            vec![bar(dots[0][0], dots[0][1]), Plot::Scatter(scatter.with_size(Layer::dot_radius(dots.len()).max(1.0)))]
        }
    };
    // The colour bar of a constant has no ticks.
    let name = as_text(&map.name);
    (plots, if range.radius() == 0.0 { format!("{name} = {:?}", range.low) } else { scale.label(&name) })
}

fn axes_of(panel: &Panel, place: Place) -> [Axis; 2] {
    let [across, up] = panel.extent();
    let across = if let Place::Strip { xs, .. } = place { xs } else { across };
    let axis = |range: Range, is_log: bool, is_exact: bool| match is_log {
        true if is_exact => Axis::of_logarithms(range),
        true => Axis::of_decades(range),
        false => Axis::new(range),
    };
    match panel.is_equal {
        true => Axis::alike([across, up]),
        false => [
            axis(across, panel.is_log_x, panel.limits[0].is_some() || panel.map.is_some() && across.radius() > 0.5),
            axis(up, panel.is_log_y, panel.limits[1].is_some()),
        ],
    }
}

fn decade_text(tick: f64) -> String {
    match (tick - tick.round()).abs() < 1e-9 {
        true => format!("1e{}", tick.round() as i32),
        false => format!("{:.2e}", 10_f64.powf(tick)),
    }
}

/// The plots and the layout of a panel, with at most about `most` points.
pub(crate) fn lay_out(mut panel: Panel, place: Place, most: usize) -> (Vec<Plot>, Layout) {
    let [x, y] = axes_of(&panel, place);
    let is_strip = matches!(place, Place::Strip { .. });
    let has_cells = panel.map.as_ref().is_some_and(|map| matches!(map.values, Values::Cells(_)));
    let is_graph = panel.map.is_none() && panel.series.iter().all(Series::is_graph);
    let [left, right] = x.limits(!(has_cells || is_graph || is_strip || panel.limits[0].is_some()));
    let [bottom, top] = y.limits(!(has_cells || panel.is_log_y || panel.limits[1].is_some()));
    let mut y_label = Some(y.label(&as_text(&panel.labels[1])));
    let (plots, subject) = match panel.map.take() {
        Some(map) => {
            let (plots, label) = plots_of_map(map.coarsened(most), [x, y], panel.limits[2]);
            (plots, Some(label))
        }
        None => {
            let placed =
                |layer: Layer| Layer { shape: layer.shape.map([&|at| x.place(at), &|at| y.place(at)]), ..layer };
            let plots = panel.take_layers(most).into_iter().map(placed).flat_map(plots_of).collect();
            (plots, y_label.take_if(|_| is_strip))
        }
    };

    let mut layout = Layout::auto_from_plots(&plots).with_show_grid(!has_cells).with_title_size(15);
    layout = layout.with_x_axis_min(left).with_x_axis_max(right).with_y_axis_min(bottom).with_y_axis_max(top);
    layout.x_range = (left, right);
    layout.y_range = (bottom, top);
    layout.equal_aspect = panel.is_equal;
    let title: Vec<String> =
        [as_text(&panel.title)].into_iter().chain(subject).filter(|part| !part.is_empty()).collect();
    layout.title = (!title.is_empty()).then(|| title.join(": "));
    layout.x_label =
        (!matches!(place, Place::Strip { is_last: false, .. })).then(|| x.label(&as_text(&panel.labels[0])));
    layout.y_label = y_label;
    if !panel.is_equal {
        let least = |is_log: bool, length: f64| if is_log && length >= 1.0 { 1.0 } else { 0.0 };
        layout.x_tick_step = Some(tick_step([left, right], 7.0).max(least(panel.is_log_x, right - left)));
        let gaps = if is_strip { 5.0 } else { 7.0 };
        layout.y_tick_step = Some(tick_step([bottom, top], gaps).max(least(panel.is_log_y, top - bottom)));
    }
    let [x_text, y_text] = [panel.is_log_x, panel.is_log_y].map(|is_log| if is_log { decade_text } else { tick_text });
    layout = layout.with_x_tick_format(TickFormat::Custom(Arc::new(x_text)));
    (plots, layout.with_y_tick_format(TickFormat::Custom(Arc::new(y_text))))
}
