//! The loop of the steps that nobody looks at. It returns when something is due: the target, a possible event, a
//! failure, or the caller's turn. It calls what a single step calls, so the steps are the same.

use super::inside::SolvedStep;
use super::integrator::Next;
use super::{Integrator, Reached};
use crate::Error;

/// What the loop has done.
#[must_use]
pub struct Coasted {
    /// The steps that it has taken, if only before a failure.
    pub steps: u64,
    /// The failure, if there was one.
    pub outcome: Result<(), Error>,
}

impl Coasted {
    pub(super) const NOT_AT_ALL: Self = Self { steps: 0, outcome: Ok(()) };
}

impl Integrator<'_> {
    /// Takes up to `most` whole steps that end before `target` and hold no event.
    pub(super) fn take_unseen_steps(&mut self, target: f64, most: u64) -> Coasted {
        if self.fatal.is_some() || self.instant.is_some() || self.solved == Next::Short {
            return Coasted::NOT_AT_ALL;
        }
        let mut steps = 0;
        let mut outcome = self.repeat_steps(target, most, &mut steps);
        if steps > 0 || outcome.is_err() {
            outcome = self.take_note_of(outcome.map(|()| Reached::Step), target).map(drop);
        }
        Coasted { steps, outcome }
    }

    #[inline(always)]
    fn repeat_steps(&mut self, target: f64, most: u64, taken: &mut u64) -> Result<(), Error> {
        let goal = self.goal(target);
        let is_adaptive = self.stepper.settings().is_adaptive();
        let direction = self.position.plan.choice().h.signum();
        // A step that ends within this of the target may count as ending on it. Fixed steps err by a thousandth at most.
        let grace = 2.0 * self.grace(target);
        let ends_before = |left: f64, h: f64| left > 1.002 * h.abs() + grace;
        while *taken < most {
            let left = direction * self.position.state.time_until(target);
            if self.solved == Next::Nothing {
                // A fixed step may fail beyond the target, which is no failure.
                let least = if is_adaptive { 0.0 } else { self.position.plan.choice().h };
                if !ends_before(left, least) || target == self.position.state.time.high {
                    break;
                }
                self.inside.forget_step();
                self.stepper.advance(&self.position, &mut self.next, goal)?;
                self.solved = Next::Full;
                self.take_in_solved_step()?;
            }
            if !ends_before(left, self.next.state.last.h) || self.scanner.is_some() && !self.has_no_events()? {
                break;
            }
            self.move_on()?;
            self.time = self.position.state.time.high;
            self.finish_step()?;
            *taken += 1;
        }
        Ok(())
    }

    /// Whether the solved step is sure to hold no further event.
    pub(super) fn has_no_events(&mut self) -> Result<bool, Error> {
        let Some(scanner) = &mut self.scanner else { return Ok(true) };
        let from = &self.position.state;
        let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &self.next, inside: &mut self.inside };
        Ok(self.instant.is_none() && scanner.is_clear(&mut step)?)
    }
}
