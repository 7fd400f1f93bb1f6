//! Checks for what the error estimates cannot see, since those know the field only at the nodes. `docs/guards.md`
//! describes them as a whole.
//!
//! | Module | Looks for |
//! |---|---|
//! | `survey`, `clearance`, `switches`, `pulses` | A pole, a barrier or a kink of H between the nodes |
//! | `jump` | A discontinuity of H at a switch |
//! | `rest` | A state that sticks on a kink |
//! | `resolution` | The least move that changes an argument, which scales the probes of the others |
//! | `energy`, `force` | A missed feature, where the arguments are not surveyed |
//! | `fast_mode` | An oscillation that a stiff step passes over |
//! | `progress` | A run that has stopped advancing |

mod clearance;
mod energy;
mod fast_mode;
mod flat;
mod force;
mod friction;
mod jump;
mod progress;
mod pulses;
mod resolution;
mod rest;
mod survey;
mod switches;

pub(crate) use clearance::varies_by_more;
pub(super) use energy::EnergyCheck;
pub(crate) use energy::round_off_in_energy;
pub(super) use fast_mode::FastMode;
pub(super) use flat::FlatWatch;
pub(super) use force::ForceCheck;
pub(super) use jump::jump_at_start;
pub(super) use progress::{Pace, Progress};
pub(crate) use resolution::{FINE_ULPS, raise_to_resolution};
pub(super) use rest::Rest;
pub(crate) use survey::{Finding, Survey};
