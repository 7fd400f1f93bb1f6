//! What the stepper does after a rejection: it plans another attempt, or says why there is none.

use super::Stepper;
use super::careful::MOST_ATTEMPTS;
use crate::error::Failure;
use crate::step::guards::Rest;
use crate::step::plan::Plan;
use crate::step::rejection::Rejection;
use crate::step::state::{Choice, StepState};
use crate::step::trial::Trial;
use crate::{Error, Solver};

/// After this number of rejections of one step, check whether the state rests on a kink.
const REJECTIONS_BEFORE_REST: u32 = 3;
/// How often a fixed step that fails is halved: to find a kink in it, or a length to suggest.
const MOST_HALVINGS: i32 = 40;

impl Stepper<'_> {
    /// Plans another attempt, or gives the error if nothing is left to try. `first` planned the first attempt.
    #[cold]
    pub(super) fn revise(
        &mut self,
        trial: &mut Trial,
        first: &Plan,
        to: &mut StepState,
        rejection: &Rejection,
    ) -> Result<(), Error> {
        self.space.work.rejected += 1;
        self.progress.note(rejection, to.last.h);
        trial.rejections += 1;
        if trial.rejections == REJECTIONS_BEFORE_REST && self.comes_to_rest(trial, first) {
            return Ok(());
        }
        let h = to.last.h;
        let may_split = self.survey.is_some() && h.abs() > first.choice().h.abs() * 0.5_f64.powi(MOST_HALVINGS);
        match rejection {
            Rejection::Clearance(_) | Rejection::Switch(_) => {
                trial.cut(rejection);
                return Ok(());
            }
            Rejection::TooShort | Rejection::FastMode => return Ok(()),
            Rejection::Error | Rejection::Quadrature => {
                trial.rejected = Some(h);
                trial.note_inaccuracy();
                return Ok(());
            }
            Rejection::Energy => trial.plan.control.double_nodes(&self.settings),
            Rejection::Force => {
                trial.force_cuts += 1;
                trial.plan.control.halve(h);
            }
            Rejection::Unsolved(failure @ Failure::Unavailable(_)) if self.settings.solver != Solver::Auto => {
                return Err(self.explain(trial, to, failure));
            }
            Rejection::Unsolved(failure) if self.fixed_step.is_none() => {
                trial.recover(&self.settings, failure, || self.system().jacobian_obstacle().is_none());
            }
            Rejection::Unsolved(failure) if self.finds_remedy(trial, failure) => {}
            // A fixed step may have failed only because there is a kink in it.
            Rejection::Unsolved(_) | Rejection::Unresolved if may_split => {
                trial.plan.control = first.control;
                trial.cut(rejection);
            }
            Rejection::Unsolved(failure) => return Err(self.explain(trial, to, failure)),
            Rejection::Unresolved => return Err(Error::Quadrature { t: trial.from.time.high, step: h }),
        }
        trial.note_failure();
        Ok(())
    }

    /// Names the likeliest cause of steps that shrink, in a model with constraints or with forces that may jump.
    #[cold]
    pub(super) fn with_likely_cause(&self, error: Error) -> Error {
        let system = self.system();
        let Error::StepUnderflow { t } = error else { return error };
        let place = if system.traits.is_open && self.survey.is_some() {
            "where it would slide along a jump of a force or a rate, or at a singularity; round the jump off, as `tanh(1e3*v)` does `sign(v)`"
        } else if system.constraints().is_some() {
            "where constraints become dependent, at the dead point of a linkage, or where H is singular; change a length a little"
        } else {
            return error;
        };
        let cause = format!("its steps have shrunk to nothing, as they do {place}, or stop before it with an event");
        Error::Stalled { t, cause }
    }

    /// Begins the step anew if the state rests on a kink that no attempt has known of.
    fn comes_to_rest(&mut self, trial: &mut Trial, first: &Plan) -> bool {
        let system = &mut self.space.system;
        let found = self.survey.as_mut().and_then(|survey| Rest::find(system, survey, trial.from, first.choice().h));
        let known = trial.plan.rest.as_ref().map_or(&[][..], |rest| rest.positions());
        let Some(rest) = found.filter(|rest| rest.positions() != known) else { return false };
        trial.plan = Plan { rest: Some(rest), ..first.clone() };
        trial.plan.control.search_anew(0.0);
        true
    }

    /// Plans another attempt at a step whose length is given: with no hints, or with a stronger solver.
    fn finds_remedy(&self, trial: &mut Trial, failure: &Failure) -> bool {
        trial.note_failure();
        let may_escalate = self.settings.solver == Solver::Auto && !matches!(failure, Failure::Unavailable(_));
        trial.drop_hints(self.settings.s)
            || may_escalate
                && self.system().jacobian_obstacle().is_none()
                && trial.plan.control.escalate(&self.settings)
    }

    #[cold]
    pub(super) fn recover_given_length(
        &mut self,
        trial: &mut Trial,
        to: &mut StepState,
        failure: &Failure,
    ) -> Result<(), Error> {
        if self.finds_remedy(trial, failure) { Ok(()) } else { Err(self.explain(trial, to, failure)) }
    }

    /// The error for a step that no solver has taken, with a length at which one does.
    fn explain(&mut self, trial: &mut Trial, to: &mut StepState, failure: &Failure) -> Error {
        let Choice { h: step, solver, .. } = trial.choice();
        let t = trial.from.time.high;
        let obstacle = match failure {
            Failure::Unavailable(reason) if self.settings.solver != Solver::Auto => {
                let problem = format!("the solver `{solver}` cannot be used: {reason}; use `auto`");
                return Error::Setting { name: "solver", problem };
            }
            Failure::Unavailable(reason) => {
                trial.plan.control.step_back(&self.settings);
                Some(reason.clone())
            }
            _ => (self.settings.solver == Solver::Auto).then(|| self.system().jacobian_obstacle()).flatten(),
        };
        let work = self.space.work;
        let working_step = (1..=MOST_HALVINGS).map(|halvings| step.abs() * 0.5_f64.powi(halvings)).find(|&length| {
            let mut shorter = Trial::new(trial.from, trial.plan.clone(), length).without_guess();
            shorter.note_failure();
            matches!(self.solve(&mut shorter, to), Ok(Ok(iterations)) if iterations < MOST_ATTEMPTS / 10)
        });
        self.space.work = work;
        match working_step {
            _ if self.space.interrupt.is_set() => Error::Interrupted,
            None if *failure == Failure::NotFinite => Error::NotFinite { t, what: "the gradient of H".to_owned() },
            _ => {
                let is_adaptive = self.settings.is_adaptive();
                Error::NoConvergence { t, step, solver: trial.choice().solver, obstacle, working_step, is_adaptive }
            }
        }
    }
}
