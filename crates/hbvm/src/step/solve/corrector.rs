//! From the residual of the coefficients γ to their correction, by one of the solvers that use the Jacobian.

use super::blended::Blended;
use super::newton;
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::linear::{Costs, IterationMatrix, JacobianPoint};
use crate::model::System;
use crate::numeric::simd::{LANES, Lanes};
use crate::{Method, Solver};
use nalgebra::DMatrix;
use std::sync::Arc;

pub(crate) struct Corrector {
    x: DMatrix<f64>,
    blended: Blended,
    /// The A of I − A⊗J₀: for the blended iterations, and for Newton.
    shifts: [DMatrix<f64>; 2],
    factors: Option<IterationMatrix>,
}

impl Corrector {
    pub(crate) fn new(method: &Method, dimension: usize) -> Self {
        let s = method.s();
        Self {
            x: method.x(),
            blended: Blended::new(method, dimension),
            shifts: [DMatrix::zeros(1, 1), DMatrix::zeros(s, s)],
            factors: None,
        }
    }

    /// Xₛ
    pub(crate) fn x(&self) -> &DMatrix<f64> {
        &self.x
    }

    pub(super) fn costs(&self) -> Costs {
        self.factors.as_ref().map_or(Costs::default(), |factors| factors.costs)
    }

    /// Factors the matrix for a step of length `h`, unless it is the one at hand, and tells whether it had to.
    pub(crate) fn factor(
        &mut self,
        system: &System,
        solver: Solver,
        h: f64,
        point: &Arc<JacobianPoint>,
        interrupt: Interrupt,
    ) -> Result<bool, Failure> {
        self.shifts[0][0] = self.blended.shift(h);
        newton::shift(&self.x, h, &mut self.shifts[1]);
        let a = &self.shifts[usize::from(solver == Solver::Newton)];
        let is_new = !self.factors.as_ref().is_some_and(|factors| factors.is_for(point, a));
        if is_new {
            self.factors = Some(IterationMatrix::new(system, point, a, self.factors.take(), interrupt)?);
        }
        Ok(is_new)
    }

    /// Replaces the residual with the correction that is to be subtracted from γ.
    pub(crate) fn correct(&mut self, system: &System, solver: Solver, h: f64, residual: &mut DMatrix<f64>) {
        let Some(factors) = &mut self.factors else { return };
        match solver {
            Solver::Newton => newton::correct(factors, system, residual),
            Solver::BlendedLinear => self.blended.correct_linearly(factors, system, h, &self.x, residual),
            _ => self.blended.correct(factors, system, residual),
        }
    }
}

/// Puts so many rows of γ, from `first` on, across the lanes.
pub(crate) fn across_lanes(gamma: &DMatrix<f64>, first: usize, rows: usize, coefficients: &mut [Lanes]) {
    coefficients.fill(Lanes::ZERO);
    for (j, column) in gamma.column_iter().enumerate() {
        let block = coefficients[j / LANES * rows..][..rows].iter_mut();
        block.zip(&column.as_slice()[first..]).for_each(|(lanes, &value)| lanes.0[j % LANES] = value);
    }
}
