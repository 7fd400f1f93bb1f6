//! Judges the accuracy of an attempt, and plans the next.

use super::contest::{Contest, Holder};
use super::solver_chain::SolverChain;
use super::step_size::StepSize;
use super::{Criteria, SLACK, nodes};
use crate::Solver;
use crate::error::Failure;
use crate::numeric::{NOTHING, exp2, larger, smaller};
use crate::step::accuracy::Spectrum;
use crate::step::rejection::Rejection;
use crate::step::state::Choice;
use crate::step::tape::Tape;
use crate::step::{Settings, Stepping};

/// log₂ of how much longer accuracy must allow a step to be than the solver does, for the problem to count as stiff.
const STIFFNESS: f64 = 3.0;

/// log₂ of the change of the state in a step below which a fast and faint mode may be what limits it.
const FAINT_MOTION: f64 = -10.0;
/// The work of such steps before a stronger solver first tries to leap over that mode. A narrow feature takes less.
const WORK_BEFORE_A_LEAP: f64 = 4000.0;
/// About the radians that a step of fixed-point iteration spans at the most, and its iterations there.
const RADIANS_OF_A_STEP: f64 = 5.0;
const ITERATIONS_AT_THE_LIMIT: f64 = 30.0;
/// Up to this many variables, Newton's iteration is the first to be tried.
const FEW_VARIABLES: usize = 8;

/// What an attempt that converged has shown.
pub(crate) struct Outcome<'a> {
    pub(crate) h: f64,
    pub(crate) spectrum: Spectrum<'a>,
    pub(crate) iterations: u32,
    /// Whether a guard would notice if a much longer step leapt over something that no node sees.
    pub(crate) is_guarded: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Controller {
    step_size: StepSize,
    k: usize,
    solvers: SolverChain,
    contest: Contest,
    /// Whether the challenger has leapt over a mode that the holder has resolved, and the work of faint steps so far.
    has_leapt: bool,
    faint_work: f64,
}

impl Controller {
    /// An adaptive step is searched for from the `first` on, up to the length `search_limit`.
    pub(crate) fn new(first: Choice, search_limit: f64) -> Self {
        Self {
            step_size: StepSize::new(first.h, search_limit),
            k: first.k,
            solvers: SolverChain::new(first.solver),
            contest: Contest::NEW,
            has_leapt: false,
            faint_work: 0.0,
        }
    }

    /// How the next attempt is to be made, unless a guard shortens it.
    #[inline(always)]
    pub(crate) fn choice(&self) -> Choice {
        Choice { h: self.step_size.length(), k: self.k, solver: self.solvers.solver() }
    }

    /// Forgets the lengths so far, since the force is now another.
    pub(crate) fn search_anew(&mut self, search_limit: f64) {
        self.step_size = StepSize::new(self.step_size.length(), search_limit);
    }

    /// Plans the next step, or else another attempt at this one and tells why.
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
        let Outcome { h, ref spectrum, iterations, is_guarded } = *outcome;
        let change_for = |error: f64| (criteria.tolerance - error) * criteria.per_order;
        let step_error = spectrum.step_error(settings.s);
        let tail = criteria.needs_tail.then(|| spectrum.tail(self.k));
        let error = tail.map_or(step_error, |tail| larger(step_error, tail.tail_error(self.k)));
        // A search leaps by far more than a step does, and must not end at the edge of the slack.
        let slack = if self.step_size.is_searching() { 0.0 } else { SLACK };
        let mut rejection = (error > criteria.tolerance + slack || error.is_nan()).then_some(Rejection::Error);
        let mut change = change_for(error);
        if let (None, Some(tail)) = (settings.k, tail) {
            rejection = rejection.or((!nodes::is_accurate(criteria, &tail, self.k)).then_some(Rejection::Quadrature));
            (self.k, change) = nodes::cheapest(settings, criteria, spectrum, &tail, self.k, change_for(step_error));
        }
        let is_fixed_point = self.solvers.solver() == Solver::FixedPoint;
        if rejection.is_some() {
            self.step_size.shrink(h, change);
            if !is_fixed_point {
                // Fast motion rises out of a stiff force's noise all at once, so the steps before show no limit.
                self.step_size.lower_ceiling(h);
            }
            self.end_hopeless_challenge();
            return rejection;
        }

        let is_slow = self.step_size.note_iterations(h, iterations, is_fixed_point);
        let is_whole = h == self.step_size.length();
        let may_search = self.step_size.is_searching() && is_whole && (is_guarded || error > NOTHING);
        if may_search && self.step_size.search(change, max_step) {
            return Some(Rejection::TooShort);
        }
        self.step_size.advance(h, change, max_step);
        let is_stiff = is_slow && is_whole && change > STIFFNESS;
        let is_faint = spectrum.leading() < FAINT_MOTION;
        if (!is_fixed_point || is_stiff || is_faint || self.contest.is_open()) && settings.solver == Solver::Auto {
            let leap = (is_faint && is_whole && h.abs() < max_step && error > NOTHING)
                .then(|| exp2(-spectrum.leading() - 2.0));
            self.hold_contest(settings, h.abs(), f64::from(iterations), is_stiff, leap, &has_jacobian);
        }
        None
    }

    /// After a good step of length `h`, which `is_stiff` if the iteration has limited it. If it has hardly moved the state,
    /// a step `leap` times as long would.
    #[cold]
    fn hold_contest(
        &mut self,
        settings: &Settings,
        h: f64,
        iterations: f64,
        is_stiff: bool,
        leap: Option<f64>,
        has_jacobian: &dyn Fn() -> bool,
    ) {
        let next = self.step_size.length().abs();
        if self.counts_work() {
            match self.contest.finish_step(h, next) {
                Some(holder) => self.return_to(holder),
                None if self.contest.is_due() => self.challenge(settings, next, self.contest.rate()),
                None => self.has_leapt &= self.contest.is_open(),
            }
            return;
        }
        if !is_stiff && leap.is_none() {
            return;
        }
        self.contest.spend(iterations);
        self.faint_work += iterations;
        let leap = leap.filter(|_| self.faint_work > WORK_BEFORE_A_LEAP);
        if (is_stiff || leap.is_some()) && self.contest.is_due() && has_jacobian() {
            // The iterations of a slow step count half as much again in second-order form.
            self.challenge(settings, next, smaller(iterations, ITERATIONS_AT_THE_LIMIT) / h);
            self.has_leapt = !is_stiff;
            if let (Some(leap), Stepping::Adaptive { max_step, .. }) = (leap, settings.stepping) {
                let length = smaller(leap * h, max_step);
                self.step_size = StepSize::new(length.copysign(self.step_size.length()), 0.0);
            }
        }
    }

    /// Lets another solver take the next steps. Those of the present one have this `length` and this `rate` of work.
    fn challenge(&mut self, settings: &Settings, length: f64, rate: f64) {
        let order = match settings.dimension <= FEW_VARIABLES {
            true => [Solver::FixedPoint, Solver::Newton, Solver::Blended],
            false => [Solver::FixedPoint, Solver::Blended, Solver::Newton],
        };
        let challenger = self.contest.challenge(Holder { solver: self.solvers.solver(), length, rate }, order);
        self.solvers.switch_to(challenger);
        self.step_size.lift_ceiling();
        self.has_leapt = false;
    }

    /// At the start of a run that has a far faster oscillation of this `frequency`.
    pub(crate) fn leap_over(&mut self, frequency: f64, settings: &Settings) {
        let length = RADIANS_OF_A_STEP / frequency;
        self.challenge(settings, length, ITERATIONS_AT_THE_LIMIT / length);
        self.has_leapt = true;
    }

    /// Whether a challenger takes the steps.
    #[inline(always)]
    pub(crate) fn is_challenging(&self) -> bool {
        self.contest.is_open()
    }

    /// Whether each attempt is to be shown to `spend`.
    pub(crate) fn counts_work(&self) -> bool {
        self.solvers.solver() != Solver::FixedPoint || self.contest.is_open()
    }

    pub(crate) fn spend(&mut self, work: f64) {
        self.contest.spend(work);
    }

    /// Takes in that the attempt has passed over a mode above the tolerance. If it has leapt over that on trial, it returns
    /// to the solver that resolves it, and says so.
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

    /// Goes on with the contest of the controller `before` an action.
    pub(crate) fn inherit(&mut self, before: &Self) {
        if before.solvers.solver() == self.solvers.solver() {
            self.contest = before.contest;
        }
    }

    /// The same for a step whose length is given.
    #[inline(always)]
    pub(crate) fn judge_quadrature(&mut self, settings: &Settings, spectrum: &Spectrum) -> Option<Rejection> {
        if settings.k.is_some() {
            return None;
        }
        let (was_enough, next) = nodes::for_given_length(settings, spectrum, self.k);
        self.k = next.unwrap_or(self.k);
        (!was_enough).then_some(if next.is_some() { Rejection::Quadrature } else { Rejection::Unresolved })
    }

    /// Takes in a finished step.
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

    /// Plans another attempt at an adaptive step of `h`, which has failed.
    ///
    /// | Under `auto` | Remedy |
    /// |---|---|
    /// | The Jacobian cannot be had | The holder, or a cheaper solver |
    /// | Fixed-point iteration fails far below the ideal length | A challenger, if one is due |
    /// | Otherwise, and with a given solver | A shorter step |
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

    pub(crate) fn keep(&mut self, tape: &mut Tape) {
        self.step_size.keep(tape);
        self.solvers.keep(tape);
        self.contest.keep(tape);
        self.has_leapt = tape.flag(self.has_leapt);
        tape.number(&mut self.faint_work);
    }
}
