//! The sequence of steps: the last full one, and the *solved step* that follows it.
//!
//! Output times, events and the end time never alter the sequence. The next step is solved first, and whatever lies
//! inside it is found from that step. Only an action cuts a step off.

use super::inside::{Inside, SolvedStep};
use crate::Error;
use crate::model::System;
use crate::numeric::DoubleDouble;
use crate::step::{Choice, Position, StepState, Stepper, Stepping};

/// How far round-off may move the zero of an event, relative to its time.
pub(super) const ROUNDING_OF_TIME: f64 = 6.0 * f64::EPSILON;

/// What has been solved beyond the last full step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ahead {
    Nothing,
    FullStep,
    /// A step only as far as the target, since the full one fails.
    ShortStep,
}

pub(super) struct Orbit<'h> {
    stepper: Stepper<'h>,
    /// At the end of the last full step.
    position: Box<Position>,
    /// At the end of the solved step, unless nothing is `ahead`.
    next: Box<Position>,
    ahead: Ahead,
    inside: Inside,
    /// The largest k of the steps that the run has entered.
    largest_k: usize,
}

impl<'h> Orbit<'h> {
    pub(super) fn new(stepper: Stepper<'h>, position: Position, largest_k: usize) -> Self {
        Self {
            stepper,
            next: Box::new(position.clone()),
            position: Box::new(position),
            ahead: Ahead::Nothing,
            inside: Inside::default(),
            largest_k,
        }
    }

    #[inline]
    pub(super) fn stepper(&self) -> &Stepper<'h> {
        &self.stepper
    }

    #[inline]
    pub(super) fn stepper_mut(&mut self) -> &mut Stepper<'h> {
        &mut self.stepper
    }

    #[inline]
    pub(super) fn system(&self) -> &System<'h> {
        self.stepper.system()
    }

    #[inline]
    pub(super) fn system_mut(&mut self) -> &mut System<'h> {
        self.stepper.system_mut()
    }

    /// The end of the last full step, with the plan for the next.
    #[inline]
    pub(super) fn position(&self) -> &Position {
        &self.position
    }

    /// The state at the end of the last full step.
    #[inline]
    pub(super) fn state(&self) -> &StepState {
        &self.position.state
    }

    #[inline]
    pub(super) fn ahead(&self) -> Ahead {
        self.ahead
    }

    /// The h that is planned for the next step. It is negative in a backward run.
    #[inline]
    pub(super) fn planned_length(&self) -> f64 {
        self.position.plan.choice().h
    }

    /// The h, k and solver of the solved step.
    #[inline]
    pub(super) fn solved(&self) -> Choice {
        self.next.state.last
    }

    /// Lends the solved step. If nothing is ahead, only its stepper and its start are meaningful.
    #[inline]
    pub(super) fn step(&mut self) -> SolvedStep<'_, 'h> {
        SolvedStep { stepper: &mut self.stepper, from: &self.position.state, to: &self.next, inside: &mut self.inside }
    }

    /// The state inside the solved step that was last asked for.
    #[inline]
    pub(super) fn state_inside(&self) -> Option<&StepState> {
        self.inside.state()
    }

    pub(super) fn largest_k(&self) -> usize {
        self.largest_k
    }

    /// How far rounding may have moved the end of a fixed step from the time that was meant; 0 for adaptive steps.
    pub(super) fn slack(&self) -> f64 {
        let Stepping::Fixed(step) = self.stepper.settings().stepping else { return 0.0 };
        let t = self.state().time.high;
        (2.0 * f64::EPSILON * (t.abs() + (t - self.stepper.origin()).abs() + step)).min(1e-3 * step)
    }

    /// How far beyond `t` an action may be located and still be due by `t`. So a kick at t = 5 is part of a run to 5.
    #[inline]
    pub(super) fn grace(&self, t: f64) -> f64 {
        if self.system().traits.has_actions && t.is_finite() { ROUNDING_OF_TIME * t.abs() } else { 0.0 }
    }

    /// Whether the last full step ends at `t`, up to rounding.
    pub(super) fn has_landed_on(&self, t: f64) -> bool {
        t == self.state().time.high || self.state().time_until(t).abs() <= self.slack().max(self.grace(t))
    }

    /// Solves the next step of a run that has to reach the time `goal`.
    #[inline]
    pub(super) fn solve(&mut self, goal: Option<f64>) -> Result<(), Error> {
        self.ahead = Ahead::Nothing;
        self.inside.forget_step();
        self.stepper.advance(&self.position, &mut self.next, goal)?;
        self.ahead = Ahead::FullStep;
        Ok(())
    }

    /// Solves a step of length `h`, after [`solve`](Self::solve) has failed on the full fixed step.
    pub(super) fn solve_short(&mut self, h: f64) -> Result<(), Error> {
        self.stepper.short_step(&self.position, h, &mut self.next)?;
        self.ahead = Ahead::ShortStep;
        Ok(())
    }

    pub(super) fn discard_step(&mut self) {
        self.ahead = Ahead::Nothing;
    }

    /// Counts the solved step as used, since the run has moved into it.
    #[inline]
    pub(super) fn enter_step(&mut self) {
        self.largest_k = self.largest_k.max(self.solved().k);
    }

    /// Makes the solved step the last full one.
    #[inline]
    pub(super) fn accept_step(&mut self) {
        self.enter_step();
        std::mem::swap(&mut self.position, &mut self.next);
        self.ahead = Ahead::Nothing;
    }

    /// Ends the solved step at `time`, where actions have made the state `y`.
    pub(super) fn cut_step(&mut self, time: DoubleDouble, y: &[f64]) {
        self.enter_step();
        self.stepper.go_on_from(&mut self.position, &self.next.state, time, y);
        self.ahead = Ahead::Nothing;
    }

    /// Replaces the last full step with a new start.
    pub(super) fn restart(&mut self, position: Position) {
        *self.position = position;
        self.ahead = Ahead::Nothing;
    }

    /// Reverses the direction at `time`: from the state inside the solved step if `is_inside`, else from the last full step.
    pub(super) fn turn_round(&mut self, time: f64, is_inside: bool) {
        if let Some(inside) = self.inside.state().filter(|_| is_inside) {
            self.position.state.move_into(&self.next.state, DoubleDouble::from_decimal(time), &inside.y);
        }
        self.position.turn_round(Choice { solver: self.stepper.settings().solver, ..self.position.plan.choice() });
        self.stepper.restart(time, &self.position.state);
        self.ahead = Ahead::Nothing;
    }
}
