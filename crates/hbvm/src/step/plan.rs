//! All that one step hands to the next. Nothing else affects the trajectory.

use super::control::Controller;
use super::guards::Rest;
use super::invariants::Levels;
use super::settings::Settings;
use super::solve::SolverMemory;
use super::state::{Choice, StepState};
use super::tape::Tape;
use crate::linear::JacobianPoint;
use crate::model::{Amendments, System};
use std::sync::Arc;

/// A step below this share of the longest so far is shorter than that step's rounding error.
const FLOOR: f64 = f64::EPSILON / 64.0;

/// How the next step is to be tried.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) control: Controller,
    pub(super) memory: SolverMemory,
    /// The longest step that the guards allow.
    pub(super) limit: f64,
    /// The longest step so far, or the fixed one.
    pub(super) longest: f64,
    /// The kinks on which the state has rested in the last step.
    pub(super) rest: Option<Arc<Rest>>,
    /// The values of the invariants of `conserve`, once a step has measured them.
    pub(super) levels: Option<Arc<Levels>>,
}

impl Plan {
    /// A plan with nothing to go by but the `first` attempt.
    pub(crate) fn new(first: Choice, longest: f64) -> Self {
        Self {
            control: Controller::new(first, 0.0),
            memory: SolverMemory::NEW,
            limit: f64::INFINITY,
            longest,
            rest: None,
            levels: None,
        }
    }

    #[inline(always)]
    pub(crate) fn choice(&self) -> Choice {
        self.control.choice()
    }

    /// Lets the first step try to pass over an oscillation of this `frequency`.
    pub(crate) fn leap_over(&mut self, frequency: f64, settings: &Settings) {
        self.control.leap_over(frequency, settings);
    }

    /// Where the Jacobian of the last step was taken, if the next step may reuse it.
    pub(crate) fn jacobian(&self) -> Option<&Arc<JacobianPoint>> {
        self.memory.jacobian()
    }

    /// Whether the state has rested on a kink in the last step.
    pub(crate) fn is_resting(&self) -> bool {
        self.rest.is_some()
    }

    /// The reactions of the kinks on which the state rests.
    pub(super) fn amendments(&self) -> Amendments<'_> {
        Rest::amendments(&self.rest)
    }

    /// Becomes a copy of a plan that `is_unhindered`, in a model without further invariants.
    #[inline(always)]
    pub(super) fn copy_unhindered(&mut self, other: &Self) {
        self.control = other.control;
        self.memory.copy_from(&other.memory);
        self.longest = other.longest;
        if self.rest.is_some() {
            self.rest = None;
        }
    }

    /// Whether no guard has cut the last step, the state rests on no kink, and no solver is on trial.
    #[inline(always)]
    pub(super) fn is_unhindered(&self) -> bool {
        self.limit == f64::INFINITY && self.rest.is_none() && !self.control.is_challenging()
    }

    /// The length of a step that may cross a singular point.
    #[inline(always)]
    pub(crate) fn floor(&self) -> f64 {
        FLOOR * self.longest
    }
}

/// Where a run is, and how it goes on.
#[derive(Clone, Debug)]
pub(crate) struct Position {
    pub(crate) state: StepState,
    pub(crate) plan: Plan,
}

impl Position {
    fn serialise(&mut self, system: &System, s: usize, tape: &mut Tape) {
        let form = system.form;
        self.state.serialise(s, tape);
        self.plan.control.serialise(tape);
        self.plan.memory.serialise(form.dimension(), tape);
        tape.number(&mut self.plan.limit);
        tape.number(&mut self.plan.longest);
        Rest::serialise(&mut self.plan.rest, form, tape);
        Levels::serialise(&mut self.plan.levels, system, tape);
    }

    /// The memory of the controller, the solvers and the guards. A resumed run needs it to take bit for bit the same steps,
    /// and is as accurate without it.
    pub(crate) fn hints(&self, system: &System, s: usize) -> Vec<u64> {
        Tape::write(|tape| self.clone().serialise(system, s, tape))
    }

    /// Restores these [`hints`](Self::hints), unless they have the layout of another release.
    pub(crate) fn with_hints(self, system: &System, s: usize, hints: &[u64]) -> Self {
        let mut hinted = self.clone();
        if Tape::read(hints, |tape| hinted.serialise(system, s, tape)) { hinted } else { self }
    }

    /// Starts afresh, in the other direction.
    pub(crate) fn turn_round(&mut self, first: Choice) {
        let fresh = Plan::new(Choice { h: -first.h, ..first }, self.plan.longest);
        self.plan = Plan { rest: self.plan.rest.take(), levels: self.plan.levels.take(), ..fresh };
        self.state.predictor_terms = 0;
        self.state.end_of_step = None;
    }
}
