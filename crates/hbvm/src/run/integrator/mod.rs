//! The integrator, and what it tells of its current state.
//!
//! | Module | Job |
//! |---|---|
//! | `advance` | The public ways to move on |
//! | `motion` | One move: to the end of a step, to a target, or back after a failure |
//! | `actions` | Moves to events, and through their actions |
//! | `coast`, `rows` | The fast loops: many steps, or eight rows, at once |
//! | `tangents` | The derivatives at the current state |
//! | `tallies` | The work and the integrals at the current state |
//! | `report`, `saving` | Summaries; checkpoints and the trajectory |

mod actions;
mod advance;
mod coast;
mod motion;
mod report;
mod rows;
mod saving;
mod tallies;
mod tangents;

use super::Stopped;
use super::balance::Balance;
use super::cursor::{Cursor, End, Status};
use super::events::{Events, Instant};
use super::integrals::Integrals;
use super::monitor::Monitor;
use super::orbit::{Ahead, Orbit};
use super::tangents::Tracker;
use super::trajectory::Trajectory;
use crate::Error;
use crate::interrupt::Interrupt;
use crate::step::{StepState, Stepper, Traced};
use nalgebra::DVectorView;
use std::fmt;
use std::sync::atomic::AtomicBool;

pub(super) const NO_WAY_BACK: &str =
    "a model with actions cannot run backwards, since they cannot be undone; reverse the momenta and run forwards";

/// Integrates a [`Hamiltonian`](crate::Hamiltonian) with HBVM(k,s).
///
/// ```
/// use hbvm::{Integrator, hamiltonian};
///
/// let oscillator = hamiltonian! { H = (p^2 + q^2)/2; init q = 1, p = 0 };
/// let mut integrator = Integrator::new(&oscillator)?;
/// integrator.advance_to(10.0)?;
/// assert!((integrator.state()[0] - 10_f64.cos()).abs() < 1e-14);
/// # Ok::<(), hbvm::Error>(())
/// ```
pub struct Integrator<'h> {
    orbit: Orbit<'h>,
    cursor: Cursor,
    status: Status<'h>,
    end: End,
    events: Events,
    monitor: Monitor,
    /// Present if H is not conserved.
    balance: Option<Box<Balance>>,
    integrals: Option<Box<Integrals>>,
    tangents: Option<Box<Tracker>>,
    last_event: Option<PassedEvent>,
    trajectory: Option<Box<Trajectory>>,
    warnings: Vec<String>,
}

/// The last event that a run has reported.
struct PassedEvent {
    number: usize,
    time: f64,
    /// For one with an action, the derivative of its time along each reported tangent.
    delays: Option<Vec<f64>>,
}

/// The state at the `cursor`, unless the run has failed. It borrows no more than it needs, so the model can be evaluated on it.
#[inline]
fn state_at<'a>(cursor: Cursor, last: &'a StepState, inside: Option<&'a StepState>, events: &'a Events) -> &'a [f64] {
    match cursor {
        Cursor::Inside { .. } => &inside.unwrap_or(last).y,
        Cursor::AtInstant { .. } => events.instant().map_or(&last.y, Instant::state),
        Cursor::AtStep { .. } | Cursor::Failed { .. } => &last.y,
    }
}

impl<'h> Integrator<'h> {
    pub(super) fn assemble(
        orbit: Orbit<'h>,
        monitor: Monitor,
        tangents: Option<Tracker>,
        end: End,
        mut warnings: Vec<String>,
    ) -> Self {
        warnings.extend(orbit.system().redundancy_warning());
        let time = end.until.filter(|&until| orbit.has_landed_on(until)).unwrap_or(orbit.state().time.high);
        let traits = orbit.system().traits;
        Self {
            cursor: Cursor::AtStep { time },
            status: Status::Paused,
            events: Events::new(orbit.system()),
            balance: (!traits.conserves_energy() && !traits.lacks_energy).then(Box::default),
            integrals: Integrals::new(orbit.system(), tangents.as_ref()).map(Box::new),
            tangents: tangents.map(Box::new),
            last_event: None,
            trajectory: None,
            orbit,
            end,
            monitor,
            warnings,
        }
    }

    pub(super) fn stepper(&self) -> &Stepper<'h> {
        self.orbit.stepper()
    }

    /// y′ at the current state, taken as the state at the time `t`.
    pub(super) fn velocity(&mut self, t: f64) -> Vec<f64> {
        let state = self.state().to_vec();
        self.orbit.system_mut().velocity(t, &state)
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.cursor.time()
    }

    /// The current state: all coordinates, then all momenta, then any further variables.
    pub fn state(&self) -> &[f64] {
        match self.cursor {
            Cursor::Failed { .. } => self.monitor.last_good_state(),
            cursor => state_at(cursor, self.orbit.state(), self.orbit.state_inside(), &self.events),
        }
    }

    /// The current state, as a nalgebra vector.
    pub fn state_vector(&self) -> DVectorView<'_, f64> {
        self.state().into()
    }

    /// The number of steps that lead to the current state, a last partial one included.
    pub fn steps(&self) -> u64 {
        let full = self.orbit.state().steps;
        match self.cursor {
            Cursor::AtStep { .. } => full,
            Cursor::Inside { .. } | Cursor::AtInstant { .. } => full + 1,
            Cursor::Failed { .. } => full.saturating_sub(self.monitor.pending() as u64),
        }
    }

    /// H and then the model's observed values, at the current state.
    ///
    /// # Errors
    /// If one of them is not finite.
    pub fn measure(&mut self) -> Result<&[f64], Error> {
        self.monitor.check_failure()?;
        let length = 1 + self.orbit.system().code.observed().len();
        if matches!(self.cursor, Cursor::Inside { .. }) && self.monitor.last_measured().is_some() {
            return Ok(self.monitor.last_measured().map_or(&[], |values| &values[..length]));
        }
        let step = self.orbit.step();
        let state = state_at(self.cursor, step.from, step.inside.state(), &self.events);
        Ok(&self.monitor.measure(step.stepper.system_mut(), self.cursor.time(), state)?[..length])
    }

    /// The time at which [`run`](Self::run) ends, if there is one.
    pub fn end_time(&self) -> Option<f64> {
        self.end.until
    }

    /// The number of steps after which [`run`](Self::run) ends, if there is one.
    #[doc(hidden)]
    pub fn end_steps(&self) -> Option<u64> {
        self.end.steps
    }

    /// Whether the time falls from step to step.
    #[doc(hidden)]
    pub fn is_backward(&self) -> bool {
        self.orbit.planned_length() < 0.0
    }

    /// The length h and the degree s of the solved step, or of the planned one if none is solved.
    #[doc(hidden)]
    pub fn current_step(&self) -> (f64, usize) {
        let h = if self.orbit.ahead() == Ahead::Nothing { self.orbit.planned_length() } else { self.orbit.solved().h };
        (h, self.stepper().settings().s)
    }

    /// Whether the last full step is only a piece of a fixed one.
    #[doc(hidden)]
    pub fn is_between_pieces(&self) -> bool {
        self.orbit.state().end_of_step.is_some()
    }

    /// Cancels the run when `flag` is set, from any thread: the call that is under way returns [`Error::Interrupted`].
    ///
    /// The flag is read in every iteration of a step. The integrator is left at its last full step, and once the flag
    /// is cleared it goes on as if it had not been interrupted.
    pub fn interrupt_on(&mut self, flag: &'h AtomicBool) {
        *self.orbit.stepper_mut().interrupt() = Interrupt(Some(flag));
    }

    /// The attempts at steps since the last call. The first call begins to record them.
    #[doc(hidden)]
    pub fn drain_trace(&mut self) -> impl Iterator<Item = Traced> {
        self.orbit.stepper_mut().trace().drain(..)
    }

    /// The present value of each entry of the params, and whether the caller or an action has set it.
    #[doc(hidden)]
    pub fn params(&self) -> Vec<(f64, bool)> {
        let Some(model) = self.orbit.system().code.current() else { return Vec::new() };
        let mut params: Vec<_> = model.params().map(|value| (value, false)).collect();
        model.given_params().for_each(|(number, _)| params[number].1 = true);
        params
    }

    /// An estimate of the bytes that the run takes.
    #[doc(hidden)]
    pub fn memory(&self) -> u64 {
        let tangents = self.tangents.as_ref().map_or(0, |tracker| tracker.shape().memory(self.state().len()));
        Stepper::memory_needed(self.orbit.system(), self.stepper().settings()) + tangents
    }
}

/// Shows where the run is and how it steps. The state is left out, since it may have millions of entries.
impl fmt::Debug for Integrator<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Integrator")
            .field("dimension", &self.state().len())
            .field("time", &self.time())
            .field("steps", &self.steps())
            .field("stopped", &Stopped::from(self.status))
            .field("end", &self.end)
            .field("method", &self.method_used())
            .finish_non_exhaustive()
    }
}
