//! Guards against what the estimates of errors cannot see. Each reads a solved step, and gives a
//! reason to reject it or nothing.

mod clearance;
mod energy;
mod fast_mode;
mod force;
mod jump;
mod progress;
mod pulses;
mod resolution;
mod rest;
mod survey;
mod switches;

pub(super) use energy::EnergyCheck;
pub(crate) use energy::round_off_in_energy;
pub(super) use fast_mode::FastMode;
pub(super) use force::ForceCheck;
pub(super) use jump::jump_at_start;
pub(super) use progress::{Pace, Progress};
pub(crate) use resolution::raise_to_resolution;
pub(super) use rest::Rest;
pub(crate) use survey::{FINE_ULPS, Finding, Survey};
