//! Why an attempt at a step is thrown away.

use crate::Solver;
use crate::error::Failure;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rejection {
    Unsolved(Failure),
    /// The step's error is above the tolerance.
    Error,
    /// The quadrature needs more nodes, or a shorter step.
    Quadrature,
    /// No k is large enough for a step of this length.
    Unresolved,
    /// A much longer step would do.
    TooShort,
    /// Only this share of the step keeps clear of the critical points of H's functions.
    Clearance(f64),
    /// A switch lies at this share of the step.
    Switch(f64),
    /// H has changed.
    Energy,
    /// The force between the nodes is not what they have shown.
    Force,
    /// A solver on trial has passed over a fast oscillation that is above the tolerance.
    FastMode,
}

impl Rejection {
    /// The share of the step that a guard asks for, if one does.
    pub(crate) fn share(&self) -> Option<f64> {
        if let Self::Clearance(share) | Self::Switch(share) = *self { Some(share) } else { None }
    }

    /// The word in a trace.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Unsolved(Failure::NoConvergence) => "no-convergence",
            Self::Unsolved(Failure::NotFinite) => "not-finite",
            Self::Unsolved(Failure::Unavailable(_)) => "no-jacobian",
            Self::Unsolved(Failure::Interrupted) => "interrupted",
            Self::Error => "error",
            Self::Quadrature | Self::Unresolved => "quadrature",
            Self::TooShort => "too-short",
            Self::Clearance(_) => "clearance",
            Self::Switch(_) => "switch",
            Self::Energy => "energy",
            Self::Force => "force",
            Self::FastMode => "fast-mode",
        }
    }
}

/// An attempt at a step.
#[derive(Clone, Copy, Debug)]
pub struct Traced {
    /// Where it starts.
    pub t: f64,
    /// Its length.
    pub h: f64,
    /// Its k.
    pub k: usize,
    /// Its solver.
    pub solver: Solver,
    /// The iterations that it took.
    pub iterations: u64,
    /// Why it was thrown away, if it was.
    pub rejection: Option<&'static str>,
}
