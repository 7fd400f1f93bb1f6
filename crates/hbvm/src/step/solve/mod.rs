//! Solves the equations of one attempt at a step, (1.26) in the notes, and finds the new state.

mod analysis;
mod attempt;
mod blended;
mod contraction;
mod convergence;
mod coupling;
mod equations;
mod filter;
mod fixed_point;
mod gamma;
mod implicit;
mod iteration;
mod kernels;
mod magnification;
mod predictor;
mod residual;
mod solvers;
mod update;
mod workspace;

pub(super) use attempt::{Attempt, Envelope, Probe};
pub(super) use convergence::{Convergence, NEAR_ROUNDING, Verdict};
pub(super) use gamma::GammaIteration;
pub(super) use solvers::{SolverMemory, Solvers};
pub use workspace::{Work, least_memory};
pub(super) use workspace::{Workspace, memory_for};
