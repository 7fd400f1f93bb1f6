//! The error of a tangent's step, from the decay of its Legendre coefficients. A step that suits the orbit may not
//! suit a tangent: at an equilibrium, or where the orbit leaves a fast mode at rest.

use super::stages::{Extent, Problem, Run, Stages};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Input, TINY, larger, log2};
use crate::step::accuracy::Spectrum;

/// This multiple of the noise, which is in units of ε, is subtracted from each coefficient.
const NOISE_MARGIN: f64 = 16.0 * f64::EPSILON;

/// A tangent that starts at 0 counts as having grown by this factor.
const MOST_GROWTH: f64 = 1e6;

/// log₂ of the factor by which a tangent at one end of the step is smaller than its stages. Its error is that much
/// larger than the coefficients say, since they are measured against the stages.
pub(super) fn growth(problem: &Problem, end: &[f64], stages: &Stages) -> f64 {
    let form = problem.system.form;
    let h = problem.span.h();
    let share = |state: &[f64]| {
        let of_row = |row: usize| state[row].abs() + form.drift(row, h, state).abs();
        let of_run =
            |run: &Run| run.rows.clone().map(of_row).fold(0.0, larger) / (stages.extents[run.unit].size + TINY);
        let shares = stages.runs.iter().flatten().map(of_run);
        shares.fold(1.0 / MOST_GROWTH, larger)
    };
    larger(-log2(share(problem.start).min(share(end))), 0.0)
}

/// Finds all the coefficients that the forces determine: for each block of eight, all rows.
#[inline(always)]
pub(super) fn analyse<S: Simd>(cpu: Cpu<S>, problem: &Problem, stages: &Stages, coefficients: &mut Vec<Lanes>) {
    let tables = problem.tables;
    let rows = stages.rows;
    let forces = Input::new(&stages.arrays.forces, tables.blocks, 2 * rows);
    coefficients.resize(tables.blocks * rows, Lanes::ZERO);
    for (block, coefficients) in coefficients.chunks_exact_mut(rows).enumerate() {
        for (row, found) in coefficients.iter_mut().enumerate() {
            tables.spectrum.rounded(cpu, block, forces, rows + row).store(found);
        }
    }
}

#[derive(Default)]
pub(super) struct Estimate {
    logarithms: Vec<[f64; LANES]>,
}

impl Estimate {
    /// log₂ of the error, relative to the sizes of the tangent's own rows of each unit.
    #[inline(always)]
    pub(super) fn error<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        problem: &Problem,
        stages: &Stages,
        coefficients: &[Lanes],
    ) -> f64 {
        let tables = problem.tables;
        let gains = &stages.arrays.gains[stages.rows..];
        self.logarithms.clear();
        for block in coefficients.chunks_exact(stages.rows) {
            let mut envelope = cpu.splat(0.0);
            for Run { rows, unit } in stages.runs.iter().flatten() {
                let Extent { size, noise, .. } = stages.extents[*unit];
                let mut largest = cpu.splat(0.0);
                for row in rows.clone() {
                    largest = largest.max((cpu.load(&block[row]) * gains[row].scale).abs());
                }
                envelope = envelope.max((largest - NOISE_MARGIN * noise) * (1.0 / (size + TINY)));
            }
            self.logarithms.push(envelope.to_lanes().0.map(log2));
        }
        let spectrum = Spectrum::new(&self.logarithms.as_flattened()[..tables.spectrum_len]);
        larger(spectrum.step_error(tables.method.s()), spectrum.tail(tables.k).tail_error(tables.k))
    }
}
