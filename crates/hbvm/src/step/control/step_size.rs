//! The length of an adaptive step.
//!
//! Each step tells its ideal length, at which it would just have met the tolerance. Equal steps make the
//! method symmetric, so that errors in other invariants cancel, and they reuse the predictor and the
//! factors. So with `ideal` as a base-2 logarithm, and `least` the least of those lately:
//!
//! | mean(ideal − least) | The next length |
//! |---|---|
//! | below `HOLDING_LOSS` | stays, unless it is far from 2^least |
//! | above | a little below 2^(ideal + trend), where the trend is the last change in `ideal`, weighted |

use super::LARGEST_CHANGE;
use crate::numeric::{exp2, larger, log2, smaller};
use crate::step::tape::Tape;

/// log₂ of the most by which a step grows.
const GROWTH: f64 = 1.0;
/// log₂ of the margin with which a rejected step is redone.
const SAFETY: f64 = 0.1;
/// log₂ of the most steps, over those of the ideal length, that holding the length may cost.
const HOLDING_LOSS: f64 = 0.85;
/// log₂ of the changes that are not worth making to a held length.
const HELD: std::ops::Range<f64> = -0.08..0.12;
/// By how much a held step may be too long at its worst, if it is not so on average.
const TOLERATED: f64 = 0.2;
/// By how much a step raises the least ideal length at the least, and its weight in the mean loss.
const FORGETTING: f64 = 2e-4;
const AVERAGING: f64 = 1.0 / 64.0;
/// On the way into an encounter the ideal length falls ever faster; on the way out it need not rise on.
const FALLING_TREND: f64 = 1.3;
const RISING_TREND: f64 = 0.25;
/// A step that takes more iterations is too long to be efficient, and lowers the ceiling. One that takes
/// fewer raises it, and quickly if they are brisk.
const MANY_ITERATIONS: u32 = 36;
const BRISK_ITERATIONS: u32 = 18;
const CEILING_FACTORS: [f64; 3] = [0.9, 1.05, 1.3];
/// Keeps the time finite where nothing limits the step.
const LONGEST_STEP: f64 = 1e150;

#[derive(Clone, Copy, Debug)]
pub(super) struct StepSize {
    /// Of the next attempt. Negative in a backward run.
    length: f64,
    /// The longest step on which the solver is expected to converge well.
    ceiling: f64,
    /// How far a search for the next step may go; 0 once there is a step to go by.
    search_limit: f64,
    /// log₂ of the length that the last step should have had; infinite if unknown.
    last_ideal: f64,
    /// The least of those lengths lately, and by how much they have exceeded it on average.
    least_ideal: f64,
    mean_loss: f64,
}

impl StepSize {
    pub(super) fn new(length: f64, search_limit: f64) -> Self {
        let unknown = f64::INFINITY;
        Self { length, ceiling: unknown, search_limit, last_ideal: unknown, least_ideal: unknown, mean_loss: 0.0 }
    }

    #[inline(always)]
    pub(super) fn length(&self) -> f64 {
        self.length
    }

    #[inline(always)]
    pub(super) fn is_searching(&self) -> bool {
        self.search_limit > 0.0
    }

    /// After a step of `h` that should have been 2^`change` times as long.
    pub(super) fn shrink(&mut self, h: f64, change: f64) {
        self.length = h * exp2(change.clamp(-LARGEST_CHANGE, 0.0) - SAFETY);
        self.search_limit = 0.0;
    }

    /// After a step of `h` that was not solved.
    pub(super) fn retreat(&mut self, h: f64) {
        // A first step may be far too long, and the search will find the way back up.
        self.length = h * if self.is_searching() { 0.125 } else { 0.5 };
        self.search_limit = smaller(self.search_limit, 0.5 * h.abs());
        self.lower_ceiling(h);
    }

    /// Keeps the next steps well below the length `h`.
    pub(super) fn lower_ceiling(&mut self, h: f64) {
        self.ceiling = h.abs() * std::f64::consts::FRAC_1_SQRT_2;
    }

    /// For a solver whose steps of this `length` were as long as it could take.
    pub(super) fn limited(length: f64) -> Self {
        Self { ceiling: length.abs(), ..Self::new(length, 0.0) }
    }

    /// For another solver.
    pub(super) fn lift_ceiling(&mut self) {
        self.ceiling = f64::INFINITY;
    }

    /// Keeps the step where the solver converges well, and tells whether it was slow. Only one that `may_be_slow`
    /// is slow or brisk.
    #[inline(always)]
    pub(super) fn note_iterations(&mut self, h: f64, iterations: u32, may_be_slow: bool) -> bool {
        let is_slow = may_be_slow && iterations > MANY_ITERATIONS;
        let [slow, ordinary, brisk] = CEILING_FACTORS;
        self.ceiling = match iterations {
            _ if is_slow => slow * h.abs(),
            ..=BRISK_ITERATIONS if may_be_slow => brisk * self.ceiling,
            _ => ordinary * self.ceiling,
        };
        is_slow
    }

    #[inline(always)]
    fn longest(&self, max_step: f64) -> f64 {
        smaller(smaller(max_step, self.ceiling), LONGEST_STEP)
    }

    /// Lengthens a first step that could be 2^`change` times as long, and tells whether that is worth another attempt.
    #[inline(always)]
    pub(super) fn search(&mut self, change: f64, max_step: f64) -> bool {
        let limit = smaller(self.longest(max_step), self.search_limit);
        let longer = smaller(self.length.abs() * exp2(smaller(change, LARGEST_CHANGE)), limit);
        let is_worth_it = longer > std::f64::consts::SQRT_2 * self.length.abs();
        if is_worth_it {
            self.length = longer.copysign(self.length);
        }
        is_worth_it
    }

    /// After a good step of `h` that could have been 2^`change` times as long.
    #[inline(always)]
    pub(super) fn advance(&mut self, h: f64, change: f64, max_step: f64) {
        let length = match h == self.length {
            true => self.next_length(h.abs(), change),
            // A guard has cut it short. Far below the ideal length, the estimate says little about that.
            false if change > GROWTH => self.length.abs(),
            false => smaller(self.length.abs(), h.abs() * exp2(change)),
        };
        self.length = smaller(length, self.longest(max_step)).copysign(h);
        self.search_limit = 0.0;
    }

    #[inline(always)]
    fn next_length(&mut self, length: f64, change: f64) -> f64 {
        // An estimate that is lost in the noise allows any length. Seen once, it may be a calm stretch of the orbit.
        let is_far_too_short = change > 2.0 * GROWTH;
        let is_confirmed = self.last_ideal > log2(length) + GROWTH;
        let change = if is_far_too_short && !is_confirmed { GROWTH } else { change };
        let ideal = log2(length) + smaller(change, LARGEST_CHANGE);
        let last_ideal = std::mem::replace(&mut self.last_ideal, ideal);
        if is_far_too_short && is_confirmed {
            return length * exp2(GROWTH);
        }
        let is_plunging =
            ideal < self.least_ideal && last_ideal <= self.least_ideal && ideal < last_ideal - SAFETY / 2.0;
        let forgotten = larger(FORGETTING, (self.mean_loss - 2.0 * TOLERATED) * AVERAGING);
        self.least_ideal = smaller(self.least_ideal + forgotten, ideal);
        let loss = ideal - self.least_ideal;
        self.mean_loss += (loss - self.mean_loss) * AVERAGING;
        if self.mean_loss < HOLDING_LOSS && loss < 3.0 * HOLDING_LOSS && !is_plunging {
            let room = self.least_ideal + smaller(self.mean_loss, TOLERATED) - log2(length);
            return if HELD.contains(&room) { length } else { length * exp2(smaller(room, GROWTH)) };
        }
        let trend = if last_ideal.is_finite() { (ideal - last_ideal).clamp(-GROWTH, GROWTH / 2.0) } else { 0.0 };
        let aim = change + trend * if trend < 0.0 { FALLING_TREND } else { RISING_TREND };
        // An estimate that varies this much is less sure, and a rejection costs a whole step.
        length * exp2(smaller(aim - TOLERATED, GROWTH / 2.0))
    }

    /// Whether the last step's accuracy would allow a much longer one than `h`.
    pub(super) fn is_far_below_ideal(&self, h: f64) -> bool {
        self.last_ideal.is_finite() && self.last_ideal > log2(h.abs()) + 1.5
    }

    pub(super) fn keep(&mut self, tape: &mut Tape) {
        let Self { length: _, ceiling, search_limit, last_ideal, least_ideal, mean_loss } = self;
        [ceiling, search_limit, last_ideal, least_ideal, mean_loss].into_iter().for_each(|hint| tape.number(hint));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lengths of steps whose ideal length is given.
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
        // The aim is 0.7^0.3·2^-0.2 = 0.78 of the ideal length, and a lag would give 1.24. The cheap log₂ blurs both.
        assert!((5..50).all(|step| (0.65..0.95).contains(&(plunge[step] / 0.7_f64.powi(step as i32)))), "{plunge:?}");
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
