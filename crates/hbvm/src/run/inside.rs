//! States inside a step that has been solved. They come from continuous output where that is good to round-off, and
//! else from a *side step*: a shorter step from the same start, which the run does not continue. Either way they have
//! the run's accuracy and lie on the energy surface.

use super::continuous::{Continuous, may_interpolate};
use crate::Error;
use crate::numeric::simd::Lanes;
use crate::step::{Position, StepState, Stepper};

/// The memory for looking inside steps. It is allocated when it is first needed.
#[derive(Default)]
pub(super) struct Inside {
    /// The last state that was asked for. Continuous output sets only its `y`.
    state: Option<Box<StepState>>,
    continuous: Option<Box<Continuous>>,
}

impl Inside {
    /// The state that was last asked for.
    #[inline]
    pub(super) fn state(&self) -> Option<&StepState> {
        self.state.as_deref()
    }

    /// Drops what is cached for the present step.
    #[inline]
    pub(super) fn forget_step(&mut self) {
        if let Some(continuous) = &mut self.continuous {
            continuous.forget_step();
        }
    }

    /// The eight states that continuous output has last given.
    #[inline]
    pub(super) fn states(&self) -> &[Lanes] {
        self.continuous.as_ref().map_or(&[], |continuous| continuous.states())
    }

    /// Copies one lane of [`states`](Self::states) to [`state`](Self::state).
    #[inline]
    pub(super) fn choose(&mut self, lane: usize) {
        if let (Some(state), Some(continuous)) = (&mut self.state, &self.continuous) {
            state.y.iter_mut().zip(continuous.states()).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
        }
    }
}

/// A solved step, lent with the stepper and the memory that it takes to look inside.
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

    fn side_state(&mut self) -> &mut StepState {
        let Inside { state, continuous } = self.inside;
        state.get_or_insert_with(|| {
            *continuous = Continuous::new(self.stepper, self.from).map(Box::new);
            Box::new(self.to.state.clone())
        })
    }

    /// Evaluates continuous output at these `offsets` from the start. It returns `false` if that is not accurate in
    /// this step.
    #[inline]
    pub(super) fn interpolate(&mut self, offsets: Lanes) -> Result<bool, Error> {
        self.side_state();
        let Some(continuous) = &mut self.inside.continuous else { return Ok(false) };
        continuous.evaluate(self.stepper, self.from, self.to, offsets)
    }

    /// The state at the time `offset` after the start.
    #[inline]
    pub(super) fn state_at(&mut self, offset: f64) -> Result<&[f64], Error> {
        let end = &self.to.state;
        if offset == end.last.h {
            self.side_state().y.copy_from_slice(&end.y);
        } else if may_interpolate(offset, end.last.h) && self.interpolate(Lanes::splat(offset))? {
            self.inside.choose(0);
        } else {
            self.side_state();
            if let Some(state) = &mut self.inside.state {
                self.stepper.side_step(self.from, true, self.to, offset, state)?;
            }
        }
        Ok(&self.side_state().y)
    }

    pub(super) fn time_at(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.to.state.time.high } else { (self.from.time + fraction * self.length()).high }
    }
}
