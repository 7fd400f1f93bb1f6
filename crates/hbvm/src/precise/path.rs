//! The polynomial of a solved step. It has the order s, and the step's end the order 2s. So it is right to about half the
//! digits: enough to look for events and to draw, and as a first guess for a shorter step.

use super::lanes::{Block, Rows, for_lanes};
use super::machine::Points;
use super::point::Point;
use super::products::{Matrix, set_stages};
use crate::numeric::DoubleDouble;

pub(super) struct Path {
    pub(super) start: Point,
    pub(super) end: Point,
    pub(super) h: DoubleDouble,
    pub(super) s: usize,
    /// For each variable, the Legendre coefficients γⱼ of its rate.
    pub(super) coefficients: Rows,
}

impl Path {
    /// The share of the step that has passed at the time `t`.
    pub(super) fn share_at(&self, t: DoubleDouble) -> DoubleDouble {
        (t - self.start.t) / self.h
    }

    /// Sets `points` to those at these `shares` θ of the step: y₀ + h Σⱼ γⱼ ∫₀^θ Lⱼ.
    pub(super) fn sample(&self, shares: &[Block], points: &mut Points) {
        let integrals = Matrix::from_blocks(self.s, &integrals_of_legendre(shares, self.s));
        let mut sums = vec![Block::default(); shares.len()];
        points.times.resize(shares.len(), Block::default());
        set_stages(self.start.t, self.h, shares, &mut points.times);
        points.states.reshape(self.start.y.len(), shares.len());
        for ((coefficients, &start), states) in
            self.coefficients.iter().zip(&self.start.y).zip(points.states.iter_mut())
        {
            integrals.multiply(coefficients, &mut sums);
            set_stages(start, self.h, &sums, states);
        }
    }
}

/// For each block of shares θ, the integrals ∫₀^θ Lⱼ = (Lⱼ₊₁ − Lⱼ₋₁)/(4j + 2) for j < s.
fn integrals_of_legendre(shares: &[Block], s: usize) -> Vec<Block> {
    let mut values = Rows::default();
    values.reshape(s + 1, shares.len());
    values[0].fill(Block::splat(DoubleDouble::ONE));
    for_lanes!(values[1], (share = shares) => share + share - 1.0);
    let mut integrals = values.clone();
    integrals[0].copy_from_slice(shares);
    for j in 1..s {
        let degree = j as f64;
        for_lanes!(values[j + 1], (x = values[1], own = values[j], lower = values[j - 1]) => {
            (x * own * (2.0 * degree + 1.0) - lower * degree) / (degree + 1.0)
        });
        for_lanes!(integrals[j], (higher = values[j + 1], lower = values[j - 1]) => (higher - lower) / (4.0 * degree + 2.0));
    }
    (0..shares.len() * s).map(|at| integrals[at % s][at / s]).collect()
}
