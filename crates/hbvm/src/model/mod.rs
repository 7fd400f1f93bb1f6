//! What is integrated: the public trait, compiled models behind it, and the stepper's view of both.

mod compiled;
mod description;
mod glue;
mod hamiltonian;
mod system;

pub use compiled::{Compiled, Routines, Scratch, Task};
pub use description::{Defaults, Description, Direction, Layout};
pub use glue::{defaults, range};
pub use hamiltonian::Hamiltonian;
pub(crate) use system::{Entry, System};
