//! The numbers of tables. They are no part of the data or of the code, so all copies of a model share them.

use std::sync::Arc;

/// An array that the functions `fetch` and `locate` find by its key.
#[derive(Clone)]
pub struct Store {
    /// The [`checksum`] of the numbers.
    pub key: u64,
    /// The coefficients of a spline, the points of an axis, or its B-splines.
    pub numbers: Arc<Vec<f64>>,
}

impl Store {
    /// Computes the key.
    pub fn new(numbers: Vec<f64>) -> Self {
        Self { key: checksum(0, &numbers), numbers: Arc::new(numbers) }
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "Store({}, {} numbers)", self.key, self.numbers.len())
    }
}

/// Adds `numbers` to the checksum `seed`. It has 52 bits, so that an `f64` holds it. Checkpoints depend on it, so it must not change.
pub fn checksum(seed: u64, numbers: &[f64]) -> u64 {
    let mix = |sum: u64, bits: u64| {
        let product = (sum ^ bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        product ^ product >> 29
    };
    mix(numbers.iter().fold(!seed, |sum, number| mix(sum, number.to_bits())), numbers.len() as u64) >> 12
}

/// The cell between increasing `points` in which `x` lies, or the nearest one.
pub fn cell_among(points: &[f64], x: f64) -> usize {
    points.partition_point(|&point| point <= x).min(points.len().saturating_sub(1)).saturating_sub(1)
}
