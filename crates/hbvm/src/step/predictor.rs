//! The first guess at the stages: the Legendre polynomial of the field over a step that is already
//! solved, integrated up to the nodes of the new one.

use super::Input;
use super::matrix::{Strip, Tile};
use super::workspace::{Attempt, Guess};
use crate::method::{LARGEST_S, legendre};
use crate::simd::{Cpu, LANES, Lanes, Simd, Vector};
use std::sync::LazyLock;

/// The aⱼ and bⱼ of Pⱼ₊₁ = aⱼ(2c − 1)Pⱼ + bⱼPⱼ₋₁, and the ξⱼ₊₁ of ∫Pⱼ = ξⱼ₊₁Pⱼ₊₁ − ξⱼPⱼ₋₁.
static RECURRENCE: LazyLock<[[f64; 3]; LARGEST_S + 1]> = LazyLock::new(|| {
    std::array::from_fn(|degree| {
        let j = degree as f64;
        let lower = if j > 0.0 { -j * ((2.0 * j + 3.0) / (2.0 * j - 1.0)).sqrt() } else { 0.0 };
        [((2.0 * j + 1.0) * (2.0 * j + 3.0)).sqrt() / (j + 1.0), lower / (j + 1.0), legendre::xi(degree + 1).high]
    })
});

/// The matrix from the slopes of the solved step to the stages of the new one.
#[derive(Default)]
pub(super) struct Predictor {
    /// Where the new step starts and how long it is, in units of the solved one; its k and its
    /// number of nodes, which tell its tables from the coarse ones; and the number of slopes that are used.
    key: (f64, f64, [usize; 2], usize),
    tiles: Vec<Tile>,
}

/// Writes the single or double integrals of the first Legendre polynomials, from `origin`, which is
/// 0 or 1, to `origin + offsets`.
#[inline(always)]
fn integrate<S: Simd>(cpu: Cpu<S>, origin: f64, offsets: Vector<S>, twice: bool, columns: &mut [Lanes]) {
    let (recurrence, x) = (&*RECURRENCE, offsets * 2.0 + (2.0 * origin - 1.0));
    // Pⱼ and Pⱼ₊₁; the single integrals of Pⱼ₋₁ and Pⱼ; and ξⱼ.
    let (mut values, mut integrals, mut xi) = ([cpu.splat(1.0), x * recurrence[0][0]], [offsets; 2], 0.0);
    for (j, (column, pair)) in columns.iter_mut().zip(recurrence.windows(2)).enumerate() {
        let ([.., next_xi], [a, b, later_xi]) = (pair[0], pair[1]);
        let value = (x * a).mul_add(values[1], values[0] * b);
        let integral = value.mul_add(cpu.splat(later_xi), values[0] * -next_xi);
        match j {
            _ if !twice => integrals[1].store(column),
            0 => (offsets * offsets * 0.5).store(column),
            _ => integral.mul_add(cpu.splat(next_xi), integrals[0] * -xi).store(column),
        }
        (values, integrals, xi) = ([values[1], value], [integrals[1], integral], next_xi);
    }
}

impl Attempt<'_, '_> {
    /// Fills the stages with the guess.
    #[inline(always)]
    pub(super) fn predict<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (blocks, rows, s) = (self.blocks::<BLOCKS>(), self.system.rows, self.tables.method.s());
        let space = &mut *self.space;
        let (solved, origin, terms) = match self.guess {
            Guess::Zero => return space.stages[..blocks * rows].copy_from_slice(&space.base[..blocks * rows]),
            Guess::Extrapolated => (self.from, 1.0, self.from.taken.terms),
            Guess::Within(longer) => (longer, 0.0, s),
        };
        let (ratio, width, predictor) = (self.h / solved.taken.step, terms.div_ceil(LANES), &mut space.predictor);
        let twice = self.system.inverse_masses.is_some();
        let key = (origin, ratio, [self.tables.k, self.tables.node_count], terms);
        if predictor.key != key {
            predictor.key = key;
            predictor.tiles.resize(blocks * width, [Lanes::ZERO; LANES]);
            for (nodes, tiles) in self.tables.nodes.iter().zip(predictor.tiles.chunks_exact_mut(width)) {
                let (used, unused) = tiles.as_flattened_mut().split_at_mut(terms);
                integrate(cpu, origin, cpu.load(&nodes.high) * ratio, twice, used);
                unused.fill(Lanes::ZERO);
            }
        }
        let (input, factor) =
            (Input::new(&solved.slopes, width, rows), if twice { 1.0 / (ratio * ratio) } else { 1.0 / ratio });
        for block in 0..blocks {
            let (base, stages) = (&space.base[block * rows..], &mut space.stages[block * rows..]);
            match width {
                1 => Strip::<S, 1>::new(cpu, &predictor.tiles, block, input).add_to(base, &space.rows, factor, stages),
                _ => Strip::<S, 0>::new(cpu, &predictor.tiles, block, input).add_to(base, &space.rows, factor, stages),
            }
        }
    }
}
