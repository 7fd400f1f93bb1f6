//! The ways to move an integrator on: by a step, to a time, or to the end of the run.

use super::coast::Coasted;
use super::integrator::View;
use super::{Integrator, Reached, Stopped, Summary};
use crate::Error;

impl<'h> Integrator<'h> {
    /// Runs to the end that the builder or the model gives, or to an event that stops. After it has
    /// returned at such an event, the next call goes on from there.
    ///
    /// # Errors
    /// If there is no end, or a step fails. [`summary`](Self::summary) then tells how far it got.
    pub fn run(&mut self) -> Result<Summary, Error> {
        if self.has_returned_at_stop {
            self.stopped = Stopped::Paused;
        }
        loop {
            if self.end != (None, None) {
                self.coast(self.end.0.unwrap_or(self.horizon()), u64::MAX).outcome?;
            }
            if self.proceed()?.is_none() {
                break;
            }
        }
        self.flush()?;
        self.measure()?;
        self.current_tangents()?;
        self.has_returned_at_stop = matches!(self.stopped, Stopped::Event(_));
        Ok(self.summary())
    }

    /// Moves to the next step or event on the way to the end of the run; `None` once it has ended.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    #[doc(hidden)]
    pub fn proceed(&mut self) -> Result<Option<Reached<'h>>, Error> {
        if self.end == (None, None) {
            return Err(Error::NoEnd);
        }
        let reached = self.proceed_towards(self.end.0.unwrap_or(self.horizon()))?;
        Ok(reached.filter(|&reached| reached != Reached::Target))
    }

    /// The same on the way to a time within the run; `None` once an event has stopped it, or it has
    /// taken all its steps.
    ///
    /// # Errors
    /// If the step fails.
    #[doc(hidden)]
    pub fn proceed_towards(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        if self.end.1.is_some_and(|steps| self.position.state.steps >= steps) {
            self.stopped = Stopped::Steps;
        }
        match self.stopped {
            Stopped::Steps | Stopped::Event(_) => Ok(None),
            _ => self.step_towards(target).map(Some),
        }
    }

    /// The same on the way to a time whose state is only nice to have, so that the run does not fail for it.
    ///
    /// # Errors
    /// If the step itself fails.
    #[doc(hidden)]
    pub fn glance_towards(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        self.is_glancing = true;
        let reached = self.proceed_towards(target);
        self.is_glancing = false;
        reached
    }

    /// Takes up to `most` steps of the run at once, as far as they end before `target` with nothing to report. They are
    /// those that as many calls of `proceed_towards` would have taken.
    #[doc(hidden)]
    pub fn coast(&mut self, target: f64, most: u64) -> Coasted {
        if matches!(self.stopped, Stopped::Steps | Stopped::Event(_)) {
            return Coasted::NOT_AT_ALL;
        }
        let left = self.end.1.map_or(u64::MAX, |steps| steps.saturating_sub(self.position.state.steps));
        self.take_unseen_steps(target, most.min(left))
    }

    /// Infinity, in the direction of the run.
    fn horizon(&self) -> f64 {
        f64::INFINITY.copysign(self.position.plan.choice().h)
    }

    /// Moves to the end of the next step, or to an event that stops before it.
    ///
    /// # Errors
    /// If the step fails.
    pub fn step(&mut self) -> Result<Reached<'h>, Error> {
        let mut inside = (self.view == View::Side).then_some(self.time);
        loop {
            match self.step_towards(self.horizon())? {
                // `advance_to` has ended within rounding of the end of this step.
                Reached::Step
                    if inside.take().is_some_and(|t| (self.time - t).abs() <= 2.0 * f64::EPSILON * t.abs()) => {}
                Reached::Piece | Reached::Event { stops: false, .. } => {}
                reached => return Ok(reached),
            }
        }
    }

    /// Moves to exactly the time `t`, or to an event that stops before it. If `t` lies behind, the
    /// run turns round.
    ///
    /// # Errors
    /// If `t` is not finite, or a step fails.
    pub fn advance_to(&mut self, t: f64) -> Result<Reached<'h>, Error> {
        if !t.is_finite() {
            return Error::setting("until", "the time to advance to must be finite");
        }
        loop {
            self.take_unseen_steps(t, u64::MAX).outcome?;
            match self.step_towards(t)? {
                Reached::Step | Reached::Piece | Reached::Event { stops: false, .. } => {}
                reached => return Ok(reached),
            }
        }
    }
}
