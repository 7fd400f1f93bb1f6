//! From a run to its record, and back.

use super::Checkpoint;
use super::fingerprint::Fingerprint;
use super::record::{
    ContactRecord, EventsRecord, Head, MethodRecord, ParamRecord, Record, StepRecord, TangentsRecord, Totals,
};
use crate::model::System;
use crate::numeric::double_double::DoubleDouble;
use crate::run::balance::Account;
use crate::run::events::Contact;
use crate::run::ledger::Ledger;
use crate::run::monitor::{Extent, Monitor};
use crate::run::{Builder, Integrator, defaults};
use crate::step::{Choice, Plan, Position, StepState, Stepper, Stepping};
use crate::{Error, Hamiltonian, Work, memory};
use std::sync::Arc;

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

/// `None` if the record does not fit the model. A Rust program may have added events since, or removed some.
fn ledger(record: &EventsRecord, system: &System) -> Option<Ledger> {
    let events = system.event_rules().len();
    let has_same_events = record.counts.len() == events;
    let mut ledger = Ledger::new(if has_same_events { record.counts.clone() } else { vec![0; events] });
    ledger.contacts = record.contacts.as_ref().map(|contacts| {
        let known = contacts.iter().filter(|contact| has_same_events && contact.event < events);
        known.map(|&ContactRecord { event, level, side }| Contact { event, level, side }).collect()
    });
    if !record.params.is_empty() {
        let mut changed = system.compiled?.clone();
        let positions: Vec<usize> = changed.description().params.positions().collect();
        let params = record.params.iter().map(|param| Some((*positions.get(param.number)?, param.value)));
        changed.set(&params.collect::<Option<Vec<_>>>()?);
        ledger.changed = Some(Arc::new(changed));
    }
    Some(ledger)
}

impl<'h> Integrator<'h> {
    /// The run at its last full step, which may lie before the current time. If an event has stopped
    /// the run since, the resumed run reports that event and goes on.
    ///
    /// # Errors
    /// If H or an observed value has stopped being finite.
    pub fn checkpoint(&mut self) -> Result<Checkpoint, Error> {
        self.flush()?;
        let Position { state, plan } = &*self.position;
        let settings = self.stepper.settings().clone();
        let (tolerance, step) = match settings.stepping {
            Stepping::Fixed(step) => (0.0, step),
            Stepping::Adaptive { tolerance, max_step } => (tolerance, max_step),
        };
        let Work { iterations, gradients, factorizations, rejected } = *self.stepper.work();
        Ok(Checkpoint(Record {
            hints: self.position.hints(self.stepper.system(), settings.s),
            balance: self.balance.as_ref().map(|balance| {
                let Account { imbalance, largest, round_off, terms } = balance.account;
                [imbalance, largest, round_off, terms]
            }),
            head: Head {
                fingerprint: Fingerprint::new(
                    &mut System::new(self.stepper.system().hamiltonian)?,
                    state.time.high,
                    &state.y,
                ),
                method: MethodRecord {
                    s: settings.s,
                    k: settings.k,
                    nodes: settings.nodes,
                    solver: settings.solver,
                    tolerance,
                    step,
                    is_exact: settings.is_exact,
                },
                origin: self.stepper.origin(),
                until: self.end.0,
                last_step: self.end.1,
                time: parts(state.time),
                steps: state.steps,
                y: state.y.clone(),
                compensation: state.compensation.clone(),
            },
            last: step_record(state.last),
            next: step_record(plan.choice()),
            end_of_step: state.end_of_step.map(parts),
            last_stop: self.stops.last(),
            events: self.events_record(),
            tangents: self.tangents.as_ref().map(|tracker| TangentsRecord::new(tracker, self.stepper.system())),
            totals: Totals {
                extents: self.monitor.extents_at_steps().iter().map(|seen| [seen.start, seen.min, seen.max]).collect(),
                largest_k: self.largest_k,
                work: [iterations, gradients, factorizations, rejected],
                note: String::new(),
            },
        }))
    }

    fn events_record(&self) -> EventsRecord {
        let record = |&Contact { event, level, side }| ContactRecord { event, level, side };
        let params = self.ledger.changed.iter().flat_map(|changed| changed.given_params());
        EventsRecord {
            counts: self.ledger.counts_at_last_step(),
            contacts: self.ledger.contacts.as_ref().map(|contacts| contacts.iter().map(record).collect()),
            params: params.map(|(number, value)| ParamRecord { number, value }).collect(),
            energy: self.monitor.level_at_last_step(),
        }
    }

    /// Goes on from a checkpoint, with its settings and its end.
    ///
    /// # Errors
    /// If the checkpoint is from another model or from other params, or the run does not fit in memory.
    pub fn resume(hamiltonian: &'h dyn Hamiltonian, checkpoint: Checkpoint) -> Result<Self, Error> {
        Self::resume_with(&Self::builder(hamiltonian), checkpoint)
    }

    /// The same for a run that may have tangents, as one from [`variational`](Self::variational).
    ///
    /// # Errors
    /// As [`resume`](Self::resume).
    pub fn resume_variational(hamiltonian: &'h impl Hamiltonian, checkpoint: Checkpoint) -> Result<Self, Error> {
        Self::resume_with(&Self::variational(hamiltonian), checkpoint)
    }

    /// The builder gives only the model.
    fn resume_with(builder: &Builder<'h>, checkpoint: Checkpoint) -> Result<Self, Error> {
        let hamiltonian = builder.hamiltonian;
        let settings = checkpoint.settings();
        let Record { head, last, next, end_of_step, last_stop, events, tangents, totals, hints, balance } =
            checkpoint.0;
        let mut system = System::new(hamiltonian)?;
        let form = system.form;
        let t = head.time[0];
        if (head.y.len(), totals.extents.len()) != (form.dimension(), system.measured_len())
            || !head.fingerprint.matches(&Fingerprint::new(&mut system, t, &head.y))
        {
            return Err(Error::ForeignCheckpoint);
        }
        memory::ensure_memory(Stepper::memory_needed(&system, &settings))?;
        let ledger = ledger(&events, &system).ok_or(Error::ForeignCheckpoint)?;
        system.changed = ledger.changed.clone();
        let extents = totals.extents.iter().map(|&[start, min, max]| Extent { start, min, max });
        let monitor = Monitor::new(&mut system, t, &head.y)?.with_extents(extents.collect()).with_level(events.energy);

        let mut state = StepState::new(form, &system.units, settings.s, from_parts(head.time), head.y, choice(next));
        state.steps = head.steps;
        state.compensation = head.compensation;
        state.last = choice(last);
        state.end_of_step = end_of_step.map(from_parts);
        let position =
            Position { state, plan: Plan::new(choice(next), last.h.abs()) }.with_hints(&system, settings.s, &hints);

        let warnings = defaults::warnings(hamiltonian, &settings);
        let mut stepper = Stepper::new(system, settings)?;
        stepper.restart(head.origin, &position.state);
        let [iterations, gradients, factorizations, rejected] = totals.work;
        *stepper.work() = Work { iterations, gradients, factorizations, rejected };
        let tangents = tangents.map(|record| record.into_tracker(&builder.tangents, &stepper, &position.state));
        let mut integrator = Self::assemble(stepper, position, monitor, (head.until, head.last_step), warnings);
        integrator.ledger = ledger;
        if let Some((own, [imbalance, largest, round_off, terms])) = integrator.balance.as_mut().zip(balance) {
            own.account = Account { imbalance, largest, round_off, terms };
        }
        integrator.tangents = tangents.transpose()?.map(Box::new);
        integrator.largest_k = totals.largest_k;
        integrator.stops.pass_up_to(last_stop);
        Ok(integrator)
    }
}
