//! The compiled form of a model: what it is, and routines that keep its sums as loops.

mod address;
mod ir;
mod kept;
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

pub use crate::metadata::{
    ArrayLayout, Direction, Essence, Event, IndexRange, Legendre, Nodes, Origin, Settings, Solver, Stage, Subject,
};
pub(crate) use ir::length;
pub use ir::{Address, Affine, Counter, Integer, Loop, Mode, Operation, Operator, Routine, Space, Statement, Value};
pub use lower::Program;
pub(crate) use set::FieldKind;
pub use set::{Lengths, RoutineSet};
