//! The stages from the forces: the products of fixed-point iteration, with dithered tables.

use super::attempt::Attempt;
use super::magnification::MAGNIFICATION;
use super::phases::ODDS;
use super::workspace::{Iterate, Workspace};
use crate::model::{Form, Turn};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Input, Product, Tile, jitter};
use crate::step::tables::Tables;
use std::ops::Range;

/// The largest dither. Its square is far below round-off.
const DITHER: f64 = 1e-12;

/// What a sweep does besides computing the stages: nothing; measure the correction; or that, and
/// multiply it, to magnify it or to make up for other steps.
pub(super) const PLAIN: u8 = 0;
pub(super) const MEASURE: u8 = 1;
pub(super) const MAGNIFY: u8 = 2;
pub(super) const MAKE_UP: u8 = 3;

pub(super) struct Sweep {
    /// The tables that have been dithered, and the seed of the dither.
    key: (usize, u64),
    /// The relative amount by which the product of the dithered matrices is too large.
    excess: f64,
    projection: Vec<Tile>,
    stages: Vec<Tile>,
    /// For each row, the factor of the forces in its stages: h, or h²·mᵢ, less the excess.
    scales: Vec<f64>,
    /// In second-order form, hmᵢpᵢ for each row, and what rounding has left out of it.
    drifts: Vec<[f64; 2]>,
}

impl Sweep {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            key: (0, 0),
            excess: 0.0,
            projection: Vec::new(),
            stages: Vec::new(),
            scales: vec![0.0; rows],
            drifts: Vec::new(),
        }
    }

    #[inline(always)]
    pub(super) fn dither<S: Simd>(&mut self, cpu: Cpu<S>, attempt: &Attempt, seed: u64) {
        let key = (attempt.tables.identity(), seed);
        if self.key != key {
            let dither = DITHER * jitter(seed);
            attempt.tables.stages.dithered(cpu, dither, &mut self.stages);
            if !attempt.tables.is_direct {
                attempt.tables.projection.dithered(cpu, dither, &mut self.projection);
            }
            self.key = key;
            self.excess = if attempt.tables.is_direct { dither } else { 2.0 * dither };
        }
    }

    /// Sets the scales and the drifts, for the tables as they are dithered.
    #[inline(always)]
    pub(super) fn set_rows(&mut self, attempt: &Attempt, form: Form) {
        let Attempt { from, h, .. } = *attempt;
        let excess = h * self.excess;
        let Form::SecondOrder { inverse_masses } = form else { return self.scales.fill(h - excess) };
        let rows = inverse_masses.len();
        self.drifts.resize(rows, [0.0; 2]);
        let momenta = from.y[rows..].iter().zip(&from.compensation[rows..]);
        let factors = self.scales.iter_mut().zip(&mut self.drifts);
        for (((scale, drift), inverse_mass), (&momentum, &rest)) in factors.zip(inverse_masses).zip(momenta) {
            let lever = h * inverse_mass;
            let rounded = lever * momentum;
            *drift = [rounded, lever.mul_add(rest, lever.mul_add(momentum, -rounded))];
            *scale = lever.mul_add(h, -lever * excess);
        }
    }

    /// Sets the part of the stages that the forces do not move: y₀, or q₀ + c·hMp₀.
    #[inline(always)]
    pub(super) fn set_base<S: Simd, const BLOCKS: usize>(&self, cpu: Cpu<S>, attempt: &Attempt, space: &mut Workspace) {
        let rows = self.scales.len();
        let starts = attempt.from.y[..rows].iter().zip(&attempt.from.compensation[..rows]);
        for (block, nodes) in attempt.tables.nodes[..attempt.blocks::<BLOCKS>()].iter().enumerate() {
            let base = space.base[block * rows..][..rows].iter_mut().zip(starts.clone());
            if self.drifts.is_empty() {
                for (base, (start, rest)) in base {
                    cpu.splat(start + rest).store(base);
                }
                continue;
            }
            let [high, low] = [cpu.load(&nodes.high), cpu.load(&nodes.low)];
            for ((base, (&start, &rest)), &[drift, drift_rest]) in base.zip(&self.drifts) {
                let small = high.mul_add(cpu.splat(drift_rest), low.mul_add(cpu.splat(drift), cpu.splat(rest)));
                (high.mul_add(cpu.splat(drift), small) + start).store(base);
            }
        }
    }

    /// Makes some `rows` of the stages the base, plus `factor` times each row's scale times the product of `tiles`
    /// with `input`.
    #[inline(always)]
    pub(super) fn place_stages<S: Simd, const BLOCKS: usize>(
        &self,
        cpu: Cpu<S>,
        (tiles, blocks): (&[Tile], usize),
        (input, factor): (Input, f64),
        rows: Range<usize>,
        [base, stages]: [&mut [Lanes]; 2],
    ) {
        let product = Product { tiles, blocks, input, arrays: [base, stages], numbers: [&self.scales] };
        product.each_of::<S, BLOCKS>(
            cpu,
            rows,
            #[inline(always)]
            |sum, [base, _], [scale]| [None, Some(sum.mul_add(cpu.splat(factor * scale), base))],
        );
    }

    /// Computes so many blocks of a turn's stages from the forces of a coarse method.
    #[inline(always)]
    pub(super) fn lift<S: Simd, const BLOCKS: usize>(
        &self,
        cpu: Cpu<S>,
        matrix: (&[Tile], usize),
        (turn, coarse_blocks): (Turn, usize),
        iterate: &mut Iterate,
    ) {
        let input = Input::new(iterate.forces, coarse_blocks, iterate.rows);
        self.place_stages::<S, BLOCKS>(
            cpu,
            matrix,
            (input, 1.0),
            turn.of(iterate.rows),
            [iterate.base, iterate.stages],
        );
    }

    /// Computes a turn's stages from its forces. Unless it is `PLAIN`, it returns the largest correction
    /// times its row's weight. A method with many nodes overwrites `coefficients`.
    #[inline(always)]
    pub(super) fn run<S: Simd, const BLOCKS: usize, const KIND: u8>(
        &self,
        cpu: Cpu<S>,
        (tables, weights): (&Tables, &[f64]),
        coefficients: &mut [Lanes],
        turn: Turn,
        iterate: &mut Iterate,
    ) -> f64 {
        let blocks = tables.width::<BLOCKS>();
        let rows = turn.of(iterate.rows);
        let mut input = Input::new(iterate.forces, blocks, iterate.rows);
        if BLOCKS == 0 && !tables.is_direct {
            let width = tables.method.s().div_ceil(LANES);
            let product =
                Product { tiles: &self.projection, blocks: width, input, arrays: [coefficients], numbers: [] };
            product.each_of::<S, 0>(
                cpu,
                rows.clone(),
                #[inline(always)]
                |sum, _, []| [Some(sum)],
            );
            input = Input::new(coefficients, width, iterate.rows);
        }
        let arrays = [&mut *iterate.base, &mut *iterate.stages];
        if KIND == PLAIN {
            self.place_stages::<S, BLOCKS>(cpu, (&self.stages, blocks), (input, 1.0), rows, arrays);
            return 0.0;
        }
        let product = Product { tiles: &self.stages, blocks, input, arrays, numbers: [&self.scales, weights] };
        let mut largest = cpu.splat(0.0);
        product.each_of::<S, BLOCKS>(
            cpu,
            rows,
            #[inline(always)]
            |sum, [base, old], [scale, weight]| {
                if KIND != MEASURE {
                    let factor = if KIND == MAGNIFY { MAGNIFICATION } else { ODDS };
                    let residual = sum.mul_add(cpu.splat(scale), base - old);
                    largest = largest.max(residual.abs() * weight);
                    let shifted_base = residual.mul_add(cpu.splat(factor - 1.0), base);
                    [Some(shifted_base), Some(residual.mul_add(cpu.splat(factor), old))]
                } else {
                    let stage = sum.mul_add(cpu.splat(scale), base);
                    largest = largest.max((stage - old).abs() * weight);
                    [None, Some(stage)]
                }
            },
        );
        largest.largest()
    }
}
