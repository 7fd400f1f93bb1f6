//! Arrays, their assignments, and places in them. A scalar is an array without axes.

use super::{Id, Index, Var};
use crate::numbers::Numbers;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What [`Function::Spline`](super::Function::Spline) refers to by number.
#[derive(Clone)]
pub(crate) struct TableInfo {
    pub(crate) name: String,
    /// The ends of each axis; `None` for a periodic one.
    pub(crate) ranges: Vec<Option<[f64; 2]>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ArrayId(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PlaceId(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Coordinate,
    Momentum,
    State,
    /// A variable that a `rate` declares.
    Further,
    /// The change of a variable along a tangent, or its velocity. It is stored behind the state, and read as the state
    /// is.
    Change,
    /// The multiplier of a constraint, and the value of an `integral`. The run puts them behind the state.
    Multiplier,
    Integral,
    /// Stands in for the argument of a function while `diff` differentiates by that.
    Probe,
    Param,
    Const,
    /// Computed from params once a run.
    Derived,
}

impl Role {
    pub(crate) fn is_variable(self) -> bool {
        !matches!(self, Self::Param | Self::Const | Self::Derived)
    }

    pub(crate) fn is_in_state(self) -> bool {
        matches!(self, Self::Coordinate | Self::Momentum | Self::State | Self::Further)
    }
}

/// The inclusive range of one index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Axis {
    pub(crate) first: i64,
    pub(crate) last: i64,
}

impl Axis {
    pub(crate) fn len(self) -> i64 {
        self.last - self.first + 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Boundary {
    Periodic,
    Value(Id),
}

/// `place = value` for every value of the loop indices, outermost first.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub(crate) loops: Vec<Var>,
    pub(crate) indices: Vec<Index>,
    pub(crate) value: Id,
}

impl Assignment {
    pub(crate) fn of_scalar(value: Id) -> Self {
        Self { loops: Vec::new(), indices: Vec::new(), value }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) axes: Vec<Axis>,
    /// Where the array starts in the state, or in the data of consts and params.
    pub(crate) offset: usize,
    /// Orders the further variables, which may be declared before their statements.
    pub(crate) rank: usize,
    pub(crate) boundary: Option<Boundary>,
    /// The entries of a const that come from a file. It has no assignments then.
    pub(crate) stored: Option<Arc<Numbers>>,
    /// Whether it has a place in the data. A stored array gets one only if a formula reads it with an index that varies.
    pub(crate) is_in_data: bool,
    /// The values, defaults or start; a later assignment overrides an earlier one.
    pub(crate) assignments: Vec<Assignment>,
    /// For each entry that has been assigned alone, the position of its last such assignment.
    singles: FxHashMap<Vec<i64>, usize>,
    /// The positions of the assignments with loops.
    formulas: Vec<usize>,
}

impl Array {
    pub(super) fn new(name: &str, role: Role, axes: Vec<Axis>, offset: usize) -> Self {
        let (assignments, singles, formulas) = Default::default();
        Self {
            name: name.to_owned(),
            role,
            axes,
            offset,
            rank: 0,
            boundary: None,
            stored: None,
            is_in_data: false,
            assignments,
            singles,
            formulas,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.len() as usize).product()
    }

    pub(crate) fn is_periodic(&self) -> bool {
        self.boundary == Some(Boundary::Periodic)
    }

    /// The indices of the entry at this position in row-major order.
    pub(crate) fn indices_of(&self, entry: usize) -> Vec<Index> {
        let mut stride = self.len() as i64;
        let index = |axis: &Axis| {
            stride /= axis.len();
            (axis.first + entry as i64 / stride % axis.len()).into()
        };
        self.axes.iter().map(index).collect()
    }

    pub(crate) fn assign(&mut self, assignment: Assignment) {
        match constants(&assignment.indices) {
            Some(entry) => drop(self.singles.insert(entry, self.assignments.len())),
            None => self.formulas.push(self.assignments.len()),
        }
        self.assignments.push(assignment);
    }

    /// The last assignment to `entry`: one to that entry alone, or a loop that `covers` it.
    pub(super) fn last_assignment(&self, entry: &[i64], covers: impl Fn(&Assignment) -> bool) -> Option<&Assignment> {
        let formula = self.formulas.iter().copied().rfind(|&at| covers(&self.assignments[at]));
        formula.max(self.singles.get(entry).copied()).map(|at| &self.assignments[at])
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) array: ArrayId,
    pub(crate) indices: Vec<Index>,
}

/// The values of the indices, if all are constant.
pub(super) fn constants(indices: &[Index]) -> Option<Vec<i64>> {
    indices.iter().map(Index::as_constant).collect()
}
