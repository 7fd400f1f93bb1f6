//! States inside a step that has been solved. They come from continuous output where that is good to
//! round-off, and else from a side step. Either way they have the run's accuracy and lie on the energy surface.

use super::continuous::Continuous;
use crate::Error;
use crate::step::{Position, StepState, Stepper};

/// The memory for looking inside steps. It is taken when it is first needed.
#[derive(Default)]
pub(super) struct Inside {
    /// The last state that was asked for. Continuous output sets only its `y`.
    pub(super) state: Option<Box<StepState>>,
    continuous: Option<Box<Continuous>>,
    /// The lane of that state, if it came from there.
    lane: Option<usize>,
}

impl Inside {
    /// Turns to another step.
    #[inline]
    pub(super) fn forget_step(&mut self) {
        if let Some(continuous) = &mut self.continuous {
            continuous.forget_step();
        }
    }

    /// Takes in times that will be asked for next.
    pub(super) fn expect(&mut self, times: [f64; 8]) {
        if let Some(continuous) = &mut self.continuous {
            continuous.expect(times);
        }
    }

    /// H and the observed values at the last state, if they can be had together with those of its neighbours.
    #[inline]
    pub(super) fn measure(&mut self, stepper: &mut Stepper, t: f64) -> Option<impl Iterator<Item = f64>> {
        Some(self.continuous.as_mut()?.measure(stepper, self.lane?, t))
    }
}

pub(super) struct SolvedStep<'a, 'h> {
    pub(super) stepper: &'a mut Stepper<'h>,
    pub(super) from: &'a StepState,
    pub(super) to: &'a Position,
    pub(super) inside: &'a mut Inside,
}

impl SolvedStep<'_, '_> {
    pub(super) fn length(&self) -> f64 {
        self.to.state.last.h
    }

    /// The state `offset` after the start.
    #[inline]
    pub(super) fn state_at(&mut self, offset: f64) -> Result<&[f64], Error> {
        let Inside { state, continuous, lane } = self.inside;
        let state = state.get_or_insert_with(|| {
            *continuous = Continuous::new(self.stepper, self.from).map(Box::new);
            Box::new(self.to.state.clone())
        });
        *lane = None;
        if offset == self.to.state.last.h {
            state.y.copy_from_slice(&self.to.state.y);
            return Ok(&state.y);
        }
        if let Some(continuous) = continuous {
            *lane = continuous.lane(self.stepper, self.from, self.to, offset)?;
            if let Some(lane) = *lane {
                continuous.copy_state(lane, &mut state.y);
                return Ok(&state.y);
            }
        }
        self.stepper.side_step((self.from, true), self.to, offset, state)?;
        Ok(&state.y)
    }

    pub(super) fn time_at(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.to.state.time.high } else { (self.from.time + fraction * self.length()).high }
    }
}
