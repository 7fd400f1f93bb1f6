//! A run: its settings, its sequence of steps, and the ways to look at it without changing it.
//!
//! The `builder` makes an `integrator`, which coordinates parts that each own their state: the `orbit`, the `cursor`,
//! the `events`, the `monitor`, the `balance`, the `tangents` and the `trajectory`. None of those knows the integrator.

mod balance;
mod builder;
mod checkpoint;
mod continuous;
mod cursor;
mod defaults;
#[cfg(feature = "parallel")]
mod ensemble;
mod events;
#[cfg(feature = "families")]
mod family;
mod grid;
mod inside;
mod integrals;
mod integrator;
mod monitor;
mod orbit;
mod periodic;
mod samples;
mod summary;
mod tangents;
mod trajectory;

pub use builder::Builder;
pub use checkpoint::Checkpoint;
pub use cursor::Reached;
#[cfg(feature = "parallel")]
pub use ensemble::ensemble;
#[cfg(feature = "families")]
pub use family::{Bifurcation, Continuation, Ending, Equilibrium, Family, Manifold, ManifoldStart, Member};
pub use grid::Grid;
pub use integrator::Integrator;
pub use periodic::{Periodic, Search};
pub use samples::Sample;
pub use summary::{Constraint, Energy, EventCount, MethodUsed, Observed, Stopped, Summary};
pub use tangents::{Chaos, StopAt, TangentColumns, Variation};
#[cfg(feature = "precise")]
pub(crate) use {
    builder::check_agreements,
    checkpoint::{PRECISE_MAGIC, codec},
    defaults::{Override, check_stepping, exact_k, inexact_warning},
};
