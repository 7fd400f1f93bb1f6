//! What is integrated: the public trait, compiled models behind it, and the stepper's view of both.

mod arguments;
mod changes;
mod compiled;
mod constraints;
mod description;
mod events;
mod form;
mod glue;
mod gradients;
mod hamiltonian;
mod inverse_mass;
mod linearisation;
mod motion;
mod start;
mod structure;
mod support;
mod system;

pub use arguments::{ArgumentKind, List, Subject};
pub use changes::TangentCode;
pub(crate) use changes::{Changes, Differentiable, ParamChange, Point};
pub(crate) use compiled::Effect;
pub use compiled::{Blocks, Compiled, Entries, Routines, Scratch, Task};
pub use description::{Defaults, Description, Layout};
pub(crate) use events::EventRule;
pub use events::{Direction, Family};
pub(crate) use form::{Form, Turn};
pub use glue::{defaults, range};
pub(crate) use gradients::Pattern;
pub use hamiltonian::Hamiltonian;
use hamiltonian::differenced_jacobian;
pub(crate) use inverse_mass::InverseMass;
pub(crate) use linearisation::{Linearisation, moves_params};
pub use start::{Given, Stage};
pub(crate) use structure::Entry;
pub(crate) use support::Support;
pub(crate) use system::{FieldSampler, Route, System};
