//! After the iteration: the new state, and the Legendre coefficients that tell how good the step was.

use super::Input;
use super::scales::larger;
use super::tables::Split;
use super::workspace::{Attempt, Trouble};
use crate::double_double::two_sum;
use crate::simd::{Cpu, LANES, Lanes, Simd};

/// What is left of a variable's size after a step in which it stayed small.
const SIZE_MEMORY: f64 = 0.75;
/// A coefficient within this much of the measured noise is taken for 0.
const NOISE_MARGIN: f64 = 16.0 * f64::EPSILON;

/// The sum over the nodes of one row of `forces` times `weights`, remainders first.
#[inline(always)]
fn weighted_sum<S: Simd>(cpu: Cpu<S>, weights: &[Split], forces: &[Lanes], rows: usize, row: usize) -> f64 {
    let mut sum = cpu.splat(0.0);
    for (block, weights) in weights.iter().enumerate() {
        sum = cpu.load(&weights.low).mul_add(cpu.load(&forces[block * rows + row]), sum);
    }
    for (block, weights) in weights.iter().enumerate() {
        sum = cpu.load(&weights.high).mul_add(cpu.load(&forces[block * rows + row]), sum);
    }
    sum.total()
}

impl Attempt<'_, '_> {
    /// y₁ = y₀ + hΣωf; in second-order form that gives p₁, and q₁ = q₀ + hM(p₀ + h(Xₛ𝓟ᵀΩF)₀).
    #[inline(always)]
    pub(super) fn advance_by_forces<S: Simd, const BLOCKS: usize, const SECOND_ORDER: bool>(&mut self, cpu: Cpu<S>) {
        let (blocks, rows, h) = (self.blocks::<BLOCKS>(), self.system.rows, self.h);
        let (from, to, forces) = (self.from, &mut *self.to, &self.space.forces[..blocks * rows]);
        for row in 0..rows {
            let driven = if SECOND_ORDER { rows + row } else { row };
            let (start, compensation) = (from.state[driven], from.compensation[driven]);
            let mean = weighted_sum(cpu, &self.tables.weights[..blocks], forces, rows, row);
            (to.state[driven], to.compensation[driven]) = two_sum(start, h.mul_add(mean, compensation));
            if SECOND_ORDER {
                let (moment, rate) =
                    (weighted_sum(cpu, &self.tables.moments[..blocks], forces, rows, row), self.space.rows[row].rate);
                let curved = rate.mul_add(h.mul_add(moment, compensation), from.compensation[row]);
                (to.state[row], to.compensation[row]) = two_sum(from.state[row], rate.mul_add(start, curved));
            }
        }
    }

    /// From the forces and the new state, finds the slopes, the sizes and the envelope.
    #[inline(always)]
    pub(super) fn analyse<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) -> Result<(), Trouble> {
        let (blocks, rows, h) = (self.blocks::<BLOCKS>(), self.system.rows, self.h.abs());
        let (spectrum, driven) = (&self.tables.spectrum, self.system.first_driven());
        let (input, to) = (Input::new(&self.space.forces, blocks, rows), &mut *self.to);
        let kept = self.tables.method.s().div_ceil(LANES);
        for block in 0..kept {
            for (row, slopes) in to.slopes[block * rows..][..rows].iter_mut().enumerate() {
                spectrum.rounded(cpu, block, input, row).store(slopes);
            }
        }

        let mut is_finite = true;
        for ((size, start), end) in to.scales.sizes.iter_mut().zip(&self.from.state).zip(&to.state) {
            is_finite &= end.is_finite();
            *size = larger(larger(start.abs(), end.abs()), SIZE_MEMORY * *size);
        }
        to.scales.find_largest();

        let (scales, noise_margin) = (&to.scales, NOISE_MARGIN * to.scales.noise_share(h));
        let envelope = &mut self.space.envelope[..if self.needs_tail { blocks } else { kept }];
        envelope.fill(Lanes::ZERO);
        for row in 0..rows {
            // A variable may have swung out and back, which shows in the second coefficient.
            let swing = 0.4 * h * to.slopes[row].0[1].abs();
            let mut weight = 1.0 / larger(scales.size(driven + row), swing);
            if let Some(masses) = self.system.inverse_masses {
                // The momentum of a test particle is negligible, but its position is not.
                let rate = 0.25 * h * masses[row].abs();
                weight = larger(weight, rate / larger(scales.size(row), rate * swing));
            }
            let (gain, noise) = (cpu.splat(h * weight), cpu.splat(-noise_margin * scales.noise[row] * weight));
            for (block, envelope) in envelope.iter_mut().enumerate() {
                let coefficients = match block < kept {
                    true => cpu.load(&to.slopes[block * rows + row]),
                    false => spectrum.rounded(cpu, block, input, row),
                };
                cpu.load(envelope).max(coefficients.abs().mul_add(gain, noise)).store(envelope);
            }
        }
        if is_finite { Ok(()) } else { Err(Trouble::NotFinite) }
    }
}
