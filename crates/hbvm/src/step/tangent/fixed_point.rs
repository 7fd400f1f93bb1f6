//! Fixed-point iteration on the stages of a tangent, in the form and the turns of the orbit's.

use super::stages::{ByGroup, Move, Problem, Stages, drift, groups};
use crate::error::Failure;
use crate::method::legendre;
use crate::model::Turn;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, Product};
use std::ops::Range;
use std::sync::LazyLock;

static FIRST_XI: LazyLock<f64> = LazyLock::new(|| legendre::xi(1).high);

#[derive(Default)]
pub(super) struct FixedPoint {
    /// The coefficients, if the method has so many nodes that the product goes through them.
    projected: Vec<Lanes>,
}

impl FixedPoint {
    /// It leaves the forces at the converged stages.
    pub(super) fn solve(&mut self, problem: &Problem, stages: &mut Stages) -> Result<(u32, ByGroup), Failure> {
        dispatch!(cpu => set_base(cpu, problem, stages));
        let outcome = match problem.tables.blocks {
            1 => dispatch!(cpu => self.converge::<_, 1>(cpu, problem, stages)),
            _ => dispatch!(cpu => self.converge::<_, 0>(cpu, problem, stages)),
        };
        stages.evaluate();
        outcome
    }

    #[inline(always)]
    fn converge<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        problem: &Problem,
        stages: &mut Stages,
    ) -> Result<(u32, ByGroup), Failure> {
        let groups = groups(problem.system.form);
        let takes_turns = problem.system.turns() != [Turn::Whole];
        stages.converge(
            problem,
            #[inline(always)]
            |stages| {
                let mut moved = Move::default();
                stages.evaluate();
                for (group, rows) in groups.iter().enumerate().rev().filter(|group| !group.1.is_empty()) {
                    if takes_turns && group == 0 {
                        stages.evaluate();
                    }
                    [moved.corrections[group], moved.sizes[group]] =
                        self.sweep::<S, BLOCKS>(cpu, problem, stages, rows);
                }
                moved
            },
        )
    }

    /// Computes some rows of the stages from the forces, and gives the largest correction and the largest stage.
    #[inline(always)]
    fn sweep<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        problem: &Problem,
        stages: &mut Stages,
        rows: &Range<usize>,
    ) -> [f64; 2] {
        let tables = problem.tables;
        let blocks = tables.width::<BLOCKS>();
        let stride = 2 * stages.rows;
        let rows = stages.rows + rows.start..stages.rows + rows.end;
        let mut input = Input::new(&stages.forces, blocks, stride);
        if BLOCKS == 0 && !tables.is_direct {
            let width = tables.method.s().div_ceil(LANES);
            self.projected.resize(width * stride, Lanes::ZERO);
            for block in 0..width {
                for row in rows.clone() {
                    tables.projection.rounded(cpu, block, input, row).store(&mut self.projected[block * stride + row]);
                }
            }
            input = Input::new(&self.projected, width, stride);
        }
        let arrays = [&mut *stages.base, &mut *stages.values];
        let product = Product { tiles: tables.stages.tiles(), blocks, input, arrays, numbers: [&stages.scales] };
        let [mut correction, mut size] = [cpu.splat(0.0); 2];
        product.each_of::<S, BLOCKS>(
            cpu,
            rows,
            #[inline(always)]
            |sum, [base, old], [scale]| {
                let stage = sum.mul_add(cpu.splat(scale), base);
                correction = correction.max((stage - old).abs());
                size = size.max(stage.abs());
                [None, Some(stage)]
            },
        );
        [correction.largest(), size.largest()]
    }
}

/// Sets the base to z₀, or to δq₀ + c·hMδp₀ and what a change of the masses adds. The stages start there.
#[inline(always)]
fn set_base<S: Simd>(cpu: Cpu<S>, problem: &Problem, stages: &mut Stages) {
    let Problem { system, span, tables, start, .. } = *problem;
    let (h, rows) = (span.h(), stages.rows);
    let gamma = Input::new(span.coefficients, tables.method.s().div_ceil(LANES), rows);
    for (block, nodes) in tables.nodes.iter().enumerate() {
        let nodes = cpu.load(&nodes.high);
        for row in 0..rows {
            let mut base = nodes * drift(system.form, h, start, row) + start[row];
            if let Some(&change) = stages.changes_of_inverse_masses().get(row).filter(|&&change| change != 0.0) {
                let impulse = tables.expansion.rounded(cpu, block, gamma, row) * h + nodes * span.from.y[rows + row];
                base = base + impulse * (h * change);
            }
            let place = stages.place(block, row);
            base.store(&mut stages.base[place]);
            base.store(&mut stages.values[place]);
        }
    }
}

/// z₁ = z₀ + hΓ₀. In second-order form that gives δp₁, and δq₁ is the change of q₀ + hM(p₀ + h(Xₛγ)₀).
/// `heads` has the first block of Γ for each row.
pub(super) fn advance(problem: &Problem, stages: &Stages, heads: &[Lanes], end: &mut [f64]) {
    let Problem { system, span, tables, start, .. } = *problem;
    let (h, form) = (span.h(), system.form);
    let xi = if tables.method.s() > 1 { *FIRST_XI } else { 0.0 };
    let mean = |momentum: f64, head: &Lanes| momentum + h * (0.5 * head.0[0] - xi * head.0[1]);
    let first = form.first_driven();
    for ((end, start), head) in end[first..].iter_mut().zip(&start[first..]).zip(heads) {
        *end = start + h * head.0[0];
    }
    for (row, inverse_mass) in form.inverse_masses().iter().enumerate() {
        end[row] = start[row] + h * inverse_mass * mean(start[first + row], &heads[row]);
    }
    for (row, change) in stages.changes_of_inverse_masses().iter().enumerate() {
        end[row] += h * change * mean(span.from.y[first + row], &span.coefficients[row]);
    }
}
