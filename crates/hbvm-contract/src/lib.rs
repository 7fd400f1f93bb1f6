//! The contract between hbvm's compiler and its runtime: a model is a [`Description`] and some of the [`Routine`]s.
//!
//! All routines share one array of numbers, *the data*, which holds the consts, the params and what is derived from them.
//!
//! This crate is internal to hbvm. But modules that `hbvmc compile` has written name its items through `hbvm::__v1`
//! and `hbvm::__v2`, so renaming or removing one needs an adapter there.

mod argument;
mod description;
mod event;
mod layout;
mod method;
mod procedure;
mod routine;
mod store;

pub use argument::ArgumentKind;
pub use description::{Defaults, Description};
pub use event::{Direction, Event, IndexRange};
pub use layout::{ArrayLayout, Layout};
pub use method::{Nodes, Solver};
pub use procedure::{Effect, Stage};
pub use routine::{Routine, Signature, Subject};
pub use store::{Store, cell_among, checksum};

/// The source of [`ArgumentKind`], for native kernels, which link no crate.
pub const ARGUMENT_SOURCE: &str = include_str!("argument.rs");
