//! The new state, from the forces at the stages, in compensated arithmetic.

use super::attempt::Attempt;
use super::magnification::MAGNIFICATION;
use super::workspace::Workspace;
use crate::numeric::double_double::{DoubleDouble, two_sum};
use crate::numeric::simd::{Cpu, Lanes, Simd, fetch_ahead};
use crate::numeric::{Parts, Shortener};
use crate::step::state::StepState;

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

/// Takes one row of the forces back from magnification, and gives its sums over the nodes with each kind
/// of `weights`, each as a number and what rounding has left out of it.
#[inline(always)]
fn weighted_sums<S: Simd, const N: usize>(
    cpu: Cpu<S>,
    weights: [&[Parts<Lanes>]; N],
    (anchors, forces): (&[Lanes], &mut [Lanes]),
    [rows, row]: [usize; 2],
) -> [(f64, f64); N] {
    let blocks = weights[0].len();
    let mut magnitudes = cpu.splat(0.0);
    for block in 0..blocks {
        fetch_ahead(anchors, block * rows + row);
        fetch_ahead(forces, block * rows + row);
        magnitudes = magnitudes.max(cpu.load(&anchors[block * rows + row]).abs());
    }
    let shortener = Shortener::new(magnitudes);
    let mut sums = [[cpu.splat(0.0); 2]; N];
    for block in 0..blocks {
        let anchor = cpu.load(&anchors[block * rows + row]);
        let change = (cpu.load(&forces[block * rows + row]) - anchor) * (1.0 / MAGNIFICATION);
        let Parts { short, rest } = shortener.split(anchor);
        let whole = anchor + change;
        whole.store(&mut forces[block * rows + row]);
        for (sums, weights) in sums.iter_mut().zip(&weights) {
            let weight = cpu.load(&weights[block].short);
            sums[0] = weight.mul_add(short, sums[0]);
            sums[1] = weight.mul_add(rest + change, cpu.load(&weights[block].rest).mul_add(whole, sums[1]));
        }
    }
    let mut totals = [(0.0, 0.0); N];
    for (total, sums) in totals.iter_mut().zip(&sums) {
        *total = (sums[0].total(), sums[1].total());
    }
    totals
}

/// y₁ = y₀ + hΣωf, as in the tableau (1.27) of the notes. In second-order form that gives p₁, and
/// q₁ = q₀ + hM(p₀ + h(Xₛ𝓟ᵀΩF)₀). It leaves the true forces in `forces`.
#[inline(always)]
pub(super) fn advance_by_forces<S: Simd, const BLOCKS: usize>(
    cpu: Cpu<S>,
    attempt: &Attempt,
    space: &mut Workspace,
    to: &mut StepState,
) {
    let Attempt { from, h, tables, .. } = *attempt;
    let form = space.system.form;
    let rows = form.rows();
    let weights = &tables.weights[..attempt.blocks::<BLOCKS>()];
    let moments = &tables.moments[..weights.len()];
    let anchors = &space.anchor[..weights.len() * rows];
    let forces = &mut space.forces[..weights.len() * rows];
    let start = |i: usize| (from.y[i], from.compensation[i]);
    for row in 0..rows {
        if form.is_second_order() {
            let [mean, moment] = weighted_sums(cpu, [weights, moments], (anchors, forces), [rows, row]);
            let p = rows + row;
            (to.y[p], to.compensation[p]) = add_product(start(p), h, mean);
            let mean_momentum = add_product(start(p), h, moment);
            (to.y[row], to.compensation[row]) = add_product(start(row), form.lever(row, h), mean_momentum);
        } else {
            let [mean] = weighted_sums(cpu, [weights], (anchors, forces), [rows, row]);
            (to.y[row], to.compensation[row]) = add_product(start(row), h, mean);
        }
    }
}
