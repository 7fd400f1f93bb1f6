//! A model that is given at run time: interpreted, or built by `rustc` as a native kernel. Both
//! give the bits of the macro's code, so a run can change from one to the other at any moment.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod blame;
mod interpreter;
mod model;
mod native;
mod routines;

pub use model::{LoadError, Model};
pub use native::stop_builds;
pub use routines::Backend;
