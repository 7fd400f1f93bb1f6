//! An integrator of either precision.

use crate::schedule::Position;
use hbvm::precise::{self, DoubleDouble};
use hbvm::{Integrator, Reached};
use std::sync::atomic::AtomicBool;

/// The relative spacing of double-doubles.
pub(crate) const PRECISE_EPSILON: f64 = f64::EPSILON * f64::EPSILON / 4.0;

pub(crate) enum Engine<'h> {
    Ordinary(Box<Integrator<'h>>),
    Precise(Box<precise::Integrator<'h>>),
}

impl Position {
    #[inline]
    pub(crate) fn of(integrator: &Integrator) -> Self {
        Self {
            t: integrator.time(),
            steps: integrator.steps(),
            until: integrator.end_time(),
            last_step: integrator.end_steps(),
            is_backward: integrator.is_backward(),
            epsilon: f64::EPSILON,
            step: integrator.current_step(),
        }
    }

    pub(crate) fn of_precise(integrator: &precise::Integrator) -> Self {
        let step = integrator.current_step();
        Self {
            t: integrator.time().high,
            steps: integrator.steps(),
            until: integrator.end_time().map(|until| until.high),
            last_step: integrator.end_steps(),
            is_backward: step.0.is_sign_negative(),
            epsilon: PRECISE_EPSILON,
            step,
        }
    }
}

impl<'h> Engine<'h> {
    pub(crate) fn position(&self) -> Position {
        match self {
            Self::Ordinary(integrator) => Position::of(integrator),
            Self::Precise(integrator) => Position::of_precise(integrator),
        }
    }

    /// The time and the state.
    pub(crate) fn point(&self) -> (DoubleDouble, Vec<DoubleDouble>) {
        match self {
            Self::Ordinary(integrator) => (integrator.time().into(), widened(integrator.state())),
            Self::Precise(integrator) => (integrator.time(), integrator.state().to_vec()),
        }
    }

    pub(crate) fn interrupt_on(&mut self, flag: &'h AtomicBool) {
        match self {
            Self::Ordinary(integrator) => integrator.interrupt_on(flag),
            Self::Precise(integrator) => integrator.interrupt_on(flag),
        }
    }

    /// Goes to the time `t`, or to an earlier event. It gives the name of that event, and goes on from it even if it says `stop`.
    pub(crate) fn advance_to(&mut self, t: DoubleDouble) -> Result<Option<&'h str>, hbvm::Error> {
        loop {
            let reached = match self {
                Self::Ordinary(integrator) => {
                    integrator.coast(t.high, u64::MAX).outcome?;
                    Some(integrator.step_towards(t.high)?)
                }
                Self::Precise(integrator) => integrator.step_towards(t)?,
            };
            match reached {
                Some(Reached::Event { name, .. }) => return Ok(Some(name)),
                Some(Reached::Target) | None => return Ok(None),
                Some(_) => {}
            }
        }
    }
}

fn widened(numbers: &[f64]) -> Vec<DoubleDouble> {
    numbers.iter().copied().map(DoubleDouble::from).collect()
}
