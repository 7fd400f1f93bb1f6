//! Judges the accuracy of an attempt, and plans the next.

use super::solver_chain::SolverChain;
use super::step_size::StepSize;
use super::{Criteria, SLACK, nodes};
use crate::Solver;
use crate::error::Failure;
use crate::numeric::{NOTHING, larger};
use crate::step::accuracy::Spectrum;
use crate::step::rejection::Rejection;
use crate::step::state::Choice;
use crate::step::tape::Tape;
use crate::step::{Settings, Stepping};

/// log₂ of how much longer accuracy must allow a step to be than the solver does, for the problem to count as stiff.
const STIFFNESS: f64 = 2.0;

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
}

impl Controller {
    /// An adaptive step is searched for from the `first` on, up to the length `search_limit`.
    pub(crate) fn new(first: Choice, search_limit: f64) -> Self {
        Self { step_size: StepSize::new(first.h, search_limit), k: first.k, solvers: SolverChain::new(first.solver) }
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
        if rejection.is_some() {
            self.step_size.shrink(h, change);
            if self.solvers.solver() != Solver::FixedPoint {
                // Fast motion rises out of a stiff force's noise all at once, so the steps before show no limit.
                self.step_size.lower_ceiling(h);
            }
            return rejection;
        }

        let is_slow = self.step_size.note_iterations(h, iterations, self.solvers.solver() == Solver::FixedPoint);
        if is_slow && change > STIFFNESS && settings.solver == Solver::Auto && has_jacobian() {
            self.escalate(settings);
        }
        let may_search =
            self.step_size.is_searching() && h == self.step_size.length() && (is_guarded || error > NOTHING);
        if may_search && self.step_size.search(change, max_step) {
            return Some(Rejection::TooShort);
        }
        self.step_size.advance(h, change, max_step);
        None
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
        if settings.solver == Solver::Auto {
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

    /// Plans another attempt at an adaptive step of `h`, which has failed. The step before had the solver `last`.
    ///
    /// | Under `auto` | Remedy |
    /// |---|---|
    /// | The Jacobian cannot be had | A cheaper solver, and a shorter step |
    /// | Fixed-point iteration fails far below the ideal length, or on trial after a stiff step | A stronger solver |
    /// | Otherwise, and with a given solver | A shorter step |
    pub(crate) fn recover(
        &mut self,
        settings: &Settings,
        failure: &Failure,
        h: f64,
        last: Solver,
        has_jacobian: impl Fn() -> bool,
    ) {
        let is_stiff = last != Solver::FixedPoint || self.step_size.is_far_below_ideal(h);
        if matches!(failure, Failure::Unavailable(_)) {
            self.step_back(settings);
        } else if settings.solver == Solver::Auto
            && self.solvers.solver() == Solver::FixedPoint
            && is_stiff
            && has_jacobian()
        {
            self.escalate(settings);
            return;
        }
        self.step_size.retreat(h);
    }

    pub(crate) fn keep(&mut self, tape: &mut Tape) {
        self.step_size.keep(tape);
        self.solvers.keep(tape);
    }
}
