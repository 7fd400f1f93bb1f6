//! What a program says about its model, beside the routines.

use crate::Span;
use crate::algebra::Axis;

/// A named scalar or array within the state or the data.
#[derive(Clone, Debug)]
pub struct ArrayLayout {
    /// The name in the model.
    pub name: String,
    /// Where its first entry lies.
    pub offset: usize,
    /// The first index and the length of each axis.
    pub axes: Vec<(i64, usize)>,
}

impl ArrayLayout {
    pub(crate) fn new(name: &str, offset: usize, axes: &[Axis]) -> Self {
        Self {
            name: name.to_owned(),
            offset,
            axes: axes.iter().map(|axis| (axis.first, axis.len() as usize)).collect(),
        }
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.axes.iter().map(|axis| axis.1).product()
    }
}

/// A model's statements without comments and spaces, by which a checkpoint tells that it has changed.
#[derive(Clone, Debug, Default)]
pub struct Essence {
    /// Those that define the system.
    pub system: String,
    /// `method` and `run`.
    pub settings: String,
}

/// Which zeros of an event count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// All.
    Any,
    /// Those where the function grows with time.
    Rising,
    /// Those where it falls.
    Falling,
}

/// The range of one index of an event. Each bound is a constant, and the factors of the first two indices.
#[derive(Clone, Copy, Debug)]
pub struct IndexRange {
    /// The first value.
    pub first: [i64; 3],
    /// The last value.
    pub last: [i64; 3],
    /// The most values that it has.
    pub width: i64,
}

/// What a value that a procedure gives is for. The runtime has the same variants, in the same order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Variable,
    Param,
    /// 0 if the event does not count.
    Condition,
    /// Where the search for a variable's start begins, and what must then be 0.
    Guess,
    Residual,
    /// The column of an entry of a gradient.
    Slope,
}

/// What a procedure does for the start. The runtime has the same variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// It names the entries whose start a `--set` has fixed.
    Pin,
    /// It is an `init`.
    Model,
    /// It is a `--set` that reads the state.
    Override,
    /// It is the equation of a `solve`.
    Equation,
    /// It gives a positive value if the factors of the mass matrix are unsound there.
    Mass,
    /// The same if the structure is not skew there.
    Skew,
}

/// How a start or an action that sets velocities finds the momenta.
#[derive(Clone, Debug)]
pub struct Legendre {
    /// Where the velocities lie: behind the state, the time and the changes of both.
    pub velocities: Vec<ArrayLayout>,
    /// The procedure that gives the momenta from them. The next gives them from the momenta.
    pub procedure: usize,
    /// Whether each momentum has its own velocity alone.
    pub is_diagonal: bool,
    /// Whether the mass matrix is neither diagonal nor constant.
    pub varies: bool,
}

/// What a statement gives a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// A param or a const.
    Param,
    /// The start of a variable.
    Start,
    /// The same, by `solve`.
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
}

/// An event for each value of its indices, without its function.
#[derive(Clone, Debug)]
pub struct Event {
    /// The name in the model.
    pub name: String,
    /// Which zeros count.
    pub direction: Direction,
    /// Whether a zero ends the run.
    pub stop: bool,
    /// The ranges of its indices.
    pub ranges: Vec<IndexRange>,
    /// The procedure that has its condition and its action.
    pub procedure: Option<usize>,
    /// Whether it has an action.
    pub acts: bool,
}

/// The `nodes` of a `method` statement.
#[derive(Clone, Debug)]
pub enum Nodes {
    /// `gauss`
    Gauss,
    /// `lobatto`
    Lobatto,
    /// A list of abscissae.
    Custom(Vec<f64>),
}

/// The `solver` of a `method` statement.
#[derive(Clone, Copy, Debug)]
pub enum Solver {
    /// `fixed_point`
    FixedPoint,
    /// `newton`
    Newton,
    /// `blended`
    Blended,
    /// `blended_linear`
    BlendedLinear,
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
    pub(crate) slots: Vec<(&'static str, usize)>,
    pub(crate) spans: Vec<(&'static str, Span)>,
}

impl Settings {
    /// The keys of `run` that are real numbers, each with its place in the data.
    pub fn slots(&self) -> &[(&'static str, usize)] {
        &self.slots
    }

    pub(crate) fn slot(&self, key: &str) -> Option<usize> {
        self.slots.iter().find(|slot| slot.0 == key).map(|slot| slot.1)
    }

    /// Where the model gives the value of `key`.
    pub fn span(&self, key: &str) -> Option<Span> {
        self.spans.iter().find(|span| span.0 == key).map(|span| span.1)
    }
}
