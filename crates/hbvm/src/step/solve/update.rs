//! The new state, from the forces at the stages, in compensated arithmetic.

use super::attempt::Attempt;
use super::magnification::MAGNIFICATION;
use super::workspace::Workspace;
use crate::numeric::double_double::{DoubleDouble, two_sum};
use crate::numeric::simd::{Cpu, Simd, fetch_ahead};
use crate::step::state::StepState;
use crate::step::tables::Split;

/// `sum + factor·term`, where each pair is a number and what rounding has left out of it. The error of
/// the product counts too: with a round step such as 0.025 it is not 0 on average.
#[inline(always)]
pub(super) fn add_product(sum: (f64, f64), factor: f64, term: (f64, f64)) -> (f64, f64) {
    let product = factor * term.0;
    let (high, low) = two_sum(sum.0, product);
    let low = low + (factor.mul_add(term.0, -product) + factor.mul_add(term.1, sum.1));
    let total = DoubleDouble::normalised(high, low);
    (total.high, total.low)
}

/// The sums over the nodes of one row of the forces times each kind of `weights`. The small parts,
/// of the forces and of the weights, go first.
#[inline(always)]
fn weighted_sums<S: Simd, const N: usize>(
    cpu: Cpu<S>,
    weights: [&[Split]; N],
    space: &Workspace,
    rows: usize,
    row: usize,
) -> [f64; N] {
    let mut sums = [cpu.splat(0.0); N];
    for block in 0..weights[0].len() {
        fetch_ahead(&space.anchor, block * rows + row);
        fetch_ahead(&space.forces, block * rows + row);
        let anchor = cpu.load(&space.anchor[block * rows + row]);
        let rest = (cpu.load(&space.forces[block * rows + row]) - anchor) * (1.0 / MAGNIFICATION);
        for (sum, weights) in sums.iter_mut().zip(weights) {
            *sum = cpu.load(&weights[block].high).mul_add(rest, cpu.load(&weights[block].low).mul_add(anchor, *sum));
        }
    }
    let mut totals = [0.0; N];
    for ((total, mut sum), weights) in totals.iter_mut().zip(sums).zip(weights) {
        for (block, weights) in weights.iter().enumerate() {
            sum = cpu.load(&weights.high).mul_add(cpu.load(&space.anchor[block * rows + row]), sum);
        }
        *total = sum.total();
    }
    totals
}

/// y₁ = y₀ + hΣωf, as in the tableau (1.27) of the notes. In second-order form that gives p₁, and
/// q₁ = q₀ + hM(p₀ + h(Xₛ𝓟ᵀΩF)₀).
#[inline(always)]
pub(super) fn advance_by_forces<S: Simd, const BLOCKS: usize>(
    cpu: Cpu<S>,
    attempt: &Attempt,
    space: &Workspace,
    to: &mut StepState,
) {
    let Attempt { from, h, tables, .. } = *attempt;
    let form = space.system.form;
    let rows = form.rows();
    let weights = &tables.weights[..attempt.blocks::<BLOCKS>()];
    let moments = &tables.moments[..weights.len()];
    let start = |i: usize| (from.y[i], from.compensation[i]);
    for row in 0..rows {
        if form.is_second_order() {
            let [mean, moment] = weighted_sums(cpu, [weights, moments], space, rows, row);
            let p = rows + row;
            (to.y[p], to.compensation[p]) = add_product(start(p), h, (mean, 0.0));
            let mean_momentum = add_product(start(p), h, (moment, 0.0));
            (to.y[row], to.compensation[row]) = add_product(start(row), form.lever(row, h), mean_momentum);
        } else {
            let [mean] = weighted_sums(cpu, [weights], space, rows, row);
            (to.y[row], to.compensation[row]) = add_product(start(row), h, (mean, 0.0));
        }
    }
}
