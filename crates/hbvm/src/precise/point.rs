//! A point of a run, and the measurement of how much rounding there moves a function.

use super::lanes::{Block, entry};
use super::machine::Points;
use crate::numeric::simd::LANES;
use crate::numeric::{DoubleDouble, jitter};

/// The relative error of a few operations on double-doubles.
pub(super) const ROUND_OFF: f64 = f64::EPSILON * f64::EPSILON / 2.0;
/// The relative size of a probe's displacements: far above round-off, and so small that every function is linear in them.
const DISPLACEMENT: f64 = 1e-24;

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) t: DoubleDouble,
    pub(super) y: Vec<DoubleDouble>,
    /// What forces and a drive have added to H so far.
    pub(super) work: DoubleDouble,
}

impl Points {
    /// One block, which has (t, y) in its first lane. In the others each number is displaced at random, by a fixed share of itself.
    pub(super) fn probe(&mut self, t: DoubleDouble, y: &[DoubleDouble]) {
        let around = |value: DoubleDouble, number: usize| {
            let shift = |lane: usize| DISPLACEMENT * value.high * jitter((number * LANES + lane) as u64);
            Block::from_fn(|lane| if lane == 0 { value } else { value + shift(lane) })
        };
        self.times = vec![around(t, y.len())];
        self.states.reshape(y.len(), 1);
        y.iter().enumerate().for_each(|(variable, &value)| self.states[variable][0] = around(value, variable));
    }
}

/// From the values of f at a probe, about |f| + Σ|xᵢ·∂f/∂xᵢ|. The rounding of f and of its arguments xᵢ moves f by
/// `ROUND_OFF` times that, even where its terms cancel.
pub(super) fn size_of_terms(row: &[Block]) -> f64 {
    let value = entry(row, 0);
    let changes = (1..LANES).map(|lane| (entry(row, lane) - value).high.abs());
    value.high.abs() + changes.fold(0.0, f64::max) / DISPLACEMENT
}
