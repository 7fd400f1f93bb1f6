//! The first guess at the field, from the Legendre polynomial of a step that is already solved.

use super::workspace::{Attempt, Guess};
use crate::method::LARGEST_S;
use crate::simd::{Cpu, LANES, Lanes, Simd};
use std::sync::LazyLock;

/// The aⱼ and bⱼ of Pⱼ₊₁ = aⱼ(2c − 1)Pⱼ + bⱼPⱼ₋₁.
static RECURRENCE: LazyLock<[(f64, f64); LARGEST_S]> = LazyLock::new(|| {
    std::array::from_fn(|j| {
        let j = j as f64;
        let lower = if j > 0.0 { -j * ((2.0 * j + 3.0) / (2.0 * j - 1.0)).sqrt() } else { 0.0 };
        (((2.0 * j + 1.0) * (2.0 * j + 3.0)).sqrt() / (j + 1.0), lower / (j + 1.0))
    })
});

/// The Legendre polynomials of the solved step at the nodes of the new one.
#[derive(Default)]
pub(super) struct Predictor {
    /// Where the new step starts and how long it is, in units of the solved one, and its k.
    key: (f64, f64, usize),
    /// For each block, s polynomials.
    values: Vec<Lanes>,
}

impl Attempt<'_, '_> {
    /// Fills the forces with the guess.
    #[inline(always)]
    pub(super) fn predict<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (blocks, rows, s) = (self.blocks::<BLOCKS>(), self.system.rows, self.tables.method.s());
        let (solved, origin, terms) = match self.guess {
            Guess::Zero => return self.space.forces[..blocks * rows].fill(Lanes::ZERO),
            Guess::Extrapolated => (self.from, 1.0, self.from.taken.terms),
            Guess::Within(longer) => (longer, 0.0, s),
        };
        let ratio = self.h / solved.taken.step;
        let predictor = &mut self.space.predictor;
        if predictor.key != (origin, ratio, self.tables.k) {
            predictor.key = (origin, ratio, self.tables.k);
            predictor.values.resize(blocks * s, Lanes::ZERO);
            for (nodes, values) in self.tables.nodes.iter().zip(predictor.values.chunks_exact_mut(s)) {
                let x = cpu.load(&nodes.high) * (2.0 * ratio) + (2.0 * origin - 1.0);
                let (mut previous, mut current) = (cpu.splat(0.0), cpu.splat(1.0));
                for (value, &(a, b)) in values.iter_mut().zip(RECURRENCE.iter()) {
                    current.store(value);
                    (previous, current) = (current, (x * a).mul_add(current, previous * b));
                }
            }
        }
        for block in 0..blocks {
            let values = &predictor.values[block * s..][..terms];
            for (row, force) in self.space.forces[block * rows..][..rows].iter_mut().enumerate() {
                let mut sum = cpu.splat(0.0);
                for (across, values) in values.chunks(LANES).enumerate() {
                    for (value, &slope) in values.iter().zip(&solved.slopes[across * rows + row].0) {
                        sum = cpu.load(value).mul_add(cpu.splat(slope), sum);
                    }
                }
                sum.store(force);
            }
        }
    }
}
