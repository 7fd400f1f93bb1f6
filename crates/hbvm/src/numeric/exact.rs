//! Products of the method's tables with vectors, to about 22 digits, by error-free splitting.
//!
//! Each factor x is split into a *short* part (x + C) − C, which lies on a grid set by the large constant C, and the
//! *rest*. The short parts have so few bits that their products, and the sums of those, are exact in `f64`. The rests
//! are a millionth as large, and so is the round-off of their products.

use super::matrix::{Matrix, Tile};
use super::simd::{Cpu, LANES, Lanes, Simd, Vector};
use super::smaller;

/// The C for the entries of a table, which are at most about 1. Its grid is 2⁻²².
const TABLE_SPLITTER: f64 = 1.5 * (1 << 30) as f64;
/// The C for a vector, in units of its largest entry. The short part of that entry has at most 26 bits.
const VECTOR_SPLITTER: f64 = (1 << 28) as f64;

/// Numbers split as `short + rest`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parts<T> {
    pub(crate) short: T,
    pub(crate) rest: T,
}

impl Parts<Lanes> {
    /// Splits the entries of a table, given as the double-doubles `high + low`.
    pub(crate) fn of_entries(high: &Lanes, low: &Lanes) -> Self {
        let short = Lanes(high.0.map(|entry| entry + TABLE_SPLITTER - TABLE_SPLITTER));
        Self { short, rest: Lanes::from_fn(|lane| high.0[lane] - short.0[lane] + low.0[lane]) }
    }
}

/// Splits the entries of one vector on a common grid, which suits the largest of them.
#[derive(Clone, Copy)]
pub(crate) struct Shortener(f64);

impl Shortener {
    #[inline(always)]
    pub(crate) fn new<S: Simd>(magnitudes: Vector<S>) -> Self {
        Self(smaller(VECTOR_SPLITTER * magnitudes.largest(), f64::MAX / VECTOR_SPLITTER))
    }

    #[inline(always)]
    pub(crate) fn split<S: Simd>(self, values: Vector<S>) -> Parts<Vector<S>> {
        let short = values + self.0 - self.0;
        Parts { short, rest: values - short }
    }
}

/// One block of a vector, whole and in its parts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factors {
    pub(crate) parts: Parts<Lanes>,
    pub(crate) whole: Lanes,
}

impl Factors {
    #[inline(always)]
    pub(crate) fn store<S: Simd>(&mut self, parts: Parts<Vector<S>>, whole: Vector<S>) {
        parts.short.store(&mut self.parts.short);
        parts.rest.store(&mut self.parts.rest);
        whole.store(&mut self.whole);
    }
}

pub(crate) struct ExactMatrix {
    tiles: Vec<Parts<Tile>>,
}

impl ExactMatrix {
    pub(crate) fn new(matrix: &Matrix) -> Self {
        let tile = |(high, low): (&Tile, &Tile)| {
            let columns: [_; LANES] = std::array::from_fn(|column| Parts::of_entries(&high[column], &low[column]));
            Parts { short: columns.map(|column| column.short), rest: columns.map(|column| column.rest) }
        };
        Self { tiles: matrix.high.iter().zip(&matrix.low).map(tile).collect() }
    }

    /// Eight entries, the given `block`, of the product with a vector. The short part is exact.
    #[inline(always)]
    pub(crate) fn times<S: Simd>(&self, cpu: Cpu<S>, block: usize, factors: &[Factors]) -> Parts<Vector<S>> {
        // Each of the three products has its own sum, so that none waits for another.
        let [mut exact, mut with_rest_of_factor, mut with_rest_of_entry] = [cpu.splat(0.0); 3];
        for (tile, factors) in self.tiles[block * factors.len()..].iter().zip(factors) {
            for column in 0..LANES {
                let entries = cpu.load(&tile.short[column]);
                exact = entries.mul_add(cpu.splat(factors.parts.short.0[column]), exact);
                with_rest_of_factor = entries.mul_add(cpu.splat(factors.parts.rest.0[column]), with_rest_of_factor);
                with_rest_of_entry =
                    cpu.load(&tile.rest[column]).mul_add(cpu.splat(factors.whole.0[column]), with_rest_of_entry);
            }
        }
        Parts { short: exact, rest: with_rest_of_factor + with_rest_of_entry }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::DoubleDouble;
    use crate::numeric::jitter;
    use crate::numeric::simd::dispatch;

    #[test]
    fn a_product_has_twenty_digits() {
        let entry = |row: usize, column: usize| DoubleDouble::from(1.0) / (3 + row + column) as f64;
        let values = Lanes::from_fn(|lane| 1e100 * jitter(lane as u64));
        let mut product = Parts::<Lanes>::default();
        dispatch!(cpu => {
            let mut factors = Factors::default();
            let values = cpu.load(&values);
            factors.store(Shortener::new(values.abs()).split(values), values);
            let parts = ExactMatrix::new(&Matrix::new(LANES, LANES, entry)).times(cpu, 0, &[factors]);
            parts.short.store(&mut product.short);
            parts.rest.store(&mut product.rest);
        });
        for row in 0..LANES {
            let expected: DoubleDouble = (0..LANES).map(|column| entry(row, column) * values.0[column]).sum();
            assert!((expected - product.short.0[row] - product.rest.0[row]).high.abs() < 1e-20 * 1e100);
        }
    }
}
