//! A long array: its map over index and time, and its shape at the end.

use super::array::Array;
use hbvm_plot::{Cells, History, Map, Panel, Series, Style, Values};

pub(super) struct Field {
    array: Array,
    history: History,
    /// The entries of the middle line at the start, and those of the middle plane at the end.
    first_line: Option<Vec<f64>>,
    last_plane: Vec<f64>,
}

impl Field {
    pub(super) fn new(array: Array) -> Self {
        let (first_index, length) = array.axes()[array.axes().len() - 1];
        let history = History::new(first_index, length);
        Self { array, history, first_line: None, last_plane: Vec::new() }
    }

    /// The columns of the slice along the last `free_axes` axes, at the middle index of each other axis.
    fn middle(&self, free_axes: usize) -> std::ops::Range<usize> {
        let axes = self.array.axes();
        axes[..axes.len().saturating_sub(free_axes)].iter().fold(self.array.columns(), |columns, &(_, length)| {
            let stride = columns.len() / length;
            let start = columns.start + length / 2 * stride;
            start..start + stride
        })
    }

    /// Such as `phi[8, j]`.
    fn slice_name(&self, free_axes: usize) -> String {
        let indices = self.array.indices_of(self.middle(free_axes).start).map(|index| index.to_string());
        let fixed = self.array.axes().len().saturating_sub(free_axes);
        let letters = ["i", "j", "k"][fixed..self.array.axes().len()].iter().map(|&letter| letter.to_owned());
        format!("{}[{}]", self.array.name(), indices.take(fixed).chain(letters).collect::<Vec<_>>().join(", "))
    }

    pub(super) fn see(&mut self, row: &[f64]) {
        let line = &row[self.middle(1)];
        let plane = &row[self.middle(2)];
        self.history.push(row[0], line);
        self.first_line.get_or_insert_with(|| line.to_vec());
        plane.clone_into(&mut self.last_plane);
    }

    /// The shape at the end, and the map over time.
    pub(super) fn panels(self) -> (Option<Panel>, Option<Panel>) {
        let axes = self.array.axes();
        let letters = &["i", "j", "k"][..axes.len()];
        let name = self.slice_name(1);
        let index = letters[axes.len() - 1];
        let at_the_end = self.first_line.as_ref().map(|first_line| match *axes {
            [.., up, across] => {
                let limits = [across, up].map(|(first, length)| [0, length].map(|at| (first + at as i64) as f64 - 0.5));
                let rows = self.last_plane.chunks(across.1).map(<[f64]>::to_vec).collect();
                let map = Some(Map { name: self.slice_name(2), values: Values::Cells(Cells { limits, rows }) });
                Panel { map, ..Panel::new("At the end", [index, letters[axes.len() - 2]], []) }
            }
            _ => {
                let profile = |(when, values): (&str, &Vec<f64>)| {
                    Series::new(when, Style::Line)
                        .with((axes[0].0..).map(|index| index as f64).zip(values.iter().copied()))
                };
                Panel::new("Profile", [index, &name], [("start", first_line), ("end", &self.last_plane)].map(profile))
            }
        });
        let history =
            self.history.finish(&name).map(|map| Panel { map: Some(map), ..Panel::new("", ["t", index], []) });
        (at_the_end, history)
    }
}
