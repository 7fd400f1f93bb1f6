//! The blended and Newton iterations for a tangent. They factor what the orbit's do.

use super::stages::{Problem, Run, Stages};
use crate::error::Failure;
use crate::linear::JacobianPoint;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, larger};
use crate::step::solve::{Corrector, across_lanes};
use crate::{Method, Solver};
use nalgebra::DMatrix;
use std::sync::Arc;

/// A matrix has a column for each coefficient.
pub(super) struct Implicit {
    corrector: Corrector,
    gamma: DMatrix<f64>,
    residual: DMatrix<f64>,
    lanes: Vec<Lanes>,
}

impl Implicit {
    pub(super) fn new(method: &Method, dimension: usize, rows: usize) -> Self {
        Self {
            corrector: Corrector::new(method, dimension),
            gamma: DMatrix::zeros(dimension, method.s()),
            residual: DMatrix::zeros(dimension, method.s()),
            lanes: vec![Lanes::ZERO; method.s().div_ceil(LANES) * rows],
        }
    }

    /// Writes the tangent at the end of the step, and leaves the forces at the converged stages.
    pub(super) fn solve(
        &mut self,
        problem: &Problem,
        solver: Solver,
        point: &Arc<JacobianPoint>,
        stages: &mut Stages,
        end: &mut [f64],
    ) -> Result<u32, Failure> {
        let h = problem.span.h();
        self.corrector.factor(problem.system, solver, h, point, problem.interrupt)?;
        self.gamma.fill(0.0);
        dispatch!(cpu => self.place_stages(cpu, problem, stages));
        let outcome = stages.converge(problem, |stages, _| {
            stages.evaluate();
            dispatch!(cpu => self.find_residual(cpu, problem, stages));
            self.corrector.correct(problem.system, solver, h, &mut self.residual);
            self.gamma -= &self.residual;
            dispatch!(cpu => self.place_stages(cpu, problem, stages));
        });
        stages.evaluate();
        for (i, (end, start)) in end.iter_mut().zip(problem.start).enumerate() {
            *end = start + h * self.gamma[(i, 0)];
        }
        outcome
    }

    /// z₀ + h𝓘Γ
    #[inline(always)]
    fn place_stages<S: Simd>(&mut self, cpu: Cpu<S>, problem: &Problem, stages: &mut Stages) {
        let tables = problem.tables;
        across_lanes(&self.gamma, 0, stages.rows, &mut self.lanes);
        let gamma = Input::new(&self.lanes, tables.method.s().div_ceil(LANES), stages.rows);
        stages.begin_measuring();
        for Run { rows, unit } in stages.runs.iter().flatten() {
            for (block, row) in rows.clone().flat_map(|row| (0..tables.blocks).map(move |block| (block, row))) {
                let place = stages.place(block, row);
                let stage = tables.integrals.rounded(cpu, block, gamma, row) * problem.span.h() + problem.start[row];
                let correction = (stage - cpu.load(&stages.arrays.stages[place])).abs().largest();
                let extent = &mut stages.extents[*unit];
                extent.correction = larger(correction, extent.correction);
                extent.size = larger(stage.abs().largest(), extent.size);
                stage.store(&mut stages.arrays.stages[place]);
            }
        }
    }

    /// Γ − 𝓟ᵀΩF. In second-order form the coefficients of a velocity are the change of M(p₀e₀ + hXₛγ).
    #[inline(always)]
    fn find_residual<S: Simd>(&mut self, cpu: Cpu<S>, problem: &Problem, stages: &Stages) {
        let Problem { system, span, tables, start, .. } = *problem;
        let Self { gamma, residual, corrector, .. } = self;
        let s = tables.method.s();
        let rows = stages.rows;
        let first = system.form.first_driven();
        let forces = Input::new(&stages.arrays.forces, tables.blocks, 2 * rows);
        let mut projected = Lanes::ZERO;
        for (block, row) in (0..s.div_ceil(LANES)).flat_map(|block| (0..rows).map(move |row| (block, row))) {
            tables.projection.rounded(cpu, block, forces, rows + row).store(&mut projected);
            for j in block * LANES..s.min((block + 1) * LANES) {
                residual[(first + row, j)] = gamma[(first + row, j)] - projected.0[j % LANES];
            }
        }
        let momentum = |j: usize, at_start: f64, force: &dyn Fn(usize) -> f64| {
            let integral: f64 = (j.saturating_sub(1)..s.min(j + 2)).map(|i| corrector.x()[(j, i)] * force(i)).sum();
            span.h() * integral + if j == 0 { at_start } else { 0.0 }
        };
        for (j, row) in (0..s).flat_map(|j| (0..first).map(move |row| (j, row))) {
            let p = first + row;
            let mut velocity = system.form.inverse_mass(row) * momentum(j, start[p], &|i| gamma[(p, i)]);
            if let Some(change) = stages.changes_of_inverse_masses().get(row) {
                velocity +=
                    change * momentum(j, span.from.y[p], &|i| span.coefficients[i / LANES * rows + row].0[i % LANES]);
            }
            residual[(row, j)] = gamma[(row, j)] - velocity;
        }
    }
}
