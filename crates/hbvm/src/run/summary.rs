//! What a run has done so far.

use super::integrator::View;
use super::{Chaos, Integrator, Variation};
use crate::numeric::simd::InstructionSet;
use crate::step::{Settings, Stepping};
use crate::{Nodes, Solver, Work};

/// A start so many times the length of the run from t = 0 is late.
const LATE: f64 = 100.0;
/// The rounding of the time, as a share of a step, that is worth a warning.
const COARSE_TIME: f64 = 1e-11;

/// The state of a run, and how well it has kept H.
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
    /// The same for the indicators of chaos.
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
    /// The zeros that have counted.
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
    /// The least at the ends of the steps and the states that were reported. Elsewhere it may be less.
    pub min: f64,
    /// The greatest at the same states.
    pub max: f64,
}

impl Integrator<'_> {
    /// The run up to the current state.
    pub fn summary(&mut self) -> Summary {
        // A failure here shows in `stopped`, and the summary is that of the last good state.
        let is_good = self.flush().is_ok() && self.measure().is_ok();
        let (t, state) = if is_good { (self.time(), self.state().to_vec()) } else { self.monitor.last_good.clone() };
        // The tangents may still have to reach the present state, and an interrupt is for the run, not for its summary.
        let interrupt = std::mem::take(self.stepper.interrupt());
        let variation = self.variation().ok().flatten().filter(|_| is_good);
        let chaos = self.chaos().ok().flatten().filter(|_| is_good);
        if self.instant.as_ref().is_some_and(|instant| instant.actions > 0) {
            // A failure shows in `is_good`.
            self.monitor.count_anew(self.stepper.system_mut(), t, &state).ok();
        }
        let account = self.account();
        let ends = self.monitor.measure(self.stepper.system_mut(), t, &state).map(<[f64]>::to_vec).unwrap_or_default();
        let counted = |at: usize| if at == 0 { self.monitor.without_actions(ends[0]) } else { ends[at] };
        let extents = self.monitor.extents().zip(&ends).enumerate();
        let extents: Vec<_> = extents.map(|(at, (extent, &end))| (extent.including(counted(at)), end)).collect();
        let events = self.stepper.system().event_rules().iter().zip(self.ledger.counts());
        let energy = extents.first().map(|&(h, end)| {
            let max_error = (h.max - h.start).max(h.start - h.min);
            let (work, max_imbalance) = match account {
                Some(account) => (end - h.start - account.imbalance, account.largest),
                None => (end - self.monitor.without_actions(end), max_error),
            };
            Energy { start: h.start, end, max_error, work, max_imbalance }
        });
        let observed = self.stepper.system().observed().iter().zip(extents.iter().skip(1));
        let names =
            self.stepper.system().compiled.into_iter().flat_map(|model| model.description().constraints.names());
        let constraints = names.zip(extents.iter().skip(1 + self.stepper.system().observed().len()));
        let mut summary = Summary {
            constraints: constraints
                .map(|(name, (g, _))| Constraint { name, max_error: g.max.abs().max(g.min.abs()) })
                .collect(),
            t,
            steps: self.steps() - u64::from(!is_good && self.view == View::Side),
            state,
            stopped: if is_good { self.stopped.clone() } else { Stopped::Failure },
            method: MethodUsed::new(self.stepper.settings(), self.largest_k, self.last_taken().0, self.last_taken().1),
            energy: energy.unwrap_or(Energy {
                start: f64::NAN,
                end: f64::NAN,
                max_error: f64::NAN,
                work: f64::NAN,
                max_imbalance: f64::NAN,
            }),
            observed: observed
                .map(|(name, &(seen, end))| Observed {
                    name: name.clone(),
                    start: seen.start,
                    end,
                    min: seen.min,
                    max: seen.max,
                })
                .collect(),
            events: events.map(|(rule, &count)| EventCount { name: rule.name.clone(), count }).collect(),
            variation,
            chaos,
            work: *self.stepper.work(),
            simd: InstructionSet::chosen().name(),
            warnings: self.warnings.clone(),
        };
        summary
            .warnings
            .extend([self.balance_warning(&summary, account), self.time_warning(&summary)].into_iter().flatten());
        summary.warnings.extend(self.tangent_warning().into_iter().chain(self.stepper.lapse().cloned()));
        summary.warnings.extend(self.stepper.fast_mode_warning());
        *self.stepper.interrupt() = interrupt;
        summary
    }

    /// A drive is only as accurate as the time, and a late start leaves that few digits.
    fn time_warning(&self, summary: &Summary) -> Option<String> {
        let origin = self.stepper.origin();
        let elapsed = (summary.t - origin).abs();
        let rounding = f64::EPSILON * origin.abs() * summary.steps as f64 / elapsed;
        let is_late = self.stepper.system().hamiltonian.depends_on_time() && origin.abs() > LATE * elapsed;
        (is_late && rounding > COARSE_TIME && elapsed > 0.0).then(|| {
            format!("H depends on t, which near {origin:e} is rounded to {rounding:.0e} of a step, and the result with it; shift the time so that the run starts near 0")
        })
    }
}
