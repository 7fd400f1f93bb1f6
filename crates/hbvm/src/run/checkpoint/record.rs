//! What a checkpoint holds, in plain numbers. These types belong to the format, and not to the stepper.

use super::codec::{Field, records};
use super::fingerprint::Fingerprint;
use crate::{Nodes, Solver};

#[derive(Clone, Debug)]
pub(super) struct MethodRecord {
    pub(super) s: usize,
    pub(super) k: Option<usize>,
    pub(super) nodes: Nodes,
    pub(super) solver: Solver,
    /// 0 for a fixed step.
    pub(super) tolerance: f64,
    /// The fixed step, or the longest adaptive one.
    pub(super) step: f64,
    pub(super) is_exact: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct StepRecord {
    pub(super) h: f64,
    pub(super) k: usize,
    pub(super) solver: Solver,
}

/// The model, the method and the state. Its layout is the same in every version.
#[derive(Clone, Debug)]
pub(super) struct Head {
    pub(super) fingerprint: Fingerprint,
    pub(super) method: MethodRecord,
    /// When the run started, or last turned round.
    pub(super) origin: f64,
    pub(super) until: Option<f64>,
    pub(super) last_step: Option<u64>,
    /// A double-double: the high part, then the low part.
    pub(super) time: [f64; 2],
    pub(super) steps: u64,
    pub(super) y: Vec<f64>,
    pub(super) compensation: Vec<f64>,
}

/// What the run has accumulated. Its layout is the same in every version.
#[derive(Clone, Debug)]
pub(super) struct Totals {
    /// The first, least and greatest value of H, of each observed value and of each constraint.
    pub(super) extents: Vec<[f64; 3]>,
    pub(super) largest_k: usize,
    /// Iterations, gradients, factorizations and rejections.
    pub(super) work: [u64; 4],
    pub(super) note: String,
}

/// A param that an action has set, by its number among all params.
#[derive(Clone, Copy, Debug)]
pub(super) struct ParamRecord {
    pub(super) number: usize,
    pub(super) value: f64,
}

/// An event's function that is at a zero which is no new event.
#[derive(Clone, Copy, Debug)]
pub(super) struct ContactRecord {
    pub(super) event: usize,
    pub(super) level: f64,
    pub(super) side: f64,
}

/// What the events have done.
#[derive(Clone, Debug, Default)]
pub(super) struct EventsRecord {
    /// How often each event has happened; empty in version 1.
    pub(super) counts: Vec<u64>,
    /// `None` before the first step.
    pub(super) contacts: Option<Vec<ContactRecord>>,
    pub(super) params: Vec<ParamRecord>,
    /// The H after the last action.
    pub(super) energy: Option<f64>,
}

/// The tangents, and what the indicators of chaos have gathered.
#[derive(Clone, Debug)]
pub(super) struct TangentsRecord {
    pub(super) by: Vec<String>,
    pub(super) exponents: usize,
    /// Whether MEGNO and SALI are followed.
    pub(super) indicators: [bool; 2],
    /// By columns: those of `by`, and then the frame of the indicators.
    pub(super) vectors: Vec<f64>,
    /// The changes of the params along each vector.
    pub(super) params: Vec<Vec<ParamRecord>>,
    pub(super) elapsed: f64,
    pub(super) logarithms: Vec<f64>,
    pub(super) second: [f64; 2],
    pub(super) integrals: [f64; 2],
    /// For each switch in H, whether the tangents are those of its positive side.
    pub(super) sides: Option<Vec<bool>>,
    pub(super) reach: f64,
    pub(super) worst_excess: f64,
}

/// Version 3. Version 2 ends with the hints.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub(super) head: Head,
    pub(super) last: StepRecord,
    pub(super) next: StepRecord,
    /// Where a fixed step ends that is only partly taken.
    pub(super) end_of_step: Option<[f64; 2]>,
    /// The time from the origin to the last event that has stopped the run.
    pub(super) last_stop: Option<f64>,
    pub(super) events: EventsRecord,
    pub(super) tangents: Option<TangentsRecord>,
    pub(super) totals: Totals,
    /// The stepper's memory, such as its predictor. Only the release that wrote it needs to understand it.
    pub(super) hints: Vec<u64>,
    /// If H is not conserved: H − H₀ − W, its largest size, the round-off of that, and the largest terms of H.
    pub(super) balance: Option<[f64; 4]>,
    /// The values of `integral` and `mean`, as double-doubles.
    pub(super) integrals: Vec<[f64; 2]>,
}

// The order here is the format: it must never change.
records! {
    Fingerprint { names, params, field }
    MethodRecord { s, k, nodes, solver, tolerance, step, is_exact }
    StepRecord { h, k, solver }
    Head { fingerprint, method, origin, until, last_step, time, steps, y, compensation }
    Totals { extents, largest_k, work, note }
    ParamRecord { number, value }
    ContactRecord { event, level, side }
    EventsRecord { counts, contacts, params, energy }
    TangentsRecord { by, exponents, indicators, vectors, params, elapsed, logarithms, second, integrals, sides, reach, worst_excess }
    Record { head, last, next, end_of_step, last_stop, events, tangents, totals, hints, balance, integrals }
}

impl Record {
    /// Reads version 2, which must fill all of `bytes`. It has no balance, so that counts from the checkpoint on.
    pub(super) fn read_version_2(bytes: &mut &[u8]) -> Option<Self> {
        let mut completed = std::mem::take(bytes).to_vec();
        None::<[f64; 4]>.write(&mut completed);
        Vec::<[f64; 2]>::new().write(&mut completed);
        let mut rest = &completed[..];
        Self::read(&mut rest)
            .filter(|record| rest.is_empty() && record.balance.is_none() && record.integrals.is_empty())
    }

    /// Version 1 had its hints among the other fields. They are read past.
    pub(super) fn read_version_1(bytes: &mut &[u8]) -> Option<Self> {
        let head = Head::read(bytes)?;
        let _field_coefficients = Vec::<[f64; 8]>::read(bytes)?;
        let _sizes = (Vec::<f64>::read(bytes)?, <[f64; 2]>::read(bytes)?);
        let _noise = (Vec::<f64>::read(bytes)?, f64::read(bytes)?);
        let last = StepRecord::read(bytes)?;
        let _predictor_terms = u64::read(bytes)?;
        let next = StepRecord::read(bytes)?;
        let _controller_seed_and_forecast = <[u64; 9]>::read(bytes)?;
        if bool::read(bytes)? {
            let _jacobian = (f64::read(bytes)?, Vec::<f64>::read(bytes)?, <[u64; 2]>::read(bytes)?);
        }
        let _fresh_iterations = u64::read(bytes)?;
        let contacts = (head.time[0] != head.origin).then(Vec::new);
        Some(Self {
            events: EventsRecord { contacts, ..EventsRecord::default() },
            head,
            last,
            next,
            end_of_step: None,
            last_stop: None,
            tangents: None,
            totals: Totals::read(bytes)?,
            hints: Vec::new(),
            balance: None,
            integrals: Vec::new(),
        })
    }
}
