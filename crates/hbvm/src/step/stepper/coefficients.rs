//! The coefficients γ of the step that has just been solved.

use super::Stepper;
use crate::Solver;
use crate::numeric::Input;
use crate::numeric::simd::{Lanes, dispatch};
use crate::step::state::StepState;

impl Stepper<'_> {
    /// Writes the γ = 𝓟ᵀΩf of the `solved` step. With fewer than eight nodes, fixed-point iteration stores the coefficients of
    /// the field's interpolant on eight points instead, which predict better and differ from γ by the quadrature's error.
    pub(crate) fn copy_coefficients(&mut self, solved: &StepState, gamma: &mut Vec<Lanes>) {
        gamma.clone_from(&solved.field_coefficients);
        let tables = &self.tables[0];
        if solved.last.solver == Solver::FixedPoint && !tables.spectrum_is_projection && !self.is_filtered {
            let (system, forces) = self.space.system_and_forces();
            let rows = system.form.rows();
            let forces = Input::new(forces, tables.blocks, rows);
            dispatch!(cpu => for (at, lanes) in gamma.iter_mut().enumerate() {
                tables.projection.rounded(cpu, at / rows, forces, at % rows).store(lanes);
            });
        }
    }

    /// Like `copy_coefficients`, but without the bias of the rounded tables, which would add up in a sum over many steps.
    pub(super) fn find_unbiased_coefficients(&mut self, solved: &StepState, gamma: &mut Vec<Lanes>) {
        gamma.clone_from(&solved.field_coefficients);
        if solved.last.solver == Solver::FixedPoint && !self.is_filtered {
            let tables = &self.tables[0];
            let (system, forces) = self.space.system_and_forces();
            let rows = system.form.rows();
            let forces = Input::new(forces, tables.blocks, rows);
            dispatch!(cpu => for (block, coefficients) in gamma.chunks_exact_mut(rows).enumerate() {
                for (row, lanes) in coefficients.iter_mut().enumerate() {
                    tables.projection.unbiased(cpu, block, forces, row).store(lanes);
                }
            });
        }
    }
}
