//! Makes a solved step keep the further invariants, by solving it again with a constant added to the field. Unlike a
//! projection of the end, that is symmetric, so that other integrals do not drift.

use super::Stepper;
use crate::Error;
use crate::error::Failure;
use crate::step::invariants::{Invariants, Move, invariant_name};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::trial::Trial;

/// A move that is shorter than this is round-off, and is made at the end of the step.
const NEGLIGIBLE: f64 = 1e-14;
/// Each gains about as many digits as the step has.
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
        invariants.begin(system, &mut trial.plan.levels, [trial.from, to]);
        let Some(levels) = trial.plan.levels.clone() else { return Ok(Ok(())) };
        let mut left = invariants.examine(system, &levels, to, |_| true);
        invariants.verify(system, trial.from.time.high, to)?;
        let mut spread = Move { vector: 0.0 * &left.vector, rows: left.rows.clone() };
        for _ in 0..MOST_ROUNDS {
            if left.vector.norm() < NEGLIGIBLE {
                to.y.iter_mut()
                    .zip(&left.vector)
                    .zip(&invariants.sizes)
                    .for_each(|((entry, x), size)| *entry -= size * x);
                return Ok(Ok(()));
            }
            let h = to.last.h;
            spread =
                invariants.revise(&mut self.space.system, &Path::within(trial.from, to, h, self.settings.s), &spread);
            self.space.system.shift =
                spread.vector.iter().zip(&invariants.sizes).map(|(x, size)| -size * x / h).collect();
            trial.rejected = Some(h);
            let solved = self.solve_once(trial, to);
            self.space.system.shift.clear();
            if solved?.is_err() {
                break;
            }
            left = invariants.examine(&mut self.space.system, &levels, to, |row| spread.rows.contains(&row));
        }
        // The plain step is better than one that has been pushed about in vain.
        let solved = self.solve_once(trial, to)?;
        invariants.examine(&mut self.space.system, &levels, to, |_| false);
        Ok(solved.map(|_| ()))
    }

    /// Notes the first step that has not kept an invariant.
    pub(super) fn note_lapse(&mut self, t: f64) {
        if let Some(row) = self.invariants.as_ref().filter(|_| self.lapse.is_none()).and_then(|it| it.lapse()) {
            let name = invariant_name(self.system(), row);
            self.lapse = Some(format!(
                "`{name}` could not be kept in the step from t = {t:?}: it jumps there, or the step is too long for it; check its formula, or shorten the step"
            ));
        }
    }

    /// The warning of that step.
    pub(crate) fn lapse(&self) -> Option<&String> {
        self.lapse.as_ref()
    }
}
