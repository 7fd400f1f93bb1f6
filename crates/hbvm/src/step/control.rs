//! Chooses the length, the k and the solver of the next attempt.

use super::estimate::{NOTHING, Spectrum, exp2, log2};
use super::{Plan, Settings, Stepping};
use crate::Solver;

/// log₂ of the error of the quadrature to aim at. Like the error of the iteration, it can have
/// one sign for many steps, so it must lie well below round-off.
const QUADRATURE_TARGET: f64 = -60.0;
/// log₂ of how far an error may exceed its target before the step is redone.
const SLACK: f64 = 7.0;
/// log₂ of the most by which a step grows, and by which the search for the first one does.
const GROWTH: f64 = 1.0;
const FIRST_GROWTH: f64 = 4.0;
/// A step within this range, in log₂, of the ideal one is kept, and so is all that depends on it.
const STEADY: std::ops::Range<f64> = -0.03..0.12;
/// An adaptive step that takes more iterations is too long to be efficient.
const MANY_ITERATIONS: u32 = 40;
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
    pub(super) fn judge_quadrature(&self, spectrum: &Spectrum, plan: &mut Plan) -> Decision {
        if self.k.is_some() {
            return Decision::Accept;
        }
        let used = plan.k;
        let is_exact = |k| spectrum.quadrature_error(k) <= QUADRATURE_TARGET;
        let next = self.rungs().find(|&k| k > used || is_exact(k));
        plan.k = next.unwrap_or(used);
        match next {
            _ if plan.k < used || spectrum.quadrature_error(used) <= QUADRATURE_TARGET + SLACK => Decision::Accept,
            Some(_) => Decision::Redo,
            None => Decision::Unresolved,
        }
    }

    /// Judges an adaptive step, and picks the pair of length and k that advances most cheaply.
    pub(super) fn judge_step(&self, outcome: &Outcome, plan: &mut Plan, can_escalate: impl Fn() -> bool) -> Decision {
        let Stepping::Adaptive { tolerance, max_step } = self.stepping else {
            return self.judge_quadrature(&outcome.spectrum, plan);
        };
        let (spectrum, length) = (&outcome.spectrum, plan.step.abs());
        let mut error = spectrum.step_error(self.s);
        if self.needs_tail() {
            error = error.max(spectrum.slow_tail(plan.k));
        }
        let mut is_good = error <= log2(tolerance) + SLACK;
        let mut change = (log2(tolerance) - error) / (2 * self.s + 1) as f64;
        if self.k.is_none() {
            is_good &= spectrum.quadrature_error(plan.k) <= QUADRATURE_TARGET + SLACK;
            (plan.k, change) = self.cheapest_rung(spectrum, plan.k, change);
        }
        if !is_good {
            plan.step *= exp2(change.clamp(-4.0, 0.0) - 0.1);
            return Decision::Redo;
        }

        self.adjust_ceiling(plan, outcome.iterations, change, can_escalate);
        let longest = max_step.min(plan.ceiling).min(LONGEST_STEP);
        if outcome.may_search && change > 0.3 && error > NOTHING && 1.3 * length < longest {
            plan.step = (length * exp2(change.min(FIRST_GROWTH))).min(longest).copysign(plan.step);
            return Decision::Redo;
        }
        // On the way into an encounter the ideal step shrinks steadily, so the trend is followed.
        let ideal = log2(length) + change.min(2.0 * GROWTH);
        let trend = if plan.last_ideal.is_finite() { (ideal - plan.last_ideal).clamp(-1.0, 0.5) } else { 0.0 };
        plan.last_ideal = ideal;
        change = (change + trend * if trend < -0.1 { 1.0 } else { 0.25 }).min(GROWTH);
        let next = if STEADY.contains(&change) { length } else { length * exp2(change) };
        plan.step = next.min(longest).copysign(plan.step);
        Decision::Accept
    }

    /// The k up to one above `used` that gives the longest step for its cost, and log₂ of the change
    /// in the step, which `accuracy` limits.
    fn cheapest_rung(&self, spectrum: &Spectrum, used: usize, accuracy: f64) -> (usize, f64) {
        let mut best = (f64::NEG_INFINITY, used, accuracy);
        for k in self.rungs() {
            let change = ((QUADRATURE_TARGET - spectrum.quadrature_error(k)) / (2 * k + 1) as f64).min(accuracy);
            let merit = change.min(GROWTH) - log2(k as f64) + if k == used { 0.1 } else { 0.0 };
            if merit > best.0 {
                best = (merit, k, change);
            }
            if k > used || change == accuracy {
                break;
            }
        }
        (best.1, best.2)
    }

    /// Keeps the step where the solver converges well; or, if accuracy would allow a much longer
    /// one, which is what stiffness means, goes over to the blended iteration.
    fn adjust_ceiling(&self, plan: &mut Plan, iterations: u32, change: f64, can_escalate: impl Fn() -> bool) {
        let is_fixed_point = plan.solver == Solver::FixedPoint;
        plan.ceiling =
            if iterations > MANY_ITERATIONS && is_fixed_point { 0.9 * plan.step.abs() } else { 1.05 * plan.ceiling };
        let is_held_back = plan.step.abs() > 0.5 * plan.ceiling && change > 2.0;
        if is_held_back && is_fixed_point && self.solver == Solver::Auto && can_escalate() {
            plan.escalate();
            plan.ceiling = f64::INFINITY;
        }
    }
}

impl Plan {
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
