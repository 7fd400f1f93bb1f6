//! The product of a constant J with the gradient.

use crate::numeric::simd::Lanes;

/// A row, a column and a value.
pub(crate) type Entry = (usize, usize, f64);

/// A factor whose bits have no pattern. Any such will do.
const SCRAMBLE: f64 = std::f64::consts::LOG2_E;

/// The rounding error of a product with a round decimal such as 0.3 takes only a few values, whose mean
/// is not 0. The field would then be skew but for 1e-18, and H would drift. So such a J is applied as
/// (J/c)·c, whose factors round evenly.
pub(super) struct Structure {
    entries: Vec<Entry>,
    factor: f64,
}

impl Structure {
    pub(super) fn new(mut entries: Vec<Entry>) -> Self {
        // Whole numbers and halves round evenly too, and as they are they keep linear invariants exactly.
        let is_short = |value: f64| f64::from(value as f32) == value;
        let factor = if entries.iter().all(|entry| is_short(entry.2)) { 1.0 } else { SCRAMBLE };
        entries.iter_mut().for_each(|entry| entry.2 /= factor);
        Self { entries, factor }
    }

    pub(super) fn times(&self, gradient: &[Lanes], out: &mut [Lanes]) {
        out.fill(Lanes::ZERO);
        for &(row, column, value) in &self.entries {
            out[row].0.iter_mut().zip(gradient[column].0).for_each(|(sum, entry)| *sum += value * entry);
        }
        if self.factor != 1.0 {
            out.iter_mut().flat_map(|lanes| &mut lanes.0).for_each(|entry| *entry *= self.factor);
        }
    }
}
