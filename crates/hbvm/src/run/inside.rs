//! States inside a step that has been solved. Each is a side step from its start, so it has the
//! method's full order and lies on the energy surface.

use crate::Error;
use crate::step::{Position, StepState, Stepper};

pub(super) struct SolvedStep<'a, 'h> {
    pub(super) stepper: &'a mut Stepper<'h>,
    pub(super) from: &'a StepState,
    pub(super) to: &'a Position,
    /// Where the last state that was asked for is kept.
    pub(super) side: &'a mut Option<Box<StepState>>,
}

impl SolvedStep<'_, '_> {
    pub(super) fn length(&self) -> f64 {
        self.to.state.last.h
    }

    /// The state `offset` after the start.
    pub(super) fn state_at(&mut self, offset: f64) -> Result<&StepState, Error> {
        let side = self.side.get_or_insert_with(|| Box::new(self.to.state.clone()));
        if offset == self.to.state.last.h {
            StepState::clone_from(side, &self.to.state);
        } else {
            self.stepper.side_step((self.from, true), self.to, offset, side)?;
        }
        Ok(side)
    }

    pub(super) fn time_at(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.to.state.time.high } else { (self.from.time + fraction * self.length()).high }
    }
}
