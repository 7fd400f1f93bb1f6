//! Makes a solved step conserve the invariants that the model names, by solving it again with a constant added to the
//! field. Unlike a projection of the end point, that is symmetric in time, so other integrals do not drift.

use super::Stepper;
use crate::Error;
use crate::error::Failure;
use crate::step::invariants::{Invariants, Restored, invariant_name};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::trial::Trial;

/// The most times that a step is solved again. Each round gains about as many digits as the plain step has right.
const MOST_ROUNDS: usize = 30;

impl Stepper<'_> {
    /// Corrects the attempt that has been solved for `to`, as far as its invariants are independent.
    pub(super) fn conserve(&mut self, trial: &mut Trial, to: &mut StepState) -> Result<Result<(), Failure>, Error> {
        let Some(mut invariants) = self.invariants.take() else { return Ok(Ok(())) };
        let outcome = self.restore(&mut invariants, trial, to);
        self.invariants = Some(invariants);
        outcome
    }

    fn restore(
        &mut self,
        invariants: &mut Invariants,
        trial: &mut Trial,
        to: &mut StepState,
    ) -> Result<Result<(), Failure>, Error> {
        let system = &mut self.space.system;
        invariants.begin(system, &mut trial.plan.levels, trial.from, to);
        let Some(levels) = trial.plan.levels.clone() else { return Ok(Ok(())) };
        invariants.examine(system, &levels, to, Restored::All);
        invariants.verify(system, trial.plan.amendments(), trial.from.time.high, to)?;
        for _ in 0..MOST_ROUNDS {
            if invariants.finish(&mut to.y) {
                return Ok(Ok(()));
            }
            let h = to.last.h;
            let shift =
                invariants.spread_over(&mut self.space.system, &Path::within(trial.from, to, h, self.settings.s));
            trial.rejected = Some(h);
            if self.solve_once(trial, shift, to)?.is_err() {
                break;
            }
            invariants.examine(&mut self.space.system, &levels, to, Restored::AsSpread);
        }
        // The rounds have not converged. The plain step is then better than the last of them.
        let solved = self.solve_once(trial, &[], to)?;
        invariants.examine(&mut self.space.system, &levels, to, Restored::AsSpread);
        Ok(solved.map(|_| ()))
    }

    /// Records a warning for the first step that has not conserved an invariant.
    pub(super) fn note_lapse(&mut self, t: f64) {
        if let Some(row) = self.invariants.as_ref().filter(|_| self.lapse.is_none()).and_then(|it| it.lapse()) {
            let name = invariant_name(self.system(), row);
            self.lapse = Some(format!(
                "`{name}` could not be kept in the step from t = {t:?}: it jumps there, or the step is too long for it; check its formula, or shorten the step"
            ));
        }
    }

    /// The warning for the first step that has not conserved an invariant.
    pub(crate) fn lapse(&self) -> Option<&String> {
        self.lapse.as_ref()
    }
}
