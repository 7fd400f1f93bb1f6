//! Fixed-point iteration on the stages of a tangent, in the form and the turns of the orbit's.

use super::stages::{ByGroup, Move, Problem, Stages, drift, groups};
use crate::error::Failure;
use crate::method::legendre;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, Renewal};
use std::sync::LazyLock;

static FIRST_XI: LazyLock<f64> = LazyLock::new(|| legendre::xi(1).high);

/// It returns the iterations and the sizes of the stages, and leaves the forces at the converged stages.
pub(super) fn solve(problem: &Problem, stages: &mut Stages) -> Result<(u32, ByGroup), Failure> {
    dispatch!(cpu => set_base(cpu, problem, stages));
    let groups = groups(problem.system.form);
    let takes_turns = problem.system.takes_turns();
    let outcome = stages.converge(problem, |stages| {
        let mut moved = Move::default();
        stages.evaluate();
        for (group, rows) in groups.iter().enumerate().rev().filter(|group| !group.1.is_empty()) {
            if takes_turns && group == 0 {
                stages.evaluate();
            }
            let rows = stages.rows + rows.start..stages.rows + rows.end;
            let measured = problem.tables.sweep.run(&mut stages.arrays.rows(), rows, Renewal::MeasureWithSize);
            moved.corrections[group] = measured.correction;
            moved.sizes[group] = measured.size;
        }
        moved
    });
    stages.evaluate();
    outcome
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
            base.store(&mut stages.arrays.base[place]);
            base.store(&mut stages.arrays.stages[place]);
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
