//! Fixed-point iteration on the stages of a tangent. It uses the orbit's sweeps, in the same form and the same turns.

use super::stages::{Problem, Run, Stages};
use crate::error::Failure;
use crate::model::Amendments;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, Renewal, Sweep, larger};
use crate::step::path::integrated_coefficient;

/// Iterations whose relative correction is expected to be above this are not measured.
const WORTH_MEASURING: f64 = 1e-13;
/// A relative correction that is still above this after the unmeasured iterations suggests that the rows are all noise.
const SUSPICIOUS: f64 = 1e-3;
/// Above this (hω)² the iteration may diverge, so every correction is measured.
const MOST_SQUARED_ANGLE: f64 = 32.0;

/// Returns the number of iterations, and leaves the forces at the converged stages.
pub(super) fn solve(problem: &Problem, stages: &mut Stages) -> Result<u32, Failure> {
    dispatch!(cpu => set_base(cpu, problem, stages));
    let iteration =
        Iteration { sweep: &problem.tables.sweep, takes_turns: problem.system.takes_turns(&Amendments::NONE) };
    // The first two corrections tell how many iterations need not be measured.
    let mut corrections = [0.0; 2];
    let mut count = 0;
    let outcome = stages.converge(problem, |stages, convergence| {
        let unmeasured = if count == corrections.len() { far_from_round_off(corrections) } else { 0 };
        for _ in 0..unmeasured {
            iteration.run(stages, Renewal::Plain);
        }
        convergence.pass_over(unmeasured);
        // The rows of one unit may hold nothing but round-off, and then the correction stays large.
        if count == corrections.len() + 1 && stages.has_mixed_units() && stages.correction() > SUSPICIOUS {
            stages.measure_noise(problem);
        }
        stages.begin_measuring();
        iteration.run(stages, Renewal::MeasureWithSize);
        if let Some(correction) = corrections.get_mut(count) {
            *correction = stages.correction();
        }
        count += 1;
    });
    stages.evaluate();
    outcome
}

/// How many of the iterations after these `first` and `second` corrections will still have one above `WORTH_MEASURING`.
/// At best the n-th is in proportion to (hω)²ⁿ/(2n)!.
fn far_from_round_off([first, second]: [f64; 2]) -> u32 {
    let squared_angle = 12.0 * second / first;
    let mut expected = second;
    let is_far = |n: &u32| {
        expected *= squared_angle / f64::from(2 * n * (2 * n - 1));
        expected > WORTH_MEASURING
    };
    if squared_angle < MOST_SQUARED_ANGLE { (3..).take_while(is_far).count() as u32 } else { 0 }
}

struct Iteration<'a> {
    sweep: &'a Sweep,
    takes_turns: bool,
}

impl Iteration<'_> {
    /// Renews the momenta, if they have stages, and then the positions.
    #[inline(always)]
    fn run(&self, stages: &mut Stages, renewal: Renewal) {
        stages.evaluate();
        self.renew(stages, 1, renewal);
        if self.takes_turns {
            stages.evaluate();
        }
        self.renew(stages, 0, renewal);
    }

    #[inline(always)]
    fn renew(&self, stages: &mut Stages, group: usize, renewal: Renewal) {
        for Run { rows, unit } in &stages.runs[group] {
            let rows = stages.rows + rows.start..stages.rows + rows.end;
            let measured = self.sweep.run(&mut stages.arrays.rows(), rows, renewal);
            if renewal != Renewal::Plain {
                let extent = &mut stages.extents[*unit];
                extent.correction = larger(extent.correction, measured.correction);
                extent.size = larger(extent.size, measured.size);
            }
        }
    }
}

/// Sets the base to z₀, or to δq₀ + c·hMδp₀ and what a change of the masses adds. The stages start there.
#[inline(always)]
fn set_base<S: Simd>(cpu: Cpu<S>, problem: &Problem, stages: &mut Stages) {
    let Problem { system, span, tables, start, .. } = *problem;
    let h = span.h();
    let rows = stages.rows;
    let gamma = Input::new(span.coefficients, tables.method.s().div_ceil(LANES), rows);
    for (block, nodes) in tables.nodes.iter().enumerate() {
        let nodes = cpu.load(&nodes.high);
        for row in 0..rows {
            let mut base = nodes * system.form.drift(row, h, start) + start[row];
            if let Some(&change) = stages.changes_of_inverse_masses().get(row).filter(|&&change| change != 0.0) {
                let impulse = tables.expansion.rounded(cpu, block, gamma, row) * h
                    + nodes * span.from.y[system.form.driven_by(row)];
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
    let h = span.h();
    let form = system.form;
    for (row, head) in heads[..form.rows()].iter().enumerate() {
        let driven = form.driven_by(row);
        end[driven] = start[driven] + h * head.0[0];
    }
    for (row, inverse_mass) in form.inverse_masses().iter().enumerate() {
        let mean = integrated_coefficient(start[form.driven_by(row)], h, tables.method.s(), 0, |j| heads[row].0[j]);
        end[row] = start[row] + h * inverse_mass * mean;
    }
    for (row, change) in stages.changes_of_inverse_masses().iter().enumerate() {
        end[row] += h * change * problem.momentum_coefficient(row, 0);
    }
}
