//! Accepts or rejects an attempt by its error estimates, and plans the h, the k and the solver of the next.
//!
//! Under `auto`, fixed-point iteration is challenged by a solver that uses the Jacobian in two cases:
//!
//! - The problem is *stiff*: the iteration is slow at a step size far below the one that the error allows.
//! - The steps hardly move the state. A fast oscillation of tiny amplitude may then be what limits them, and the
//!   challenger tries a *leap*: a step far longer than that period. `guards::fast_mode` measures the amplitude, and the
//!   leap is withdrawn if it is above the tolerance.

use super::contest::{Contest, Holder};
use super::solver_chain::SolverChain;
use super::step_size::StepSize;
use super::{Criteria, LOG_REJECTION_SLACK, nodes};
use crate::Solver;
use crate::error::Failure;
use crate::numeric::{NOTHING, exp2, larger, smaller};
use crate::step::accuracy::Spectrum;
use crate::step::rejection::Rejection;
use crate::step::state::Choice;
use crate::step::tape::Tape;
use crate::step::{Settings, Stepping};

/// A step with a slow iteration counts as stiff if its ideal length is more than 2³ times its own.
const LOG_STIFF_RATIO: f64 = 3.0;

/// A step hardly moves the state if the largest relative change e₀ is below 2⁻¹⁰.
const LOG_SMALL_MOTION: f64 = -10.0;
/// The iterations that stiff or hardly moving steps must have taken before a leap is tried. Passing a narrow feature of
/// H also takes short steps, but less work than this.
const WORK_BEFORE_A_LEAP: f64 = 4000.0;
/// About the largest hω at which fixed-point iteration is efficient on an oscillation of frequency ω.
const RADIANS_AT_THE_LIMIT: f64 = 5.0;
/// About the iterations of such a step. It stands in for the work of fixed-point iteration where that is not measured.
const ITERATIONS_AT_THE_LIMIT: f64 = 30.0;
/// Up to this many variables, Newton's iteration challenges before the blended one.
const NEWTON_FIRST_UP_TO: usize = 8;

/// What the controller is told of an attempt whose iteration has converged.
pub(crate) struct Outcome<'a> {
    pub(crate) h: f64,
    pub(crate) spectrum: Spectrum<'a>,
    pub(crate) iterations: u32,
    /// Whether the model lists its arguments, so that a guard would notice a feature between the nodes of a much longer
    /// step.
    pub(crate) is_guarded: bool,
    /// Whether the model has forces or rates.
    pub(crate) is_open: bool,
}

/// What has limited the length of a step.
#[derive(Clone, Copy, PartialEq)]
enum Limit {
    Error,
    Stiffness,
    Guard,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Controller {
    step_size: StepSize,
    k: usize,
    solvers: SolverChain,
    contest: Contest,
    /// Whether the challenger is on a leap over an oscillation that the holder has resolved.
    has_leapt: bool,
    /// The fixed-point iterations of all steps so far that were stiff or hardly moved the state.
    work_while_limited: f64,
}

impl Controller {
    /// Starts with the attempt `first`. The search for the first adaptive step may lengthen that up to `search_limit`.
    pub(crate) fn new(first: Choice, search_limit: f64) -> Self {
        Self {
            step_size: StepSize::new(first.h, search_limit),
            k: first.k,
            solvers: SolverChain::new(first.solver),
            contest: Contest::NEW,
            has_leapt: false,
            work_while_limited: 0.0,
        }
    }

    /// How the next attempt is to be made, unless a guard shortens it.
    #[inline]
    pub(crate) fn choice(&self) -> Choice {
        Choice { h: self.step_size.length(), k: self.k, solver: self.solvers.solver() }
    }

    /// Forgets the history of step sizes, as after a switch, where the force changes.
    pub(crate) fn search_anew(&mut self, search_limit: f64) {
        self.step_size = StepSize::new(self.step_size.length(), search_limit);
    }

    /// Accepts the attempt and plans the next step, or gives the reason to reject it and plans the retry.
    #[inline(always)]
    pub(crate) fn judge(
        &mut self,
        settings: &Settings,
        criteria: &Criteria,
        outcome: &Outcome,
        has_jacobian: impl Fn() -> bool,
    ) -> Option<Rejection> {
        let Stepping::Adaptive { max_step, .. } = settings.stepping else {
            return self.judge_quadrature(settings, &outcome.spectrum);
        };
        let Outcome { h, ref spectrum, iterations, is_guarded, is_open } = *outcome;
        let change_for = |error: f64| (criteria.tolerance - error) * criteria.inverse_order;
        let step_error = spectrum.step_error(settings.s);
        let tail = criteria.needs_tail.then(|| spectrum.tail(self.k));
        let error = match &tail {
            Some(tail) => larger(step_error, tail.tail_error(self.k)),
            None => step_error,
        };
        // The search lengthens an attempt up to 16-fold, so its result is held to the tolerance itself.
        let slack = if self.step_size.is_searching() { 0.0 } else { LOG_REJECTION_SLACK };
        let is_too_long = error > criteria.tolerance + slack || error.is_nan();
        let mut lacks_nodes = false;
        let mut change = change_for(error);
        if let (None, Some(tail)) = (settings.k, tail) {
            lacks_nodes = !nodes::is_accurate(criteria, &tail, self.k);
            (self.k, change) = nodes::cheapest(settings, criteria, spectrum, &tail, self.k, change_for(step_error));
        }
        let is_fixed_point = self.solvers.solver() == Solver::FixedPoint;
        if is_too_long || lacks_nodes {
            self.step_size.shrink(h, change);
            if !is_fixed_point {
                // Fast motion rises out of a stiff force's noise all at once, so the estimates of shorter steps give no
                // warning of this limit.
                self.step_size.lower_ceiling(h);
            }
            self.end_hopeless_challenge();
            return Some(if is_too_long { Rejection::Error } else { Rejection::Quadrature });
        }

        let is_slow = self.step_size.note_iterations(h, iterations, is_fixed_point, is_open);
        let is_uncut = h == self.step_size.length();
        let may_search = self.step_size.is_searching() && is_uncut && (is_guarded || error > NOTHING);
        if may_search && self.step_size.search(change, max_step) {
            return Some(Rejection::TooShort);
        }
        self.step_size.advance(h, change, max_step);
        let is_stiff = is_slow && is_uncut && change > LOG_STIFF_RATIO;
        let hardly_moves = spectrum.leading() < LOG_SMALL_MOTION;
        if (!is_fixed_point || is_stiff || hardly_moves || self.contest.is_open()) && settings.solver == Solver::Auto {
            // The factor 1/(4e₀), by which a step must grow to change the state by a quarter.
            let leap = (hardly_moves && is_uncut && h.abs() < max_step && error > NOTHING)
                .then(|| exp2(-spectrum.leading() - 2.0));
            let limit = match () {
                () if is_stiff => Limit::Stiffness,
                () if is_uncut => Limit::Error,
                () => Limit::Guard,
            };
            if is_open {
                self.contest.stay_alert();
            }
            self.update_contest(settings, h.abs(), f64::from(iterations), limit, leap, &has_jacobian);
        }
        None
    }

    /// Opens, continues or decides a challenge, after an accepted step of length `h`. If that step has hardly moved the
    /// state, `leap` is the factor by which a challenger would lengthen it.
    #[cold]
    fn update_contest(
        &mut self,
        settings: &Settings,
        h: f64,
        iterations: f64,
        limit: Limit,
        leap: Option<f64>,
        has_jacobian: &dyn Fn() -> bool,
    ) {
        let next = self.step_size.length().abs();
        if self.counts_work() {
            // Steps that the guards cut do not grow, however long the next is planned.
            match self.contest.finish_step(h, if limit == Limit::Guard { h } else { next }) {
                Some(holder) => self.return_to(holder),
                None if self.contest.is_due() => self.challenge(settings, next, self.contest.rate()),
                None => self.has_leapt &= self.contest.is_open(),
            }
            return;
        }
        let is_stiff = limit == Limit::Stiffness;
        if !is_stiff && leap.is_none() {
            return;
        }
        self.contest.spend(iterations);
        self.work_while_limited += iterations;
        let leap = leap.filter(|_| self.work_while_limited > WORK_BEFORE_A_LEAP);
        if (is_stiff || leap.is_some()) && self.contest.is_due() && has_jacobian() {
            // In second-order form `iterations` is 1.5 times the true count, so it is capped.
            self.challenge(settings, next, smaller(iterations, ITERATIONS_AT_THE_LIMIT) / h);
            self.has_leapt = !is_stiff;
            if let (Some(leap), Stepping::Adaptive { max_step, .. }) = (leap, settings.stepping) {
                let length = smaller(leap * h, max_step);
                self.step_size = StepSize::new(length.copysign(self.step_size.length()), 0.0);
            }
        }
    }

    /// Lets another solver take the next steps. The present one has steps of this `length`, and does this `rate` of
    /// work per unit of time.
    fn challenge(&mut self, settings: &Settings, length: f64, rate: f64) {
        let order = match settings.dimension <= NEWTON_FIRST_UP_TO {
            true => [Solver::FixedPoint, Solver::Newton, Solver::Blended],
            false => [Solver::FixedPoint, Solver::Blended, Solver::Newton],
        };
        let challenger = self.contest.challenge(Holder { solver: self.solvers.solver(), length, rate }, order);
        self.solvers.switch_to(challenger);
        self.step_size.lift_ceiling();
        self.has_leapt = false;
    }

    /// Opens the run with a leap over an oscillation of this angular `frequency`, which is far faster than the motion.
    pub(crate) fn leap_over(&mut self, frequency: f64, settings: &Settings) {
        let length = RADIANS_AT_THE_LIMIT / frequency;
        self.challenge(settings, length, ITERATIONS_AT_THE_LIMIT / length);
        self.has_leapt = true;
    }

    /// Whether a challenger takes the steps.
    #[inline]
    pub(crate) fn is_challenging(&self) -> bool {
        self.contest.is_open()
    }

    /// Whether the work of each attempt is to be reported to `spend`.
    pub(crate) fn counts_work(&self) -> bool {
        self.solvers.solver() != Solver::FixedPoint || self.contest.is_open()
    }

    pub(crate) fn spend(&mut self, work: f64) {
        self.contest.spend(work);
    }

    /// Reacts to an attempt that has stepped over an oscillation above the tolerance. If that was a challenger's leap,
    /// the holder takes over again and this returns true.
    pub(crate) fn withdraws_leap(&mut self) -> bool {
        self.has_leapt && self.contest.give_up().map(|holder| self.return_to(holder)).is_some()
    }

    fn end_hopeless_challenge(&mut self) {
        if self.contest.is_hopeless(self.step_size.length().abs()) {
            self.contest.give_up().into_iter().for_each(|holder| self.return_to(holder));
        }
    }

    fn return_to(&mut self, holder: Holder) {
        self.solvers.switch_to(holder.solver);
        self.step_size = StepSize::limited(holder.length.copysign(self.step_size.length()));
        self.has_leapt = false;
    }

    /// Takes over the contest from the controller that was in use `before` an action, if the solver is the same.
    pub(crate) fn inherit(&mut self, before: &Self) {
        if before.solvers.solver() == self.solvers.solver() {
            self.contest = before.contest;
        }
    }

    /// Accepts or rejects a step whose length is given, by the error of its quadrature, and chooses the next k.
    #[inline(always)]
    pub(crate) fn judge_quadrature(&mut self, settings: &Settings, spectrum: &Spectrum) -> Option<Rejection> {
        if settings.k.is_some() {
            return None;
        }
        let (was_enough, next) = nodes::for_given_length(settings, spectrum, self.k);
        self.k = next.unwrap_or(self.k);
        (!was_enough).then_some(if next.is_some() { Rejection::Quadrature } else { Rejection::Unresolved })
    }

    /// Counts an accepted fixed step towards the next try of a cheaper solver.
    #[inline(always)]
    pub(crate) fn relax(&mut self, settings: &Settings) {
        if settings.solver == Solver::Auto && !settings.is_adaptive() {
            self.solvers.relax(settings);
        }
    }

    /// Moves to the next stronger solver, if there is one.
    pub(crate) fn escalate(&mut self, settings: &Settings) -> bool {
        self.step_size.lift_ceiling();
        self.solvers.escalate(settings)
    }

    /// Moves to the next cheaper solver.
    pub(crate) fn step_back(&mut self, settings: &Settings) {
        self.solvers.step_back(settings);
    }

    pub(crate) fn double_nodes(&mut self, settings: &Settings) {
        self.k = settings.node_counts().find(|&k| k >= 2 * self.k).unwrap_or(self.k);
    }

    /// Plans an attempt of at most half the length `h`.
    pub(crate) fn halve(&mut self, h: f64) {
        self.step_size.shrink(h, -1.0);
    }

    /// Plans the retry of an adaptive step of `h` whose equations were not solved.
    ///
    /// | Failure | Remedy |
    /// |---|---|
    /// | The Jacobian or its factors are not available | The holder; or else a cheaper solver and a shorter step |
    /// | Under `auto`, fixed-point iteration fails far below the ideal length | A challenger, if one is due |
    /// | Any other | A shorter step |
    pub(crate) fn recover(&mut self, settings: &Settings, failure: &Failure, h: f64, has_jacobian: impl Fn() -> bool) {
        if matches!(failure, Failure::Unavailable(_)) {
            match self.contest.give_up() {
                Some(holder) => return self.return_to(holder),
                None => self.step_back(settings),
            }
        } else if settings.solver == Solver::Auto && !self.counts_work() && self.step_size.is_far_below_ideal(h) {
            self.contest.spend(ITERATIONS_AT_THE_LIMIT);
            if self.contest.is_due() && has_jacobian() {
                let length = h.abs() * std::f64::consts::FRAC_1_SQRT_2;
                return self.challenge(settings, length, ITERATIONS_AT_THE_LIMIT / length);
            }
        }
        self.step_size.retreat(h);
        self.end_hopeless_challenge();
    }

    pub(crate) fn serialise(&mut self, tape: &mut Tape) {
        self.step_size.serialise(tape);
        self.solvers.serialise(tape);
        self.contest.serialise(tape);
        self.has_leapt = tape.flag(self.has_leapt);
        tape.number(&mut self.work_while_limited);
    }
}
