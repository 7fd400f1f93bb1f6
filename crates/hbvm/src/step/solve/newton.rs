//! Simplified Newton iteration, (5.10) in the notes, in the unknowns γ. There the matrix is C, which is similar to Xₛ.

use crate::linear::IterationMatrix;
use crate::model::System;
use nalgebra::DMatrix;

/// The A of the matrix I − A⊗J₀ that is factored: hXₛ.
pub(super) fn shift(x: &DMatrix<f64>, h: f64, a: &mut DMatrix<f64>) {
    a.zip_apply(x, |shift, x| *shift = h * x);
}

/// Replaces the residual η with the δ of (I − hXₛ⊗J₀)δ = η.
pub(super) fn correct(factors: &mut IterationMatrix, system: &System, residual: &mut DMatrix<f64>) {
    factors.solve(system, residual);
}
