//! Panels of series, laid out on a sheet by kuva.

use crate::axis::Axis;
use crate::map::Map;
use crate::series::{Point, Range, Series, Style};
use kuva::backend::svg::SvgBackend;
use kuva::plot::{LinePlot, ScatterPlot};
use kuva::render::figure::Figure;
use kuva::render::layout::{Layout, TickFormat};
use kuva::render::plots::Plot;
use std::path::Path;
use std::sync::Arc;

/// Okabe and Ito's colours, which stay apart for the colour-blind.
const COLOURS: [&str; 8] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"];
const LONGEST_TEXT: usize = 70;

/// The kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// SVG.
    Svg,
    /// PNG.
    Png,
}

impl Format {
    /// The format that the extension names.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "svg" => Some(Self::Svg),
            "png" => Some(Self::Png),
            _ => None,
        }
    }
}

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The text above it.
    pub title: String,
    /// The names of the x and the y axis.
    pub labels: [String; 2],
    /// Whether the series hold log₁₀ y, which the axis then shows as powers of ten.
    pub is_log_y: bool,
    /// What is drawn. Several get a legend.
    pub series: Vec<Series>,
    /// What is drawn in place of them, unless it is empty.
    pub map: Map,
}

/// kuva escapes XML itself, but takes `$…$` for mathematics.
fn as_text(text: &str) -> String {
    let printable =
        text.chars().filter(|&character| !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}'));
    printable.take(LONGEST_TEXT).collect::<String>().replace('$', "\\$")
}

impl Panel {
    /// A panel with linear axes.
    pub fn new(title: &str, labels: [&str; 2], series: impl IntoIterator<Item = Series>) -> Self {
        Self {
            title: title.to_owned(),
            labels: labels.map(str::to_owned),
            is_log_y: false,
            series: series.into_iter().collect(),
            map: Map::default(),
        }
    }

    fn lay_out_map(&self) -> (Vec<Plot>, Layout) {
        let (cells, [x, y, value]) = self.map.lay_out();
        let plots = vec![Plot::Heatmap(cells)];
        let name = value.label(&as_text(&self.map.name));
        let title = if self.title.is_empty() { name } else { format!("{}: {name}", as_text(&self.title)) };
        let layout = Layout::auto_from_plots(&plots).with_title(title);
        (
            plots,
            layout.with_x_label(x.label(&as_text(&self.labels[0]))).with_y_label(y.label(&as_text(&self.labels[1]))),
        )
    }

    fn lay_out(mut self) -> (Vec<Plot>, Layout) {
        if !self.map.is_empty() {
            return self.lay_out_map();
        }
        let points: Vec<_> = self.series.iter_mut().map(|series| std::mem::take(series.finish())).collect();
        let x = Axis::new(Range::of(points.iter().flatten().map(|point| point.0)));
        let heights = Range::of(points.iter().flatten().map(|point| point.1));
        let y = if self.is_log_y { Axis::of_decades(heights) } else { Axis::new(heights) };
        let has_legend = self.series.len() > 1;
        let size = if points.iter().map(Vec::len).sum::<usize>() > 500 { 0.9 } else { 3.0 };
        let plot = |((series, points), &colour): ((&Series, Vec<Point>), &&str)| {
            let is_line = series.style == Style::Line && points.len() > 1;
            let points = points.into_iter().map(|point| (x.place(point.0), y.place(point.1)));
            let name = has_legend.then(|| as_text(&series.name));
            if is_line {
                let line = LinePlot::new().with_data(points).with_color(colour).with_stroke_width(1.2);
                Plot::Line(name.into_iter().fold(line, LinePlot::with_legend))
            } else {
                let cloud = ScatterPlot::new().with_data(points).with_color(colour).with_size(size);
                Plot::Scatter(name.into_iter().fold(cloud, ScatterPlot::with_legend))
            }
        };
        let plots: Vec<_> = self.series.iter().zip(points).zip(COLOURS.iter().cycle()).map(plot).collect();

        let mut layout = Layout::auto_from_plots(&plots);
        (layout.x_range, layout.y_range) = (x.limits(), y.limits());
        layout =
            layout.with_x_label(x.label(&as_text(&self.labels[0]))).with_y_label(y.label(&as_text(&self.labels[1])));
        if !self.title.is_empty() {
            layout = layout.with_title(as_text(&self.title));
        }
        if self.is_log_y {
            let power = |tick: f64| {
                if (tick - tick.round()).abs() < 1e-6 { format!("1e{}", tick.round() as i32) } else { String::new() }
            };
            layout = layout.with_y_tick_format(TickFormat::Custom(Arc::new(power)));
        }
        (plots, layout)
    }
}

/// The bytes of a picture of the panels, in so many columns.
pub fn draw(panels: Vec<Panel>, columns: usize, format: Format) -> Result<Vec<u8>, String> {
    let rows = panels.len().div_ceil(columns);
    let (width, height) = if columns == 1 && rows > 1 { (900.0, 330.0) } else { (640.0, 440.0) };
    let (plots, layouts) = panels.into_iter().map(Panel::lay_out).unzip();
    let scene =
        Figure::new(rows, columns).with_cell_size(width, height).with_plots(plots).with_layouts(layouts).render();
    match format {
        Format::Svg => Ok(SvgBackend.render_scene(&scene).into_bytes()),
        Format::Png => kuva::PngBackend::new().with_scale(1.5).render_scene(&scene),
    }
}
