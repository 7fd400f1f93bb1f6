//! From a program to Rust tokens.

mod address;
mod block;
mod context;
mod description;
mod expression;
mod literal;
mod module;
mod names;
mod operation;
mod routine;
mod set;
mod usage;
