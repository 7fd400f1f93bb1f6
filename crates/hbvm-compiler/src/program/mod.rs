//! The compiled form of a model: its description, and routines in which its sums are still loops.

mod address;
mod conserved;
mod ir;
mod lower;
mod operations;
mod outer;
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
pub use set::{Lengths, RoutineSet, VectorRoutine};

use crate::algebra::{Arena, Id, Term};
use crate::check::Divisor;
use crate::metadata::Legendre;
use crate::{Diagnostic, Span};
use hbvm_contract::Description;
use std::sync::Arc;
use tangent::Expressions;

/// A compiled model. Its length does not depend on the sizes of its arrays. It dereferences to its description.
pub struct Program {
    /// What the runtime is told about the model.
    pub description: Description,
    #[doc(hidden)]
    pub legendre: Option<Legendre>,
    /// Where the params, the starts and the observed values are given.
    pub origins: Vec<Origin>,
    /// The `method` and `run` statements.
    pub settings: Settings,
    /// What is allowed but doubtful.
    pub warnings: Vec<Diagnostic>,
    /// Where the formula for H stands.
    pub energy_span: Span,
    /// The statements, without comments and spaces.
    pub essence: Essence,
    /// Whether `bracket` gives a structure that depends on neither the state nor the time.
    pub has_constant_brackets: bool,
    /// The code.
    pub routines: Arc<RoutineSet>,
    pub(crate) arena: Arena,
    pub(crate) energy: Id,
    /// The mass matrix of a Lagrangian.
    pub(crate) mass: Vec<Term>,
    declared: Vec<String>,
    divisors: Vec<Divisor>,
    expressions: Expressions,
    budget: usize,
}

impl std::ops::Deref for Program {
    type Target = Description;

    fn deref(&self) -> &Description {
        &self.description
    }
}

impl Program {
    /// Whether a statement defines this name.
    pub fn declares(&self, name: &str) -> bool {
        self.declared.iter().any(|own| own == name)
    }
}
