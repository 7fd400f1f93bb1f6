//! The sweep that begins magnification, free of round-off.
//!
//! In a long step the terms of a stage are far larger than the stage, and their rounding would move H by
//! (hω)³ε. This residual has none, and what the later sweeps add is divided by the magnification.

use super::equations::{Equations, Line};
use super::magnification::MAGNIFICATION;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, Vector, dispatch};
use crate::numeric::{Factors, Parts, Rows, Shortener};
use crate::step::tables::Split;

/// The memory for one row: its forces, and its coefficients if the product goes through them.
#[derive(Default)]
pub(super) struct Residual {
    forces: Vec<Factors>,
    coefficients: Vec<Factors>,
}

impl Residual {
    /// Makes a sweep with the residual magnified, and returns the largest residual times its row's weight.
    pub(super) fn magnify(&mut self, equations: &Equations, rows: &mut Rows) -> f64 {
        let tables = equations.tables;
        self.forces.resize(tables.blocks, Factors::default());
        self.coefficients.resize(tables.method.s().div_ceil(LANES), Factors::default());
        let Rows { gains, stages, forces, base } = rows;
        let lines = equations.lines();
        let stride = gains.len();
        dispatch!(cpu => {
            let mut largest = cpu.splat(0.0);
            for (row, gain) in gains[..equations.rows()].iter().enumerate() {
                let factors = self.split_row(cpu, equations, &forces[row..], stride);
                let line = lines.of(row);
                let scale = DoubleDouble::from(equations.h).scaled(line.lever);
                for (block, nodes) in tables.nodes.iter().enumerate() {
                    let mut sum = tables.exact_stages.times(cpu, block, factors);
                    sum.rest = (sum.short + sum.rest).mul_add(cpu.splat(-equations.excess_of_forces()), sum.rest);
                    let place = block * stride + row;
                    let old = cpu.load(&stages[place]);
                    let residual = residual(cpu, &line, nodes, scale, sum, old);
                    let new = residual.mul_add(cpu.splat(MAGNIFICATION), old);
                    new.store(&mut stages[place]);
                    // With this base, a sweep would give the new stages.
                    (-(sum.short + sum.rest)).mul_add(cpu.splat(scale.high), new).store(&mut base[place]);
                    largest = largest.max(residual.abs() * gain.weight);
                }
            }
            largest.largest()
        })
    }

    /// What the table of the stages multiplies, in parts: the first row of `forces`, or its coefficients.
    #[inline(always)]
    fn split_row<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        equations: &Equations,
        forces: &[Lanes],
        stride: usize,
    ) -> &[Factors] {
        let tables = equations.tables;
        let mut magnitudes = cpu.splat(0.0);
        for block in 0..tables.blocks {
            magnitudes = magnitudes.max(cpu.load(&forces[block * stride]).abs());
        }
        let shortener = Shortener::new(magnitudes);
        for (block, factors) in self.forces.iter_mut().enumerate() {
            let force = cpu.load(&forces[block * stride]);
            factors.store(shortener.split(force), force);
        }
        if tables.is_direct {
            return &self.forces;
        }
        for (block, factors) in self.coefficients.iter_mut().enumerate() {
            // No coefficient is larger than the largest force.
            let sum = tables.exact_projection.times(cpu, block, &self.forces);
            let parts = shortener.split(sum.short);
            factors.store(Parts { rest: parts.rest + sum.rest, ..parts }, sum.short + sum.rest);
        }
        &self.coefficients
    }
}

/// start + c·drift + scale·sum − old, with the large terms cancelled before any is rounded.
#[inline(always)]
fn residual<S: Simd>(
    cpu: Cpu<S>,
    line: &Line,
    nodes: &Split,
    scale: DoubleDouble,
    sum: Parts<Vector<S>>,
    old: Vector<S>,
) -> Vector<S> {
    let node = cpu.load(&nodes.high);
    let drift = cpu.splat(line.drift().high);
    let drifted = node * drift;
    let small = node.mul_add(drift, -drifted) + line.start.low;
    let small = node.mul_add(cpu.splat(line.drift().low), cpu.load(&nodes.low).mul_add(drift, small));
    let small = sum.rest.mul_add(cpu.splat(scale.high), sum.short.mul_add(cpu.splat(scale.low), small));
    sum.short.mul_add(cpu.splat(scale.high), drifted) - (old - line.start.high) + small
}
