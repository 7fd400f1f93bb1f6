//! A tangent's step by the [iteration on γ](GammaIteration), for the solvers that use the Jacobian. Its unknowns are Γ.

use super::stages::{Problem, Run, Stages};
use crate::error::Failure;
use crate::linear::JacobianPoint;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, larger};
use crate::step::solve::GammaIteration;
use crate::{Method, Solver};
use std::sync::Arc;

pub(super) struct Implicit {
    unknowns: GammaIteration,
    /// Γ as the input of a product.
    lanes: Vec<Lanes>,
}

impl Implicit {
    pub(super) fn new(method: &Method, dimension: usize, rows: usize) -> Self {
        Self {
            unknowns: GammaIteration::new(method, dimension),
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
        self.unknowns.factor(problem.system, solver, h, point, problem.interrupt)?;
        self.unknowns.gamma.fill(0.0);
        dispatch!(cpu => self.place_stages(cpu, problem, stages));
        let outcome = stages.converge(problem, |stages, _| {
            stages.evaluate();
            dispatch!(cpu => self.find_residual(cpu, problem, stages));
            self.unknowns.correct(problem.system.form, solver, h);
            dispatch!(cpu => self.place_stages(cpu, problem, stages));
        });
        stages.evaluate();
        for (i, (end, start)) in end.iter_mut().zip(problem.start).enumerate() {
            *end = start + h * self.unknowns.gamma[(i, 0)];
        }
        outcome
    }

    /// Sets the stages to z₀ + h𝓘Γ, and measures how far that moves them.
    #[inline(always)]
    fn place_stages<S: Simd>(&mut self, cpu: Cpu<S>, problem: &Problem, stages: &mut Stages) {
        let tables = problem.tables;
        self.unknowns.copy_to_lanes(0, stages.rows, &mut self.lanes);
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

    #[inline(always)]
    fn find_residual<S: Simd>(&mut self, cpu: Cpu<S>, problem: &Problem, stages: &Stages) {
        let Problem { system, span, tables, start, .. } = *problem;
        let forces = Input::new(&stages.arrays.forces, tables.blocks, 2 * stages.rows);
        self.unknowns.find_residual_of_field(cpu, system.form, tables, forces, stages.rows);
        self.unknowns.find_residual_of_velocities(system.form, span.h(), |variable| start[variable].into());
        // A param that changes a mass adds δM·p to the velocity.
        for (row, change) in stages.changes_of_inverse_masses().iter().enumerate() {
            for j in 0..tables.method.s() {
                self.unknowns.residual[(row, j)] -= change * problem.momentum_coefficient(row, j);
            }
        }
    }
}
