//! A long array over time, in bounded memory.

use crate::map::MOST_CELLS;
use crate::{Cells, Map, Range, Values};

/// If the mean range of a cell exceeds this fraction of the whole range, the cells cannot resolve the oscillation.
const BLURRED: f64 = 0.2;

/// The range of the values in each cell of time and index.
pub struct History {
    first_index: i64,
    length: usize,
    times: Option<[f64; 2]>,
    /// The time that a column spans. It doubles whenever the columns are too many.
    width: f64,
    /// A column is empty if no time has fallen into it.
    columns: Vec<Vec<Range>>,
}

impl History {
    /// An empty history of an array with this first index and length.
    pub fn new(first_index: i64, length: usize) -> Self {
        Self { first_index, length, times: None, width: 0.0, columns: Vec::new() }
    }

    /// Adds the array at a time, which lies beyond the last.
    pub fn push(&mut self, t: f64, values: &[f64]) {
        let [start, end] = self.times.get_or_insert([t; 2]);
        *end = t;
        let elapsed = (t - *start).abs();
        if self.width == 0.0 {
            self.width = elapsed / MOST_CELLS as f64;
        }
        while elapsed / self.width >= 2.0 * MOST_CELLS as f64 {
            self.columns = self.columns.chunks(2).map(joined).collect();
            self.width *= 2.0;
        }
        let position = (elapsed / self.width) as usize;
        self.columns.resize(self.columns.len().max(position + 1), Vec::new());
        let column = &mut self.columns[position];
        let height = values.len().min(MOST_CELLS);
        column.resize(height, Range::default());
        for (entry, &value) in values.iter().enumerate() {
            let cell = &mut column[entry * height / values.len()];
            *cell = cell.with(value);
        }
    }

    /// The map of the array `name`, or of its amplitude if it swings within the cells. `None` if no time has passed.
    pub fn finish(mut self, name: &str) -> Option<Map> {
        let times = self.times.filter(|times| times[0] != times[1])?;
        for position in 1..self.columns.len() {
            if self.columns[position].is_empty() {
                self.columns[position] = self.columns[position - 1].clone();
            }
        }
        if times[1] < times[0] {
            self.columns.reverse();
        }
        let cells = || self.columns.iter().flatten().copied();
        let whole = Some(cells().fold(Range::default(), Range::join)).filter(|whole| !whole.is_empty())?;
        let is_blurred = cells().map(Range::radius).sum::<f64>() > BLURRED * whole.radius() * cells().count() as f64;
        let value = if is_blurred { Range::radius } else { Range::middle };
        let row = |row: usize| self.columns.iter().map(|column| value(column[row])).collect();
        let limits = [
            [times[0].min(times[1]), times[0].max(times[1])],
            [0, self.length].map(|at| (self.first_index + at as i64) as f64 - 0.5),
        ];
        Some(Map {
            name: if is_blurred { format!("amplitude of {name}") } else { name.to_owned() },
            values: Values::Cells(Cells { limits, rows: (0..self.columns[0].len()).map(row).collect() }),
        })
    }
}

fn joined(columns: &[Vec<Range>]) -> Vec<Range> {
    match columns {
        [first, second] if first.len() == second.len() => first.iter().zip(second).map(|(a, b)| a.join(*b)).collect(),
        _ => columns.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn standing_wave(frequency: f64) -> (String, Cells) {
        let mut history = History::new(1, 9);
        for t in (0..=100_000).map(|sample| f64::from(sample) / 1e3) {
            history.push(t, &std::array::from_fn::<_, 9, _>(|i| (i as f64 / 3.0).sin() * (frequency * t).cos()));
        }
        let Map { name, values: Values::Cells(cells) } = history.finish("u").unwrap() else { panic!() };
        assert_eq!(cells.limits, [[0.0, 100.0], [0.5, 9.5]]);
        (name, cells)
    }

    #[test]
    fn a_slow_wave_shows_its_values_and_a_fast_one_its_amplitude() {
        let (name, Cells { rows, .. }) = standing_wave(0.1);
        let time = |column: usize| 100.0 * (column as f64 + 0.5) / rows[3].len() as f64;
        assert!(
            name == "u"
                && rows[3]
                    .iter()
                    .enumerate()
                    .all(|(column, u)| (u - 1_f64.sin() * (0.1 * time(column)).cos()).abs() < 0.03)
        );
        let (name, Cells { rows, .. }) = standing_wave(100.0);
        assert!(name == "amplitude of u" && rows[3].iter().take(400).all(|u| (u - 1_f64.sin()).abs() < 0.01));
    }
}
