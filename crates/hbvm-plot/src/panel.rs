//! One pair of axes, and what is drawn in it.

use crate::layer::{COLOURS, Weight};
use crate::{Layer, Map, Range, Series, Shape};
use std::collections::HashMap;

const CLOSE_UP: &str = "First turns, and the whole run's range";

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The text above it.
    pub title: String,
    /// The names of the x and the y axis.
    pub labels: [String; 2],
    /// Whether the series hold log₁₀ y, which the axis then shows as powers of ten.
    pub is_log_y: bool,
    /// Whether they hold log₁₀ x likewise.
    pub is_log_x: bool,
    /// The ranges of x, y and the colours that are shown, where they are not those of the values.
    pub limits: [Option<Range>; 3],
    /// Whether a unit is as long on either axis.
    pub is_equal: bool,
    /// What is drawn. Each name has a colour, and an entry in the legend unless there are more names than colours.
    pub series: Vec<Series>,
    /// The number of the first series' colour.
    pub first_colour: usize,
    /// What is drawn in place of them.
    pub map: Option<Map>,
}

impl Panel {
    /// A panel with linear axes.
    pub fn new(title: &str, labels: [&str; 2], series: impl IntoIterator<Item = Series>) -> Self {
        Self {
            title: title.to_owned(),
            labels: labels.map(str::to_owned),
            series: series.into_iter().collect(),
            ..Self::default()
        }
    }

    /// The ranges of x and y.
    pub fn extent(&self) -> [Range; 2] {
        let of_series =
            |axis: usize| self.series.iter().map(|series| series.extent[axis]).fold(Range::default(), Range::join);
        let of_values = |axis| self.map.as_ref().map_or_else(|| of_series(axis), |map| map.extent()[axis]);
        [0, 1].map(|axis| self.limits[axis].unwrap_or_else(|| of_values(axis)))
    }

    /// Whether it shows only the first part of its curves.
    pub fn is_close_up(&self) -> bool {
        self.series.iter().any(|series| series.is_close_up)
    }

    /// The least width that a close-up of its curves needs. `None` unless every curve calls for a close-up.
    fn width_of_close_up(&self) -> Option<f64> {
        let widths: Option<Vec<f64>> = self.series.iter().map(Series::width_of_close_up).collect();
        widths?.into_iter().reduce(f64::min)
    }

    /// An envelope that stays level tells only a range. Such panels show their first turns within that range
    /// instead. They all get the same stretch of x, and come first.
    pub fn zoom_in_on_level_envelopes(panels: &mut [Self]) {
        let widths: Vec<Option<f64>> = panels.iter().map(Self::width_of_close_up).collect();
        let Some(width) = widths.iter().flatten().copied().reduce(f64::min) else { return };
        for (panel, _) in panels.iter_mut().zip(widths).filter(|(_, own)| own.is_some()) {
            panel.series = panel.series.iter().map(|series| series.close_up(width)).collect();
            panel.title =
                if panel.title.is_empty() { CLOSE_UP.to_owned() } else { format!("{}. {CLOSE_UP}", panel.title) };
        }
        panels.sort_by_key(|panel| !panel.is_close_up());
    }

    /// Turns the series into layers, the lowest first, with at most about `most` points in all.
    pub fn take_layers(&mut self, most: usize) -> Vec<Layer> {
        let count = self.series.len();
        let mut numbers = HashMap::new();
        let mut shapes = Vec::new();
        for series in std::mem::take(&mut self.series) {
            let known = numbers.len();
            let number = *numbers.entry(series.name.clone()).or_insert(known);
            let mut name = (number == known).then(|| series.name.clone());
            for (shape, weight) in series.shapes(most.div_ceil(count)) {
                shapes.push((weight, number, name.take_if(|_| weight != Weight::Pale), shape));
            }
        }
        let has_legend = (2..=COLOURS.len()).contains(&numbers.len());
        shapes.sort_by_key(|shape| shape.0);
        let dots = shapes.iter().map(|(.., shape)| if let Shape::Points(dots) = shape { dots.len() } else { 0 }).sum();
        shapes
            .into_iter()
            .map(|(weight, number, name, shape)| Layer {
                name: name.filter(|_| has_legend),
                ..Layer::new(shape, weight, self.first_colour + number, dots)
            })
            .collect()
    }
}
