//! A run: settings, the sequence of steps, and the ways to look at it without changing it.

mod advance;
mod balance;
mod builder;
mod checkpoint;
mod coast;
mod continuous;
mod defaults;
#[cfg(feature = "parallel")]
mod ensemble;
mod events;
mod happenings;
mod inside;
mod integrator;
mod ledger;
mod monitor;
mod periodic;
mod rows;
mod samples;
mod stops;
mod summary;
mod tangents;
mod trajectory;

pub use builder::Builder;
pub use checkpoint::Checkpoint;
#[cfg(feature = "parallel")]
pub use ensemble::ensemble;
pub use integrator::{Integrator, Reached};
pub use periodic::Periodic;
pub use samples::{Grid, Sample};
pub use summary::{Constraint, Energy, EventCount, MethodUsed, Observed, Stopped, Summary};
pub use tangents::{Chaos, Variation};
