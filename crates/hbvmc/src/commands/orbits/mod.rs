//! The commands that search near a start: `periodic`, `equilibrium`, `family` and `manifold`.

mod family;
mod periodic;
mod search;

pub(super) use family::family;
pub(super) use periodic::{equilibrium, manifold, periodic};
