//! From a program to Rust tokens.

mod block;
mod description;
mod module;
mod names;
mod routine;
mod usage;

pub(crate) use names::greek_name;
