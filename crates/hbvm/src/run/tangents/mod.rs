//! The variational equations: tangents that follow a run, and the indicators of chaos that they give.
//!
//! A `request` says which tangents are wanted, and a `bundle` holds them at one time. The `tracker` takes the bundle
//! through the run: over a step by `cover`, and through switches and actions by `jumps`. `measured` gives the
//! derivatives of what is computed from the state.

mod bundle;
mod cover;
mod frame;
mod indicators;
mod jumps;
mod measured;
mod megno;
mod report;
mod request;
mod tracker;

pub(super) use bundle::Bundle;
pub(super) use indicators::Growth;
pub use report::{Chaos, StopAt, TangentColumns, Variation};
pub(super) use report::{Report, Shape, differentiable_observed};
pub(super) use request::{By, Request};
pub(super) use tracker::Tracker;
