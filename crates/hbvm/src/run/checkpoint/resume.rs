//! From a run to its record, and back.

use super::Checkpoint;
use super::fingerprint::Fingerprint;
use super::record::{
    ContactRecord, EventsRecord, Head, MethodRecord, ParamRecord, Record, StepRecord, TangentsRecord, Totals,
};
use crate::model::System;
use crate::numeric::DoubleDouble;
use crate::run::balance::Account;
use crate::run::cursor::End;
use crate::run::events::{Contact, Events, History};
use crate::run::monitor::{Extent, Monitor};
use crate::run::orbit::Orbit;
use crate::run::tangents::{Request, Tracker};
use crate::step::{Choice, Plan, Position, StepState, Stepper, Stepping};
use crate::{Error, Hamiltonian, Work, memory};
use std::sync::Arc;

/// The parts of a run that a checkpoint gives back.
pub(in crate::run) struct Restored<'h> {
    pub(in crate::run) orbit: Orbit<'h>,
    pub(in crate::run) monitor: Monitor,
    pub(in crate::run) history: History,
    pub(in crate::run) account: Option<Account>,
    pub(in crate::run) integrals: Vec<DoubleDouble>,
    pub(in crate::run) tangents: Option<Tracker>,
    pub(in crate::run) end: End,
}

fn step_record(Choice { h, k, solver }: Choice) -> StepRecord {
    StepRecord { h, k, solver }
}

fn choice(StepRecord { h, k, solver }: StepRecord) -> Choice {
    Choice { h, k, solver }
}

fn parts(time: DoubleDouble) -> [f64; 2] {
    [time.high, time.low]
}

fn from_parts([high, low]: [f64; 2]) -> DoubleDouble {
    DoubleDouble { high, low }
}

fn events_record(history: &History, energy: Option<f64>) -> EventsRecord {
    let record = |&Contact { event, level, side }| ContactRecord { event, level, side };
    let params = history.params.iter().flat_map(|changed| changed.given_params());
    EventsRecord {
        counts: history.counts.clone(),
        contacts: history.contacts.as_ref().map(|contacts| contacts.iter().map(record).collect()),
        params: params.map(|(number, value)| ParamRecord { number, value }).collect(),
        energy,
    }
}

/// `None` if the record's params do not fit the model. A Rust program may have added or removed events since, and
/// their counts then start from 0.
fn history(record: &EventsRecord, last_stop: Option<f64>, system: &System) -> Option<History> {
    let events = system.code.event_rules().len();
    let has_same_events = record.counts.len() == events;
    let counts = if has_same_events { record.counts.clone() } else { vec![0; events] };
    let contacts = record.contacts.as_ref().map(|contacts| {
        let known = contacts.iter().filter(|contact| has_same_events && contact.event < events);
        known.map(|&ContactRecord { event, level, side }| Contact { event, level, side }).collect()
    });
    let mut history = History { counts, contacts, params: None, last_stop };
    if !record.params.is_empty() {
        let mut changed = system.code.initial()?.clone();
        let positions: Vec<usize> = changed.description().params.positions().collect();
        let params = record.params.iter().map(|param| Some((*positions.get(param.number)?, param.value)));
        changed.set(&params.collect::<Option<Vec<_>>>()?);
        history.params = Some(Arc::new(changed));
    }
    Some(history)
}

impl Checkpoint {
    /// Saves the parts of a run, as of its last full step. The monitor must have no pending step.
    pub(in crate::run) fn new(
        orbit: &mut Orbit,
        monitor: &Monitor,
        events: &Events,
        account: Option<Account>,
        integrals: &[DoubleDouble],
        tangents: Option<&Tracker>,
        end: End,
    ) -> Result<Self, Error> {
        let Work { iterations, gradients, factorizations, rejected } = *orbit.stepper_mut().work();
        let Position { state, plan } = orbit.position();
        let system = orbit.system();
        let history = events.history();
        let settings = orbit.stepper().settings().clone();
        let (tolerance, step) = match settings.stepping {
            Stepping::Fixed(step) => (0.0, step),
            Stepping::Adaptive { tolerance, max_step } => (tolerance, max_step),
        };
        Ok(Self(Record {
            hints: orbit.position().hints(system, settings.s),
            balance: account
                .map(|Account { imbalance, largest, round_off, terms }| [imbalance, largest, round_off, terms]),
            integrals: integrals.iter().copied().map(parts).collect(),
            head: Head {
                fingerprint: Fingerprint::new(&mut System::new(system.hamiltonian)?, state.time.high, &state.y),
                method: MethodRecord {
                    s: settings.s,
                    k: settings.k,
                    nodes: settings.nodes,
                    solver: settings.solver,
                    tolerance,
                    step,
                    is_exact: settings.is_exact,
                },
                origin: orbit.stepper().origin(),
                until: end.until,
                last_step: end.steps,
                time: parts(state.time),
                steps: state.steps,
                y: state.y.clone(),
                compensation: state.compensation.clone(),
            },
            last: step_record(state.last),
            next: step_record(plan.choice()),
            end_of_step: state.end_of_step.map(parts),
            last_stop: history.last_stop,
            events: events_record(&history, monitor.baseline_at_step()),
            tangents: tangents.map(|tracker| TangentsRecord::new(tracker, system)),
            totals: Totals {
                extents: monitor.extents_at_steps().iter().map(|seen| [seen.start, seen.min, seen.max]).collect(),
                largest_k: orbit.largest_k(),
                work: [iterations, gradients, factorizations, rejected],
                note: String::new(),
            },
        }))
    }

    /// Rebuilds the parts of the run, for a model that must be the one that it was saved from.
    pub(in crate::run) fn restore<'h>(
        self,
        hamiltonian: &'h dyn Hamiltonian,
        request: &Request,
    ) -> Result<Restored<'h>, Error> {
        let settings = self.settings();
        let Record { head, last, next, end_of_step, last_stop, events, tangents, totals, hints, balance, integrals } =
            self.0;
        let mut system = System::new(hamiltonian)?;
        let form = system.form;
        let t = head.time[0];
        if [head.y.len(), totals.extents.len(), integrals.len()]
            != [
                form.dimension(),
                system.measured_len(),
                system.code.integrals() * (1 + tangents.as_ref().map_or(0, |it| it.by.len())),
            ]
            || !head.fingerprint.matches(&Fingerprint::new(&mut system, t, &head.y))
        {
            return Err(Error::ForeignCheckpoint);
        }
        memory::ensure_memory(Stepper::memory_needed(&system, &settings))?;
        let history = history(&events, last_stop, &system).ok_or(Error::ForeignCheckpoint)?;
        system.code.replace_params(history.params.clone());
        system.leave_out_redundant(t, &head.y);
        let extents = totals.extents.iter().map(|&[start, min, max]| Extent { start, min, max });
        let monitor = Monitor::new(&mut system, t, &head.y)?.with_history(extents.collect(), events.energy);

        let mut state = StepState::new(form, &system.units, settings.s, from_parts(head.time), head.y, choice(next));
        state.steps = head.steps;
        state.compensation = head.compensation;
        state.last = choice(last);
        state.end_of_step = end_of_step.map(from_parts);
        let position =
            Position { state, plan: Plan::new(choice(next), last.h.abs()) }.with_hints(&system, settings.s, &hints);

        let mut stepper = Stepper::new(system, settings)?;
        stepper.restart(head.origin, &position.state);
        let [iterations, gradients, factorizations, rejected] = totals.work;
        *stepper.work() = Work { iterations, gradients, factorizations, rejected };
        Ok(Restored {
            integrals: integrals.into_iter().map(from_parts).collect(),
            tangents: tangents.map(|record| record.into_tracker(request, &stepper, &position.state)).transpose()?,
            orbit: Orbit::new(stepper, position, totals.largest_k),
            monitor,
            history,
            account: balance.map(|[imbalance, largest, round_off, terms]| Account {
                imbalance,
                largest,
                round_off,
                terms,
            }),
            end: End { until: head.until, steps: head.last_step },
        })
    }
}
