//! What is integrated: the public trait, compiled models behind it, and the stepper's view of either kind.

mod arguments;
mod assembly;
mod changes;
mod compiled;
mod constraints;
mod events;
mod form;
mod glue;
mod gradients;
mod hamiltonian;
mod inverse_mass;
mod linearisation;
mod motion;
mod pointwise;
mod procedures;
mod routines;
mod start;
mod structure;
mod support;
mod system;
mod units;
mod v1;
mod violation;

pub use arguments::List;
pub(crate) use changes::{Changes, Differentiable, ParamChange, Point};
pub use compiled::Compiled;
pub(crate) use events::EventRule;
pub(crate) use form::Form;
pub use glue::{ScalarFunctions, defaults};
pub(crate) use gradients::Pattern;
pub use hamiltonian::Hamiltonian;
pub(crate) use hbvm_contract::{ArgumentKind, Description, Direction, Effect, Routine, Stage, Subject};
pub(crate) use inverse_mass::InverseMass;
pub(crate) use linearisation::{Linearisation, moves_params};
pub(crate) use procedures::Procedures;
pub use routines::{Blocks, Call, Entries, Memory, Routines, ScalarCode, Scratch, TangentCode, VectorCode};
pub use start::Given;
pub(crate) use structure::Entry;
pub(crate) use support::{Amendments, Bearing, Support};
pub use system::field_at;
pub(crate) use system::{FieldSampler, Route, System, Traits, Turn};
pub(crate) use units::Units;
pub use units::units_of;
pub use v1::DescriptionV1;
#[cfg(feature = "precise")]
pub(crate) use {events::expand as expand_events, procedures::Equations, start::start_of};
