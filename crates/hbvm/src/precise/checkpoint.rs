//! Saves a run with 32 digits at its last full step.

use super::control::{Plan, Settings};
use super::monitor::Monitor;
use super::point::Point;
use crate::numeric::DoubleDouble;
use crate::run::PRECISE_MAGIC;
use crate::run::codec::{Field, records, seal, unseal};
use crate::{Error, Method, Nodes, Work};

const VERSION: u32 = 1;

/// All that a run is at a full step. The order in `records!` is the format.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub(super) fingerprint: u64,
    /// The rates at the `point`, which tell of the consts that have been set. Only a checkpoint has them.
    pub(super) rates: Vec<DoubleDouble>,
    pub(super) settings: Settings,
    /// The time at the start.
    pub(super) origin: DoubleDouble,
    /// The end of the run.
    pub(super) until: Option<DoubleDouble>,
    pub(super) last_step: Option<u64>,
    pub(super) steps: u64,
    pub(super) point: Point,
    pub(super) plan: Plan,
    /// The length of the latest step, and the largest k so far.
    pub(super) last_h: f64,
    pub(super) largest_k: usize,
    /// How often each event has happened.
    pub(super) counts: Vec<u64>,
    /// The time of the last event that has stopped the run. A resumed run meets it again, and must not stop there twice.
    pub(super) last_stop: Option<DoubleDouble>,
    pub(super) monitor: Monitor,
    pub(super) work: Work,
    pub(super) note: String,
}

records! {
    Record {
        fingerprint, rates, settings, origin, until, last_step, steps, point, plan, last_h, largest_k, counts, last_stop, monitor, work, note
    }
    Settings { s, k, step, tolerance, max_step }
    Point { t, y, work }
    Plan { h, k, longest, allowed }
    Monitor { first, last, ranges, max_error, max_imbalance, terms }
    Work { iterations, gradients, factorizations, rejected }
    DoubleDouble { high, low }
}

/// A run with 32 digits at its last full step. Every later release reads its bytes.
#[derive(Clone, Debug)]
pub struct Checkpoint(pub(super) Record);

impl Checkpoint {
    /// Replaces the end of the run: a time, a total number of steps, or both.
    #[must_use]
    pub fn with_end(self, until: Option<DoubleDouble>, steps: Option<u64>) -> Self {
        Self(Record { until, last_step: steps, ..self.0 })
    }

    /// The text that [`with_note`](Self::with_note) has stored.
    #[doc(hidden)]
    pub fn note(&self) -> &str {
        &self.0.note
    }

    /// Stores a text of the caller's with the run.
    #[doc(hidden)]
    #[must_use]
    pub fn with_note(self, note: String) -> Self {
        Self(Record { note, ..self.0 })
    }

    /// The checkpoint as bytes, with its format version and a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        seal(PRECISE_MAGIC, VERSION, &self.0)
    }

    /// Whether these bytes claim to be a checkpoint of this kind.
    #[doc(hidden)]
    pub fn is_in(bytes: &[u8]) -> bool {
        bytes.starts_with(PRECISE_MAGIC)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) of this or an earlier release wrote.
    ///
    /// # Errors
    /// If the bytes are damaged, or come from a later release or from a run with 16 digits.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        if crate::Checkpoint::from_bytes(bytes).is_ok() {
            return Error::setting(
                "digits",
                "the checkpoint's run has 16 digits; go on with those, or start a new run",
            );
        }
        let (version, mut fields) = unseal(PRECISE_MAGIC, bytes).ok_or(Error::DamagedCheckpoint)?;
        if version > VERSION {
            return Err(Error::NewerCheckpoint { version });
        }
        let record = Record::read(&mut fields).filter(|record| fields.is_empty() && record.is_sound());
        record.map(Self).ok_or(Error::DamagedCheckpoint)
    }
}

impl Record {
    /// Whether the fields are consistent, as those that a run has written are.
    fn is_sound(&self) -> bool {
        let Self { settings, point, plan, monitor, work, .. } = self;
        let times = [&self.origin, &point.t, &point.work].into_iter().chain(&self.until).chain(&settings.step);
        let counts = [self.steps, work.iterations, work.gradients, work.rejected];
        Method::new(plan.k, settings.s, Nodes::Gauss).is_ok()
            && settings.k.map_or(plan.k >= settings.least_k(), |k| k == plan.k)
            && settings.step.is_none_or(|step| step.high > 0.0)
            && settings.tolerance > 0.0
            && settings.max_step > 0.0
            && self.rates.len() == point.y.len()
            && plan.h.is_normal()
            && times.chain(&point.y).all(|number| (number.high + number.low).is_finite())
            && [monitor.last.len(), monitor.ranges.len()] == [monitor.first.len(); 2]
            && counts.iter().chain(&self.counts).all(|&count| count < 1 << 62)
    }
}
