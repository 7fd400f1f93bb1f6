//! Saves a run at its last full step, and resumes it with the same bits.

use super::codec::Field;
use super::fingerprint::Fingerprint;
use super::monitor::{Extent, Monitor};
use super::{Integrator, defaults};
use crate::model::System;
use crate::simd::LANES;
use crate::step::{Carry, Settings, Stepper, Stepping};
use crate::{Error, Hamiltonian, Method, Nodes, Solver, Work, memory};

const MAGIC: &[u8; 8] = b"HBVMCKPT";
const VERSION: u32 = 1;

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
pub struct Checkpoint {
    pub(super) fingerprint: Fingerprint,
    pub(super) settings: Settings,
    pub(super) origin: f64,
    pub(super) until: Option<f64>,
    pub(super) steps: Option<u64>,
    pub(super) carry: Carry,
    pub(super) extents: Vec<Extent>,
    pub(super) largest_k: usize,
    pub(super) work: Work,
    pub(super) note: String,
}

impl Checkpoint {
    /// The time of the last full step.
    pub fn time(&self) -> f64 {
        self.carry.time.high
    }

    /// The text that [`with_note`](Self::with_note) has stored.
    #[doc(hidden)]
    pub fn note(&self) -> &str {
        &self.note
    }

    /// Stores a text of the caller's with the run, such as the lengths of its output files.
    #[must_use]
    #[doc(hidden)]
    pub fn with_note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// Replaces the end of the run: a time, a total number of steps, or both.
    #[must_use]
    pub fn with_end(self, until: Option<f64>, steps: Option<u64>) -> Self {
        Self { until, steps, ..self }
    }

    /// The checkpoint as bytes, with its format version and a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        self.write(&mut bytes);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) of this or an earlier release wrote.
    ///
    /// # Errors
    /// If the bytes are damaged, or come from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let checked = bytes.split_last_chunk().filter(|(body, sum)| crc32fast::hash(body).to_le_bytes() == **sum);
        let versioned = checked.and_then(|(body, _)| body.strip_prefix(MAGIC)?.split_first_chunk());
        match versioned.map(|(version, fields)| (u32::from_le_bytes(*version), fields)) {
            Some((VERSION, mut fields)) => Self::read(&mut fields)
                .filter(|read| fields.is_empty() && read.is_sound())
                .ok_or(Error::DamagedCheckpoint),
            Some((version, _)) if version > VERSION => Err(Error::NewerCheckpoint { version }),
            _ => Err(Error::DamagedCheckpoint),
        }
    }

    /// Whether the fields fit together as a run leaves them.
    fn is_sound(&self) -> bool {
        let Self { settings, carry, .. } = self;
        let (dimension, rows, plan) = (carry.state.len(), carry.scales.noise.len(), &carry.plan);
        let is_usable = |k| settings.k.map_or(settings.rungs().any(|rung| rung == k), |given| given == k);
        let counts =
            [carry.steps, self.work.iterations, self.work.gradients, self.work.factorizations, self.work.rejected];
        Method::new(plan.k, settings.s, settings.nodes.clone()).is_ok_and(|method| method.k() == plan.k)
            && is_usable(plan.k)
            && (settings.k.is_some() || !matches!(settings.nodes, Nodes::Custom(_)))
            && plan.solver != Solver::Auto
            && plan.step.is_normal()
            && !matches!(settings.stepping, Stepping::Fixed(step) if step != plan.step.abs())
            && carry.taken.terms <= settings.s.next_multiple_of(LANES)
            && plan.forecast.unmeasured < 1 << 10
            && [carry.compensation.len(), carry.scales.sizes.len()] == [dimension; 2]
            && carry.slopes.len() == rows * settings.s.div_ceil(LANES)
            && plan.jacobian.as_ref().is_none_or(|point| point.state.len() == dimension)
            && [carry.time.high, carry.time.low, self.origin]
                .iter()
                .chain(&self.until)
                .chain(&carry.state)
                .all(|value| value.is_finite())
            && counts.iter().all(|&count| count < 1 << 62)
    }
}

impl<'h> Integrator<'h> {
    /// The run at its last full step, which may lie before the current time.
    ///
    /// # Errors
    /// If H or an observed value has stopped being finite.
    pub fn checkpoint(&mut self) -> Result<Checkpoint, Error> {
        self.flush()?;
        Ok(Checkpoint {
            fingerprint: Fingerprint::new(&mut self.stepper.system, self.carry.time.high, &self.carry.state),
            settings: self.stepper.settings.clone(),
            origin: self.stepper.origin,
            until: self.end.0,
            steps: self.end.1,
            carry: (*self.carry).clone(),
            extents: self.monitor.extents.clone(),
            largest_k: self.largest_k,
            work: self.stepper.work,
            note: String::new(),
        })
    }

    /// Goes on from a checkpoint, with its settings and its end.
    ///
    /// # Errors
    /// If the checkpoint is from another model or from other params, or the run does not fit in memory.
    pub fn resume(hamiltonian: &'h dyn Hamiltonian, checkpoint: Checkpoint) -> Result<Self, Error> {
        let Checkpoint { settings, carry, .. } = checkpoint;
        let (mut system, t) = (System::new(hamiltonian)?, carry.time.high);
        let shape = (carry.state.len(), carry.scales.noise.len(), checkpoint.extents.len());
        if shape != (system.dimension, system.rows, 1 + system.observed().len())
            || !checkpoint.fingerprint.matches(&Fingerprint::new(&mut system, t, &carry.state))
        {
            return Err(Error::ForeignCheckpoint);
        }
        memory::ensure_memory(Stepper::memory_needed(&system, &settings))?;
        let mut monitor = Monitor::new(&mut system, t, &carry.state)?;
        monitor.extents = checkpoint.extents;
        let warnings = defaults::warnings(hamiltonian, &settings);
        let mut stepper = Stepper::new(system, settings, checkpoint.origin)?;
        stepper.work = checkpoint.work;
        let mut integrator = Self::assemble(stepper, carry, monitor, (checkpoint.until, checkpoint.steps), warnings);
        integrator.largest_k = checkpoint.largest_k;
        Ok(integrator)
    }
}
