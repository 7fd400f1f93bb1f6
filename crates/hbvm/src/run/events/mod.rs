//! Finds the zeros of the event functions inside a solved step, and carries out their actions.
//!
//! [`Events`] owns all that a run knows of them. Its `scanner` locates the zeros, an `instant` carries out the actions
//! that fall at one time, and the `ledger` counts what has happened.

mod functions;
mod instant;
mod ledger;
mod remote;
mod sampler;
mod scanner;
mod track;
mod zero;

pub(super) use instant::Instant;
pub(super) use track::Contact;

use super::orbit::Orbit;
use crate::Error;
use crate::model::{Compiled, System};
use crate::numeric::DoubleDouble;
use instant::condition_holds;
use ledger::Ledger;
use scanner::Scanner;
use std::sync::Arc;

/// The model with the params that actions have set; `None` while they have set none.
pub(super) type Params = Option<Arc<Compiled>>;

/// What the events have done up to the last full step, as a checkpoint stores it.
pub(super) struct History {
    pub(super) counts: Vec<u64>,
    pub(super) contacts: Option<Vec<Contact>>,
    pub(super) params: Params,
    /// The time from the origin to the last event that has stopped the run. It may lie beyond the last full step.
    pub(super) last_stop: Option<f64>,
}

/// What a search has come to.
pub(super) enum Found<'a> {
    /// An event without an action, `offset` into the solved step.
    Event { event: usize, time: DoubleDouble, offset: f64 },
    /// The instant of an action. It is now under way, and nothing has acted yet.
    Instant(&'a Instant),
}

pub(super) struct Events {
    /// `None` if the model has no events.
    scanner: Option<Box<Scanner>>,
    /// The instant that is under way.
    instant: Option<Box<Instant>>,
    ledger: Ledger,
    /// The functions that are at a zero at the last full step. After a start it is `None`, until a step has been solved.
    contacts: Option<Vec<Contact>>,
    /// At the last full step.
    params: Params,
}

/// The length of the solved step, or of the planned one if the solved step is only a piece of that.
fn time_scale(orbit: &Orbit) -> f64 {
    orbit.solved().h.abs().max(orbit.planned_length().abs())
}

impl Events {
    pub(super) fn new(system: &System) -> Self {
        let count = system.code.event_rules().len();
        Self {
            scanner: (count > 0).then(|| Box::new(Scanner::new(system))),
            instant: None,
            ledger: Ledger::new(vec![0; count], None),
            contacts: None,
            params: None,
        }
    }

    pub(super) fn history(&self) -> History {
        History {
            counts: self.ledger.counts_at_last_step(),
            contacts: self.contacts.clone(),
            params: self.params(),
            last_stop: self.ledger.last_stop(),
        }
    }

    pub(super) fn restore(&mut self, history: History) {
        self.ledger = Ledger::new(history.counts, history.last_stop);
        self.contacts = history.contacts;
        self.params = history.params;
    }

    #[inline]
    pub(super) fn has_any(&self) -> bool {
        self.scanner.is_some()
    }

    #[inline]
    pub(super) fn instant(&self) -> Option<&Instant> {
        self.instant.as_deref()
    }

    pub(super) fn instant_mut(&mut self) -> Option<&mut Instant> {
        self.instant.as_deref_mut()
    }

    /// The params at the last full step.
    pub(super) fn params(&self) -> Params {
        self.params.clone()
    }

    /// How often each event has happened.
    pub(super) fn counts(&self) -> &[u64] {
        self.ledger.counts()
    }

    /// Counts an event that has happened at the time `elapsed` from the origin, and tells whether it stops the run.
    pub(super) fn count(&mut self, event: usize, says_stop: bool, elapsed: f64) -> bool {
        self.ledger.count(event);
        says_stop && self.ledger.stops_at(elapsed)
    }

    /// Begins to search the step that has just been solved. The run has already `passed` this fraction of it.
    pub(super) fn begin_step(&mut self, orbit: &mut Orbit, passed: f64, warnings: &mut Vec<String>) {
        let Some(scanner) = &mut self.scanner else { return };
        let is_first = self.contacts.is_none();
        let contacts = self.contacts.get_or_insert_with(|| scanner.first_contacts(&mut orbit.step()));
        scanner.begin_step(passed, contacts);
        if is_first && orbit.system().traits.has_actions {
            // The run may start at a wall.
            let scale = time_scale(orbit);
            let step = orbit.step();
            let system = step.stepper.system_mut();
            let mut instant = Instant::new(system, step.from.time, 0.0, &step.from.y, scale, contacts.clone());
            instant.touch_walls_nearby(system);
            if let Some(&event) = instant.timed_actions(system).first().filter(|_| step.from.steps == 0) {
                let name = &system.code.event_rules()[event].name;
                warnings.push(format!("the action of `{name}` is due at the very start, and is left out, since a start on a zero is no event; put it into the start, or start a little earlier"));
            }
            self.instant = Some(instant.into());
        }
    }

    /// Whether the rest of the solved step is sure to hold no event.
    #[inline]
    pub(super) fn is_clear(&mut self, orbit: &mut Orbit) -> Result<bool, Error> {
        let Some(scanner) = &mut self.scanner else { return Ok(true) };
        Ok(self.instant.is_none() && scanner.is_clear(&mut orbit.step())?)
    }

    /// The fraction of the solved step before which no event is left to report, as far as the search has got.
    pub(super) fn clear_until(&self) -> f64 {
        self.scanner.as_ref().map_or(1.0, |scanner| scanner.clear_until())
    }

    /// Searches the solved step up to the fraction `reach`, for the next zero whose condition holds.
    pub(super) fn search(&mut self, orbit: &mut Orbit, reach: f64) -> Result<Option<Found<'_>>, Error> {
        let Some(scanner) = &mut self.scanner else { return Ok(None) };
        let scale = time_scale(orbit);
        let origin = orbit.stepper().origin();
        let mut step = orbit.step();
        let h = step.length();
        while let Some(zero) = scanner.next(&mut step, reach)? {
            let rule = &step.stepper.system().code.event_rules()[zero.event];
            let offset = zero.fraction * h;
            let time = if zero.fraction == 1.0 { step.to.state.time } else { step.from.time + offset };
            if rule.procedure.is_some() {
                let y = step.state_at(offset)?.to_vec();
                let system = step.stepper.system_mut();
                if zero.sinks && Instant::new(system, time, offset, &y, scale, Vec::new()).sinks(system, zero)? {
                    return Err(Error::PileUp { t: step.from.time.high, event: rule.name.clone() });
                }
                if zero.sinks || !condition_holds(system, rule, time.high, &y)? {
                    continue;
                }
                if rule.acts {
                    if self.ledger.piles_up(time, origin) {
                        return Err(Error::PileUp { t: time.high, event: rule.name.clone() });
                    }
                    let mut instant = Instant::new(system, time, offset, &y, scale, scanner.contacts_at(zero.fraction));
                    instant.queue_zeros(system, zero, h, scanner.unreported(), scanner.reported())?;
                    return Ok(Some(Found::Instant(self.instant.insert(instant.into()))));
                }
            }
            return Ok(Some(Found::Event { event: zero.event, time, offset }));
        }
        Ok(None)
    }

    /// The solved step has become the last full one.
    #[inline]
    pub(super) fn finish_step(&mut self) {
        if let Some(scanner) = &self.scanner {
            self.contacts = Some(scanner.contacts_at(1.0));
            self.ledger.finish_step();
        }
    }

    /// Ends an instant at the start of the solved step at which nothing has acted. The step stands.
    pub(super) fn dismiss_instant(&mut self, system: &System) {
        if let Some((instant, scanner)) = self.instant.take().zip(self.scanner.as_mut()) {
            scanner.begin_step(0.0, self.contacts.insert(instant.final_contacts(system)));
            self.ledger.finish_step();
        }
    }

    /// Ends the instant, and cuts the solved step off there.
    pub(super) fn finish_instant(&mut self, orbit: &mut Orbit) {
        let Some(instant) = self.instant.take() else { return };
        self.contacts = Some(instant.final_contacts(orbit.system()));
        self.params = orbit.system().code.changed().cloned();
        self.ledger.finish_step();
        orbit.cut_step(instant.time(), instant.state());
    }

    /// Undoes all events and actions since the last full step.
    pub(super) fn roll_back(&mut self, system: &mut System) {
        self.instant = None;
        self.ledger.roll_back();
        system.code.replace_params(self.params());
    }

    /// The run starts afresh, from another state or in the other direction. The counts and the present params stay.
    pub(super) fn restart(&mut self, system: &System) {
        self.instant = None;
        self.contacts = None;
        self.params = system.code.changed().cloned();
        self.ledger.restart();
    }
}
