//! The sweep that begins magnification, free of round-off.
//!
//! In a long step the terms of a stage are far larger than the stage, and their rounding would move H by
//! (hω)³ε. This residual has none, and what the later sweeps add is divided by the magnification.

use super::attempt::Attempt;
use super::magnification::MAGNIFICATION;
use super::workspace::Workspace;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, Vector, fetch_ahead};
use crate::numeric::{Factors, Parts, Shortener};
use crate::step::tables::Split;

/// The memory for one row: its forces, and its coefficients if the product goes through them.
#[derive(Default)]
pub(super) struct Residual {
    forces: Vec<Factors>,
    coefficients: Vec<Factors>,
}

/// The stages of one row are start + c·drift + scale·sum. Each pair is a number and what rounding has left out.
struct Row {
    start: (f64, f64),
    drift: (f64, f64),
    scale: (f64, f64),
}

impl Row {
    #[inline(always)]
    fn new(attempt: &Attempt, lever: f64, rows: usize, row: usize) -> Self {
        let Attempt { from, h, .. } = *attempt;
        let times_lever =
            |(high, low): (f64, f64)| (lever * high, lever.mul_add(low, lever.mul_add(high, -lever * high)));
        let entry = |i: usize| (from.y[i], from.compensation[i]);
        let momentum = if rows + row < from.y.len() { entry(rows + row) } else { (0.0, 0.0) };
        Self { start: entry(row), drift: times_lever(momentum), scale: times_lever((h, 0.0)) }
    }

    /// Magnifies the residual of one block, and gives it. The base is shifted so that a sweep would give the new stages.
    #[inline(always)]
    fn magnify<S: Simd>(
        &self,
        cpu: Cpu<S>,
        nodes: &Split,
        sum: Parts<Vector<S>>,
        [base, stages]: [&mut Lanes; 2],
    ) -> Vector<S> {
        let old = cpu.load(stages);
        let node = cpu.load(&nodes.high);
        let scale = cpu.splat(self.scale.0);
        let drifted = node * self.drift.0;
        let small = node.mul_add(cpu.splat(self.drift.0), -drifted) + self.start.1;
        let small = node.mul_add(cpu.splat(self.drift.1), cpu.load(&nodes.low).mul_add(cpu.splat(self.drift.0), small));
        let small = sum.rest.mul_add(scale, sum.short.mul_add(cpu.splat(self.scale.1), small));
        let residual = sum.short.mul_add(scale, drifted) - (old - self.start.0) + small;
        let new = residual.mul_add(cpu.splat(MAGNIFICATION), old);
        (-(sum.short + sum.rest)).mul_add(scale, new).store(base);
        new.store(stages);
        residual
    }
}

impl Residual {
    /// Makes a sweep with the residual magnified, and returns the largest residual times its row's weight.
    /// `GROUP` blocks are found at once: all `BLOCKS`, or one if that is 0.
    #[inline(always)]
    pub(super) fn magnify<S: Simd, const BLOCKS: usize, const GROUP: usize>(
        &mut self,
        cpu: Cpu<S>,
        attempt: &Attempt,
        weights: &[f64],
        space: &mut Workspace,
    ) -> f64 {
        let tables = attempt.tables;
        let form = space.system.form;
        let rows = weights.len();
        let blocks = attempt.blocks::<BLOCKS>();
        let [forces, base, stages] = [&mut *space.forces, &mut *space.base, &mut *space.stages];
        let mut largest = cpu.splat(0.0);
        self.forces.resize(tables.blocks, Factors::default());
        for (row, &weight) in weights.iter().enumerate() {
            let mut magnitudes = cpu.splat(0.0);
            for block in 0..blocks {
                fetch_ahead(forces, block * rows + row);
                fetch_ahead(stages, block * rows + row);
                magnitudes = magnitudes.max(cpu.load(&forces[block * rows + row]).abs());
            }
            let shortener = Shortener::new(magnitudes);
            for (block, factors) in self.forces[..blocks].iter_mut().enumerate() {
                let force = cpu.load(&forces[block * rows + row]);
                keep(shortener.split(force), force, factors);
            }
            let mut factors = &self.forces;
            if BLOCKS == 0 && !tables.is_direct {
                self.coefficients.resize(tables.method.s().div_ceil(LANES), Factors::default());
                for (block, factors) in self.coefficients.iter_mut().enumerate() {
                    // No coefficient is larger than the largest force.
                    let [sum] = tables.exact_projection.times(cpu, block, &self.forces);
                    let parts = shortener.split(sum.short);
                    keep(Parts { rest: parts.rest + sum.rest, ..parts }, sum.short + sum.rest, factors);
                }
                factors = &self.coefficients;
            }

            let own = Row::new(attempt, form.lever(row, attempt.h), rows, row);
            for group in 0..blocks / GROUP {
                let sums = tables.exact_stages.times::<S, GROUP>(cpu, group * GROUP, factors);
                for (offset, &sum) in sums.iter().enumerate() {
                    let block = group * GROUP + offset;
                    let entries = [&mut base[block * rows + row], &mut stages[block * rows + row]];
                    largest = largest.max(own.magnify(cpu, &tables.nodes[block], sum, entries).abs() * weight);
                }
            }
        }
        largest.largest()
    }
}

#[inline(always)]
fn keep<S: Simd>(parts: Parts<Vector<S>>, whole: Vector<S>, factors: &mut Factors) {
    parts.short.store(&mut factors.parts.short);
    parts.rest.store(&mut factors.parts.rest);
    whole.store(&mut factors.whole);
}
