//! Panels on a page, and the bytes of its picture.

use crate::render::{Place, lay_out};
use crate::{Panel, Range};
use kuva::backend::svg::SvgBackend;
use kuva::render::figure::Figure;
use std::path::Path;

/// Widths and heights, in the pixels of an SVG.
const ALONE: [f64; 2] = [640.0, 440.0];
const SQUARE: [f64; 2] = [520.0, 460.0];
const STRIP: [f64; 2] = [680.0, 190.0];
/// The margins of a strip: left, right, top, bottom, and the bottom of the last one. All strips have the same, so that
/// their times line up.
const STRIP_MARGINS: [f64; 5] = [72.0, 120.0, 36.0, 30.0, 52.0];
/// The pixels of a PNG for each pixel of an SVG, along one axis.
const SHARPNESS: f32 = 1.5;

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

    /// The most points in a panel. In an SVG each takes some 60 bytes.
    fn most_points(self) -> usize {
        if self == Self::Svg { 12_000 } else { 320_000 }
    }
}

/// How panels are arranged.
pub enum Page {
    /// Panels of one size, and the number of their columns.
    Grid(Vec<Panel>, usize),
    /// Square panels on the left, and on the right at least one strip. Close-ups share their x, and so do the other strips.
    Sheet {
        /// From the top.
        squares: Vec<Panel>,
        /// From the top.
        strips: Vec<Panel>,
    },
}

fn grid(panels: Vec<Panel>, columns: usize, most: usize) -> Figure {
    let [width, height] = if panels.iter().all(|panel| panel.is_equal) { [ALONE[0], 560.0] } else { ALONE };
    let figure = Figure::new(panels.len().div_ceil(columns), columns).with_cell_size(width, height);
    let (plots, layouts) = panels.into_iter().map(|panel| lay_out(panel, Place::Alone, most)).unzip();
    figure.with_plots(plots).with_layouts(layouts)
}

fn over_one_axis(strips: &[Panel]) -> impl Iterator<Item = Place> {
    let xs = strips.iter().map(|strip| strip.extent()[0]).fold(Range::default(), Range::join);
    (1..=strips.len()).map(move |number| Place::Strip { xs, is_last: number == strips.len() })
}

fn sheet(squares: Vec<Panel>, strips: Vec<Panel>, most: usize) -> Figure {
    // A curve is one unit high, and a map two. With units × squares rows, both columns divide into whole rows.
    let heights: Vec<usize> = strips.iter().map(|strip| 1 + usize::from(strip.map.is_some())).collect();
    let units: usize = heights.iter().sum();
    let rows = units * squares.len().max(1);
    let columns = 1 + usize::from(!squares.is_empty());
    let height = (STRIP[1] * units as f64).max(SQUARE[1] * squares.len() as f64);
    let mut cells_of_strips = (0..rows).map(|row| row * columns + columns - 1);
    let mut spans: Vec<Vec<usize>> = (0..squares.len())
        .map(|square| (square * units..(square + 1) * units).map(|row| row * columns).collect())
        .collect();
    spans.extend(heights.iter().map(|height| cells_of_strips.by_ref().take(height * rows / units).collect()));

    let mut figure = Figure::new(rows, columns).with_spacing(0.0).with_cell_size(STRIP[0], height / rows as f64);
    if !squares.is_empty() {
        figure = figure.with_col_width(0, (height / squares.len() as f64 * SQUARE[0] / SQUARE[1]).min(STRIP[0]));
    }
    let places: Vec<_> = strips.chunk_by(|a, b| a.is_close_up() == b.is_close_up()).flat_map(over_one_axis).collect();
    let strips = strips.into_iter().zip(places).map(|(strip, place)| {
        let (plots, layout) = lay_out(strip, place, most);
        let [left, right, top, bottom, below_the_last] = STRIP_MARGINS;
        let bottom = if matches!(place, Place::Strip { is_last: true, .. }) { below_the_last } else { bottom };
        (plots, layout.with_force_margins(left, right).with_force_margins_y(top, bottom))
    });
    let (plots, layouts) = squares.into_iter().map(|square| lay_out(square, Place::Alone, most)).chain(strips).unzip();
    figure.with_structure(spans).with_plots(plots).with_layouts(layouts)
}

impl Page {
    /// The bytes of its picture.
    pub fn draw(self, format: Format) -> Result<Vec<u8>, String> {
        let figure = match self {
            Self::Grid(panels, columns) => grid(panels, columns, format.most_points()),
            Self::Sheet { squares, strips } => sheet(squares, strips, format.most_points()),
        };
        let scene = figure.render();
        match format {
            Format::Svg => Ok(SvgBackend.render_scene(&scene).into_bytes()),
            Format::Png => kuva::PngBackend::new().with_scale(SHARPNESS).render_scene(&scene),
        }
    }
}
