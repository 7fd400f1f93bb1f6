//! After the iteration: the Legendre coefficients of the field, which tell how good the step was.

use super::attempt::{Attempt, Envelope};
use super::workspace::Workspace;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Input, TINY, larger, magnitude};
use crate::step::accuracy::Scales;
use crate::step::state::StepState;

/// This multiple of the measured noise, which is in units of ε, is subtracted from each coefficient.
const NOISE_MARGIN: f64 = 16.0 * f64::EPSILON;
/// The greatest of |∫P₁| over the step, √3/4, rounded down.
const SWING: f64 = 0.4;

/// The reciprocal of the size against which an error in one row of a step of length `h` is judged. A variable may have
/// swung out and back, which shows in the `slope`, its coefficient of degree 1.
#[inline(always)]
fn row_weight(inverse_masses: &[f64], scales: &Scales, row: usize, slope: f64, h: f64) -> f64 {
    // At rest at 0 the floor keeps the weight of a tiny mass finite.
    let swing = SWING * h * slope.abs() + TINY;
    let weight = 1.0 / larger(scales.size(inverse_masses.len() + row), swing);
    let Some(inverse_mass) = inverse_masses.get(row) else { return weight };
    // The momentum of a test particle is negligible, but its position is not.
    let lever = 0.25 * h * inverse_mass.abs();
    larger(weight, lever / larger(scales.size(row), lever * swing))
}

/// From the forces and the new state, finds the sizes, the coefficients 𝓟ᵀΩf, and their *envelope*: for each degree, the
/// largest h·|coefficient| of any row, relative to its variable. It returns whether the state is finite.
#[inline(always)]
pub(super) fn analyse<S: Simd, const BLOCKS: usize>(
    cpu: Cpu<S>,
    attempt: &Attempt,
    space: &mut Workspace,
    to: &mut StepState,
) -> bool {
    if !to.scales.follow(&attempt.from.y, &to.y) {
        return false;
    }
    let inverse_masses = space.system.form.inverse_masses();
    let scales = &to.scales;
    let rows = scales.noise().len();
    let blocks = attempt.tables.blocks_or::<BLOCKS>();
    let spectrum = &attempt.tables.spectrum;
    let forces = Input::new(&space.arrays.forces, blocks, rows);
    let stored = attempt.tables.method.s().div_ceil(LANES).min(blocks);
    let wanted = if attempt.envelope == Envelope::All { blocks } else { stored };
    let (heads, later) = to.field_coefficients.split_at_mut(rows);
    let envelope = &mut space.envelope[..blocks];
    envelope.fill(Lanes::ZERO);
    let h = attempt.h.abs();
    let noise_margin = NOISE_MARGIN * scales.noise_share(h);
    for (row, (head, noise)) in heads.iter_mut().zip(scales.noise()).enumerate() {
        let pair =
            if const { BLOCKS == 2 } && wanted == 2 { Some(spectrum.rounded_pair(cpu, forces, row)) } else { None };
        let found = match pair {
            Some([first, _]) => first,
            None => spectrum.rounded(cpu, 0, forces, row),
        };
        found.store(head);
        let weight = row_weight(inverse_masses, scales, row, head.0[1], h);
        let gain = cpu.splat(h * weight);
        let noise = cpu.splat(-noise_margin * noise * weight);
        cpu.load(&envelope[0]).max(found.abs().mul_add(gain, noise)).store(&mut envelope[0]);
        for block in 1..wanted {
            let found = match pair {
                Some([_, second]) => second,
                None => spectrum.rounded(cpu, block, forces, row),
            };
            if block < stored {
                found.store(&mut later[(block - 1) * rows + row]);
            }
            cpu.load(&envelope[block]).max(found.abs().mul_add(gain, noise)).store(&mut envelope[block]);
        }
    }
    take_logarithms(cpu, envelope, &mut space.logarithms[..blocks]);
    true
}

#[inline(always)]
fn take_logarithms<S: Simd>(cpu: Cpu<S>, envelope: &[Lanes], logarithms: &mut [[f64; LANES]]) {
    for (logarithms, envelope) in logarithms.iter_mut().zip(envelope) {
        *logarithms = cpu.load(envelope).rough_log2().to_lanes().0;
    }
}

/// Raises the envelope to that of the forces, which have been replaced since the analysis.
#[inline(always)]
pub(super) fn widen_envelope<S: Simd>(cpu: Cpu<S>, attempt: &Attempt, space: &mut Workspace, to: &StepState) {
    let form = space.system.form;
    let h = attempt.h.abs();
    let input = Input::new(&space.arrays.forces, attempt.tables.blocks, form.rows());
    for row in 0..form.rows() {
        let weight = row_weight(form.inverse_masses(), &to.scales, row, to.field_coefficients[row].0[1], h);
        // These forces have other terms, and so other round-off.
        let largest =
            (0..attempt.tables.blocks).map(|block| magnitude(&space.arrays.forces[block * form.rows() + row]));
        let noise = larger(to.scales.noise_share(h) * to.scales.noise()[row], h * largest.fold(0.0, larger));
        for (block, envelope) in space.envelope[..attempt.tables.blocks].iter_mut().enumerate() {
            let coefficients = attempt.tables.spectrum.rounded(cpu, block, input, row);
            cpu.load(envelope).max((coefficients.abs() * h - NOISE_MARGIN * noise) * weight).store(envelope);
        }
    }
    take_logarithms(cpu, &space.envelope, &mut space.logarithms);
}
