//! The variational equations: tangents that follow a run, and the indicators of chaos that they give.
//!
//! `request` says which tangents are wanted, a `bundle` holds them at one time, and the `tracker` takes that through
//! the run: over a step by `cover`, and through switches and actions by `jumps`.

mod bundle;
mod cover;
mod frame;
mod indicators;
mod jumps;
mod megno;
mod report;
mod request;
mod tracker;

pub(super) use bundle::Bundle;
pub(super) use indicators::Growth;
pub use report::{Chaos, Variation};
pub(super) use request::{Request, Shape};
pub(super) use tracker::Tracker;
