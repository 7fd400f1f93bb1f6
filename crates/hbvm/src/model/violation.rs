//! How far a state is from meeting its constraints.

use super::{Pattern, Units};
use crate::numeric::simd::Lanes;
use crate::numeric::{TINY, larger};

/// The relative error of a start that is typed with four or five digits.
pub(super) const TYPED: f64 = 3e-5;
/// A variable counts as at least this share of the largest that has its unit.
const LEAST_SHARE: f64 = 1e-3;

/// The row of a constraint or of its rate, its value, and that relative to its terms.
#[derive(Clone, Copy, Default)]
pub(super) struct Violation {
    pub(super) row: usize,
    pub(super) value: f64,
    pub(super) share: f64,
}

/// The size of each variable for judging violations: its value or its `recent` one, whichever is larger.
pub(super) fn sizes(units: &Units, y: &[f64], recent: &[f64]) -> Vec<f64> {
    let own = |i: usize| larger(y[i].abs(), recent[i].abs());
    units.largest_of_peers(own).iter().enumerate().map(|(i, peers)| larger(own(i), LEAST_SHARE * peers)).collect()
}

impl Violation {
    /// The worst among these `rows`, from the entries of their `gradients` in the first lane.
    pub(super) fn worst(
        pattern: &Pattern,
        gradients: &[Lanes],
        sizes: &[f64],
        rows: impl Iterator<Item = usize>,
    ) -> Self {
        let violations = rows.map(|row| {
            let terms = pattern.gradient(row).map(|(entry, variable)| gradients[entry].0[0].abs() * sizes[variable]);
            let value = gradients[pattern.value(row)].0[0];
            Self { row, value, share: value.abs() / (terms.sum::<f64>() + TINY) }
        });
        violations.fold(Self::default(), |worst, next| if next.exceeds(worst.share) { next } else { worst })
    }

    pub(super) fn exceeds(&self, share: f64) -> bool {
        self.share > share || self.share.is_nan()
    }
}
