//! What to try after an attempt at a step has failed, and what to say when nothing is left.

use super::stepper::Purpose;
use super::workspace::{Guess, Probe, Trouble};
use super::{Carry, Plan, Stepper};
use crate::{Error, Solver};

impl Stepper<'_> {
    /// Changes the plan after a failed attempt, or gives the error if nothing is left to try.
    pub(super) fn recover(
        &mut self,
        trouble: Trouble,
        from: &Carry,
        to: &mut Carry,
        plan: &mut Plan,
        guess: &mut Guess,
        adapts: bool,
    ) -> Result<(), Error> {
        let is_auto = self.settings.solver == Solver::Auto;
        let mut obstacle = if let Trouble::Unavailable(reason) = &trouble { Some(reason.clone()) } else { None };
        let was_guessed =
            plan.solver == Solver::FixedPoint && !matches!(std::mem::replace(guess, Guess::Zero), Guess::Zero);
        let was_stale =
            plan.solver != Solver::FixedPoint && plan.jacobian.take_if(|point| point.state != from.state).is_some();
        if obstacle.is_some() && is_auto {
            plan.solver = if plan.solver == Solver::Newton { Solver::Blended } else { Solver::FixedPoint };
        }
        if adapts && (obstacle.is_none() || is_auto) {
            // A run that had gone back to fixed-point iteration on trial returns at once.
            let is_stiff = from.taken.solver != Solver::FixedPoint || plan.is_far_below_ideal();
            let may_escalate = is_auto && obstacle.is_none() && plan.solver == Solver::FixedPoint;
            if may_escalate && is_stiff && self.system.jacobian_obstacle().is_none() {
                plan.escalate();
                plan.ceiling = f64::INFINITY;
            } else if !was_stale {
                plan.ceiling = if from.taken.terms == 0 { plan.step.abs() } else { 0.7 * plan.step.abs() };
                plan.step *= if from.taken.terms == 0 { 0.125 } else { 0.5 };
            }
            return Ok(());
        }
        if obstacle.is_none() && is_auto && plan.solver == Solver::FixedPoint {
            obstacle = self.system.jacobian_obstacle();
        }
        if was_guessed || was_stale || obstacle.is_none() && is_auto && plan.escalate() {
            return Ok(());
        }
        let (t, step) = (from.time.high, plan.step);
        if let Some(problem) = obstacle.as_ref().filter(|_| !is_auto) {
            return Error::setting(
                "solver",
                format!("the solver `{}` cannot be used: {problem}; use `auto`", plan.solver),
            );
        }
        let working_step = self.find_working_step(from, to, plan);
        match working_step {
            None if trouble == Trouble::NotFinite => Err(Error::NotFinite { t, what: "the gradient of H".to_owned() }),
            _ => Err(Error::NoConvergence { t, step, solver: plan.solver, obstacle, working_step }),
        }
    }

    /// A length at which the failed step converges briskly, for the error to suggest.
    fn find_working_step(&mut self, from: &Carry, to: &mut Carry, plan: &Plan) -> Option<f64> {
        let (position, work) = (self.prepare(plan.k).ok()?, self.work);
        let mut shorter = (1..=40).map(|halvings| plan.step / f64::from(2_u8).powi(halvings));
        let found = shorter.find(|&step| {
            let result = self.attempt(
                position,
                from,
                to,
                &mut Plan { step, ..plan.clone() },
                (Guess::Zero, Probe::AfterTrouble, Purpose::Short),
            );
            result.is_ok_and(|iterations| iterations < 100)
        });
        self.work = work;
        found.map(f64::abs)
    }
}
