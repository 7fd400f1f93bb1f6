//! What a program says about its model beyond the contract's description: its text, and the places in it.

use crate::Span;
use crate::algebra::Axis;
pub use hbvm_contract::ArrayLayout;
pub(crate) use hbvm_contract::{Direction, Effect, Event, IndexRange, Nodes, Solver, Stage};

/// The first index and the length, as an `ArrayLayout` has them.
impl From<Axis> for (i64, usize) {
    fn from(axis: Axis) -> Self {
        (axis.first, axis.len() as usize)
    }
}

/// A model's statements without comments and spaces, by which a checkpoint tells that it has changed.
#[derive(Clone, Debug, Default)]
pub struct Essence {
    /// The statements that define the system.
    pub system: String,
    /// `method` and `run`.
    pub settings: String,
}

/// How a start or an action that sets velocities finds the momenta.
#[derive(Clone, Debug)]
pub struct Legendre {
    /// The velocities. In the state that a procedure sees, they follow y, t, δy and δt.
    pub velocities: Vec<ArrayLayout>,
    /// The procedure that gives the momenta from them. The next procedure is its inverse.
    pub procedure: usize,
    /// Whether the mass matrix is diagonal.
    pub is_diagonal: bool,
    /// Whether the mass matrix is neither diagonal nor constant.
    pub varies: bool,
}

/// The kind of array to which a statement gives values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// A param or a const.
    Param,
    /// The start of a variable.
    Start,
    /// The start of a variable that `solve` finds.
    Root,
    /// An observed value.
    Observed,
}

/// Where the model gives an array its values.
#[derive(Clone, Debug)]
pub struct Origin {
    /// What the array is.
    pub subject: Subject,
    /// Its name.
    pub name: String,
    /// The binding.
    pub span: Span,
    /// Whether it follows an orbit whose a and e are not known until the run.
    pub may_lack_orbit: bool,
}

/// The `method` and `run` statements. What they leave out, or to `auto`, is `None`.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The degree of the method.
    pub s: Option<usize>,
    /// The size of the quadrature.
    pub k: Option<usize>,
    /// The family of nodes.
    pub nodes: Option<Nodes>,
    /// The solver of a step's equations.
    pub solver: Option<Solver>,
    /// The number of steps.
    pub steps: Option<u64>,
    /// Whether `digits` is 32.
    pub has_32_digits: bool,
    /// The keys of `run` that are real numbers, each with its position in the data.
    pub(crate) slots: Vec<(&'static str, usize)>,
    pub(crate) spans: Vec<(&'static str, Span)>,
}

impl Settings {
    pub(crate) fn slot(&self, key: &str) -> Option<usize> {
        self.slots.iter().find(|slot| slot.0 == key).map(|slot| slot.1)
    }

    /// Where the model gives the value of `key`.
    pub fn span(&self, key: &str) -> Option<Span> {
        self.spans.iter().find(|span| span.0 == key).map(|span| span.1)
    }
}
