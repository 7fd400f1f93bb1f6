//! Moves a run to its events, and takes the monitor, the balance and the tangents through their actions.

use super::{Integrator, PassedEvent};
use crate::Error;
use crate::numeric::DoubleDouble;
use crate::run::cursor::{Cursor, Reached};
use crate::run::events::Found;
use crate::run::orbit::Ahead;

/// Measuring H takes a time in proportion to the size of the state. So it is left out after an action while at least
/// `LONG_QUEUE` more events wait at the same instant.
const LONG_QUEUE: usize = 32;

impl<'h> Integrator<'h> {
    /// Begins to search the step that has just been solved.
    pub(super) fn begin_search(&mut self) {
        let passed = match self.cursor {
            Cursor::Inside { time, .. } => (time - self.orbit.state().time.high) / self.orbit.solved().h,
            _ => 0.0,
        };
        self.events.begin_step(&mut self.orbit, passed, &mut self.warnings);
    }

    /// The last full step has ended on `target`. Moves to the next event that only rounding has put beyond it, if there is
    /// one. That takes the next step, whose failure is no failure of the run.
    pub(super) fn next_event_in_grace(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        if self.orbit.ahead() != Ahead::FullStep {
            match self.solve_next(target, None) {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) => return Ok(None),
                Ok(()) => {}
            }
        }
        let reach = self.orbit.state().time_until(target) + self.orbit.grace(target);
        self.next_event(reach / self.orbit.solved().h, target)
    }

    /// Moves to the next event within the fraction `reach` of the solved step, if there is one.
    pub(super) fn next_event(&mut self, reach: f64, target: f64) -> Result<Option<Reached<'h>>, Error> {
        loop {
            if let Some(reached) = self.next_at_instant(target)? {
                return Ok(Some(reached));
            }
            match self.events.search(&mut self.orbit, reach)? {
                None => return Ok(None),
                Some(Found::Event { event, time, offset }) => {
                    let up_to_target = if self.is_backward() { time.high.max(target) } else { time.high.min(target) };
                    self.move_inside(offset, up_to_target)?;
                    return Ok(Some(self.report(event, time, None)));
                }
                Some(Found::Instant(instant)) => {
                    let offset = instant.offset();
                    self.tally_at_action(offset)?;
                    if let Some(instant) = self.events.instant() {
                        self.monitor.look(self.orbit.system_mut(), instant.time().high, instant.state());
                    }
                }
            }
        }
    }

    fn report(&mut self, event: usize, time: DoubleDouble, delays: Option<Vec<f64>>) -> Reached<'h> {
        self.last_event = Some(PassedEvent { number: event, time: self.time(), delays });
        let rule = &self.orbit.system().code.event_rules()[event];
        let elapsed = (time - self.stepper().origin()).high.abs();
        Reached::Event { name: &rule.name, stops: self.events.count(event, rule.stops, elapsed) }
    }

    /// If an instant is under way, moves to its next event, with the action carried out. After the last event, the step
    /// ends at the state that the actions have made.
    pub(super) fn next_at_instant(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        if self.events.instant().is_some() {
            // Pending steps must be measured with the params that they were taken with.
            self.flush()?;
        }
        let Some(instant) = self.events.instant_mut() else { return Ok(None) };
        let mut step = self.orbit.step();
        let time = instant.time();
        let offset = instant.offset();
        let earlier_actions = instant.actions();
        let before =
            self.tangents.as_ref().map(|_| (instant.state().to_vec(), step.stepper.system().code.changed().cloned()));
        let integrals = self.integrals.as_mut().filter(|_| before.is_some());
        let integrands = integrals.map(|it| it.integrands_at(step.stepper.system_mut(), time.high, instant.state()));
        let Some(event) = instant.next(&mut step)? else {
            if earlier_actions == 0 && time == step.from.time {
                self.events.dismiss_instant(self.orbit.system());
                return Ok(None);
            }
            return self.end_step_at_instant(offset, time.high.min(target)).map(Some);
        };

        if instant.waiting() < LONG_QUEUE {
            if instant.actions() > 0 {
                self.monitor.reset_baseline(step.stepper.system_mut(), time.high, instant.state())?;
            }
            self.monitor.look(step.stepper.system_mut(), time.high, instant.state());
        }
        let mut delays = None;
        if let Some((tracker, (state, params))) = self.tangents.as_mut().zip(before)
            && instant.actions() > earlier_actions
        {
            let delays = delays.insert(tracker.act(&mut step, instant, event, &state, params)?);
            if let Some((integrals, before)) = self.integrals.as_mut().zip(integrands) {
                let after = integrals.integrands_at(step.stepper.system_mut(), time.high, instant.state());
                integrals.pass_action(delays, &before, &after);
            }
        }
        self.cursor = Cursor::AtInstant { time: time.high, offset };
        Ok(Some(self.report(event, time, delays)))
    }

    fn end_step_at_instant(&mut self, offset: f64, time: f64) -> Result<Reached<'h>, Error> {
        if let Some(tracker) = &mut self.tangents {
            tracker.finish_step(&mut self.orbit.step(), offset)?;
        }
        if let Some(balance) = &mut self.balance {
            balance.finish_at_action();
        }
        if let Some(integrals) = &mut self.integrals {
            integrals.finish_at_action();
        }
        self.events.finish_instant(&mut self.orbit);
        self.arrive_after_jump(time)
    }
}
