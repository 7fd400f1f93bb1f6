//! Chooses the length, the k and the solver of the next attempt.

use super::estimate::{Decay, NOTHING, Spectrum, exp2, log2};
use super::scales::{larger, smaller};
use super::{Plan, Settings, Stepping};
use crate::Solver;

/// log₂ of the error of the quadrature to aim at. Like the error of the iteration, it can have
/// one sign for many steps, so it must lie well below round-off.
const QUADRATURE_TARGET: f64 = -63.0;
/// log₂ of how far an error may exceed its target before the step is redone.
const SLACK: f64 = 6.0;
/// log₂ of the most by which a step grows, and by which the search for the first one does.
const GROWTH: f64 = 1.0;
const FIRST_GROWTH: f64 = 4.0;
/// While that loses less than this on average, in log₂, the step is held near the least ideal length.
const HOLDING_LOSS: f64 = 0.6;
const HELD: std::ops::Range<f64> = -0.08..0.12;
/// By how much a held step may be too long at its worst, if it is not so on average.
const TOLERATED: f64 = 0.2;
/// By how much a step raises the least ideal length at the least, and its weight in the mean loss.
const FORGETTING: f64 = 2e-4;
const AVERAGING: f64 = 1.0 / 64.0;
/// An adaptive step that takes more iterations is too long to be efficient.
const MANY_ITERATIONS: u32 = 30;
const BRISK_ITERATIONS: u32 = 18;
/// Keeps the time finite where nothing limits the step.
const LONGEST_STEP: f64 = 1e150;

pub(super) enum Decision {
    /// The plan is now that of the next step.
    Accept,
    /// The plan is now that of another attempt.
    Redo,
    /// No k is large enough.
    Unresolved,
}

/// What an attempt that converged has shown.
pub(super) struct Outcome<'a> {
    pub(super) spectrum: Spectrum<'a>,
    pub(super) iterations: u32,
    /// Whether a longer first step should be tried, if there is room for one.
    pub(super) may_search: bool,
}

impl Settings {
    /// Judges a step of a given length, by its quadrature alone.
    #[inline(always)]
    pub(super) fn judge_quadrature(&self, spectrum: &Spectrum, plan: &mut Plan) -> Decision {
        if self.k.is_some() {
            return Decision::Accept;
        }
        let used = plan.k;
        let error = |k: usize| spectrum.tail(k).quadrature_error(k);
        let next = self.rungs().find(|&k| k > used || error(k) <= QUADRATURE_TARGET);
        plan.k = next.unwrap_or(used);
        match next {
            _ if next.is_some_and(|k| k <= used) || error(used) <= QUADRATURE_TARGET + SLACK => Decision::Accept,
            Some(_) => Decision::Redo,
            None => Decision::Unresolved,
        }
    }

    /// Judges an adaptive step, and picks the pair of length and k that advances most cheaply.
    #[inline(always)]
    pub(super) fn judge_step(&self, outcome: &Outcome, plan: &mut Plan, can_escalate: impl Fn() -> bool) -> Decision {
        let Stepping::Adaptive { tolerance, max_step } = self.stepping else {
            return self.judge_quadrature(&outcome.spectrum, plan);
        };
        let (spectrum, length) = (&outcome.spectrum, plan.step.abs());
        let mut error = spectrum.step_error(self.s);
        let tail = self.needs_tail().then(|| spectrum.tail(plan.k));
        error = tail.map_or(error, |tail| larger(error, tail.tail_error(plan.k)));
        let mut is_good = error <= log2(tolerance) + SLACK;
        let mut change = (log2(tolerance) - error) * per_order(self.s);
        if let (None, Some(tail)) = (self.k, tail) {
            is_good &= tail.quadrature_error(plan.k) <= QUADRATURE_TARGET + self.leniency() + SLACK;
            let accuracy = (log2(tolerance) - spectrum.step_error(self.s)) * per_order(self.s);
            (plan.k, change) = self.cheapest_rung(spectrum, &tail, plan.k, accuracy);
        }
        if !is_good {
            plan.step *= exp2(change.clamp(-4.0, 0.0) - 0.1);
            return Decision::Redo;
        }

        self.adjust_ceiling(plan, outcome.iterations, change, can_escalate);
        let longest = smaller(smaller(max_step, plan.ceiling), LONGEST_STEP);
        if outcome.may_search && change > 0.3 && error > NOTHING && 1.3 * length < longest {
            plan.step = (length * exp2(change.min(FIRST_GROWTH))).min(longest).copysign(plan.step);
            return Decision::Redo;
        }
        plan.step = smaller(plan.next_length(length, change), longest).copysign(plan.step);
        Decision::Accept
    }

    /// The k next to `used` that gives the longest step for its cost, and log₂ of the change in the
    /// step, which `accuracy` limits.
    #[inline(always)]
    fn cheapest_rung(&self, spectrum: &Spectrum, tail: &Decay, used: usize, accuracy: f64) -> (usize, f64) {
        let target = QUADRATURE_TARGET + self.leniency();
        let change = |tail: &Decay, k| smaller((target - tail.quadrature_error(k)) * per_order(k), accuracy);
        let kept = change(tail, used);
        if used == self.first_k() && accuracy - kept < 2.0 {
            return (used, kept);
        }
        let lower = self.rungs().rfind(|&k| k < used).map(|k| (k, change(&spectrum.tail(k), k)));
        let higher = self.rungs().find(|&k| k > used).map(|k| (k, change(tail, k)));
        // A longer step also takes more iterations, which eats about half of the gain.
        let merit = |(k, change): (usize, f64)| {
            0.55 * smaller(change, FIRST_GROWTH) - log2(k as f64) + if k == used { 0.1 } else { 0.0 }
        };
        lower
            .into_iter()
            .chain(higher)
            .fold((used, kept), |best, other| if merit(other) > merit(best) { other } else { best })
    }

    /// Keeps the step where the solver converges well; or, if accuracy would allow a much longer
    /// one, which is what stiffness means, goes over to the blended iteration.
    #[inline(always)]
    fn adjust_ceiling(&self, plan: &mut Plan, iterations: u32, change: f64, can_escalate: impl Fn() -> bool) {
        let is_fixed_point = plan.solver == Solver::FixedPoint;
        let is_slow = is_fixed_point && iterations > MANY_ITERATIONS;
        plan.ceiling = match iterations {
            _ if is_slow => 0.9 * plan.step.abs(),
            ..=BRISK_ITERATIONS => 1.3 * plan.ceiling,
            _ => 1.05 * plan.ceiling,
        };
        if is_slow && change > 2.0 && self.solver == Solver::Auto && can_escalate() {
            plan.escalate();
            plan.ceiling = f64::INFINITY;
        }
    }
}

/// An error of a method of this degree grows with the power 2·degree + 1 of the step.
#[inline(always)]
fn per_order(degree: usize) -> f64 {
    1.0 / f64::from(2 * degree as i32 + 1)
}

impl Plan {
    /// The length after a good step that could have been 2^`change` times as long.
    ///
    /// A length is held for as long as it serves. Equal steps make the method symmetric, so that
    /// errors in other invariants cancel; and they reuse the predictor and the factors.
    #[inline(always)]
    fn next_length(&mut self, length: f64, change: f64) -> f64 {
        let ideal = log2(length) + smaller(change, FIRST_GROWTH);
        let last_ideal = std::mem::replace(&mut self.last_ideal, ideal);
        if change > 2.0 * GROWTH {
            // So far from the ideal length, the estimate says little about it.
            return length * exp2(GROWTH);
        }
        let is_plunging = ideal < self.least_ideal && last_ideal <= self.least_ideal && ideal < last_ideal - 0.05;
        self.least_ideal = smaller(self.least_ideal + larger(FORGETTING, (self.mean_loss - 0.4) * AVERAGING), ideal);
        self.mean_loss += (ideal - self.least_ideal - self.mean_loss) * AVERAGING;
        if self.mean_loss < HOLDING_LOSS && ideal - self.least_ideal < 3.0 * HOLDING_LOSS && !is_plunging {
            let room = self.least_ideal + smaller(self.mean_loss, TOLERATED) - log2(length);
            return if HELD.contains(&room) { length } else { length * exp2(smaller(room, GROWTH)) };
        }
        // On the way into an encounter the ideal step shrinks steadily, so the trend is followed.
        let trend = if last_ideal.is_finite() { (ideal - last_ideal).clamp(-1.0, 0.5) } else { 0.0 };
        length * exp2(smaller(change + trend * if trend < 0.0 { 1.3 } else { 0.5 }, GROWTH))
    }

    /// Whether the last step's accuracy would allow a much longer one than this.
    pub(super) fn is_far_below_ideal(&self) -> bool {
        self.last_ideal.is_finite() && self.last_ideal > log2(self.step.abs()) + 1.5
    }

    /// Moves to the next stronger solver, if there is one. Each time the way back is tried later.
    pub(super) fn escalate(&mut self) -> bool {
        self.solver = match self.solver {
            Solver::FixedPoint => Solver::Blended,
            Solver::Blended => Solver::Newton,
            _ => return false,
        };
        self.retry_interval = self.retry_interval.saturating_mul(2).clamp(4, 256);
        self.retry_in = self.retry_interval;
        true
    }

    /// After a step under `auto`: goes back to the next cheaper solver, when that is due.
    pub(super) fn relax(&mut self) {
        if self.solver == Solver::FixedPoint {
            self.retry_interval = self.retry_interval.saturating_sub(1);
            return;
        }
        self.retry_in = self.retry_in.saturating_sub(1);
        if self.retry_in == 0 {
            self.solver = if self.solver == Solver::Newton { Solver::Blended } else { Solver::FixedPoint };
            self.retry_in = self.retry_interval;
        }
    }
}
