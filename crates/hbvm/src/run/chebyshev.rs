//! The polynomial through sixteen values of a function on [0, 1], to find where it may vanish.

use std::sync::LazyLock;

pub(super) const POINTS: usize = 16;
const DEGREE: usize = POINTS - 1;

/// cos(πj/15), by its recurrence, so that no platform's `cos` shows in the results.
static COSINES: LazyLock<[f64; 2 * DEGREE]> = LazyLock::new(|| {
    let mut cosines = [1.0; 2 * DEGREE];
    cosines[1] = 0.978_147_600_733_805_7;
    for j in 2..2 * DEGREE {
        cosines[j] = match j {
            _ if j > DEGREE => cosines[2 * DEGREE - j],
            _ if 2 * j > DEGREE => -cosines[DEGREE - j],
            _ => 2.0 * cosines[1] * cosines[j - 1] - cosines[j - 2],
        };
    }
    cosines
});

/// The point with this index, from 0 up to 1.
pub(super) fn point(index: usize) -> f64 {
    0.5 - 0.5 * COSINES[index]
}

/// Coefficients of Tⱼ(1 − 2x).
#[derive(Clone, Copy)]
pub(super) struct Chebyshev([f64; POINTS]);

impl Chebyshev {
    pub(super) fn through(values: &[f64; POINTS]) -> Self {
        let cosines = &*COSINES;
        let halved_at_ends = |index: usize| if index.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        Self(std::array::from_fn(|j| {
            let terms =
                values.iter().enumerate().map(|(i, value)| halved_at_ends(i) * value * cosines[i * j % (2 * DEGREE)]);
            halved_at_ends(j) * 2.0 / DEGREE as f64 * terms.sum::<f64>()
        }))
    }

    fn variation(&self) -> f64 {
        self.0[1..].iter().map(|coefficient| coefficient.abs()).sum()
    }

    fn tail(&self) -> f64 {
        self.0[POINTS - 3..].iter().map(|coefficient| coefficient.abs()).sum()
    }

    /// Whether the last coefficients are small enough for the polynomial to stand for the function.
    pub(super) fn is_resolved(&self) -> bool {
        self.tail() <= 1e-5 * self.variation() + 1e-14 * self.0[0].abs()
    }

    /// Whether the function can reach 0, with a margin for the error of the values.
    pub(super) fn may_vanish(&self) -> bool {
        self.0[0].abs() <= 1.1 * self.variation() && self.variation() > 0.0
    }

    pub(super) fn at(&self, x: f64) -> f64 {
        let u = 1.0 - 2.0 * x;
        let (b1, b2) =
            self.0[1..].iter().rev().fold((0.0, 0.0), |(b1, b2), coefficient| (coefficient + 2.0 * u * b1 - b2, b1));
        self.0[0] + u * b1 - b2
    }

    pub(super) fn derivative(&self) -> Self {
        let mut slopes = [0.0; POINTS + 1];
        for j in (1..POINTS).rev() {
            slopes[j - 1] = slopes[j + 1] - 4.0 * j as f64 * self.0[j];
        }
        slopes[0] /= 2.0;
        Self(std::array::from_fn(|j| slopes[j]))
    }

    /// A zero between two points, or an end if the sign does not change.
    pub(super) fn zero_between(&self, mut left: f64, mut right: f64) -> f64 {
        let is_negative_on_left = self.at(left) < 0.0;
        for _ in 0..32 {
            let middle = 0.5 * (left + right);
            *(if (self.at(middle) < 0.0) == is_negative_on_left { &mut left } else { &mut right }) = middle;
        }
        0.5 * (left + right)
    }

    /// The maxima and minima inside the interval, in order.
    pub(super) fn turning_points(&self) -> impl Iterator<Item = f64> + use<> {
        const CELLS: u32 = 64;
        let slope = self.derivative();
        let cells = if slope.may_vanish() { CELLS } else { 0 };
        let ends = (0..cells).map(|cell| [cell, cell + 1].map(|end| f64::from(end) / f64::from(CELLS)));
        ends.filter(move |&[left, right]| (slope.at(left) < 0.0) != (slope.at(right) < 0.0))
            .map(move |[left, right]| slope.zero_between(left, right))
    }
}
