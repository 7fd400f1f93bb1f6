//! Gaussian elimination with partial pivoting on a banded matrix. It is recorded once, and then applied to many right-hand sides.

/// A row of a matrix. It is 0 before the column `first`, and after its `entries`.
#[derive(Default)]
pub(super) struct Row {
    first: usize,
    entries: Vec<f64>,
}

impl Row {
    /// Entries in one column add up.
    pub(super) fn new(entries: &[(usize, f64)]) -> Self {
        let mut row = Self { first: entries.iter().map(|entry| entry.0).min().unwrap_or(0), entries: Vec::new() };
        entries.iter().for_each(|&(column, entry)| row.add(column, entry));
        row
    }

    fn at(&self, column: usize) -> f64 {
        column.checked_sub(self.first).and_then(|at| self.entries.get(at)).copied().unwrap_or(0.0)
    }

    fn add(&mut self, column: usize, entry: f64) {
        self.entries.resize(self.entries.len().max(column + 1 - self.first), 0.0);
        self.entries[column - self.first] += entry;
    }

    /// The entries to the right of this `column` that are not 0.
    fn beyond(&self, column: usize) -> impl Iterator<Item = (usize, f64)> {
        (self.first..).zip(self.entries.iter().copied()).filter(move |&(own, entry)| own > column && entry != 0.0)
    }
}

/// An operation on the rows of the right-hand side.
enum Operation {
    Subtract { from: usize, multiple: f64, of: usize },
    Divide(usize, f64),
}

pub(super) struct Solver {
    operations: Vec<Operation>,
    /// For each unknown, the row of the right-hand side in which it ends up.
    pub(super) places: Vec<usize>,
}

impl Solver {
    pub(super) fn new(mut rows: Vec<Row>) -> Self {
        let size = rows.len();
        let below = rows.iter().enumerate().map(|(at, row)| at.saturating_sub(row.first)).max().unwrap_or(0);
        let mut places: Vec<usize> = (0..size).collect();
        let mut operations = Vec::new();
        for column in 0..size {
            let end = size.min(column + below + 1);
            let by_size = |&a: &usize, &b: &usize| rows[a].at(column).abs().total_cmp(&rows[b].at(column).abs());
            let largest = (column..end).max_by(by_size).unwrap_or(column);
            rows.swap(column, largest);
            places.swap(column, largest);
            let pivot = std::mem::take(&mut rows[column]);
            for (at, row) in (column + 1..).zip(&mut rows[column + 1..end]).filter(|it| it.1.at(column) != 0.0) {
                let multiple = row.at(column) / pivot.at(column);
                pivot.beyond(column).for_each(|(later, entry)| row.add(later, -multiple * entry));
                operations.push(Operation::Subtract { from: places[at], multiple, of: places[column] });
            }
            rows[column] = pivot;
        }
        for (column, row) in rows.iter().enumerate().rev() {
            let from = places[column];
            operations.extend(row.beyond(column).map(|(at, multiple)| Operation::Subtract {
                from,
                multiple,
                of: places[at],
            }));
            operations.push(Operation::Divide(from, row.at(column)));
        }
        Self { operations, places }
    }

    /// Solves in place for a right-hand side whose rows have this `width`.
    pub(super) fn solve(&self, sides: &mut [f64], width: usize) {
        for operation in &self.operations {
            match *operation {
                Operation::Subtract { from, multiple, of } => {
                    (0..width).for_each(|at| sides[from * width + at] -= multiple * sides[of * width + at]);
                }
                Operation::Divide(row, pivot) => sides[row * width..][..width].iter_mut().for_each(|it| *it /= pivot),
            }
        }
    }
}
