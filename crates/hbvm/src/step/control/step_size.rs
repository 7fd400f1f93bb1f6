//! The step-size controller.
//!
//! A step of length hₙ with the error estimate errₙ would just have met the tolerance with the *ideal* length
//!
//! ```text
//! ĥₙ = hₙ·(tol/errₙ)^(1/(2s + 1))
//! ```
//!
//! The controller has two modes.
//!
//! **Holding.** With a constant h the method is symmetric, so errors in other invariants cancel, and the predictor and
//! the LU factors can be reused. So h stays near h_min, a running minimum of ĥ that slowly rises. The price is the
//! *loss* log₂(ĥₙ/h_min), and h is held while the moving average of the loss is below `LOG_HOLDING_LOSS`:
//!
//! ```text
//! target = h_min·2^min(mean loss, LOG_MARGIN)
//! hₙ₊₁   = hₙ if log₂(target/hₙ) lies in LOG_DEAD_BAND, and else min(target, 2hₙ)
//! ```
//!
//! **Predicting.** Otherwise h follows ĥ, extrapolated by its trend dₙ = log₂(ĥₙ/ĥₙ₋₁):
//!
//! ```text
//! log₂ hₙ₊₁ = log₂ ĥₙ + min(dₙ, dₙ/4) + min(dₙ − dₙ₋₁, 0)/2 − LOG_MARGIN,    hₙ₊₁ ≤ √2·hₙ
//! ```
//!
//! Where ĥ falls, the term in dₙ is Gustafsson's predictive controller, as in RADAU5 of Hairer and Wanner. A rise counts
//! little, since it may end at any step. The second difference foresees the turn from a rise to a fall, as at an
//! apocentre, where the long steps of a high degree would otherwise be rejected.
//!
//! In both modes h is also bounded by `max_step`, and by a *ceiling* below which the solver converges well.

use super::LOG_LARGEST_CHANGE;
use crate::numeric::{exp2, larger, log2, smaller};
use crate::step::tape::Tape;

/// From one accepted step to the next, h at most doubles.
const LOG_LARGEST_GROWTH: f64 = 1.0;
/// A rejected step is redone with 2^−0.1 = 0.93 of its ideal length.
const LOG_RETRY_SAFETY: f64 = 0.1;
/// h is held while that costs, on average, less than 2^0.85 = 1.8 times the steps of the ideal lengths.
const LOG_HOLDING_LOSS: f64 = 0.85;
/// A held h stays as it is while its target lies between 0.95·h and 1.09·h.
const LOG_DEAD_BAND: std::ops::Range<f64> = -0.08..0.12;
/// A held h may exceed h_min by up to 2^0.2 = 1.15, since most steps are then still shorter than their ideal. A
/// predicted h is shortened by the same factor, since a rejection costs a whole step.
const LOG_MARGIN: f64 = 0.2;
/// Each step raises log₂ h_min by at least this, so that an old minimum is forgotten.
const LEAST_FORGETTING: f64 = 2e-4;
/// The weight of the newest step in the moving average of the loss.
const LOSS_WEIGHT: f64 = 1.0 / 64.0;
/// A fall of ĥ by more than 2^1.5 in one step is extrapolated as that.
const LOG_STEEPEST_FALL: f64 = 1.5;
/// A fixed-point step with more iterations than this is too long to be efficient: the ceiling becomes
/// `CEILING_AFTER_SLOW`·h.
const SLOW_ITERATIONS: u32 = 36;
/// A fixed-point step with at most this many iterations raises the ceiling by the factor `CEILING_RISE_AFTER_FAST`. Any
/// other step raises it by `CEILING_RISE`.
const FAST_ITERATIONS: u32 = 18;
const CEILING_AFTER_SLOW: f64 = 0.9;
const CEILING_RISE: f64 = 1.05;
const CEILING_RISE_AFTER_FAST: f64 = 1.3;
/// Bounds h where nothing else does, as in free flight, so that t and h² stay finite.
const LONGEST_STEP: f64 = 1e150;

#[derive(Clone, Copy, Debug)]
pub(super) struct StepSize {
    /// The h of the next attempt. It is negative in a backward run.
    length: f64,
    /// The longest step on which the solver is expected to converge well.
    ceiling: f64,
    /// The longest attempt in the search for a first step; 0 once a step has been accepted or found inaccurate.
    search_limit: f64,
    /// log₂ ĥ of the last step; infinite if there is none.
    last_ideal: f64,
    /// The trend dₙ of the last predicted step.
    last_trend: f64,
    /// log₂ h_min
    least_ideal: f64,
    /// The moving average of log₂(ĥ/h_min).
    mean_loss: f64,
}

impl StepSize {
    pub(super) fn new(length: f64, search_limit: f64) -> Self {
        let unknown = f64::INFINITY;
        Self {
            length,
            ceiling: unknown,
            search_limit,
            last_ideal: unknown,
            last_trend: 0.0,
            least_ideal: unknown,
            mean_loss: 0.0,
        }
    }

    #[inline]
    pub(super) fn length(&self) -> f64 {
        self.length
    }

    #[inline]
    pub(super) fn is_searching(&self) -> bool {
        self.search_limit > 0.0
    }

    /// Plans the retry of an inaccurate step of `h`, whose ideal length is h·2^`change`.
    pub(super) fn shrink(&mut self, h: f64, change: f64) {
        self.length = h * exp2(change.clamp(-LOG_LARGEST_CHANGE, 0.0) - LOG_RETRY_SAFETY);
        self.search_limit = 0.0;
    }

    /// Plans the retry of a step of `h` whose equations were not solved.
    pub(super) fn retreat(&mut self, h: f64) {
        // A first step may be far too long, and the search will find the way back up.
        self.length = h * if self.is_searching() { 0.125 } else { 0.5 };
        self.search_limit = smaller(self.search_limit, 0.5 * h.abs());
        self.lower_ceiling(h);
    }

    /// Sets the ceiling to |h|/√2.
    pub(super) fn lower_ceiling(&mut self, h: f64) {
        self.ceiling = h.abs() * std::f64::consts::FRAC_1_SQRT_2;
    }

    /// Starts at `length` with the ceiling there too: for a solver that is known to manage no longer steps.
    pub(super) fn limited(length: f64) -> Self {
        Self { ceiling: length.abs(), ..Self::new(length, 0.0) }
    }

    /// Removes the ceiling, which does not hold for another solver.
    pub(super) fn lift_ceiling(&mut self) {
        self.ceiling = f64::INFINITY;
    }

    /// Moves the ceiling after a step of `h`, and returns whether its iteration was slow. Only fixed-point iteration
    /// counts as slow or fast, since only its rate of convergence is in proportion to a power of h. But in an open
    /// system, what has lowered the ceiling is often a transient, which is gone once any solver is fast.
    #[inline(always)]
    pub(super) fn note_iterations(&mut self, h: f64, iterations: u32, is_fixed_point: bool, is_open: bool) -> bool {
        let is_slow = is_fixed_point && iterations > SLOW_ITERATIONS;
        self.ceiling = match iterations {
            _ if is_slow => CEILING_AFTER_SLOW * h.abs(),
            ..=FAST_ITERATIONS if is_fixed_point || is_open => CEILING_RISE_AFTER_FAST * self.ceiling,
            _ => CEILING_RISE * self.ceiling,
        };
        is_slow
    }

    #[inline]
    fn longest(&self, max_step: f64) -> f64 {
        smaller(smaller(max_step, self.ceiling), LONGEST_STEP)
    }

    /// Lengthens a first step towards its ideal length h·2^`change`, if that gains more than a factor √2. It returns
    /// whether it has, in which case the step is to be redone.
    #[inline(always)]
    pub(super) fn search(&mut self, change: f64, max_step: f64) -> bool {
        let limit = smaller(self.longest(max_step), self.search_limit);
        let longer = smaller(self.length.abs() * exp2(smaller(change, LOG_LARGEST_CHANGE)), limit);
        let is_worth_it = longer > std::f64::consts::SQRT_2 * self.length.abs();
        if is_worth_it {
            self.length = longer.copysign(self.length);
        }
        is_worth_it
    }

    /// Plans the step after an accepted one of `h`, whose ideal length is h·2^`change`.
    #[inline(always)]
    pub(super) fn advance(&mut self, h: f64, change: f64, max_step: f64) {
        let length = match h == self.length {
            true => self.next_length(h.abs(), change),
            // A guard has cut the step short. So far below ĥ, the estimate says little about ĥ.
            false if change > LOG_LARGEST_GROWTH => self.length.abs(),
            false => smaller(self.length.abs(), h.abs() * exp2(change)),
        };
        self.length = smaller(length, self.longest(max_step)).copysign(h);
        self.search_limit = 0.0;
    }

    /// hₙ₊₁ by the formulas at the top of this file, from hₙ = `length` and log₂(ĥₙ/hₙ) = `change`.
    #[inline(always)]
    fn next_length(&mut self, length: f64, change: f64) -> f64 {
        // An estimate that is lost in the noise allows any length. Seen once, it may be a calm part of the orbit, and
        // counts as ĥ = 2h. If the last step confirms it, h doubles.
        let is_far_too_short = change > 2.0 * LOG_LARGEST_GROWTH;
        let is_confirmed = self.last_ideal > log2(length) + LOG_LARGEST_GROWTH;
        let change = if is_far_too_short && !is_confirmed { LOG_LARGEST_GROWTH } else { change };
        let ideal = log2(length) + smaller(change, LOG_LARGEST_CHANGE);
        let last_ideal = std::mem::replace(&mut self.last_ideal, ideal);
        if is_far_too_short && is_confirmed {
            return length * exp2(LOG_LARGEST_GROWTH);
        }

        // ĥ is setting new minima, as on the way into an encounter. A held h would lag behind it.
        let is_falling_steadily =
            ideal < self.least_ideal && last_ideal <= self.least_ideal && ideal < last_ideal - LOG_RETRY_SAFETY / 2.0;
        // h_min rises faster while the mean loss is large, so that holding can resume after an encounter.
        let forgotten = larger(LEAST_FORGETTING, (self.mean_loss - 2.0 * LOG_MARGIN) * LOSS_WEIGHT);
        self.least_ideal = smaller(self.least_ideal + forgotten, ideal);
        let loss = ideal - self.least_ideal;
        self.mean_loss += (loss - self.mean_loss) * LOSS_WEIGHT;
        if self.mean_loss < LOG_HOLDING_LOSS && loss < 3.0 * LOG_HOLDING_LOSS && !is_falling_steadily {
            let log_ratio = self.least_ideal + smaller(self.mean_loss, LOG_MARGIN) - log2(length);
            return if LOG_DEAD_BAND.contains(&log_ratio) {
                length
            } else {
                length * exp2(smaller(log_ratio, LOG_LARGEST_GROWTH))
            };
        }

        let trend = if last_ideal.is_finite() {
            (ideal - last_ideal).clamp(-LOG_STEEPEST_FALL, LOG_LARGEST_GROWTH)
        } else {
            0.0
        };
        let bend = trend - std::mem::replace(&mut self.last_trend, trend);
        let predicted = change + smaller(trend, 0.25 * trend) + 0.5 * smaller(bend, 0.0);
        length * exp2(smaller(predicted - LOG_MARGIN, LOG_LARGEST_GROWTH / 2.0))
    }

    /// Whether the last step's ĥ is more than 2^1.5 times |h|, so that accuracy is not what limits the steps.
    pub(super) fn is_far_below_ideal(&self, h: f64) -> bool {
        self.last_ideal.is_finite() && self.last_ideal > log2(h.abs()) + 1.5
    }

    pub(super) fn serialise(&mut self, tape: &mut Tape) {
        let Self { length: _, ceiling, search_limit, last_ideal, last_trend, least_ideal, mean_loss } = self;
        [ceiling, search_limit, last_ideal, least_ideal, mean_loss].into_iter().for_each(|hint| tape.number(hint));
        tape.number(last_trend);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lengths of 400 steps, where step n has the ideal length `ideal(n)`.
    fn lengths(ideal: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut size = StepSize::new(1.0, 0.0);
        let mut step = |step| {
            let h = size.length();
            size.advance(h, log2(ideal(f64::from(step))) - log2(h), f64::INFINITY);
            h
        };
        (0..400).map(&mut step).collect()
    }

    #[test]
    fn a_length_is_held_while_the_ideal_one_wobbles() {
        let held = &lengths(|step| 1.0 + 0.1 * step.sin())[300..];
        assert!(held.iter().all(|&h| h == held[0] && (0.85..1.05).contains(&h)), "{held:?}");
    }

    #[test]
    fn a_plunge_is_followed_without_a_lag() {
        let plunge = lengths(|step| 0.7_f64.powf(step));
        // The rule gives 2^-0.2 = 0.87 of the ideal length, and a lag would give 1.24. The piecewise linear
        // log₂ blurs both.
        assert!((5..50).all(|step| (0.72..1.05).contains(&(plunge[step] / 0.7_f64.powi(step as i32)))), "{plunge:?}");
    }

    #[test]
    fn a_step_that_a_guard_has_cut_leaves_the_length_alone() {
        let mut size = StepSize::new(-1.0, 0.0);
        size.advance(-1e-9, 3.0, f64::INFINITY);
        assert_eq!(size.length(), -1.0);
    }

    #[test]
    fn the_search_ends_at_its_limit() {
        let mut size = StepSize::new(1.0, 1000.0);
        while size.search(50.0, f64::INFINITY) {}
        assert_eq!(size.length(), 1000.0);
    }
}
