//! One move of a run: to the end of a step, to a target inside it, or back to the last good state after a failure.

use super::{Integrator, NO_WAY_BACK};
use crate::Error;
use crate::run::cursor::{Cursor, Reached, Status};
use crate::run::monitor::Monitor;
use crate::run::orbit::Ahead;
use crate::run::trajectory::Trajectory;

/// Whether a run fails if it finds no state at its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Required,
    Optional,
}

impl<'h> Integrator<'h> {
    /// Moves to whichever comes first: an event, the end of the step, or the time `target`, which
    /// may be infinite. A step that ends at the target, up to rounding, gives `Step` at that time,
    /// and the next call gives `Target`. After a failure the integrator holds the last good state.
    ///
    /// # Errors
    /// If the step fails.
    #[doc(hidden)]
    pub fn step_towards(&mut self, target: f64) -> Result<Reached<'h>, Error> {
        self.move_towards(target, Need::Required)
    }

    pub(super) fn move_towards(&mut self, target: f64, need: Need) -> Result<Reached<'h>, Error> {
        let reached = match self.monitor.check_failure() {
            Err(failure) => Err(failure),
            Ok(()) if target.is_nan() => Error::setting("until", "the time to step towards is NaN"),
            Ok(())
                if self.orbit.system().traits.has_actions
                    && target < self.time() - 2.0 * self.orbit.grace(target)
                    && !self.orbit.has_landed_on(target) =>
            {
                return Error::setting("until", NO_WAY_BACK);
            }
            Ok(()) => self.try_move_towards(target, need),
        };
        self.pause(reached, target)
    }

    /// Sets the status from the outcome of a move towards `target`. After an error, it returns to the last full step.
    pub(super) fn pause(&mut self, reached: Result<Reached<'h>, Error>, target: f64) -> Result<Reached<'h>, Error> {
        self.status = match reached {
            Ok(Reached::Event { name, stops: true }) => Status::Event { name, has_returned: false },
            Ok(Reached::Target) if self.end.until.is_none_or(|until| until == target) => Status::Until,
            Ok(_) | Err(Error::Interrupted) => Status::Paused,
            Err(_) => Status::Failure,
        };
        if reached.is_err() && !matches!(self.cursor, Cursor::Failed { .. }) {
            self.fall_back()?;
        }
        reached
    }

    /// Returns to the last full step. A later move meets the failure again, unless it was an interruption.
    fn fall_back(&mut self) -> Result<(), Error> {
        self.cursor = Cursor::AtStep { time: self.orbit.state().time.high };
        if self.orbit.system().traits.has_actions {
            self.orbit.discard_step();
            self.events.roll_back(self.orbit.system_mut());
            self.monitor.roll_back_baseline();
        }
        self.tally_at_step();
        self.flush()
    }

    fn try_move_towards(&mut self, target: f64, need: Need) -> Result<Reached<'h>, Error> {
        if let Some(reached) = self.next_at_instant(target)? {
            return Ok(reached);
        }
        let is_behind = (target - self.time()) * self.orbit.planned_length().signum() < 0.0;
        if is_behind
            && !self.orbit.system().traits.has_actions
            && !(matches!(self.cursor, Cursor::AtStep { .. }) && self.orbit.has_landed_on(target))
        {
            self.turn_round()?;
        }
        let grace = self.orbit.grace(target);
        if self.orbit.has_landed_on(target) {
            if grace > 0.0
                && let Some(reached) = self.next_event_in_grace(target)?
            {
                return Ok(reached);
            }
            self.cursor = Cursor::AtStep { time: target };
            return Ok(Reached::Target);
        }

        let offset = self.orbit.state().time_until(target);
        let rounding = self.orbit.slack().max(grace);
        match self.orbit.ahead() {
            Ahead::FullStep => {}
            Ahead::ShortStep if offset == self.orbit.solved().h => {}
            _ => self.solve_next(target, Some(offset).filter(|_| need == Need::Required))?,
        }
        let h = self.orbit.solved().h;
        let is_whole = self.orbit.ahead() == Ahead::FullStep && offset.abs() >= h.abs() - rounding;
        if let Some(event) = self.next_event(if is_whole { 1.0 } else { (offset + grace) / h }, target)? {
            return Ok(event);
        }
        if !is_whole {
            return match self.move_inside(offset, target) {
                Err(error) if need == Need::Optional && error != Error::Interrupted => {
                    self.cursor = Cursor::AtStep { time: self.orbit.state().time.high };
                    self.tally_at_step();
                    Ok(Reached::Missed)
                }
                moved => moved.map(|()| Reached::Target),
            };
        }
        self.accept_step()?;
        self.arrive_at_step(if offset.abs() <= h.abs() + rounding { target } else { self.orbit.state().time.high })
    }

    /// Solves the next step on the way to `target`. A fixed step may fail for a reason that lies beyond the target. If
    /// the caller needs only the first part of it, of the length `needed`, that part is then solved in its place.
    pub(super) fn solve_next(&mut self, target: f64, needed: Option<f64>) -> Result<(), Error> {
        let is_fixed = !self.stepper().settings().is_adaptive();
        let shorter = needed.filter(|h| is_fixed && h.abs() < 0.999 * self.orbit.planned_length().abs());
        match (self.orbit.solve(self.end.goal(target)), shorter) {
            (Err(Error::NoConvergence { .. } | Error::NotFinite { .. } | Error::Quadrature { .. }), Some(h)) => {
                self.orbit.solve_short(h)?;
            }
            (solved, _) => solved?,
        }
        self.begin_step()
    }

    /// Shows the step that has just been solved to the tangents, the balance, the trajectory and the events.
    #[inline(always)]
    pub(super) fn begin_step(&mut self) -> Result<(), Error> {
        if let Some(tracker) = &mut self.tangents {
            tracker.begin_step(&mut self.orbit.step());
        }
        if let Some(balance) = &mut self.balance {
            balance.begin_step(&mut self.orbit.step())?;
        }
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.add(&self.orbit.step());
        }
        if self.events.has_any() {
            self.begin_search();
        }
        Ok(())
    }

    /// Makes the solved step the last full one, in every part of the run but the cursor and the monitor.
    #[inline(always)]
    pub(super) fn accept_step(&mut self) -> Result<(), Error> {
        if let Some(integrals) = &mut self.integrals {
            let h = self.orbit.solved().h;
            integrals.finish_step(&mut self.orbit.step(), self.tangents.as_deref_mut(), h)?;
        }
        if let Some(tracker) = &mut self.tangents {
            let h = self.orbit.solved().h;
            tracker.finish_step(&mut self.orbit.step(), h)?;
        }
        if let Some(balance) = &mut self.balance {
            balance.finish_step();
        }
        self.orbit.accept_step();
        self.events.finish_step();
        Ok(())
    }

    /// Moves the cursor to the end of the last full step, at `time`, and gives the monitor the state there.
    #[inline(always)]
    pub(super) fn arrive_at_step(&mut self, time: f64) -> Result<Reached<'h>, Error> {
        self.cursor = Cursor::AtStep { time };
        self.tally_at_step();
        let step = self.orbit.step();
        match self.monitor.record(step.stepper.system_mut(), step.from.time.high, &step.from.y) {
            Ok(()) => Ok(if self.is_between_pieces() { Reached::Piece } else { Reached::Step }),
            Err(error) => Err(self.fail(error)),
        }
    }

    /// Moves the cursor to `time`, which is `offset` into the solved step.
    pub(super) fn move_inside(&mut self, offset: f64, time: f64) -> Result<(), Error> {
        self.tally_inside(offset)?;
        let mut step = self.orbit.step();
        step.state_at(offset)?;
        if let Some(state) = step.inside.state() {
            self.monitor.look(step.stepper.system_mut(), time, &state.y);
        }
        self.orbit.enter_step();
        self.cursor = Cursor::Inside { time, offset };
        Ok(())
    }

    /// Starts afresh from the current state, in the other direction.
    fn turn_round(&mut self) -> Result<(), Error> {
        let time = self.time();
        let offset = self.cursor.offset();
        if let Some((integrals, offset)) = self.integrals.as_mut().zip(offset) {
            let mut step = self.orbit.step();
            integrals.finish_step(&mut step, self.tangents.as_deref_mut(), offset)?;
            step.state_at(offset)?;
        }
        if let Some(tracker) = &mut self.tangents {
            tracker.turn_round(&mut self.orbit.step(), offset)?;
        }
        self.orbit.turn_round(time, offset.is_some());
        self.events.restart(self.orbit.system());
        if let Some(trajectory) = &mut self.trajectory {
            **trajectory = Trajectory::new(self.orbit.state(), self.events.params());
        }
        self.cursor = Cursor::AtStep { time };
        Ok(())
    }

    /// Goes on from another state, at the current time. As after an action, the energy error counts from the new H.
    ///
    /// # Errors
    /// If no run could start from that state, this one has tangents, or H has stopped being finite.
    pub fn set_state<'a>(&mut self, state: impl IntoIterator<Item = &'a f64>) -> Result<(), Error> {
        let mut y: Vec<f64> = state.into_iter().copied().collect();
        if y.len() != self.state().len() || y.iter().any(|entry| !entry.is_finite()) {
            return Error::setting("state", format!("the state must be {} finite numbers", self.state().len()));
        }
        if self.tangents.is_some() {
            return Error::setting("state", "tangents cannot follow a state that is set; start a new run");
        }
        self.flush()?;
        let t = self.time();
        let direction = self.orbit.planned_length();
        let warning = self.orbit.system_mut().admit_start(t, &mut y)?;
        // A new monitor checks that all its values are finite at the start.
        Monitor::new(self.orbit.system_mut(), t, &y)?;
        match (&mut self.integrals, self.cursor) {
            (Some(integrals), Cursor::Inside { offset, .. }) => {
                integrals.finish_step(&mut self.orbit.step(), None, offset)?
            }
            (Some(integrals), Cursor::AtInstant { .. }) => integrals.finish_at_action(),
            _ => {}
        }
        let mut position = self.orbit.stepper_mut().start(t, y, direction)?;
        position.state.steps = self.steps();
        self.monitor.reset_baseline(self.orbit.system_mut(), t, &position.state.y)?;
        self.warnings.extend(warning);
        self.status = Status::Paused;
        self.orbit.restart(position);
        self.events.restart(self.orbit.system());
        self.arrive_after_jump(t).map(drop)
    }

    /// Arrives at the last full step, whose state an action or the caller has set.
    pub(super) fn arrive_after_jump(&mut self, time: f64) -> Result<Reached<'h>, Error> {
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.begin_leg(self.orbit.state(), self.events.params());
        }
        self.arrive_at_step(time)
    }

    /// Lets the monitor evaluate its pending steps.
    pub(super) fn flush(&mut self) -> Result<(), Error> {
        self.monitor.flush(self.orbit.system_mut()).map_err(|error| self.fail(error))
    }

    /// Ends the run for good, since the monitor has found a value that is not finite.
    #[cold]
    fn fail(&mut self, error: Error) -> Error {
        self.cursor = Cursor::Failed { time: self.monitor.last_good_time() };
        self.status = Status::Failure;
        error
    }
}
