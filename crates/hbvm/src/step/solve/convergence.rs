//! Decides when an iteration on γ, or on a tangent, has reached round-off, from the relative sizes of its corrections.
//!
//! | The correction | Verdict |
//! |---|---|
//! | is 0 | `Fixed` |
//! | times the rate is below the target, or would be if rounding did not hide it | `Converged` |
//! | has found no new low for some iterations | `Stalled` |
//! | otherwise | `Going` |

use crate::numeric::{larger, smaller};

/// Corrections up to this size are rounding, and say nothing about the rate.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The error to be left. It has the same sign in every step, so it adds up to a drift unless it is
/// far below the rounding errors, which cancel.
pub(super) const SETTLED: f64 = 2e-4 * f64::EPSILON;
/// A rate of contraction above this shows a long step, in which the same error changes H more. The target is then lowered
/// in proportion, up to eightfold.
const BRISK_RATE: f64 = 2e-3;
/// An iteration that stalls at this size has converged all the same.
pub(super) const ACCEPTABLE: f64 = 64.0 * f64::EPSILON;
/// Below this size, fewer iterations without a new low count as a stall.
pub(crate) const NEAR_ROUNDING: f64 = 1e4 * f64::EPSILON;
/// The least rate of contraction that is believed, since one correction may be small by chance.
const BEST_RATE: f64 = 1e-4;
/// The greatest rate that is assumed, so that the predicted error always falls.
const WORST_RATE: f64 = 0.8;
/// A value is a new low if it is below this share of the last low. A rate improves by at most this factor in an iteration.
const PROGRESS: f64 = 0.9;
pub(super) const MOST_ITERATIONS: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Going,
    /// The last correction changed nothing.
    Fixed,
    /// The corrected iterate is good enough.
    Converged,
    /// The corrections no longer fall.
    Stalled,
}

/// Tells whether a sequence still finds new lows.
#[derive(Clone, Copy)]
pub(super) struct Plateau {
    pub(super) lowest: f64,
    /// The length of the pause since the last new low, and the largest value in it.
    pub(super) length: u32,
    pub(super) highest: f64,
}

impl Plateau {
    pub(super) const NEW: Self = Self { lowest: f64::INFINITY, length: 0, highest: 0.0 };

    #[inline(always)]
    pub(super) fn observe(&mut self, value: f64) {
        *self = match value < PROGRESS * self.lowest {
            true => Self { lowest: value, length: 0, highest: value },
            false => Self { length: self.length + 1, highest: larger(value, self.highest), ..*self },
        };
    }
}

pub(crate) struct Convergence {
    s: u32,
    target: f64,
    /// The iterations that have been measured in a row.
    iterations: u32,
    /// The iterations before those.
    passed_over: u32,
    last: f64,
    plateau: Plateau,
    /// The size up to which a correction is rounding.
    pub(super) resolution: f64,
    rate: f64,
    /// The error, which goes on falling at the measured rate after rounding hides it.
    error: f64,
    quiet: u32,
}

impl Convergence {
    /// The iteration may stop short of round-off by the factor `leniency`.
    pub(crate) fn new(s: usize, leniency: f64) -> Self {
        Self {
            s: s as u32,
            target: SETTLED * leniency,
            iterations: 0,
            passed_over: 0,
            last: f64::INFINITY,
            plateau: Plateau::NEW,
            resolution: ROUNDING,
            rate: 0.5,
            error: f64::INFINITY,
            quiet: 0,
        }
    }

    /// Takes in this `count` of iterations that were not measured. The next correction then tells no rate.
    #[inline(always)]
    pub(crate) fn pass_over(&mut self, count: u32) {
        if count > 0 {
            self.passed_over = std::mem::take(&mut self.iterations) + count;
        }
    }

    /// All iterations so far.
    pub(crate) fn count(&self) -> u32 {
        self.passed_over + self.iterations
    }

    #[inline(always)]
    fn is_on_target(&self) -> bool {
        self.error * self.rate * (self.rate * (1.0 / BRISK_RATE)).clamp(1.0, 8.0) <= self.target
    }

    #[inline(always)]
    pub(crate) fn observe(&mut self, correction: f64, is_near_rounding: bool) -> Verdict {
        if correction == 0.0 {
            self.last = 0.0;
            return Verdict::Fixed;
        }
        let ratio = (correction / self.last).clamp(BEST_RATE, WORST_RATE);
        // The iteration matrix has complex eigenvalues and rotates the error, so a single ratio may be too small.
        let rate = if self.iterations > 1 { larger(ratio, PROGRESS * self.rate) } else { ratio };
        if correction > self.resolution {
            (self.error, self.rate) = (correction, if self.iterations > 0 { rate } else { self.rate });
        } else {
            self.rate = if self.quiet == 0 && self.iterations > 0 { smaller(rate, self.rate) } else { self.rate };
            self.error = smaller(self.error * self.rate, correction);
        }
        self.quiet = if correction > ROUNDING { 0 } else { self.quiet + 1 };
        (self.last, self.iterations) = (correction, self.iterations + 1);
        self.plateau.observe(correction);
        // Corrections may grow for about s iterations before they fall.
        let patience = if is_near_rounding { 3 + self.s / 4 } else { 6 + self.s };
        if self.is_on_target() {
            Verdict::Converged
        } else if self.plateau.length > patience && correction > self.resolution || self.iterations > MOST_ITERATIONS {
            Verdict::Stalled
        } else {
            Verdict::Going
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first verdict other than `Going`, and the corrections that it took.
    fn verdict(corrections: impl Fn(i32) -> f64) -> (Verdict, u32) {
        let mut convergence = Convergence::new(2, 1.0);
        let mut verdicts = (0..).map(corrections).map(|correction| convergence.observe(correction, false));
        (verdicts.find(|&verdict| verdict != Verdict::Going).unwrap(), convergence.iterations)
    }

    #[test]
    fn the_error_that_rounding_hides_is_followed_far_below_it() {
        // 1e-3·0.01ⁿ, times 0.01 and the margin 5 for such a rate, is below 4e-20 from n = 8 on.
        assert_eq!(verdict(|n| (1e-3 * 0.01_f64.powi(n)).max(f64::EPSILON)), (Verdict::Converged, 9));
    }

    #[test]
    fn a_cycle_stalls() {
        assert_eq!(verdict(|n| if n % 2 == 0 { 1e-3 } else { 2e-3 }).0, Verdict::Stalled);
    }
}
