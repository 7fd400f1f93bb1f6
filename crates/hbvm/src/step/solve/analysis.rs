//! After the iteration: the Legendre coefficients of the field, which tell how good the step was.

use super::attempt::{Attempt, Envelope};
use super::workspace::Workspace;
use crate::error::Failure;
use crate::model::Form;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Input, Product, larger, magnitude};
use crate::step::state::StepState;

/// A coefficient within this much of the measured noise is taken for 0.
const NOISE_MARGIN: f64 = 16.0 * f64::EPSILON;
/// The greatest of |∫P₁| over the step, √3/4, rounded down.
const SWING: f64 = 0.4;

/// The reciprocal of the size against which an error in one row of a step of length `h` is judged.
#[inline(always)]
fn row_weight(form: Form, to: &StepState, row: usize, h: f64) -> f64 {
    // A variable may have swung out and back, which shows in the second coefficient.
    let swing = SWING * h * to.field_coefficients[row].0[1].abs();
    let weight = 1.0 / larger(to.scales.size(form.first_driven() + row), swing);
    if !form.is_second_order() {
        return weight;
    }
    // The momentum of a test particle is negligible, but its position is not.
    let lever = 0.25 * form.lever(row, h).abs();
    larger(weight, lever / larger(to.scales.size(row), lever * swing))
}

/// From the forces and the new state, finds the coefficients 𝓟ᵀΩf, the sizes and the envelope.
#[inline(always)]
pub(super) fn analyse<S: Simd, const BLOCKS: usize>(
    cpu: Cpu<S>,
    attempt: &Attempt,
    space: &mut Workspace,
    to: &mut StepState,
) -> Result<(), Failure> {
    let form = space.system.form;
    let rows = form.rows();
    let blocks = attempt.blocks::<BLOCKS>();
    let spectrum = &attempt.tables.spectrum;
    let input = Input::new(&space.forces, attempt.tables.width::<BLOCKS>(), rows);
    let kept = if BLOCKS == 1 { 1 } else { attempt.tables.method.s().div_ceil(LANES) };
    let product =
        Product { tiles: spectrum.tiles(), blocks: kept, input, arrays: [&mut to.field_coefficients], numbers: [] };
    product.each::<S, 0>(
        cpu,
        #[inline(always)]
        |sum, _, []| [Some(sum)],
    );
    if !to.y.iter().fold(true, |all, entry| all & entry.is_finite()) {
        return Err(Failure::NotFinite);
    }
    to.scales.follow(&attempt.from.y, &to.y);

    let envelope = match attempt.envelope {
        Envelope::None => return Ok(()),
        Envelope::Head => &mut space.envelope[..kept],
        Envelope::All => &mut space.envelope[..blocks],
    };
    envelope.fill(Lanes::ZERO);
    let h = attempt.h.abs();
    let noise_margin = NOISE_MARGIN * to.scales.noise_share(h);
    for row in 0..rows {
        let weight = row_weight(form, to, row, h);
        let gain = cpu.splat(h * weight);
        let noise = cpu.splat(-noise_margin * to.scales.noise()[row] * weight);
        for (block, envelope) in envelope.iter_mut().enumerate() {
            let coefficients = match block < kept {
                true => cpu.load(&to.field_coefficients[block * rows + row]),
                false => spectrum.rounded(cpu, block, input, row),
            };
            cpu.load(envelope).max(coefficients.abs().mul_add(gain, noise)).store(envelope);
        }
    }
    Ok(())
}

/// Raises the envelope to that of the forces, which have been replaced since the analysis.
#[inline(always)]
pub(super) fn widen_envelope<S: Simd>(cpu: Cpu<S>, attempt: &Attempt, space: &mut Workspace, to: &StepState) {
    let (form, h) = (space.system.form, attempt.h.abs());
    let input = Input::new(&space.forces, attempt.tables.blocks, form.rows());
    for row in 0..form.rows() {
        let weight = row_weight(form, to, row, h);
        // These forces have other terms, and so other round-off.
        let largest = (0..attempt.tables.blocks).map(|block| magnitude(&space.forces[block * form.rows() + row]));
        let noise = larger(to.scales.noise_share(h) * to.scales.noise()[row], h * largest.fold(0.0, larger));
        for (block, envelope) in space.envelope[..attempt.tables.blocks].iter_mut().enumerate() {
            let coefficients = attempt.tables.spectrum.rounded(cpu, block, input, row);
            cpu.load(envelope).max((coefficients.abs() * h - NOISE_MARGIN * noise) * weight).store(envelope);
        }
    }
}
