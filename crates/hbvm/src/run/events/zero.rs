//! Closes in on a zero of a function that is costly to evaluate.

use crate::Error;

/// Enough for bisection alone to reach the last digit.
const MOST_EVALUATIONS: u32 = 100;
/// The relative error of a zero at which the secant method ends.
const ACCURACY: f64 = f64::EPSILON / 16.0;
/// If |g| at the limit is still above `JUMP` times its size at the bracket's ends, g has a jump or a pole there, and no
/// zero.
const JUMP: f64 = 1e-2;

/// A point, and the function's value there.
pub(super) type Knot = (f64, f64);

/// Two points at which the function has opposite signs.
pub(super) struct Bracket {
    left: Knot,
    right: Knot,
}

impl Bracket {
    pub(super) fn new(left: Knot, right: Knot) -> Self {
        Self { left, right }
    }

    fn narrow(&mut self, knot: Knot) {
        *(if knot.1 != 0.0 && (knot.1 < 0.0) == (self.left.1 < 0.0) { &mut self.left } else { &mut self.right }) = knot;
    }

    /// The secant method from `x` with this first `slope`, with bisection wherever it would leave the bracket. It gives
    /// `None` if the sign changes by a jump or a pole. `noise` is the round-off of the function, by which it may jump
    /// at a zero. Beside a singular point it is `None`, and the smaller end of the bracket sets the scale, since the
    /// other may be huge.
    pub(super) fn refine(
        &mut self,
        mut x: f64,
        mut slope: f64,
        noise: Option<f64>,
        mut function: impl FnMut(f64) -> Result<f64, Error>,
    ) -> Result<Option<f64>, Error> {
        let left = self.left.1.abs();
        let right = self.right.1.abs();
        let largest_at_a_zero = noise.map_or(JUMP * left.min(right), |noise| JUMP * left.max(right) + noise);
        let ends = [self.left.0, self.right.0];
        let mut previous: Option<Knot> = None;
        for _ in 0..MOST_EVALUATIONS {
            let value = function(x)?;
            self.narrow((x, value));
            if let Some(previous) = previous.filter(|previous| previous.1 != value) {
                slope = (value - previous.1) / (x - previous.0);
            }
            let next = if value == 0.0 { x } else { x - value / slope };
            let is_inside = (self.left.0..=self.right.0).contains(&next);
            // An end may be a turning point, and then the function bends within the distance to that.
            let straight = (next - ends[0]).min(ends[1] - next);
            let error =
                (next - x).abs() * previous.map_or(1.0, |previous| ((next - previous.0) / straight).abs().min(1.0));
            let is_collapsed = self.right.0 - self.left.0 <= 2.0 * f64::EPSILON * self.right.0;
            if is_inside && error <= ACCURACY * next && value.abs() <= largest_at_a_zero || is_collapsed {
                return Ok((value.abs() <= largest_at_a_zero).then_some(if is_inside { next } else { x }));
            }
            previous = Some((x, value));
            x = if is_inside && next != x { next } else { 0.5 * (self.left.0 + self.right.0) };
        }
        Ok(previous.filter(|last| last.1.abs() <= largest_at_a_zero).map(|last| last.0))
    }

    /// The first point at which the sign has changed, by bisection.
    pub(super) fn bisect(mut self, mut function: impl FnMut(f64) -> Result<f64, Error>) -> Result<f64, Error> {
        for _ in 0..MOST_EVALUATIONS {
            let middle = 0.5 * (self.left.0 + self.right.0);
            if middle == self.left.0 || middle == self.right.0 {
                break;
            }
            self.narrow((middle, function(middle)?));
        }
        Ok(self.right.0)
    }

    /// The first point from `zero` on at which the sign has changed, so that a run which starts there
    /// does not meet the zero again.
    pub(super) fn just_past(
        &mut self,
        zero: f64,
        mut function: impl FnMut(f64) -> Result<f64, Error>,
    ) -> Result<f64, Error> {
        let mut x = zero;
        let mut stride = f64::EPSILON * zero.max(f64::MIN_POSITIVE);
        while x < self.right.0 {
            self.narrow((x, function(x)?));
            x += stride;
            stride *= 2.0;
        }
        Ok(self.right.0)
    }
}
