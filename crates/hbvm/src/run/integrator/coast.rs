//! The loop of the steps that nobody looks at. It returns when something is due: the target, a possible event, a
//! failure, or the caller's turn. It calls the functions that a single move calls, so the steps have the same bits.

use super::Integrator;
use crate::Error;
use crate::run::cursor::{Cursor, Reached, Status};
use crate::run::orbit::Ahead;

/// What the loop has done.
#[must_use]
pub struct Coasted {
    /// The number of steps that it has taken, also if it then failed.
    pub steps: u64,
    /// The failure, if there was one.
    pub outcome: Result<(), Error>,
}

impl Integrator<'_> {
    /// Takes up to `most` steps of the run at once, as far as they end before `target` with nothing to report. Calls of
    /// `proceed_towards` would have taken the same steps.
    #[doc(hidden)]
    pub fn coast(&mut self, target: f64, most: u64) -> Coasted {
        self.take_unseen_steps(target, most.min(self.steps_left()))
    }

    /// How many more steps the run may take before it ends.
    pub(super) fn steps_left(&self) -> u64 {
        match self.status {
            Status::Steps | Status::Chaos | Status::Event { .. } => 0,
            // The bounds on the indicators are checked between single moves.
            _ if self.tangents.as_ref().is_some_and(|tracker| tracker.has_stops()) => 0,
            _ => self.end.steps.map_or(u64::MAX, |steps| steps.saturating_sub(self.orbit.state().steps)),
        }
    }

    /// Takes up to `most` whole steps that end before `target` and hold no event, even past the end of the run.
    pub(super) fn take_unseen_steps(&mut self, target: f64, most: u64) -> Coasted {
        let is_blocked = matches!(self.cursor, Cursor::Failed { .. })
            || self.events.instant().is_some()
            || self.orbit.ahead() == Ahead::ShortStep;
        let mut steps = 0;
        let mut outcome = if is_blocked { Ok(()) } else { self.repeat_steps(target, most, &mut steps) };
        if steps > 0 || outcome.is_err() {
            outcome = self.pause(outcome.map(|()| Reached::Step), target).map(drop);
        }
        Coasted { steps, outcome }
    }

    #[inline(always)]
    fn repeat_steps(&mut self, target: f64, most: u64, taken: &mut u64) -> Result<(), Error> {
        let goal = self.end.goal(target);
        let is_adaptive = self.stepper().settings().is_adaptive();
        let direction = self.orbit.planned_length().signum();
        // A step may count as ending on the target if it ends within the grace of it, or within the slack, which is at
        // most h/1000. Such a step is left to a single move.
        let grace = 2.0 * self.orbit.grace(target);
        let ends_before = |left: f64, h: f64| left > 1.002 * h.abs() + grace;
        while *taken < most {
            let left = direction * self.orbit.state().time_until(target);
            if self.orbit.ahead() == Ahead::Nothing {
                // A fixed step that passes the target is left too, since it may have to be replaced by a short one.
                let least = if is_adaptive { 0.0 } else { self.orbit.planned_length() };
                if !ends_before(left, least) || target == self.orbit.state().time.high {
                    break;
                }
                self.orbit.solve(goal)?;
                self.begin_step()?;
            }
            if !ends_before(left, self.orbit.solved().h) || !self.events.is_clear(&mut self.orbit)? {
                break;
            }
            self.accept_step()?;
            self.arrive_at_step(self.orbit.state().time.high)?;
            *taken += 1;
        }
        Ok(())
    }
}
