//! The stages from the forces: the products of fixed-point iteration, with dithered tables.

use super::attempt::Attempt;
use super::magnification::MAGNIFICATION;
use super::workspace::Workspace;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, fetch_ahead, fetch_behind};
use crate::numeric::{Input, Strip, Tile, jitter};

/// The largest dither. Its square is far below round-off.
const DITHER: f64 = 1e-12;

/// What a sweep does besides computing the stages: nothing; measure the correction; or that, and magnify it.
pub(super) const PLAIN: u8 = 0;
pub(super) const MEASURE: u8 = 1;
pub(super) const MAGNIFY: u8 = 2;

pub(super) struct Sweep {
    /// The tables that have been dithered, and the seed of the dither.
    key: (usize, u64),
    /// The relative amount by which the product of the dithered matrices is too large.
    excess: f64,
    projection: Vec<Tile>,
    stages: Vec<Tile>,
    /// For each row, the factor of the forces in its stages: h, or h²·mᵢ, less the excess.
    scales: Vec<f64>,
}

impl Sweep {
    pub(super) fn new(rows: usize) -> Self {
        Self { key: (0, 0), excess: 0.0, projection: Vec::new(), stages: Vec::new(), scales: vec![0.0; rows] }
    }

    #[inline(always)]
    pub(super) fn scales(&self) -> &[f64] {
        &self.scales
    }

    #[inline(always)]
    pub(super) fn dither<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, attempt: &Attempt, seed: u64) {
        let key = (attempt.tables.identity(), seed);
        if self.key != key {
            let dither = DITHER * jitter(seed);
            attempt.tables.stages.dithered(cpu, dither, &mut self.stages);
            if BLOCKS == 0 {
                attempt.tables.projection.dithered(cpu, dither, &mut self.projection);
            }
            self.key = key;
            self.excess = if BLOCKS == 0 { 2.0 * dither } else { dither };
        }
    }

    /// Sets the part of the stages that the forces do not move, y₀ or q₀ + c·hMp₀, and the factor of the rest.
    #[inline(always)]
    pub(super) fn set_base<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        attempt: &Attempt,
        space: &mut Workspace,
    ) {
        let Attempt { from, h, tables, .. } = *attempt;
        let form = space.system.form;
        let rows = form.rows();
        let nodes = &tables.nodes[..attempt.blocks::<BLOCKS>()];
        let base = &mut space.base[..nodes.len() * rows];
        let excess = h * self.excess;
        for (row, scale) in self.scales[..rows].iter_mut().enumerate() {
            let lever = form.lever(row, h);
            let (momentum, momentum_rest) = match form.is_second_order() {
                true => (from.y[rows + row], from.compensation[rows + row]),
                false => (0.0, 0.0),
            };
            let drift = lever * momentum;
            let drift_rest = cpu.splat(lever.mul_add(momentum_rest, lever.mul_add(momentum, -drift)));
            *scale = lever.mul_add(h, -lever * excess);
            for (block, nodes) in nodes.iter().enumerate() {
                fetch_ahead(base, block * rows + row);
                let small = cpu.load(&nodes.low).mul_add(cpu.splat(drift), cpu.splat(from.compensation[row]));
                let high = cpu.load(&nodes.high);
                (high.mul_add(cpu.splat(drift), high.mul_add(drift_rest, small)) + from.y[row])
                    .store(&mut base[block * rows + row]);
            }
        }
    }

    /// Computes so many blocks of stages from one block of forces.
    #[inline(always)]
    pub(super) fn lift<S: Simd>(&self, cpu: Cpu<S>, tiles: &[Tile], blocks: usize, space: &mut Workspace) {
        let rows = space.system.form.rows();
        for block in 0..blocks {
            let strip = Strip::<S, 1>::new(cpu, tiles, block, Input::new(&space.forces, 1, rows));
            strip.add_to(&space.base[block * rows..], &self.scales, 1.0, &mut space.stages[block * rows..]);
        }
    }

    /// Computes the stages from the forces. Unless it is `PLAIN`, it returns the largest correction
    /// times its row's weight. A method with many nodes overwrites `coefficients`.
    #[inline(always)]
    pub(super) fn run<S: Simd, const BLOCKS: usize, const KIND: u8>(
        &self,
        cpu: Cpu<S>,
        attempt: &Attempt,
        weights: &[f64],
        coefficients: &mut [Lanes],
        space: &mut Workspace,
    ) -> f64 {
        let blocks = attempt.blocks::<BLOCKS>();
        let rows = space.system.form.rows();
        let mut input = Input::new(&space.forces, blocks, rows);
        if BLOCKS == 0 {
            // With many nodes, two products through the s coefficients beat one with a k×k matrix.
            for (block, coefficients) in coefficients.chunks_exact_mut(rows).enumerate() {
                let projection = Strip::<S, 0>::new(cpu, &self.projection, block, input);
                for (row, coefficients) in coefficients.iter_mut().enumerate().rev() {
                    projection.times(row).store(coefficients);
                }
            }
            input = Input::new(coefficients, attempt.tables.method.s().div_ceil(LANES), rows);
        }
        let scales = &self.scales[..rows];
        let weights = &weights[..rows];
        let mut largest = cpu.splat(0.0);
        for block in 0..blocks {
            let strip = Strip::<S, BLOCKS>::new(cpu, &self.stages, block, input);
            let stages = &mut space.stages[block * rows..][..rows];
            let base = &mut space.base[block * rows..][..rows];
            if KIND == PLAIN {
                strip.add_to(base, scales, 1.0, stages);
                continue;
            }
            for row in (0..rows).rev() {
                fetch_behind(base, row);
                fetch_behind(stages, row);
                let sum = strip.times(row);
                let scale = cpu.splat(scales[row]);
                let fixed = cpu.load(&base[row]);
                let old = cpu.load(&stages[row]);
                let (stage, correction) = if KIND == MAGNIFY {
                    let residual = sum.mul_add(scale, fixed - old);
                    residual.mul_add(cpu.splat(MAGNIFICATION - 1.0), fixed).store(&mut base[row]);
                    (residual.mul_add(cpu.splat(MAGNIFICATION), old), residual)
                } else {
                    let stage = sum.mul_add(scale, fixed);
                    (stage, stage - old)
                };
                largest = largest.max(correction.abs() * weights[row]);
                stage.store(&mut stages[row]);
            }
        }
        largest.largest()
    }
}
