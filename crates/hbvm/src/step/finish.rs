//! After the iteration: the new state, and the Legendre coefficients that tell how good the step was.

use super::Carry;
use super::matrix::{Input, Strip};
use super::scales::larger;
use super::sweep::MAGNIFICATION;
use super::tables::Split;
use super::workspace::{Attempt, Trouble, Workspace};
use crate::double_double::{DoubleDouble, two_sum};
use crate::model::System;
use crate::simd::{Cpu, LANES, Lanes, Simd, fetch_ahead, fetch_behind};

/// A coefficient within this much of the measured noise is taken for 0.
const NOISE_MARGIN: f64 = 16.0 * f64::EPSILON;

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
    let (blocks, mut sums, mut totals) = (weights[0].len(), [cpu.splat(0.0); N], [0.0; N]);
    for block in 0..blocks {
        fetch_ahead(&space.anchor, block * rows + row);
        fetch_ahead(&space.forces, block * rows + row);
        let anchor = cpu.load(&space.anchor[block * rows + row]);
        let rest = (cpu.load(&space.forces[block * rows + row]) - anchor) * (1.0 / MAGNIFICATION);
        for (sum, weights) in sums.iter_mut().zip(weights) {
            *sum = cpu.load(&weights[block].high).mul_add(rest, cpu.load(&weights[block].low).mul_add(anchor, *sum));
        }
    }
    for ((total, mut sum), weights) in totals.iter_mut().zip(sums).zip(weights) {
        for (block, weights) in weights.iter().enumerate() {
            sum = cpu.load(&weights.high).mul_add(cpu.load(&space.anchor[block * rows + row]), sum);
        }
        *total = sum.total();
    }
    totals
}

/// The reciprocal of the size against which an error in one row of a step of length `h` is judged.
#[inline(always)]
fn row_weight(system: &System, to: &Carry, row: usize, h: f64) -> f64 {
    // A variable may have swung out and back, which shows in the second coefficient.
    let swing = 0.4 * h * to.slopes[row].0[1].abs();
    let weight = 1.0 / larger(to.scales.size(system.first_driven() + row), swing);
    let Some(masses) = system.inverse_masses else { return weight };
    // The momentum of a test particle is negligible, but its position is not.
    let rate = 0.25 * h * masses[row].abs();
    larger(weight, rate / larger(to.scales.size(row), rate * swing))
}

impl Attempt<'_, '_> {
    /// y₁ = y₀ + hΣωf; in second-order form that gives p₁, and q₁ = q₀ + hM(p₀ + h(Xₛ𝓟ᵀΩF)₀).
    #[inline(always)]
    pub(super) fn advance_by_forces<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (blocks, rows, h, space) = (self.blocks::<BLOCKS>(), self.system.rows, self.h, &*self.space);
        let (weights, moments) = (&self.tables.weights[..blocks], &self.tables.moments[..blocks]);
        let (state, compensation) = (&self.from.state[..], &self.from.compensation[..self.from.state.len()]);
        let (new_state, new_compensation) =
            (&mut self.to.state[..state.len()], &mut self.to.compensation[..state.len()]);
        let mut add = |i: usize, factor: f64, rate: (f64, f64)| {
            (new_state[i], new_compensation[i]) = add_product((state[i], compensation[i]), factor, rate);
        };
        for (row, info) in space.rows[..rows].iter().enumerate() {
            if self.system.inverse_masses.is_some() {
                let ([mean, moment], p) = (weighted_sums(cpu, [weights, moments], space, rows, row), rows + row);
                add(p, h, (mean, 0.0));
                add(row, info.rate, add_product((state[p], compensation[p]), h, (moment, 0.0)));
            } else {
                add(row, h, (weighted_sums(cpu, [weights], space, rows, row)[0], 0.0));
            }
        }
    }

    /// From the forces and the new state, finds the slopes, the sizes and the envelope.
    #[inline(always)]
    pub(super) fn analyse<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) -> Result<(), Trouble> {
        let (blocks, rows, h) = (self.blocks::<BLOCKS>(), self.system.rows, self.h.abs());
        let spectrum = &self.tables.spectrum;
        let (input, to) = (Input::new(&self.space.forces, blocks, rows), &mut *self.to);
        let kept = self.tables.method.s().div_ceil(LANES);
        for block in 0..kept {
            let strip = Strip::<S, BLOCKS>::new(cpu, spectrum.tiles(), block, input);
            let slopes = &mut to.slopes[block * rows..][..rows];
            for row in (0..rows).rev() {
                fetch_behind(slopes, row);
                strip.times(row).store(&mut slopes[row]);
            }
        }

        let is_finite = to.state.iter().fold(true, |all, entry| all & entry.is_finite());
        to.scales.follow(&self.from.state, &to.state);
        let outcome = if is_finite { Ok(()) } else { Err(Trouble::NotFinite) };
        if !self.needs_envelope {
            return outcome;
        }

        let (scales, noise_margin) = (&to.scales, NOISE_MARGIN * to.scales.noise_share(h));
        let envelope = &mut self.space.envelope[..if self.needs_tail { blocks } else { kept }];
        envelope.fill(Lanes::ZERO);
        for row in 0..rows {
            let weight = row_weight(self.system, to, row, h);
            let (gain, noise) = (cpu.splat(h * weight), cpu.splat(-noise_margin * scales.noise[row] * weight));
            for (block, envelope) in envelope.iter_mut().enumerate() {
                let coefficients = match block < kept {
                    true => cpu.load(&to.slopes[block * rows + row]),
                    false => spectrum.rounded(cpu, block, input, row),
                };
                cpu.load(envelope).max(coefficients.abs().mul_add(gain, noise)).store(envelope);
            }
        }
        outcome
    }
}
