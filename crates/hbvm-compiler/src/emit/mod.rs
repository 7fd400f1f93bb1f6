//! From a program to Rust tokens.

mod address;
mod block;
mod description;
mod expression;
mod literal;
mod module;
mod names;
mod routine;
mod usage;
