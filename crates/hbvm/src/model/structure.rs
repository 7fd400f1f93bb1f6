//! The product of a constant J with the gradient.

use super::Blocks;
use crate::numeric::simd::dispatch;

/// A row, a column and a value.
pub(crate) type Entry = (usize, usize, f64);

/// The entries of a matrix that are not 0, row after row.
pub(super) fn entries_of(matrix: &nalgebra::DMatrix<f64>) -> Vec<Entry> {
    let places = (0..matrix.nrows()).flat_map(|row| (0..matrix.ncols()).map(move |column| (row, column)));
    places.map(|at| (at.0, at.1, matrix[at])).filter(|entry| entry.2 != 0.0).collect()
}

/// A factor c whose bits have no pattern. The compiler uses the same for a J that it compiles in.
const SCRAMBLE: f64 = std::f64::consts::LOG2_E;

/// A constant J, as a sparse matrix.
///
/// The rounding error of a product with a round decimal such as 0.3 takes only a few values, whose mean
/// is not 0. J would then in effect be skew only to about 1e-18, and H would drift. So such a J is applied as
/// (J/c)·c, whose products are rounded without bias.
pub(super) struct Structure {
    /// For each row, the columns and the values that are not 0.
    rows: Vec<Vec<(usize, f64)>>,
    factor: f64,
}

impl Structure {
    pub(super) fn new(dimension: usize, entries: Vec<Entry>) -> Self {
        // Products with numbers of few bits, such as 2 or 1/2, have no bias, and unscaled they conserve linear
        // invariants exactly.
        let is_short = |value: f64| f64::from(value as f32) == value;
        let factor = if entries.iter().all(|entry| is_short(entry.2)) { 1.0 } else { SCRAMBLE };
        let mut rows = vec![Vec::new(); dimension];
        entries.into_iter().for_each(|(row, column, value)| rows[row].push((column, value / factor)));
        Self { rows, factor }
    }

    /// Writes J·∇H to `blocks.forces`, from the ∇H in `blocks.states`.
    pub(super) fn times(&self, blocks: Blocks) {
        dispatch!(cpu => blocks.for_each(#[inline(always)] |_, gradient, forces| {
            for (force, row) in forces.iter_mut().zip(&self.rows) {
                let mut sum = cpu.splat(0.0);
                for &(column, value) in row {
                    sum = sum + cpu.load(&gradient[column]) * value;
                }
                (sum * self.factor).store(force);
            }
        }))
    }
}
