//! The compiled form of a model: what it is, and routines that keep its sums as loops.

mod address;
mod ir;
mod lower;
mod operations;
mod routines;
mod schedule;
mod separable;
mod structure;
mod turns;

pub use crate::metadata::{ArrayLayout, Direction, Essence, Event, Nodes, Settings, Solver};
pub(crate) use ir::length;
pub use ir::{Address, Affine, Counter, Integer, Loop, Mode, Operation, Operator, Routine, Space, Statement, Value};
pub use lower::Program;
