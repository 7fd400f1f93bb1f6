//! Sets up the rows for an attempt, and guesses its stages from the polynomial of a step that is already solved.

use super::equations::{Equations, Masses};
use super::workspace::Workspace;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, Vector, dispatch};
use crate::numeric::{Gain, Input, Rows, TINY, Tile, larger, row_product, tile_product};
use crate::step::accuracy::Scales;
use crate::step::path::{Integrals, Path};

/// For each number of terms, a matrix whose first columns have the Taylor coefficients of P₀, P₁, … at c = 1. The coefficient
/// of the power m in Pⱼ is √(2j + 1)·C(j, m)·C(j + m, m).
static TAYLOR: [Tile; LANES + 1] = {
    const SQUARE_ROOTS: [f64; LANES] = [
        1.0,
        1.732_050_807_568_877_2,
        2.236_067_977_499_79,
        2.645_751_311_064_590_7,
        3.0,
        3.316_624_790_355_4,
        3.605_551_275_463_989,
        3.872_983_346_207_417,
    ];
    let mut matrices = [[Lanes::ZERO; LANES]; LANES + 1];
    let mut j = 0;
    while j < LANES {
        matrices[j + 1] = matrices[j];
        let mut binomials = 1;
        let mut m = 0;
        while m <= j {
            matrices[j + 1][j].0[m] = SQUARE_ROOTS[j] * binomials as f64;
            binomials = binomials * (j - m) * (j + m + 1) / ((m + 1) * (m + 1));
            m += 1;
        }
        j += 1;
    }
    matrices
};

/// What [`begin`] needs beside the equations.
pub(super) struct Beginning<'a> {
    pub(super) scales: &'a Scales,
    /// For each row, the round-off that a step gathers from what drives it.
    pub(super) noise: &'a [f64],
    /// The relative amount by which the dithered table is too large.
    pub(super) excess: f64,
    /// For each row, the first Legendre coefficients of what has driven it in the last step.
    pub(super) coefficients: &'a [Lanes],
    /// The number of coefficients that are extrapolated. With 0 the stages stay as they are.
    pub(super) terms: usize,
    /// Whether the iteration starts on the coarse nodes. Their base goes to `anchor`.
    pub(super) is_coarse: bool,
}

/// What is known of an attempt before it is iterated. Both are relative to the largest variable of a group.
#[derive(Clone, Copy)]
pub(super) struct Prospect {
    /// The largest noise in the stages of any row: how far an error in them moves the next ones, for each unit of it.
    pub(super) amplification: f64,
    /// About how far the positions move.
    pub(super) motion: f64,
}

/// Sets the times, the gains and the base, and extrapolates the stages.
#[inline(always)]
pub(super) fn begin<S: Simd, const BLOCKS: usize>(
    cpu: Cpu<S>,
    equations: &Equations,
    beginning: &Beginning,
    space: &mut Workspace,
) -> Prospect {
    let Equations { from, h, tables, .. } = *equations;
    let Beginning { scales, noise, excess, coefficients, terms, is_coarse } = *beginning;
    let rows = equations.rows();
    let lines = equations.lines();
    let blocks = tables.blocks_or::<BLOCKS>();
    let nodes = &tables.nodes[..blocks];
    for (times, nodes) in space.times[..blocks].iter_mut().zip(nodes) {
        nodes.times(cpu, from.time, h).store(times);
    }

    let Rows { gains, stages, base, .. } = space.arrays.rows();
    let stride = gains.len();
    let gains = &mut gains[..rows];
    let stages = &mut stages[..base.len()];
    let coefficients = &coefficients[..rows];
    let coarse = tables.coarse.as_ref().filter(|_| BLOCKS != 1 && is_coarse).map(|coarse| &coarse.tables);
    if let Some(coarse) = coarse {
        coarse.nodes[0].times(cpu, from.time, h).store(&mut space.coarse_times);
    }
    let ratios = powers_of(cpu, h / from.last.h);
    let share = scales.noise_share(h);
    let mut amplification = 0.0;
    let mut moved = 0.0;
    for (row, (gain, noise)) in gains.iter_mut().zip(&noise[..rows]).enumerate() {
        let line = lines.of(row);
        let noise = share * noise * line.lever.abs();
        amplification = larger(noise / (scales.largest_in_group_of(row) + TINY), amplification);
        let scale = line.lever.mul_add(h, -line.lever * (h * excess));
        if scales.is_in_first_group(row) {
            moved = larger((line.lever * line.momentum.high).abs() + (scale * coefficients[row].0[0]).abs(), moved);
        }
        *gain = Gain { scale, weight: 1.0 / scales.size_with_noise(row, noise) };
        for (block, nodes) in nodes.iter().enumerate() {
            line.at(cpu, nodes).store(&mut base[block * stride + row]);
        }
        if terms == 0 {
            continue;
        }
        let taylor = (tile_product(cpu, &TAYLOR[terms.min(LANES)], &coefficients[row]) * (ratios * scale)).to_lanes();
        if let Some(coarse) = coarse {
            let base = line.at(cpu, &coarse.nodes[0]);
            base.store(&mut space.anchor[row]);
            (tile_product(cpu, &coarse.powers[0], &taylor) + base).store(&mut stages[row]);
            continue;
        }
        for (block, powers) in tables.powers[..blocks].iter().enumerate() {
            let place = block * stride + row;
            (tile_product(cpu, powers, &taylor) + cpu.load(&base[place])).store(&mut stages[place]);
        }
    }
    Prospect { amplification, motion: moved / (scales.largest()[0] + TINY) }
}

/// 1, x, x², …, x⁷
#[inline(always)]
fn powers_of<S: Simd>(cpu: Cpu<S>, x: f64) -> Vector<S> {
    let square = x * x;
    let cube = square * x;
    let fourth = square * square;
    cpu.load(&Lanes([1.0, x, square, cube, fourth, fourth * x, fourth * square, fourth * cube]))
}

/// Guesses the stages of a step that lies inside one that is solved.
#[derive(Default)]
pub(super) struct Interpolator(Integrals);

impl Interpolator {
    /// Puts the stages on `path`. The gains and the base must be set, and the forces are overwritten.
    pub(super) fn place_stages(&mut self, equations: &Equations, path: &Path, rows: &mut Rows) {
        let tables = equations.tables;
        let twice = equations.is_second_order();
        // The integrals are in units of the solved step, and the scales in those of the new one.
        let factor = 1.0 / if twice { path.ratio() * path.ratio() } else { path.ratio() };
        let Rows { gains, stages, forces, base } = rows;
        let stride = gains.len();
        let mut coefficients = &path.solved.field_coefficients[..path.width() * stride];
        if let Masses::Coupled(coupling) = equations.masses {
            let copy = &mut forces[..coefficients.len()];
            copy.copy_from_slice(coefficients);
            dispatch!(cpu => for block in copy.chunks_mut(stride) {
                coupling.matrix.accelerate::<_, 1>(cpu, block);
            });
            coefficients = copy;
        }
        let input = Input::new(coefficients, path.width(), stride);
        let integrals = self.0.up_to(path, tables.nodes.iter().map(|nodes| &nodes.high), tables.identity());
        let tiles = if twice { &integrals.twice } else { &integrals.once };
        dispatch!(cpu => for (row, gain) in gains[..equations.rows()].iter().enumerate() {
            for block in 0..tables.blocks {
                let place = block * stride + row;
                let sum = row_product(cpu, tiles, block, input, row);
                sum.mul_add(cpu.splat(factor * gain.scale), cpu.load(&base[place])).store(&mut stages[place]);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::legendre;

    #[test]
    fn the_taylor_series_are_those_of_the_legendre_polynomials() {
        for (column, expected) in TAYLOR[LANES].iter().zip(legendre::values(1.5.into(), LANES)) {
            let value = column.0.iter().rev().fold(0.0, |sum, coefficient| sum * 0.5 + coefficient);
            assert!((value / expected.high - 1.0).abs() < 1e-15, "{value} {expected:?}");
        }
    }
}
