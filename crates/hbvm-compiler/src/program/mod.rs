//! The compiled form of a model: its description, and routines in which its sums are still loops.

mod address;
mod conserved;
mod ir;
mod lower;
mod operations;
mod poisson;
mod procedures;
mod routines;
mod schedule;
mod separable;
mod set;
mod structure;
mod tangent;
mod turns;

pub use crate::metadata::{ArrayLayout, Essence, Origin, Settings, Subject};
pub use hbvm_contract::Routine;
pub(crate) use ir::length;
pub use ir::{Address, Affine, Body, Counter, Integer, Loop, Mode, Operation, Operator, Space, Statement, Value};
pub use lower::Program;
pub use set::{Lengths, RoutineSet, VectorRoutine};
