//! What a family reports: its orbits, and why it ends.

use super::stability::Bifurcation;
use nalgebra::DVector;

/// One orbit of a family.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Member {
    /// A state on it.
    pub start: DVector<f64>,
    /// Its period.
    pub period: f64,
    /// H at the start.
    pub energy: f64,
    /// The value of the param of [`along`](super::Continuation::along).
    pub param: Option<f64>,
    /// (|m| + 1/|m|)/2 for the largest multiplier m, which is 1 for a stable orbit. With forces or rates it is |m|, and
    /// below 1 for a stable one. The multiplier 1 along the orbit does not count.
    pub stability: f64,
    /// The bifurcation that lies at this orbit.
    pub bifurcation: Option<Bifurcation>,
}

impl Member {
    /// An orbit that is known from a table, for [`Continuation::branch`](super::Continuation::branch).
    pub fn new(start: &[f64], period: f64, param: Option<f64>, bifurcation: Option<Bifurcation>) -> Self {
        Self {
            start: DVector::from_column_slice(start),
            period,
            energy: f64::NAN,
            param,
            stability: f64::NAN,
            bifurcation,
        }
    }
}

/// Why a family has no more orbits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It has reached the value of [`until`](super::Continuation::until).
    Until,
    /// It has come back to its first orbit.
    Closed,
    /// Its orbits have shrunk to an equilibrium.
    Equilibrium,
    /// It cannot be followed further, and its last item was the error.
    Failure,
}
