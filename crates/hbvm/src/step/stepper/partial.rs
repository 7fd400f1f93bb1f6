//! Steps of a given length that end inside another.

use super::Stepper;
use crate::Error;
use crate::step::plan::{Plan, Position};
use crate::step::rejection::Rejection;
use crate::step::state::{Choice, StepState};
use crate::step::trial::Trial;

impl Stepper<'_> {
    /// Takes a step of length `h` that ends inside the step that led to `longer`. It starts from `from`,
    /// which is the start of that step if `starts_with_it`.
    pub(crate) fn side_step(
        &mut self,
        from: &StepState,
        starts_with_it: bool,
        longer: &Position,
        h: f64,
        to: &mut StepState,
    ) -> Result<(), Error> {
        if longer.state.is_crossing {
            self.inside_crossing(from, &longer.state, h, to);
            return Ok(());
        }
        let mut plan = Plan::new(Choice { h, ..longer.state.last }, 0.0);
        plan.memory = longer.plan.memory.for_side_step();
        plan.levels = longer.plan.levels.clone();
        plan.rest = longer.plan.rest.clone();
        let mut trial = Trial::new(from, plan, f64::INFINITY);
        trial.within = Some(&longer.state);
        trial.avoids_ends = longer.state.avoids_ends;
        let mut trial = if starts_with_it { trial } else { trial.without_guess() };
        while let Err(failure) = self.solve(&mut trial, to)? {
            self.recover_given_length(&mut trial, to, &failure)?;
        }
        Ok(())
    }

    /// Takes a step of length `h`, where the whole fixed step fails.
    pub(crate) fn short_step(&mut self, from: &Position, h: f64, to: &mut Position) -> Result<(), Error> {
        let mut trial = Trial::new(&from.state, Plan { limit: f64::INFINITY, ..from.plan.clone() }, h.abs());
        self.release_kinks(&mut trial)?;
        loop {
            match self.solve(&mut trial, &mut to.state)? {
                Err(failure) => self.recover_given_length(&mut trial, &mut to.state, &failure)?,
                Ok(_) => {
                    match trial.plan.control.judge_quadrature(&self.settings, &self.space.spectrum(&self.tables[0])) {
                        Some(Rejection::Unresolved) => {
                            return Err(Error::Quadrature { t: from.state.time.high, step: h });
                        }
                        Some(_) => trial.note_failure(),
                        None => break,
                    }
                }
            }
        }
        to.plan = trial.plan;
        Ok(())
    }
}
