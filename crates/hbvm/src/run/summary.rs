//! What a run has done so far.

use super::{Chaos, Variation};
use crate::step::{Settings, Stepping};
use crate::{Nodes, Solver, Work};

/// The state of a run, and how well it has conserved H.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The current time.
    pub t: f64,
    /// The steps so far, a last partial one included.
    pub steps: u64,
    /// The current state.
    pub state: Vec<f64>,
    /// Why the run is here.
    pub stopped: Stopped,
    /// The method, with all that was chosen.
    pub method: MethodUsed,
    /// H over the run.
    pub energy: Energy,
    /// The model's observed values over the run.
    pub observed: Vec<Observed>,
    /// How well each of the model's constraints has held.
    pub constraints: Vec<Constraint>,
    /// How often each of the model's events has happened.
    pub events: Vec<EventCount>,
    /// The derivative of the state, if it was asked for and could be followed to here.
    pub variation: Option<Variation>,
    /// The indicators of chaos, if they were asked for and could be followed to here.
    pub chaos: Option<Chaos>,
    /// How much was computed for the orbit.
    pub work: Work,
    /// The instruction set: `avx512`, `avx2`, `neon` or `portable`.
    pub simd: &'static str,
    /// What is doubtful about the model, the method or the result.
    pub warnings: Vec<String>,
}

/// Why a run is where it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stopped {
    /// It has not ended.
    Paused,
    /// It has reached the end time.
    Until,
    /// It has taken the number of steps that was asked for.
    Steps,
    /// The event of this name has stopped it.
    Event(String),
    /// It cannot go on.
    Failure,
    /// An indicator of chaos has passed its [bound](crate::StopAt).
    Chaos,
}

/// The method of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MethodUsed {
    /// The degree; the order is 2s.
    pub s: usize,
    /// The largest k that was used.
    pub k: usize,
    /// Whether k rises and falls during the run: HBVM(∞,s).
    pub adaptive_k: bool,
    /// The family of nodes.
    pub nodes: Nodes,
    /// The solver of the last step.
    pub solver: Solver,
    /// Whether H is a polynomial without `t` for which the quadrature is exact.
    pub exact: bool,
    /// The length of a fixed step, or of the last adaptive one.
    pub step: f64,
    /// The tolerance, if the step adapts.
    pub tolerance: Option<f64>,
}

impl MethodUsed {
    pub(super) fn new(settings: &Settings, k: usize, last_step: f64, solver: Solver) -> Self {
        let (step, tolerance) = match settings.stepping {
            Stepping::Fixed(step) => (step, None),
            Stepping::Adaptive { tolerance, .. } => (last_step.abs(), Some(tolerance)),
        };
        let s = settings.s;
        let adaptive_k = settings.k.is_none();
        let exact = settings.is_exact;
        Self { s, k, adaptive_k, nodes: settings.nodes.clone(), solver, exact, step, tolerance }
    }
}

/// H over a run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Energy {
    /// H₀.
    pub start: f64,
    /// H now.
    pub end: f64,
    /// The largest |H − H₀| over all steps, and the states between them that were reported. It is absolute, since H₀ may be 0.
    /// After an action it counts from the new H.
    pub max_error: f64,
    /// The work W of all that has changed H: a drive, a constraint that moves, and the actions.
    pub work: f64,
    /// The largest |H − H₀ − W|. Unless H depends on t, it is `max_error`.
    pub max_imbalance: f64,
}

impl Energy {
    pub(super) const UNKNOWN: Self =
        Self { start: f64::NAN, end: f64::NAN, max_error: f64::NAN, work: f64::NAN, max_imbalance: f64::NAN };

    /// `max_error` over |H₀|, unless that is 0.
    pub fn max_relative_error(&self) -> Option<f64> {
        Some(self.max_error / self.start.abs()).filter(|error| error.is_finite())
    }
}

/// A constraint g = 0 over a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constraint {
    /// The name in the model, with its indices: `rod_2`.
    pub name: String,
    /// The largest |g| over all steps, and the states between them that were reported.
    pub max_error: f64,
}

/// How often an event has happened.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EventCount {
    /// The name in the model, with its indices: `near_2_1`.
    pub name: String,
    /// The number of zeros that had the event's direction and met its condition.
    pub count: u64,
}

/// An observed value over a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observed {
    /// The name in the model.
    pub name: String,
    /// The value at the start.
    pub start: f64,
    /// The value now.
    pub end: f64,
    /// The least value at the ends of the steps and at the states that were reported. Between those it may be less.
    pub min: f64,
    /// The greatest value at the ends of the steps and at the states that were reported.
    pub max: f64,
}
