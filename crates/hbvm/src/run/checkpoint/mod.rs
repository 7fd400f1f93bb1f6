//! Saves a run at its last full step, and resumes it: with the same bits in the same release, and to the
//! run's accuracy in any later one.

pub(crate) mod codec;
mod fingerprint;
mod record;
mod resume;
mod tangents;

use crate::step::{Settings, Stepping};
use crate::{Error, Method, Nodes, Solver};
use codec::Field;
use record::{MethodRecord, Record};

const MAGIC: &[u8; 8] = b"HBVMCKPT";
/// The first bytes of a checkpoint of a run with 32 digits, which has its own format.
pub(crate) const PRECISE_MAGIC: &[u8; 8] = b"HBVMCK32";
const VERSION: u32 = 3;

/// A run at its last full step. Every later release reads its bytes.
///
/// ```
/// use hbvm::{Checkpoint, Integrator, hamiltonian};
///
/// let pendulum = hamiltonian! { H = p^2/2 - cos(q); init q = 3 };
/// let mut first = Integrator::new(&pendulum)?;
/// first.advance_to(10.0)?;
/// let bytes = first.checkpoint()?.to_bytes();
///
/// let mut second = Integrator::resume(&pendulum, Checkpoint::from_bytes(&bytes)?)?;
/// second.advance_to(50.0)?;
/// first.advance_to(50.0)?;
/// assert_eq!(first.state(), second.state());
/// # Ok::<(), hbvm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Checkpoint(Record);

impl Checkpoint {
    /// The time of the last full step.
    pub fn time(&self) -> f64 {
        self.0.head.time[0]
    }

    /// The text that [`with_note`](Self::with_note) has stored.
    #[doc(hidden)]
    pub fn note(&self) -> &str {
        &self.0.totals.note
    }

    /// Stores a text of the caller's with the run, such as the lengths of its output files.
    #[must_use]
    #[doc(hidden)]
    pub fn with_note(mut self, note: impl Into<String>) -> Self {
        self.0.totals.note = note.into();
        self
    }

    /// Replaces the end of the run: a time, a total number of steps, or both.
    #[must_use]
    pub fn with_end(mut self, until: Option<f64>, steps: Option<u64>) -> Self {
        self.0.head.until = until;
        self.0.head.last_step = steps;
        self
    }

    /// The checkpoint as bytes, with its format version and a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        codec::seal(MAGIC, VERSION, &self.0)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) of this or an earlier release wrote.
    ///
    /// # Errors
    /// If the bytes are damaged, or come from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        if codec::unseal(PRECISE_MAGIC, bytes).is_some() {
            return Error::setting("digits", "the checkpoint's run has 32 digits; resume it with `hbvm::precise`");
        }
        let (version, mut fields) = codec::unseal(MAGIC, bytes).ok_or(Error::DamagedCheckpoint)?;
        let record = match version {
            0 => None,
            1 => Record::read_version_1(&mut fields),
            2 => Record::read_version_2(&mut fields),
            VERSION => Record::read(&mut fields),
            version => return Err(Error::NewerCheckpoint { version }),
        };
        record.map(Self).filter(|read| fields.is_empty() && read.is_sound()).ok_or(Error::DamagedCheckpoint)
    }

    pub(super) fn settings(&self) -> Settings {
        let MethodRecord { s, k, ref nodes, solver, tolerance, step, is_exact } = self.0.head.method;
        let stepping =
            if tolerance == 0.0 { Stepping::Fixed(step) } else { Stepping::Adaptive { tolerance, max_step: step } };
        Settings { s, k, nodes: nodes.clone(), solver, stepping, is_exact, dimension: self.0.head.y.len() }
    }

    /// Whether the fields are consistent, as those that a run has written are.
    fn is_sound(&self) -> bool {
        let Record { head, last, next, end_of_step, events, totals, .. } = &self.0;
        let settings = self.settings();
        let is_usable = |k| settings.k.map_or(settings.node_counts().any(|count| count == k), |given| given == k);
        let times =
            [&head.time[..], &[head.origin, last.h], head.until.as_slice(), end_of_step.as_slice().as_flattened()];
        Method::new(next.k, settings.s, settings.nodes.clone()).is_ok_and(|method| method.k() == next.k)
            && is_usable(next.k)
            && (settings.k.is_some() || !matches!(settings.nodes, Nodes::Custom(_)))
            && head.method.step > 0.0
            && head.method.tolerance >= 0.0
            && next.solver != Solver::Auto
            && next.h.is_normal()
            && !matches!(settings.stepping, Stepping::Fixed(step) if step != next.h.abs())
            && events.params.iter().map(|param| param.value).chain(events.energy).all(f64::is_finite)
            && self.0.tangents.as_ref().is_none_or(|tangents| tangents.is_sound(head.y.len()))
            && self.0.balance.iter().flatten().all(|total| total.is_finite())
            && head.compensation.len() == head.y.len()
            && times.into_iter().flatten().chain(&head.y).all(|value| value.is_finite())
            && totals.work.iter().chain(&events.counts).chain([&head.steps]).all(|&count| count < 1 << 62)
    }
}
