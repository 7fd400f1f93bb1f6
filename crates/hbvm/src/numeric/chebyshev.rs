//! The interpolant p(x) = Σⱼ aⱼTⱼ(1 − 2x) of a function at sixteen Chebyshev points of [0, 1], to find where the
//! function may vanish.
//!
//! All thresholds are relative to the *variation* Σ|aⱼ| over j ≥ 1, which bounds |p − a₀|.

use super::simd::{LANES, Lanes, dispatch};
use std::sync::LazyLock;

pub(crate) const POINTS: usize = 16;
const DEGREE: usize = POINTS - 1;
/// The interpolant resolves the function if its last three coefficients sum to less than this.
const RESOLVED_TAIL: f64 = 1e-5;
/// A *near miss* is a point with |p| below `NEAR_ZERO` and |p′| below `FLAT_SLOPE`. There the error of p could hide a
/// pair of zeros.
const NEAR_ZERO: f64 = 1e-3;
const FLAT_SLOPE: f64 = 0.1;
/// Where |p| exceeds this, p surely has the sign of the function.
const SIGN_MARGIN: f64 = 0.1;
/// Turning points are bracketed by the sign of p′ on a uniform grid with this many cells.
const CELLS: usize = 64;
/// A zero of p is located to this fraction of its bracket.
const ACCURACY: f64 = 1e-9;
/// Enough for bisection alone to reach `ACCURACY`.
const MOST_ITERATIONS: u32 = 32;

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

/// The discrete cosine transform: for each point, the weight of its value in each coefficient.
static TRANSFORM: LazyLock<[[Lanes; POINTS / LANES]; POINTS]> = LazyLock::new(|| {
    let halved_at_ends = |index: usize| if index.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
    let weight = |i: usize, j: usize| {
        halved_at_ends(i) * halved_at_ends(j) * 2.0 / DEGREE as f64 * COSINES[i * j % (2 * DEGREE)]
    };
    std::array::from_fn(|i| std::array::from_fn(|block| Lanes::from_fn(|lane| weight(i, block * LANES + lane))))
});

/// The Chebyshev point (1 − cos(π·index/15))/2. The points rise from 0 to 1.
pub(crate) fn point(index: usize) -> f64 {
    0.5 - 0.5 * COSINES[index]
}

#[derive(Clone, Copy)]
pub(crate) struct Chebyshev {
    /// The aⱼ.
    coefficients: [f64; POINTS],
    /// Σ|aⱼ| over j ≥ 1.
    variation: f64,
}

impl Chebyshev {
    #[inline(always)]
    fn new(coefficients: [f64; POINTS]) -> Self {
        // A pairwise sum, which vectorises.
        let mut sizes = coefficients.map(f64::abs);
        sizes[0] = 0.0;
        for half in [8, 4, 2, 1] {
            (0..half).for_each(|j| sizes[j] += sizes[j + half]);
        }
        Self { coefficients, variation: sizes[0] }
    }

    /// The interpolant of these values at the Chebyshev points.
    pub(crate) fn through(values: &[f64; POINTS]) -> Self {
        let transform = &*TRANSFORM;
        let mut coefficients = [0.0; POINTS];
        dispatch!(cpu => for (block, coefficients) in coefficients.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            let mut sum = cpu.splat(0.0);
            for (weights, &value) in transform.iter().zip(values) {
                sum = cpu.load(&weights[block]).mul_add(cpu.splat(value), sum);
            }
            *coefficients = sum.to_lanes().0;
        });
        Self::new(coefficients)
    }

    /// The sum of the last three |aⱼ|, which estimates the error of the interpolant.
    pub(crate) fn tail(&self) -> f64 {
        self.coefficients[POINTS - 3..].iter().map(|coefficient| coefficient.abs()).sum()
    }

    /// Whether the interpolant resolves the function, whose values are uncertain by `noise`.
    pub(crate) fn is_resolved(&self, noise: f64) -> bool {
        self.tail() <= RESOLVED_TAIL * self.variation + 64.0 * f64::EPSILON * self.coefficients[0].abs() + noise
    }

    /// Whether p has a near miss, on a scale above `noise`.
    pub(crate) fn has_near_miss(&self, noise: f64) -> bool {
        let variation = self.variation;
        if !(self.may_vanish() && NEAR_ZERO * variation > noise) {
            return false;
        }
        let slope = self.derivative();
        let is_steep = slope.coefficients[0].abs() - slope.variation > FLAT_SLOPE * variation;
        if is_steep {
            return false;
        }
        let slopes = slope.at_edges();
        let edge_at = |edge: usize| edge as f64 / CELLS as f64;
        let is_near = |x: f64| self.at(x).abs() < NEAR_ZERO * variation;
        let is_flat_there = |edge: usize| slopes[edge].abs() < FLAT_SLOPE * variation && is_near(edge_at(edge));
        // A sharp turn may lie between two edges at which the polynomial is steep.
        let turns_there = |cell: usize| {
            (slopes[cell] < 0.0) != (slopes[cell + 1] < 0.0)
                && self.at(edge_at(cell)).abs() < NEAR_ZERO * variation + slopes[cell].abs() / CELLS as f64
                && is_near(slope.zero_between(edge_at(cell), edge_at(cell + 1)))
        };
        (0..=CELLS).any(is_flat_there) || (0..CELLS).any(turns_there)
    }

    /// The first turning point at which p has left the sign `side`, or is too near 0 to tell. Turning points at the
    /// level of p(0) do not count, since the function may start on a zero.
    pub(crate) fn first_dip(&self, side: f64, noise: f64) -> Option<f64> {
        let start = self.at(0.0);
        let is_dip = |&x: &f64| {
            let value = self.at(x);
            side * value < NEAR_ZERO * self.variation && (value - start).abs() > noise + RESOLVED_TAIL * self.variation
        };
        self.turning_points(noise).find(is_dip)
    }

    /// The values at the edges of the cells, by Clenshaw's recurrence on eight points at once.
    fn at_edges(&self) -> [f64; CELLS + 1] {
        let mut values = [self.at(1.0); CELLS + 1];
        dispatch!(cpu => for (first, values) in (0..).step_by(LANES).zip(values.as_chunks_mut::<LANES>().0) {
            let u = cpu.load(&Lanes::from_fn(|lane| 1.0 - 2.0 * (first + lane) as f64 / CELLS as f64));
            let [mut b1, mut b2] = [cpu.splat(0.0); 2];
            for &coefficient in self.coefficients[1..].iter().rev() {
                [b1, b2] = [(u + u).mul_add(b1, cpu.splat(coefficient) - b2), b1];
            }
            let mut lanes = Lanes::ZERO;
            u.mul_add(b1, cpu.splat(self.coefficients[0]) - b2).store(&mut lanes);
            *values = lanes.0;
        });
        values
    }

    /// Whether the function can reach 0: |a₀| is within the variation and its margin.
    pub(crate) fn may_vanish(&self) -> bool {
        self.coefficients[0].abs() <= (1.0 + SIGN_MARGIN) * self.variation && self.variation > 0.0
    }

    /// p(x), if it is so far from 0 that it has the sign of the function despite its error and `noise`.
    pub(crate) fn sure_value(&self, x: f64, noise: f64) -> Option<f64> {
        Some(self.at(x)).filter(|value| self.is_resolved(0.0) && value.abs() > SIGN_MARGIN * self.variation + noise)
    }

    /// p(x), by Clenshaw's recurrence.
    pub(crate) fn at(&self, x: f64) -> f64 {
        let u = 1.0 - 2.0 * x;
        let (b1, b2) = self.coefficients[1..]
            .iter()
            .rev()
            .fold((0.0, 0.0), |(b1, b2), coefficient| (coefficient + 2.0 * u * b1 - b2, b1));
        self.coefficients[0] + u * b1 - b2
    }

    pub(crate) fn derivative(&self) -> Self {
        let mut slopes = [0.0; POINTS + 1];
        for j in (1..POINTS).rev() {
            slopes[j - 1] = slopes[j + 1] - 4.0 * j as f64 * self.coefficients[j];
        }
        slopes[0] /= 2.0;
        Self::new(std::array::from_fn(|j| slopes[j]))
    }

    /// A zero of p in the bracket, by Newton's method safeguarded with bisection; or an end, if the sign does not
    /// change.
    pub(crate) fn zero_between(&self, mut left: f64, mut right: f64) -> f64 {
        let is_negative_on_left = self.at(left) < 0.0;
        let slope = self.derivative();
        let accuracy = ACCURACY * (right - left);
        let mut x = 0.5 * (left + right);
        for _ in 0..MOST_ITERATIONS {
            let width = right - left;
            let value = self.at(x);
            *(if (value < 0.0) == is_negative_on_left { &mut left } else { &mut right }) = x;
            let next = x - value / slope.at(x);
            if (left..=right).contains(&next) && (next - x).abs() <= accuracy {
                return next;
            }
            let converges = left < next && next < right && (next - x).abs() < 0.25 * width;
            x = if converges { next } else { 0.5 * (left + right) };
        }
        x
    }

    /// The maxima and minima inside the interval, in order; none if the variation is below `noise`.
    pub(crate) fn turning_points(&self, noise: f64) -> impl Iterator<Item = f64> + use<> {
        let slope = self.derivative();
        let slopes = if slope.may_vanish() && self.variation > noise { slope.at_edges() } else { [0.0; CELLS + 1] };
        let cells = (0..CELLS).filter(move |&cell| (slopes[cell] < 0.0) != (slopes[cell + 1] < 0.0));
        cells.map(move |cell| slope.zero_between(cell as f64 / CELLS as f64, (cell + 1) as f64 / CELLS as f64))
    }
}
