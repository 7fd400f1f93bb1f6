//! What is fixed for a whole run.

use crate::{Nodes, Solver};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stepping {
    /// The length of every step.
    Fixed(f64),
    Adaptive {
        tolerance: f64,
        max_step: f64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    pub(crate) s: usize,
    /// `None` is HBVM(∞,s).
    pub(crate) k: Option<usize>,
    pub(crate) nodes: Nodes,
    pub(crate) solver: Solver,
    pub(crate) stepping: Stepping,
    /// Whether H is a polynomial without `t` for which the quadrature is exact.
    pub(crate) is_exact: bool,
}

/// The numbers of nodes among which HBVM(∞,s) chooses. All fill their lanes.
const NODE_COUNTS: [usize; 10] = [8, 16, 24, 32, 48, 64, 96, 128, 192, 256];

impl Settings {
    /// The values that an adaptive k can take, in rising order.
    pub(crate) fn rungs(&self) -> impl DoubleEndedIterator<Item = usize> + use<> {
        let (s, at_zero) = (self.s, usize::from(self.nodes == Nodes::Lobatto));
        NODE_COUNTS.into_iter().map(move |count| count - at_zero).filter(move |&k| k >= s)
    }

    pub(crate) fn first_k(&self) -> usize {
        self.k.or(self.rungs().next()).unwrap_or(self.s)
    }

    /// Whether a step has to find the highest Legendre coefficients that its nodes can give.
    pub(super) fn needs_tail(&self) -> bool {
        self.k.is_none() || !self.is_exact && matches!(self.stepping, Stepping::Adaptive { .. })
    }
}
