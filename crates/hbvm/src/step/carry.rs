//! All that one step hands to the next. Nothing else affects the trajectory, so a checkpoint of
//! this resumes with the same bits.

use super::{Forecast, Scales};
use crate::Solver;
use crate::double_double::DoubleDouble;
use crate::simd::{LANES, Lanes};
use std::sync::Arc;

/// Where the Jacobian that the implicit solvers use was evaluated.
#[derive(Debug, PartialEq)]
pub(crate) struct JacobianPoint {
    pub(crate) t: f64,
    pub(crate) state: Vec<f64>,
    /// The step for which it was factored.
    pub(crate) step: f64,
    pub(crate) solver: Solver,
}

/// How a step is to be tried.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plan {
    /// Negative in a backward run.
    pub(crate) step: f64,
    pub(crate) k: usize,
    /// Never `Auto`.
    pub(crate) solver: Solver,
    /// Steps until the next cheaper solver is tried again, and how many that was the last time.
    pub(crate) retry_in: u32,
    pub(crate) retry_interval: u32,
    /// The longest adaptive step on which the solver is expected to converge well.
    pub(crate) ceiling: f64,
    /// log₂ of the length that the last step should have had; infinite if unknown.
    pub(crate) last_ideal: f64,
    /// The least of those lengths lately, and by how much they have exceeded it on average.
    pub(crate) least_ideal: f64,
    pub(crate) mean_loss: f64,
    /// Picks the dither of the tables.
    pub(crate) seed: u64,
    pub(crate) forecast: Forecast,
    pub(crate) jacobian: Option<Arc<JacobianPoint>>,
    /// The iterations that a step took when the Jacobian was new.
    pub(crate) fresh_iterations: u32,
}

impl Plan {
    pub(crate) fn new(step: f64, k: usize, solver: Solver) -> Self {
        Self {
            step,
            k,
            solver: if solver == Solver::Auto { Solver::FixedPoint } else { solver },
            retry_in: 0,
            retry_interval: 0,
            ceiling: f64::INFINITY,
            last_ideal: f64::INFINITY,
            least_ideal: f64::INFINITY,
            mean_loss: 0.0,
            seed: 0,
            forecast: Forecast::NONE,
            jacobian: None,
            fresh_iterations: 0,
        }
    }
}

/// How the step that led to a state was taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Taken {
    pub(crate) step: f64,
    pub(crate) k: usize,
    pub(crate) solver: Solver,
    /// How many of the slopes are worth extrapolating; 0 at the start of a run.
    pub(crate) terms: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Carry {
    pub(crate) time: DoubleDouble,
    pub(crate) steps: u64,
    pub(crate) state: Vec<f64>,
    /// What rounding has left out of the state.
    pub(crate) compensation: Vec<f64>,
    /// The Legendre coefficients of the field over the last step: for each block of eight, all rows.
    pub(crate) slopes: Vec<Lanes>,
    pub(crate) scales: Scales,
    pub(crate) taken: Taken,
    pub(crate) plan: Plan,
}

impl Carry {
    /// The start of a run of a system whose field has `rows` entries.
    pub(crate) fn new(t: f64, state: Vec<f64>, rows: usize, s: usize, plan: Plan) -> Self {
        Self {
            time: DoubleDouble::from_decimal(t),
            steps: 0,
            compensation: vec![0.0; state.len()],
            slopes: vec![Lanes::ZERO; s.div_ceil(LANES) * rows],
            scales: Scales::new(&state, rows),
            taken: Taken { step: 0.0, k: plan.k, solver: plan.solver, terms: 0 },
            state,
            plan,
        }
    }
}
