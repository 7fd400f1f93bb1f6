//! Fixed-point iteration on the stages of a tangent, in the form and the turns of the orbit's.

use super::stages::{Problem, Run, Stages, drift};
use crate::error::Failure;
use crate::method::legendre;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, Renewal, Sweep, larger};
use std::sync::LazyLock;

/// The relative correction from which on the iterations are measured again.
const WORTH_MEASURING: f64 = 1e-13;
/// The relative correction after the unmeasured iterations from which on noise is suspected.
const SUSPICIOUS: f64 = 1e-3;
/// Above this (hω)², the iteration may well diverge.
const MOST_SQUARED_ANGLE: f64 = 32.0;

static FIRST_XI: LazyLock<f64> = LazyLock::new(|| legendre::xi(1).high);

/// It returns the iterations, and leaves the forces at the converged stages.
pub(super) fn solve(problem: &Problem, stages: &mut Stages) -> Result<u32, Failure> {
    dispatch!(cpu => set_base(cpu, problem, stages));
    let iteration = Iteration { sweep: &problem.tables.sweep, takes_turns: problem.system.takes_turns() };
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
    let h = span.h();
    let form = system.form;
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
