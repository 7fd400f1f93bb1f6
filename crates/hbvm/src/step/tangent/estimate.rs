//! The error of a tangent's step, from the decay of its Legendre coefficients. A step that suits the orbit may not
//! suit a tangent: at an equilibrium, or where the orbit leaves a fast mode at rest.

use super::stages::{ByGroup, Problem, Stages, drift, groups};
use crate::numeric::simd::{Cpu, Lanes, Simd};
use crate::numeric::{Input, TINY, larger, log2};
use crate::step::accuracy::Spectrum;

/// A coefficient within this much of the noise is taken for 0.
const NOISE_MARGIN: f64 = 16.0 * f64::EPSILON;

/// A tangent that starts at 0 counts as having grown by this factor.
const MOST_GROWTH: f64 = 1e6;

/// log₂ of the factor by which a tangent at one end of the step is smaller than its stages. Its error is that much
/// larger than the coefficients say, since they are measured against the stages.
pub(super) fn growth(problem: &Problem, end: &[f64], sizes: ByGroup) -> f64 {
    let (form, h) = (problem.system.form, problem.span.h());
    let share = |state: &[f64]| {
        let of_row = |row: usize| state[row].abs() + drift(form, h, state, row).abs();
        let shares =
            groups(form).into_iter().zip(sizes).map(|(rows, size)| rows.map(of_row).fold(0.0, larger) / (size + TINY));
        shares.fold(1.0 / MOST_GROWTH, larger)
    };
    larger(-log2(share(problem.start).min(share(end))), 0.0)
}

#[derive(Default)]
pub(super) struct Estimate {
    /// For each group and degree, the most that a coefficient adds to a stage.
    envelopes: [Vec<Lanes>; 2],
    logarithms: Vec<f64>,
}

impl Estimate {
    /// Finds all the coefficients that the forces determine: for each block of eight, all rows.
    #[inline(always)]
    pub(super) fn analyse<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        problem: &Problem,
        stages: &Stages,
        coefficients: &mut Vec<Lanes>,
    ) {
        let (tables, rows) = (problem.tables, stages.rows);
        let forces = Input::new(&stages.arrays.forces, tables.blocks, 2 * rows);
        coefficients.resize(tables.blocks * rows, Lanes::ZERO);
        for (envelope, group) in self.envelopes.iter_mut().zip(groups(problem.system.form)) {
            envelope.resize(tables.blocks, Lanes::ZERO);
            for (block, envelope) in envelope.iter_mut().enumerate() {
                let mut largest = cpu.splat(0.0);
                for row in group.clone() {
                    let found = tables.spectrum.rounded(cpu, block, forces, rows + row);
                    found.store(&mut coefficients[block * rows + row]);
                    largest = largest.max((found * stages.arrays.gains[rows + row].scale).abs());
                }
                largest.store(envelope);
            }
        }
    }

    /// log₂ of the error, relative to the tangent's own sizes.
    pub(super) fn error(&mut self, problem: &Problem, sizes: ByGroup, noise: ByGroup) -> f64 {
        let tables = problem.tables;
        let weights = sizes.map(|size| 1.0 / (size + TINY));
        self.logarithms.clear();
        for (first, second) in self.envelopes[0].iter().zip(&self.envelopes[1]) {
            let relative = |group: usize, size: f64| (size - NOISE_MARGIN * noise[group]) * weights[group];
            let largest = Lanes::from_fn(|lane| larger(relative(0, first.0[lane]), relative(1, second.0[lane])));
            self.logarithms.extend(largest.0.map(|size| log2(larger(size, 0.0))));
        }
        let spectrum = Spectrum::new(&self.logarithms[..tables.spectrum_len]);
        larger(spectrum.step_error(tables.method.s()), spectrum.tail(tables.k).tail_error(tables.k))
    }
}
