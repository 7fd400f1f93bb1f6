//! An *ordinary* step is one that fixed-point iteration takes as it was planned, from the predictor, in a smooth model,
//! and to which nothing objects. Nearly all steps are ordinary, so they have a path with no bookkeeping for further attempts.
//!
//! It calls what the careful path calls, and hands an attempt over as it is once anything objects. So a step has the
//! same bits on both paths.

use super::Stepper;
use crate::error::Failure;
use crate::model::Amendments;
use crate::step::guards::{Finding, Pace, Progress};
use crate::step::plan::Position;
use crate::step::solve::Attempt;
use crate::step::trial::{guess_ahead, routine_probe};
use crate::{Error, Solver};

/// What has become of a step on the ordinary path.
pub(super) enum Ordinary {
    Taken,
    /// It is no candidate, and nothing has been done.
    Declined,
    /// Its first attempt has been made, with this outcome, and needs a closer look. `to` holds the solver's memory.
    Attempted(Result<u32, Failure>),
}

impl Stepper<'_> {
    #[inline(always)]
    pub(super) fn take_ordinary_step(
        &mut self,
        from: &Position,
        to: &mut Position,
        goal: Option<f64>,
    ) -> Result<Ordinary, Error> {
        let start = &from.state;
        let choice = from.plan.choice();
        let guess = guess_ahead(start, choice.h);
        let is_candidate = self.has_ordinary_steps
            && guess.is_some()
            && choice.solver == Solver::FixedPoint
            && from.plan.is_unhindered()
            && start.end_of_step.is_none()
            && !start.ends_on_switch
            && !Progress::is_lost(choice.h, start.time.high - self.origin);
        if !is_candidate {
            return Ok(Ordinary::Declined);
        }

        self.prepare(choice.k, false)?;
        to.plan.copy_unhindered(&from.plan);
        to.state.begin_attempt(start, &start.scales, choice, false);
        let attempt = Attempt {
            from: start,
            h: choice.h,
            tables: &self.tables[0],
            solver: Solver::FixedPoint,
            amendments: &Amendments::NONE,
            guess,
            rejected: None,
            probe: routine_probe(start, choice.h),
            envelope: self.envelope,
            leniency: self.leniency,
            is_resolved: self.is_resolved,
            is_full: true,
            is_crossing: false,
            is_filtered: false,
        };
        let iterations =
            match self.solvers.by_fixed_point(&attempt, &mut to.plan.memory, &mut self.space, &mut to.state) {
                Ok(iterations) => iterations,
                Err(Failure::Interrupted) => return Err(Error::Interrupted),
                failed => return Ok(Ordinary::Attempted(failed)),
            };

        let Some(roughness) = self.glance(start, &to.state) else { return Ok(Ordinary::Attempted(Ok(iterations))) };
        if self.judge(&mut to.plan.control, start, &mut to.state, iterations, roughness).is_some()
            || self.loses_energy(start, &to.state)
        {
            return Ok(Ordinary::Attempted(Ok(iterations)));
        }
        let pace = Pace { longest: to.plan.longest, is_at_floor: choice.h.abs() <= to.plan.floor(), goal };
        self.progress.check(self.space.system.form, start, &to.state, &pace)?;
        self.hand_on(start, to, &Finding::default(), false);
        Ok(Ordinary::Taken)
    }
}
