//! The blended iterations of chapter 5 of the notes, in the unknowns γ. They factor one matrix of the
//! problem's own size, θ⁻¹ = I − hρJ₀ of (5.13). The parameter that the notes call γ is ρ here, since γ names the unknowns.

use crate::Method;
use crate::linear::IterationMatrix;
use crate::method::blending_parameter;
use crate::model::Form;
use crate::numeric::simd::dispatch;
use nalgebra::DMatrix;

pub(super) struct Blended {
    rho: f64,
    /// ρXₛ⁻¹
    weight: DMatrix<f64>,
    /// Scratch, in the layout of γ.
    spare: [DMatrix<f64>; 3],
}

impl Blended {
    pub(super) fn new(method: &Method, dimension: usize) -> Self {
        let rho = blending_parameter(method.s());
        Self {
            rho,
            weight: method.x().try_inverse().expect("no eigenvalue of X is 0") * rho,
            spare: std::array::from_fn(|_| DMatrix::zeros(dimension, method.s())),
        }
    }

    /// The 1×1 matrix A of I − A⊗J₀.
    pub(super) fn shift(&self, h: f64) -> f64 {
        h * self.rho
    }

    /// Replaces the residual with the correction of the nonlinear iteration (5.16).
    pub(super) fn correct(&mut self, theta: &mut IterationMatrix, form: Form, residual: &mut DMatrix<f64>) {
        blend(theta, form, &self.weight, residual, &mut self.spare[0]);
    }

    /// Replaces the residual η with the δ of (I − hXₛ⊗J₀)δ = η, as the linear iteration (5.15) finds it.
    pub(super) fn correct_linearly(
        &mut self,
        theta: &mut IterationMatrix,
        form: Form,
        h: f64,
        x: &DMatrix<f64>,
        residual: &mut DMatrix<f64>,
    ) {
        let [u, correction, defect] = &mut self.spare;
        let dimension = form.dimension();
        correction.fill(0.0);
        // The worst rate of contraction is ρ* ≈ 1 − 3/(s + 2), so s + 2 sweeps gain a factor of about e³.
        for _ in 0..2 + x.nrows() {
            combine(u, correction, x);
            defect.copy_from(residual);
            *defect -= &*correction;
            for (sum, column) in
                defect.as_mut_slice().chunks_exact_mut(dimension).zip(u.as_slice().chunks_exact(dimension))
            {
                theta.add_jacobian_times(form, h, column, sum);
            }
            blend(theta, form, &self.weight, defect, u);
            *correction += &*defect;
        }
        residual.copy_from(correction);
    }
}

/// `out = x·matrixᵀ`, in one order of operations for every row and on every processor.
fn combine(out: &mut DMatrix<f64>, x: &DMatrix<f64>, matrix: &DMatrix<f64>) {
    let rows = x.nrows();
    dispatch!(_cpu => for (i, sums) in out.as_mut_slice().chunks_exact_mut(rows).enumerate() {
        sums.fill(0.0);
        for (j, column) in x.as_slice().chunks_exact(rows).enumerate().filter(|&(j, _)| matrix[(i, j)] != 0.0) {
            let factor = matrix[(i, j)];
            for (sum, entry) in sums.iter_mut().zip(column) {
                *sum += factor * entry;
            }
        }
    });
}

/// η ← θ(u + θ(η − u)), with u = ρXₛ⁻¹η: θ times the blend ψ of (5.14).
fn blend(theta: &mut IterationMatrix, form: Form, weight: &DMatrix<f64>, eta: &mut DMatrix<f64>, u: &mut DMatrix<f64>) {
    combine(u, eta, weight);
    *eta -= &*u;
    theta.solve(form, eta);
    *eta += &*u;
    theta.solve(form, eta);
}
