//! What is fixed for a whole run.

use crate::numeric::{log2, smaller};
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
    /// The number of variables.
    pub(crate) dimension: usize,
}

/// The numbers of nodes among which HBVM(∞,s) chooses. All fill their lanes.
const NODE_COUNTS: [usize; 10] = [8, 16, 24, 32, 48, 64, 96, 128, 192, 256];

/// While s times the number of variables is at most this, Newton's iteration with a fixed step costs less than the blended one.
/// That does not hold for adaptive steps, which factor its larger matrix anew at every change of h.
const FEW_UNKNOWNS: usize = 192;

/// Up to this tolerance a run must not drift.
const STRICT_TOLERANCE: f64 = 1e-15;
/// See [`Settings::leniency`].
const LENIENCY_POWER: f64 = 0.28;
const MOST_LENIENCY: f64 = 11.0;

impl Settings {
    /// The values that an adaptive k can take, in rising order.
    pub(crate) fn node_counts(&self) -> impl DoubleEndedIterator<Item = usize> + use<> {
        let s = self.s;
        let at_zero = usize::from(self.nodes == Nodes::Lobatto);
        NODE_COUNTS.into_iter().map(move |count| count - at_zero).filter(move |&k| k >= s)
    }

    /// The next lower and the next higher value of an adaptive k, as far as there are any.
    #[inline(always)]
    pub(crate) fn node_counts_beside(&self, k: usize) -> [Option<usize>; 2] {
        let mut lower = None;
        for count in self.node_counts() {
            if count > k {
                return [lower, Some(count)];
            }
            lower = if count < k { Some(count) } else { lower };
        }
        [lower, None]
    }

    pub(crate) fn first_k(&self) -> usize {
        self.k.or(self.node_counts().next()).unwrap_or(self.s)
    }

    pub(crate) fn is_adaptive(&self) -> bool {
        matches!(self.stepping, Stepping::Adaptive { .. })
    }

    /// log₂ of the factor by which a loose tolerance raises the errors that the quadrature and the
    /// iteration may leave: (tolerance/1e-15)^0.28. At the loosest they reach round-off itself. A method
    /// that conserves H exactly gives nothing away.
    #[inline(always)]
    pub(crate) fn leniency(&self) -> f64 {
        match self.stepping {
            Stepping::Adaptive { tolerance, .. } if !self.is_exact && tolerance > STRICT_TOLERANCE => {
                smaller(LENIENCY_POWER * log2(tolerance / STRICT_TOLERANCE), MOST_LENIENCY)
            }
            _ => 0.0,
        }
    }

    /// Whether `auto` takes this solver when a step of a given length needs a stronger one.
    pub(crate) fn is_worth_trying(&self, solver: Solver) -> bool {
        solver != Solver::Blended || self.is_adaptive() || self.s * self.dimension > FEW_UNKNOWNS
    }

    /// Whether the steps may be accurate to round-off.
    pub(crate) fn is_strict(&self) -> bool {
        !matches!(self.stepping, Stepping::Adaptive { tolerance, .. } if tolerance > STRICT_TOLERANCE)
    }

    /// HBVM(∞,4) with fixed steps.
    #[cfg(test)]
    pub(crate) fn for_tests(dimension: usize) -> Self {
        let stepping = Stepping::Fixed(1.0);
        Self { s: 4, k: None, nodes: Nodes::Gauss, solver: Solver::Auto, stepping, is_exact: false, dimension }
    }

    /// Whether a step has to find the highest Legendre coefficients that its nodes can give.
    pub(crate) fn needs_tail(&self) -> bool {
        self.k.is_none() || !self.is_exact && self.is_adaptive()
    }
}
