//! All that happens at the time of an action: the events whose zeros lie there, and those that the actions set off.
//!
//! The events whose functions have reached 0 in their own direction happen, and all their conditions are read before the
//! first action. One whose condition fails, or whose function has arrived from the other side, is *settled*: no action at
//! this time sets it off, even by turning it back.
//!
//! An event is a *wall* where its action turns its function back. No state may pass through a wall:
//!
//! | A function is at its zero, and | Then |
//! |---|---|
//! | moves on through it, and its action would turn it back or move it off | it acts, once more if it has before |
//! | moves away, and its action would turn it into the wall | it does not act |
//! | moves on through it, and its action does not turn it | it is watched no more |
//! | does not move, or moves away | it is watched: if it leaves on the wrong side, the bounces have piled up |

use super::Params;
use super::functions::{Functions, rate, spread_beside_jump};
use super::scanner::Zero;
use super::track::Contact;
use crate::Error;
use crate::model::{Effect, EventRule, System};
use crate::numeric::DoubleDouble;
use crate::numeric::simd::Lanes;
use crate::run::inside::SolvedStep;
use crate::run::orbit::ROUNDING_OF_TIME;
use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;

/// A function is at its zero if |g| is at most `AT_ZERO` times its round-off.
const AT_ZERO: f64 = 2.0;
/// An action has moved a function off its zero if it has changed it by more than `MOVED` times its round-off.
const MOVED: f64 = 1e3;
/// Two zeros may be simultaneous if they differ by at most `SAME_TIME` times their offset into the step. That is about
/// √ε, since a grazing zero has only half its digits.
const SAME_TIME: f64 = 1e-7;
/// Actions that set one another off have piled up after `MOST_ACTIONS` for each function that is at its zero.
const MOST_ACTIONS: usize = 1000;

/// Whether the condition of an event holds at a state.
pub(super) fn condition_holds(system: &mut System, rule: &EventRule, t: f64, y: &[f64]) -> Result<bool, Error> {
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
    changed: Params,
    /// The entries that it sets; `None` if it sets a param too.
    entries: Option<Vec<usize>>,
}

/// An event's function at the present state of an instant.
#[derive(Clone, Copy, Default)]
struct Reading {
    value: f64,
    rounding: f64,
    /// dg/dt, or 0 if round-off hides it.
    rate: f64,
}

fn sign(rate: f64) -> f64 {
    if rate == 0.0 { 0.0 } else { rate.signum() }
}

pub(crate) struct Instant {
    time: DoubleDouble,
    /// The time since the start of the solved step.
    offset: f64,
    /// The state, with the actions so far carried out.
    y: Vec<f64>,
    /// The planned length of the step, as a scale of time.
    h: f64,
    functions: Functions,
    /// The reading of each event, and the value of `actions` when they were taken.
    readings: Vec<Reading>,
    read_after: usize,
    /// The zeros that are yet to happen.
    waiting: VecDeque<Zero>,
    /// The events whose actions have been queued, each with the rate of its function before the first action.
    acted: Vec<(usize, f64)>,
    is_settled: Vec<bool>,
    /// The functions that may be at their zeros, by their events.
    contacts: BTreeMap<usize, Contact>,
    /// The entries that actions have set; `None` once one has been set twice, or a param has.
    written: Option<HashSet<usize>>,
    /// The number of actions so far.
    actions: usize,
}

impl Instant {
    /// An instant at the state `y`. The functions of the `contacts` may still be at a zero that they have had before.
    pub(super) fn new(
        system: &mut System,
        time: DoubleDouble,
        offset: f64,
        y: &[f64],
        h: f64,
        contacts: Vec<Contact>,
    ) -> Self {
        let events = system.code.event_rules().len();
        let mut instant = Self {
            time,
            offset,
            y: y.to_vec(),
            h: h.abs(),
            functions: Functions::new(system),
            readings: vec![Reading::default(); events],
            read_after: usize::MAX,
            waiting: VecDeque::new(),
            acted: Vec::new(),
            is_settled: vec![false; events],
            contacts: contacts.into_iter().map(|contact| (contact.event, contact)).collect(),
            written: Some(HashSet::new()),
            actions: 0,
        };
        instant.read(system);
        instant
    }

    pub(crate) fn time(&self) -> DoubleDouble {
        self.time
    }

    pub(crate) fn offset(&self) -> f64 {
        self.offset
    }

    pub(crate) fn state(&self) -> &[f64] {
        &self.y
    }

    pub(crate) fn actions(&self) -> usize {
        self.actions
    }

    /// Renews the readings, if an action has come since the last.
    fn read(&mut self, system: &mut System) {
        if std::mem::replace(&mut self.read_after, self.actions) == self.actions {
            return;
        }
        let values = self.functions.near(system, self.time.high, &self.y, |i| self.y[i]);
        for (reading, values) in self.readings.iter_mut().zip(values.all()) {
            reading.value = values.0[0];
            // A function that an action has moved to its zero from afar still has the round-off of where it was.
            reading.rounding = spread_beside_jump(values).max(reading.rounding);
        }
        let values = self.functions.beside(system, self.time.high, &self.y, self.h);
        for (reading, values) in self.readings.iter_mut().zip(values.all()) {
            reading.rate = rate(values, self.h, reading.rounding);
        }
    }

    /// The events with an action whose functions cross 0 at this instant by their dependence on t alone. At its start,
    /// a run leaves those out.
    pub(super) fn timed_actions(&mut self, system: &mut System) -> Vec<usize> {
        let times = Lanes::from_fn(|lane| self.time.high + [1e-3, -1e-3][lane % 2] * self.h);
        let values = self.functions.at(system, times, |i| Lanes::splat(self.y[i]));
        let is_due = |&event: &usize| {
            let rule = &system.code.event_rules()[event];
            let [later, earlier, ..] = values.of(event).0;
            let crosses = later * earlier < 0.0 && rule.side().is_none_or(|side| side * earlier > 0.0);
            rule.acts && crosses && condition_holds(system, rule, self.time.high, &self.y) == Ok(true)
        };
        self.contacts.keys().copied().filter(is_due).collect()
    }

    /// At the start of a run, makes a contact of each event that has an action and no direction, and whose zero is
    /// within the rounding of the time. The start may be taken from the row of such an event, just beyond its zero.
    pub(super) fn touch_walls_nearby(&mut self, system: &mut System) {
        let moment = ROUNDING_OF_TIME * self.time.high.abs();
        let times = Lanes::from_fn(|lane| [moment, -moment][lane % 2]);
        let nearby = self.functions.along(system, self.time.high, &self.y, times).all();
        for (event, (rule, values)) in system.code.event_rules().iter().zip(nearby).enumerate() {
            let is_near = rule.acts && rule.side().is_none() && (values.0[0] < 0.0) != (values.0[1] < 0.0);
            if is_near {
                self.contacts.entry(event).or_insert(Contact {
                    event,
                    level: self.readings[event].value.abs(),
                    side: 0.0,
                });
            }
        }
    }

    /// Queues the `first` zero, which makes the instant, and those of the `others` that are simultaneous with it up to
    /// rounding. Events without an action come first, and those that only stop the run last. The `reported` zeros are
    /// not found again. `h` is the length of the step.
    pub(super) fn queue_zeros(
        &mut self,
        system: &mut System,
        first: Zero,
        h: f64,
        others: &[Zero],
        reported: &[Zero],
    ) -> Result<(), Error> {
        let rules = system.code.event_rules();
        let same_time = SAME_TIME * first.fraction + 2.0 * ROUNDING_OF_TIME * self.time.high.abs() / h;
        let is_now = |zero: &&Zero| !zero.sinks && (zero.fraction - first.fraction).abs() <= same_time;
        // `moment` is how far in time the instant may lie from the true zero. Another function with a zero at the same
        // time may then be as large as `level` here.
        let Reading { value, rounding, rate } = self.readings[first.event];
        let moment = ROUNDING_OF_TIME * first.fraction * h + (value.abs() + AT_ZERO * rounding) / rate.abs();
        let moment = moment.min(same_time * h);
        let level = |reading: Reading| AT_ZERO * (reading.rounding + moment * reading.rate.abs());

        let is_due = |zero: &&Zero| zero.side * self.readings[zero.event].value <= level(self.readings[zero.event]);
        let mut due: Vec<Zero> =
            [&first].into_iter().chain(others.iter().rev().filter(is_now).filter(is_due)).copied().collect();
        due.sort_by_key(|zero| {
            (rules[zero.event].stops && !rules[zero.event].acts, rules[zero.event].acts, zero.event)
        });
        due.dedup_by_key(|zero| zero.event);
        let mut arrivals: Vec<(usize, f64)> = Vec::new();
        for (event, (rule, &reading)) in rules.iter().zip(&self.readings).enumerate() {
            let is_new = reading.value.abs() <= level(reading) && !self.contacts.contains_key(&event);
            arrivals.extend((is_new && rule.side() == Some(sign(reading.rate))).then_some((event, 0.0)));
        }
        arrivals.extend(reported.iter().filter(is_now).map(|zero| (zero.event, zero.side)));
        arrivals.iter().for_each(|&(event, _)| self.is_settled[event] = true);
        for zero in due {
            arrivals.push((zero.event, zero.side));
            self.is_settled[zero.event] = !condition_holds(system, &rules[zero.event], self.time.high, &self.y)?;
            self.waiting.extend((!self.is_settled[zero.event]).then_some(zero));
        }
        for (event, side) in arrivals {
            let reading = self.readings[event];
            self.contacts
                .insert(event, Contact { event, level: reading.value.abs() + AT_ZERO * reading.rounding, side });
        }
        let acting = self.waiting.iter().filter(|zero| rules[zero.event].acts);
        self.acted = acting.map(|zero| (zero.event, self.readings[zero.event].rate)).collect();
        Ok(())
    }

    /// The number of zeros that are yet to happen.
    pub(crate) fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// The next event of the instant, with its action carried out and checked against the constraints.
    pub(in crate::run) fn next(&mut self, step: &mut SolvedStep) -> Result<Option<usize>, Error> {
        let system = step.stepper.system_mut();
        let earlier_actions = self.actions;
        let Some(event) = self.next_in_queue(system)? else { return Ok(None) };
        if self.actions > earlier_actions && system.constraints().is_some() {
            let sizes: Vec<f64> = (0..self.y.len()).map(|i| step.to.state.scales.magnitude(i)).collect();
            system.admit_outcome(&system.code.event_rules()[event].name, self.time.high, &self.y, &sizes)?;
        }
        Ok(Some(event))
    }

    fn next_in_queue(&mut self, system: &mut System) -> Result<Option<usize>, Error> {
        while let Some(Zero { event, side, .. }) = self.waiting.pop_front() {
            if system.code.event_rules()[event].acts {
                let outcome = self.outcome(system, event)?;
                // Only an action that sets what another has set can undo that one's bounce.
                if self.actions > 0 && !self.is_disjoint(&outcome) {
                    self.read(system);
                    if [self.heading(event), self.heading_after(system, event, &outcome)] == [side, -side] {
                        continue;
                    }
                }
                self.adopt(system, outcome);
            }
            return Ok(Some(event));
        }
        self.next_at_a_wall(system)
    }

    /// Once the queue is empty: the next wall that the state is passing through, with its action carried out.
    fn next_at_a_wall(&mut self, system: &mut System) -> Result<Option<usize>, Error> {
        self.read(system);
        // If several actions have set disjoint entries, none has undone another. So an event whose function has its old
        // rate is no wall.
        for (event, rate) in std::mem::take(&mut self.acted) {
            self.is_settled[event] |= self.written.is_some() && self.readings[event].rate == rate && self.actions > 1;
        }
        self.renew_contacts(system);
        let contacts: Vec<Contact> = self.contacts.values().filter(|it| !self.is_settled[it.event]).copied().collect();
        for Contact { event, side, .. } in contacts {
            let Some(outcome) = self.at_a_wall(system, event, side)? else { continue };
            if self.actions > MOST_ACTIONS * self.contacts.len() {
                return Err(Error::PileUp { t: self.time.high, event: system.code.event_rules()[event].name.clone() });
            }
            self.adopt(system, outcome);
            return Ok(Some(event));
        }
        Ok(None)
    }

    /// What the action of an event gives, if its function moves away from this `side` and the action
    /// turns it back or moves it off its zero.
    fn at_a_wall(&mut self, system: &mut System, event: usize, side: f64) -> Result<Option<Outcome>, Error> {
        let rule = &system.code.event_rules()[event];
        if !rule.acts
            || side == 0.0
            || self.heading(event) != -side
            || !condition_holds(system, rule, self.time.high, &self.y)?
        {
            return Ok(None);
        }
        let outcome = self.outcome(system, event)?;
        let params = system.code.replace_params(outcome.changed.clone());
        let value =
            self.functions.at(system, Lanes::splat(self.time.high), |i| Lanes::splat(outcome.y[i])).of(event).0[0];
        system.code.replace_params(params);
        let is_moved = side * (value - self.readings[event].value) > MOVED * self.readings[event].rounding;
        Ok((is_moved || self.heading_after(system, event, &outcome) != -side).then_some(outcome))
    }

    /// Whether the function of a `zero` that sinks is passing through a wall.
    pub(super) fn sinks(&mut self, system: &mut System, zero: Zero) -> Result<bool, Error> {
        Ok(self.at_a_wall(system, zero.event, zero.side)?.is_some())
    }

    /// Drops the functions that an action has moved off their zeros, and adds the walls that the state touches.
    fn renew_contacts(&mut self, system: &System) {
        self.contacts.retain(|&event, contact| self.readings[event].value.abs() <= contact.level);
        for (event, (rule, reading)) in system.code.event_rules().iter().zip(&self.readings).enumerate() {
            let Some(side) = rule.side() else { continue };
            let touches = rule.acts && reading.value.abs() <= AT_ZERO * reading.rounding && side * reading.value <= 0.0;
            if let Some(contact) = self.contacts.get_mut(&event) {
                contact.side = side;
            } else if touches {
                self.contacts
                    .insert(event, Contact { event, level: reading.value.abs() + AT_ZERO * reading.rounding, side });
            }
        }
    }

    /// The functions that are at their zeros once all actions are over, for the search of the next step.
    pub(super) fn final_contacts(&self, system: &System) -> Vec<Contact> {
        let is_watched = |contact: &Contact| {
            system.code.event_rules()[contact.event].acts && self.heading(contact.event) != -contact.side
        };
        self.contacts
            .values()
            .map(|contact| Contact { side: if is_watched(contact) { contact.side } else { 0.0 }, ..*contact })
            .collect()
    }

    /// The sign of the rate of an event's function, at the last reading.
    fn heading(&self, event: usize) -> f64 {
        sign(self.readings[event].rate)
    }

    /// The sign that the rate of an event's function would have after an action.
    fn heading_after(&mut self, system: &mut System, event: usize, outcome: &Outcome) -> f64 {
        let params = system.code.replace_params(outcome.changed.clone());
        let values = self.functions.beside(system, self.time.high, &outcome.y, self.h).of(event);
        system.code.replace_params(params);
        sign(rate(&values, self.h, self.readings[event].rounding))
    }

    /// Whether all actions so far, and the one with this `outcome`, set disjoint entries and no param.
    fn is_disjoint(&self, outcome: &Outcome) -> bool {
        let both = self.written.as_ref().zip(outcome.entries.as_ref());
        both.is_some_and(|(written, entries)| entries.iter().all(|entry| !written.contains(entry)))
    }

    /// What the action of an event would give at the present state. Nothing is changed yet.
    fn outcome(&self, system: &mut System, event: usize) -> Result<Outcome, Error> {
        let rule = &system.code.event_rules()[event];
        let mut y = self.y.clone();
        let mut values = Vec::new();
        let mut params = Vec::new();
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
        let renewed = system.code.current().filter(|_| !params.is_empty()).cloned().map(|mut model| {
            model.set(&params);
            Arc::new(model)
        });
        if let Some(model) = system.code.current() {
            model.assign(renewed.as_deref().unwrap_or(model), self.time.high, &mut y, &values);
        }
        let entries = params.is_empty().then(|| values.iter().map(|value| value.0).collect());
        Ok(Outcome { y, entries, changed: renewed.or_else(|| system.code.changed().cloned()) })
    }

    fn adopt(&mut self, system: &mut System, outcome: Outcome) {
        let is_disjoint = self.is_disjoint(&outcome);
        self.written.take_if(|_| !is_disjoint);
        self.written.iter_mut().for_each(|written| written.extend(outcome.entries.iter().flatten()));
        self.y = outcome.y;
        system.code.replace_params(outcome.changed);
        self.actions += 1;
    }
}
