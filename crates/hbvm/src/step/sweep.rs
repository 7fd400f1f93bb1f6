//! The stages from the forces: the products of fixed-point iteration.

use super::matrix::{Input, Strip, Tile};
use super::scales::jitter;
use super::workspace::{Attempt, Row};
use crate::simd::{Cpu, LANES, Simd, fetch_ahead, fetch_behind};

/// The largest dither. Its square is far below round-off.
const DITHER: f64 = 1e-12;
/// The factor of the residual in the last iterations.
pub(super) const MAGNIFICATION: f64 = 4096.0;

/// What a sweep does besides computing the stages.
pub(super) const PLAIN: u8 = 0;
pub(super) const MEASURE: u8 = 1;
pub(super) const MAGNIFY: u8 = 2;

/// The matrices of the iteration, with the dither of the current step.
#[derive(Default)]
pub(super) struct Dithered {
    /// The k, and the seed of the dither.
    key: (usize, u64),
    /// The relative amount by which the product of the matrices is too large.
    excess: f64,
    projection: Vec<Tile>,
    stages: Vec<Tile>,
}

impl Attempt<'_, '_> {
    #[inline(always)]
    pub(super) fn dither<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (key, dithered) = ((self.tables.k, self.from.plan.seed), &mut self.space.dithered);
        if dithered.key != key {
            let dither = DITHER * jitter(key.1);
            self.tables.stages.dithered(cpu, dither, &mut dithered.stages);
            if BLOCKS == 0 {
                self.tables.projection.dithered(cpu, dither, &mut dithered.projection);
            }
            (dithered.key, dithered.excess) = (key, if BLOCKS == 0 { 2.0 * dither } else { dither });
        }
    }

    /// Sets the part of the stages that the forces do not move, and the factor of the rest.
    #[inline(always)]
    pub(super) fn set_base<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (blocks, rows, h) = (self.blocks::<BLOCKS>(), self.system.rows, self.h);
        let (state, compensation, nodes) =
            (&self.from.state[..], &self.from.compensation[..], &self.tables.nodes[..blocks]);
        let (base, excess) = (&mut self.space.base[..blocks * rows], h * self.space.dithered.excess);
        for (row, info) in self.space.rows[..rows].iter_mut().enumerate() {
            let (rate, momentum, momentum_rest) = match self.system.inverse_masses {
                Some(masses) => (h * masses[row], state[rows + row], compensation[rows + row]),
                None => (1.0, 0.0, 0.0),
            };
            let drift = rate * momentum;
            let drift_rest = cpu.splat(rate.mul_add(momentum_rest, rate.mul_add(momentum, -drift)));
            (info.rate, info.scale) = (rate, rate.mul_add(h, -rate * excess));
            for (block, nodes) in nodes.iter().enumerate() {
                fetch_ahead(base, block * rows + row);
                let small = cpu.load(&nodes.low).mul_add(cpu.splat(drift), cpu.splat(compensation[row]));
                let high = cpu.load(&nodes.high);
                (high.mul_add(cpu.splat(drift), high.mul_add(drift_rest, small)) + state[row])
                    .store(&mut base[block * rows + row]);
            }
        }
    }

    /// Computes so many blocks of stages from one block of forces.
    #[inline(always)]
    pub(super) fn lift<S: Simd>(&mut self, cpu: Cpu<S>, tiles: &[Tile], blocks: usize) {
        let (rows, space) = (self.system.rows, &mut *self.space);
        for block in 0..blocks {
            let strip = Strip::<S, 1>::new(cpu, tiles, block, Input::new(&space.forces, 1, rows));
            strip.add_to(&space.base[block * rows..], &space.rows, 1.0, &mut space.stages[block * rows..]);
        }
    }

    /// Computes the stages from the forces, and returns the largest relative correction, unless it is `PLAIN`.
    #[inline(always)]
    pub(super) fn sweep<S: Simd, const BLOCKS: usize, const KIND: u8>(&mut self, cpu: Cpu<S>) -> f64 {
        let (blocks, rows, space) = (self.blocks::<BLOCKS>(), self.system.rows, &mut *self.space);
        let mut input = Input::new(&space.forces, blocks, rows);
        if BLOCKS == 0 {
            // With many nodes, two products through the s coefficients beat one with a k×k matrix.
            for (block, slopes) in self.to.slopes.chunks_exact_mut(rows).enumerate() {
                let projection = Strip::<S, 0>::new(cpu, &space.dithered.projection, block, input);
                for (row, slopes) in slopes.iter_mut().enumerate().rev() {
                    projection.times(row).store(slopes);
                }
            }
            input = Input::new(&self.to.slopes, self.tables.method.s().div_ceil(LANES), rows);
        }
        let (infos, mut largest): (&[Row], _) = (&space.rows[..rows], cpu.splat(0.0));
        for block in 0..blocks {
            let strip = Strip::<S, BLOCKS>::new(cpu, &space.dithered.stages, block, input);
            let (stages, base) = (&mut space.stages[block * rows..][..rows], &mut space.base[block * rows..][..rows]);
            if KIND == PLAIN {
                strip.add_to(base, infos, 1.0, stages);
                continue;
            }
            for row in (0..rows).rev() {
                fetch_behind(base, row);
                fetch_behind(stages, row);
                let (sum, scale) = (strip.times(row), cpu.splat(infos[row].scale));
                let (fixed, old) = (cpu.load(&base[row]), cpu.load(&stages[row]));
                let (stage, correction) = if KIND == MAGNIFY {
                    let residual = sum.mul_add(scale, fixed - old);
                    residual.mul_add(cpu.splat(MAGNIFICATION - 1.0), fixed).store(&mut base[row]);
                    (residual.mul_add(cpu.splat(MAGNIFICATION), old), residual)
                } else {
                    let stage = sum.mul_add(scale, fixed);
                    (stage, stage - old)
                };
                largest = largest.max(correction.abs() * infos[row].weight);
                stage.store(&mut stages[row]);
            }
        }
        largest.largest()
    }
}
