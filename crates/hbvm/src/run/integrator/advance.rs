//! The ways to move an integrator on: by a step, to a time, or to the end of the run.

use super::Integrator;
use super::motion::Need;
use crate::Error;
use crate::run::Summary;
use crate::run::cursor::{Cursor, Reached, Status};

impl<'h> Integrator<'h> {
    /// Runs to the end that the builder or the model gives, or to an event that stops. After it has
    /// returned at such an event, the next call goes on from there.
    ///
    /// # Errors
    /// If there is no end, or a step fails. [`summary`](Self::summary) then tells how far it got.
    pub fn run(&mut self) -> Result<Summary, Error> {
        if let Status::Event { has_returned: true, .. } = self.status {
            self.status = Status::Paused;
        }
        loop {
            if !self.end.is_open() {
                self.coast(self.end.until.unwrap_or(self.horizon()), u64::MAX).outcome?;
            }
            if self.proceed()?.is_none() {
                break;
            }
        }
        self.flush()?;
        self.measure()?;
        self.current_tangents()?;
        if let Status::Event { has_returned, .. } = &mut self.status {
            *has_returned = true;
        }
        Ok(self.summary())
    }

    /// Moves to the next step or event on the way to the end of the run; `None` once it has ended.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    #[doc(hidden)]
    pub fn proceed(&mut self) -> Result<Option<Reached<'h>>, Error> {
        if self.end.is_open() {
            return Err(Error::NoEnd);
        }
        let reached = self.proceed_towards(self.end.until.unwrap_or(self.horizon()))?;
        Ok(reached.filter(|&reached| reached != Reached::Target))
    }

    /// Moves to the next step or event on the way to `target`, or to the target itself. It gives `None` once an event
    /// has stopped the run, or the run has taken all its steps.
    ///
    /// # Errors
    /// If the step fails.
    #[doc(hidden)]
    pub fn proceed_towards(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        self.proceed_within_run(target, Need::Required)
    }

    /// Like `proceed_towards`, for a target whose state is optional: if none is found there, it gives `Reached::Missed`
    /// and the run goes on.
    ///
    /// # Errors
    /// If the step itself fails.
    #[doc(hidden)]
    pub fn glance_towards(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        self.proceed_within_run(target, Need::Optional)
    }

    fn proceed_within_run(&mut self, target: f64, need: Need) -> Result<Option<Reached<'h>>, Error> {
        if self.end.steps.is_some_and(|steps| self.orbit.state().steps >= steps) {
            self.status = Status::Steps;
        }
        if self.is_stopped_by_chaos() {
            self.status = Status::Chaos;
        }
        match self.status {
            Status::Steps | Status::Chaos | Status::Event { .. } => Ok(None),
            _ => self.move_towards(target, need).map(Some),
        }
    }

    /// Infinity, in the direction of the run.
    fn horizon(&self) -> f64 {
        f64::INFINITY.copysign(self.orbit.planned_length())
    }

    /// Moves to the end of the next step, or to an event that stops before it.
    ///
    /// # Errors
    /// If the step fails.
    pub fn step(&mut self) -> Result<Reached<'h>, Error> {
        self.step_seeing(&mut |_, _| {})
    }

    /// As [`step`](Self::step). It calls `see` at each event that does not stop, with its name.
    ///
    /// # Errors
    /// If the step fails.
    #[doc(hidden)]
    pub fn step_seeing(&mut self, see: &mut dyn FnMut(&mut Self, &'h str)) -> Result<Reached<'h>, Error> {
        let mut inside = matches!(self.cursor, Cursor::Inside { .. }).then_some(self.time());
        loop {
            match self.step_towards(self.horizon())? {
                // If `advance_to` has ended within rounding of the end of this step, the caller expects the next one.
                Reached::Step
                    if inside.take().is_some_and(|t| (self.time() - t).abs() <= 2.0 * f64::EPSILON * t.abs()) => {}
                Reached::Piece => {}
                Reached::Event { name, stops: false, .. } => see(self, name),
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
