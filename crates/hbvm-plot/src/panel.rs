//! One pair of axes, and what is drawn in it.

use crate::layer::{COLOURS, Weight};
use crate::{Layer, Map, Range, Series, Shape};
use std::collections::HashMap;

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The text above it.
    pub title: String,
    /// The names of the x and the y axis.
    pub labels: [String; 2],
    /// Whether the series hold log₁₀ y, which the axis then shows as powers of ten.
    pub is_log_y: bool,
    /// Whether a unit is as long on either axis.
    pub is_equal: bool,
    /// What is drawn. Each name has a colour, and an entry in the legend unless there are more names than colours.
    pub series: Vec<Series>,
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
        [0, 1].map(|axis| self.map.as_ref().map_or_else(|| of_series(axis), |map| map.extent()[axis]))
    }

    /// Turns the series into layers, the lowest first, with about so many points in all.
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
                ..Layer::new(shape, weight, number, dots)
            })
            .collect()
    }
}
