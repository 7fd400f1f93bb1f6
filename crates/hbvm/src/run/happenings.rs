//! From the zeros in a solved step to the events that a run reports, and on from their actions.

use super::events::{Instant, ROUNDING_OF_TIME, Zero, counts};
use super::inside::SolvedStep;
use super::integrator::{Next, View};
use super::{Integrator, Reached};
use crate::Error;
use crate::step::Position;

const LONG_QUEUE: usize = 32;

/// The length of a step, unless it is only a piece of the planned one.
fn time_scale(from: &Position, to: &Position) -> f64 {
    to.state.last.h.abs().max(from.plan.choice().h.abs())
}

impl<'h> Integrator<'h> {
    /// Begins to search the step that has just been solved.
    pub(super) fn start_search(&mut self) {
        let Some(scanner) = &mut self.scanner else { return };
        let from = &self.position.state;
        let reported =
            if self.view == View::Side { (self.time - from.time.high) / self.next.state.last.h } else { 0.0 };
        let is_first = self.ledger.contacts.is_none();
        let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &self.next, inside: &mut self.inside };
        let contacts = self.ledger.contacts.get_or_insert_with(|| scanner.first_contacts(&mut step));
        scanner.start_step(reported, contacts);
        if is_first && self.stepper.system().has_actions() {
            // The run may start at a wall.
            let system = self.stepper.system_mut();
            let scale = time_scale(&self.position, &self.next);
            let mut instant = Instant::new(system, from.time, &from.y, scale, contacts.clone());
            instant.touch_walls_nearby(system);
            if let Some(&event) = instant.timed_actions(system).first().filter(|_| from.steps == 0) {
                let name = &system.event_rules()[event].name;
                self.warnings.push(format!("the action of `{name}` is due at the very start, and is left out, since a start on a zero is no event; put it into the start, or start a little earlier"));
            }
            self.offset = 0.0;
            self.instant = Some(instant.into());
        }
    }

    /// How far beyond a time an action may lie, and yet be due by it. So a kick at t = 5 is part of a run to 5.
    pub(super) fn grace(&self, t: f64) -> f64 {
        if self.stepper.system().has_actions() && t.is_finite() { ROUNDING_OF_TIME * t.abs() } else { 0.0 }
    }

    /// The next such action, if the last full step has ended on the `target`. The next step may well fail.
    pub(super) fn next_event_in_grace(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        if self.solved != Next::Full {
            match self.solve_next(f64::INFINITY, target) {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) => return Ok(None),
                Ok(()) => {}
            }
        }
        let reach = self.position.state.time_until(target) + self.grace(target);
        self.next_event(reach / self.next.state.last.h, target)
    }

    /// Moves to the next event within this fraction of the solved step, if there is one.
    pub(super) fn next_event(&mut self, reach: f64, target: f64) -> Result<Option<Reached<'h>>, Error> {
        loop {
            if self.instant.is_some()
                && let Some(reached) = self.go_on_with_instant(target)?
            {
                return Ok(Some(reached));
            }
            let Some(scanner) = &mut self.scanner else { return Ok(None) };
            let from = &self.position.state;
            let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &self.next, inside: &mut self.inside };
            let Some(zero) = scanner.next(&mut step, reach)? else { return Ok(None) };
            if let Some(reached) = self.meet(zero, target)? {
                return Ok(Some(reached));
            }
        }
    }

    /// Reports a zero, begins the instant of its action, or passes it if its condition fails.
    fn meet(&mut self, zero: Zero, target: f64) -> Result<Option<Reached<'h>>, Error> {
        let rule = &self.stepper.system().event_rules()[zero.event];
        let from = &self.position.state;
        let h = self.next.state.last.h;
        let offset = zero.fraction * h;
        let time = if zero.fraction == 1.0 { self.next.state.time } else { from.time + offset };
        if rule.procedure.is_some() {
            let scale = time_scale(&self.position, &self.next);
            let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &self.next, inside: &mut self.inside };
            let y = step.state_at(offset)?.to_vec();
            let system = self.stepper.system_mut();
            if zero.sinks && Instant::new(system, time, &y, scale, Vec::new()).sinks(system, zero.event, zero.side)? {
                return Err(Error::PileUp { t: from.time.high, event: rule.name.clone() });
            }
            if zero.sinks || !counts(system, rule, time.high, &y)? {
                return Ok(None);
            }
            if let Some(scanner) = self.scanner.as_ref().filter(|_| rule.acts) {
                if self.ledger.piles_up(time, self.stepper.origin()) {
                    return Err(Error::PileUp { t: time.high, event: rule.name.clone() });
                }
                let system = self.stepper.system_mut();
                let mut instant = Instant::new(system, time, &y, scale, scanner.contacts_at(zero.fraction));
                instant.expect(system, zero, h, scanner.zeros())?;
                self.monitor.look(system, time.high, &y);
                self.offset = offset;
                self.instant = Some(instant.into());
                return self.balance_before_action(offset).map(|()| None);
            }
        }
        self.look(offset, if self.is_backward() { time.high.max(target) } else { time.high.min(target) })?;
        Ok(Some(self.report(zero.event, (time - self.stepper.origin()).high)))
    }

    fn report(&mut self, event: usize, elapsed: f64) -> Reached<'h> {
        let rule = &self.stepper.system().event_rules()[event];
        self.ledger.count(event);
        Reached::Event { name: &rule.name, stops: rule.stops && self.stops.stops_at(elapsed.abs()) }
    }

    /// Reports the next event of the instant. After the last, the run goes on from the state that they have made.
    pub(super) fn go_on_with_instant(&mut self, target: f64) -> Result<Option<Reached<'h>>, Error> {
        // Steps that wait must be measured with the params that they were taken with.
        self.flush()?;
        let Some(instant) = &mut self.instant else { return Ok(None) };
        let system = self.stepper.system_mut();
        let time = instant.time;
        let actions = instant.actions;
        let before = self.tangents.as_ref().map(|_| (instant.y.clone(), system.changed.clone()));
        let event = instant.next(system)?;
        let has_acted = instant.actions > actions;
        if has_acted {
            let name = event.map_or("", |event| &system.event_rules()[event].name);
            if system.constraints().is_some() {
                let sizes: Vec<f64> = (0..instant.y.len()).map(|i| self.next.state.scales.magnitude(i)).collect();
                system.admit_outcome(name, time.high, &instant.y, &sizes)?;
            }
        }
        // Measuring takes a time in proportion to the state, so in a long queue of actions it waits for the last ones.
        let is_measured = instant.waiting() < LONG_QUEUE;
        if is_measured && (has_acted || event.is_some() && instant.actions > 0) {
            self.monitor.count_anew(system, time.high, &instant.y)?;
        }
        if let Some(event) = event {
            if is_measured {
                self.monitor.look(system, time.high, &instant.y);
            }
            if let Some((state, params)) = before.filter(|_| has_acted) {
                self.act_on_tangents(event, (time.high, &state), params)?;
            }
            self.view = View::Instant;
            self.time = time.high;
            return Ok(Some(self.report(event, (time - self.stepper.origin()).high)));
        }

        let Some(instant) = self.instant.take() else { return Ok(None) };
        let y = instant.y.clone();
        let is_untouched = instant.actions == 0 && time == self.position.state.time;
        let contacts = instant.into_contacts(system);
        if is_untouched {
            self.scanner.iter_mut().for_each(|scanner| scanner.start_step(0.0, &contacts));
            self.ledger.finish_step(Some(contacts));
            return Ok(None);
        }
        self.move_tangents(self.offset)?;
        self.balance.iter_mut().for_each(|balance| balance.finish_at_action());
        self.ledger.finish_step(Some(contacts));
        self.ledger.changed = self.stepper.system().changed.clone();
        self.largest_k = self.largest_k.max(self.next.state.last.k);
        self.stepper.go_on_from(&mut self.position, &self.next.state, time, &y);
        self.trajectory.iter_mut().for_each(|kept| kept.restart(&self.position.state, &self.ledger.changed));
        self.solved = Next::Nothing;
        self.time = time.high.min(target);
        self.finish_step().map(Some)
    }
}
