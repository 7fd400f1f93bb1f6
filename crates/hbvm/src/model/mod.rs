//! What is integrated: the public trait, compiled models behind it, and the stepper's view of both.

mod arguments;
mod compiled;
mod description;
mod form;
mod glue;
mod hamiltonian;
mod structure;
mod support;
mod system;

pub use arguments::{ArgumentKind, List, Subject};
pub use compiled::{Blocks, Compiled, Routines, Scratch, Task};
pub use description::{Defaults, Description, Direction, Layout};
pub(crate) use form::{Form, Turn};
pub use glue::{defaults, range};
pub use hamiltonian::Hamiltonian;
pub(crate) use structure::Entry;
pub(crate) use support::Support;
pub(crate) use system::{FieldSampler, System};
