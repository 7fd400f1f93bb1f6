//! All that happens at the time of an action: the events whose zeros lie there, and those that the actions set off.
//!
//! An event is a *wall* where its action turns its function back. No state may pass through a wall:
//!
//! | A function is at its zero, and | Then |
//! |---|---|
//! | moves on through it, and its action would turn it back or move it off | it acts, once more if it has before |
//! | moves away, and its action would turn it into the wall | it does not act |
//! | moves on through it, and its action does not turn it | it is watched no more |
//! | does not move, or moves away | it is watched: if it leaves on the wrong side, the bounces have piled up |

use super::functions::{Functions, spread_beside_jump};
use super::scanner::Zero;
use super::track::Contact;
use crate::Error;
use crate::model::{Compiled, Effect, EventRule, System};
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::Lanes;
use std::collections::VecDeque;
use std::sync::Arc;

/// A function within so many of its rounding errors of 0 is at its zero.
const AT_ZERO: f64 = 2.0;
/// An action that changes a function by so many has moved it.
const MOVED: f64 = 1e3;
/// Zeros within this share of the way from the start of the step may be one: a grazing zero has half its digits.
const SAME_TIME: f64 = 1e-7;
/// How far round-off may move a zero, as a share of its time.
pub(crate) const ROUNDING_OF_TIME: f64 = 6.0 * f64::EPSILON;
/// How often, for each function that is at its zero, actions may set one another off.
const MOST_ACTIONS: usize = 1000;

/// Whether the condition of an event holds at a state.
pub(crate) fn counts(system: &System, rule: &EventRule, t: f64, y: &[f64]) -> Result<bool, Error> {
    match system.effects(rule, t, y).iter().find(|effect| effect.0 == Effect::Condition) {
        Some((.., mask)) if mask.is_nan() => {
            Err(Error::NotFinite { t, what: format!("the condition of the event `{}`", rule.name) })
        }
        condition => Ok(condition.is_none_or(|&(.., mask)| mask != 0.0)),
    }
}

/// The state and the params that an action gives.
struct Outcome {
    y: Vec<f64>,
    changed: Option<Arc<Compiled>>,
}

pub(crate) struct Instant {
    pub(crate) time: DoubleDouble,
    pub(crate) y: Vec<f64>,
    /// The planned length of the step, as a scale of time.
    h: f64,
    functions: Functions,
    /// Each function's value and round-off.
    values: Vec<(f64, f64)>,
    /// The zeros that are yet to happen.
    waiting: VecDeque<Zero>,
    /// The functions that may be at their zeros.
    contacts: Vec<Contact>,
    /// How often an event has acted.
    pub(crate) actions: usize,
}

impl Instant {
    /// At the state `y`, where these functions may still be at a zero that they have had before.
    pub(crate) fn new(system: &mut System, (time, y): (DoubleDouble, &[f64]), h: f64, contacts: Vec<Contact>) -> Self {
        let functions = Functions::new(system);
        let y = y.to_vec();
        let mut instant =
            Self { time, y, h: h.abs(), functions, values: Vec::new(), waiting: VecDeque::new(), contacts, actions: 0 };
        instant.evaluate(system);
        instant
    }

    fn evaluate(&mut self, system: &mut System) {
        let values = self.functions.near(system, self.time.high, &self.y, |i| self.y[i]);
        // What an action has moved from afar to its zero has the round-off of where it was.
        self.values.resize(system.event_rules().len(), (0.0, 0.0));
        for (kept, values) in self.values.iter_mut().zip(values.all()) {
            *kept = (values.0[0], spread_beside_jump(values).max(kept.1));
        }
    }

    /// At the start of a run, takes in the walls without a direction whose zeros only the rounding of the time
    /// parts from it. The start may be the row of such an event, just beyond its zero.
    pub(crate) fn touch_walls_nearby(&mut self, system: &mut System) {
        let moment = ROUNDING_OF_TIME * self.time.high.abs();
        let times = Lanes::from_fn(|lane| [moment, -moment][lane % 2]);
        let nearby = self.functions.along(system, (self.time.high, &self.y), times).all();
        for (event, (rule, values)) in system.event_rules().iter().zip(nearby).enumerate() {
            let is_near = rule.acts && rule.side().is_none() && (values.0[0] < 0.0) != (values.0[1] < 0.0);
            if is_near && self.contacts.iter().all(|contact| contact.event != event) {
                self.contacts.push(Contact { event, level: self.values[event].0.abs(), side: 0.0 });
            }
        }
    }

    /// Takes in the zero that makes the instant, and the `others` of its step that only rounding parts from it.
    /// Events without an action come first, and those that only stop the run last. What has been `reported` is not found again.
    pub(crate) fn expect(&mut self, system: &System, (first, h): (Zero, f64), [others, reported]: [&[Zero]; 2]) {
        let rounding = SAME_TIME * first.fraction + 2.0 * ROUNDING_OF_TIME * self.time.high.abs() / h;
        let is_now = |zero: &&Zero| !zero.sinks && (zero.fraction - first.fraction).abs() <= rounding;
        let mut due = vec![first];
        for &zero in others.iter().rev().filter(is_now) {
            let (value, rounding) = self.values[zero.event];
            let is_due = zero.side * value <= AT_ZERO * rounding && due.iter().all(|other| other.event != zero.event);
            due.extend(is_due.then_some(zero));
        }
        let turn = |rule: &EventRule| (rule.stops && !rule.acts, rule.acts);
        due.sort_by_key(|zero| (turn(&system.event_rules()[zero.event]), zero.event));
        for zero in reported.iter().filter(is_now).chain(&due) {
            let (value, rounding) = self.values[zero.event];
            self.contacts.retain(|contact| contact.event != zero.event);
            self.contacts.push(Contact { event: zero.event, level: value.abs() + AT_ZERO * rounding, side: zero.side });
        }
        self.waiting = due.into();
    }

    /// The next event, with its action carried out.
    pub(crate) fn next(&mut self, system: &mut System) -> Result<Option<usize>, Error> {
        while let Some(Zero { event, side, .. }) = self.waiting.pop_front() {
            let rule = &system.event_rules()[event];
            if !counts(system, rule, self.time.high, &self.y)? {
                continue;
            }
            if rule.acts {
                let outcome = self.outcome(system, event)?;
                if self.actions > 0 && self.headings(system, event, &outcome) == [side, -side] {
                    continue;
                }
                self.adopt(system, outcome);
            }
            return Ok(Some(event));
        }
        self.next_at_a_wall(system)
    }

    fn next_at_a_wall(&mut self, system: &mut System) -> Result<Option<usize>, Error> {
        self.renew_contacts(system);
        for at in 0..self.contacts.len() {
            let Contact { event, side, .. } = self.contacts[at];
            let Some(outcome) = self.at_a_wall(system, event, side)? else { continue };
            if self.actions > MOST_ACTIONS * self.contacts.len() {
                return Err(Error::PileUp { t: self.time.high, event: system.event_rules()[event].name.clone() });
            }
            self.adopt(system, outcome);
            return Ok(Some(event));
        }
        Ok(None)
    }

    /// What the action of an event gives, if its function moves away from this `side` and the action
    /// turns it back or moves it off its zero.
    fn at_a_wall(&mut self, system: &mut System, event: usize, side: f64) -> Result<Option<Outcome>, Error> {
        let rule = &system.event_rules()[event];
        if !rule.acts
            || side == 0.0
            || self.heading(system, event) != -side
            || !counts(system, rule, self.time.high, &self.y)?
        {
            return Ok(None);
        }
        let outcome = self.outcome(system, event)?;
        let params = std::mem::replace(&mut system.changed, outcome.changed.clone());
        let value =
            self.functions.at(system, Lanes::splat(self.time.high), |i| Lanes::splat(outcome.y[i])).of(event).0[0];
        system.changed = params;
        let is_moved = side * (value - self.values[event].0) > MOVED * self.values[event].1;
        Ok((is_moved || self.headings(system, event, &outcome)[1] != -side).then_some(outcome))
    }

    /// Whether the function of an event is passing through a wall, whose open `side` this is.
    pub(crate) fn sinks(&mut self, system: &mut System, event: usize, side: f64) -> Result<bool, Error> {
        Ok(self.at_a_wall(system, event, side)?.is_some())
    }

    /// Drops the functions that an action has moved off their zeros, and adds the walls that the state touches.
    fn renew_contacts(&mut self, system: &System) {
        self.contacts.retain(|contact| self.values[contact.event].0.abs() <= contact.level);
        for contact in &mut self.contacts {
            contact.side = system.event_rules()[contact.event].side().unwrap_or(contact.side);
        }
        for (event, (rule, &(value, rounding))) in system.event_rules().iter().zip(&self.values).enumerate() {
            let is_at_zero = rule.acts && value.abs() <= AT_ZERO * rounding;
            let side = rule.side().filter(|side| is_at_zero && side * value <= 0.0);
            if let Some(side) = side.filter(|_| self.contacts.iter().all(|contact| contact.event != event)) {
                self.contacts.push(Contact { event, level: value.abs() + AT_ZERO * rounding, side });
            }
        }
    }

    /// The functions that are at their zeros, now that all has happened.
    pub(crate) fn into_contacts(mut self, system: &mut System) -> Vec<Contact> {
        let mut contacts = std::mem::take(&mut self.contacts);
        for contact in &mut contacts {
            if !system.event_rules()[contact.event].acts || self.heading(system, contact.event) == -contact.side {
                contact.side = 0.0;
            }
        }
        contacts
    }

    fn heading(&mut self, system: &mut System, event: usize) -> f64 {
        self.functions.heading(system, (self.time.high, &self.y), self.h, (event, self.values[event].1))
    }

    /// Of an event's function, before and after an action.
    fn headings(&mut self, system: &mut System, event: usize, outcome: &Outcome) -> [f64; 2] {
        let before = self.heading(system, event);
        let params = std::mem::replace(&mut system.changed, outcome.changed.clone());
        let after = self.functions.heading(system, (self.time.high, &outcome.y), self.h, (event, self.values[event].1));
        system.changed = params;
        [before, after]
    }

    fn outcome(&self, system: &System, event: usize) -> Result<Outcome, Error> {
        let rule = &system.event_rules()[event];
        let mut y = self.y.clone();
        let (mut values, mut params) = (Vec::new(), Vec::new());
        for (effect, position, value) in system.effects(rule, self.time.high, &self.y) {
            match effect {
                _ if !value.is_finite() => {
                    return Err(Error::NotFinite { t: self.time.high, what: format!("the action of `{}`", rule.name) });
                }
                Effect::Variable => values.push((position, value)),
                Effect::Param => params.push((position, value)),
                _ => {}
            }
        }
        let renewed = system.current().filter(|_| !params.is_empty()).cloned().map(|mut model| {
            model.set(&params);
            Arc::new(model)
        });
        if let Some(model) = system.current() {
            model.assign(renewed.as_deref().unwrap_or(model), self.time.high, &mut y, &values);
        }
        Ok(Outcome { y, changed: renewed.or_else(|| system.changed.clone()) })
    }

    fn adopt(&mut self, system: &mut System, outcome: Outcome) {
        self.y = outcome.y;
        system.changed = outcome.changed;
        self.actions += 1;
        self.evaluate(system);
    }
}
