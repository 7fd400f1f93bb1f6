//! Products of tables with lanes, to about 22 digits.
//!
//! Each factor is split into a short part on a grid, and a rest. The short parts have so few bits that their
//! products and sums are exact in `f64`. The rests are a millionth as large, and so is their round-off.

use super::matrix::{Matrix, Tile};
use super::simd::{Cpu, LANES, Lanes, Simd, Vector};
use super::smaller;

/// The entries of a table, which are at most about 1, are cut at 2⁻²² by adding this and taking it away again.
const GRID_OF_TABLES: f64 = 1.5 * (1 << 30) as f64;
/// Adding so many times the largest of some numbers, and taking it away again, leaves 26 bits of that one.
const SHORTENER: f64 = (1 << 28) as f64;

/// Numbers in two parts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parts<T> {
    pub(crate) short: T,
    pub(crate) rest: T,
}

impl Parts<Lanes> {
    /// Of a table's entries, each rounded and with its remainder.
    pub(crate) fn of_entries(high: &Lanes, low: &Lanes) -> Self {
        let short = Lanes(high.0.map(|entry| entry + GRID_OF_TABLES - GRID_OF_TABLES));
        Self { short, rest: Lanes::from_fn(|lane| high.0[lane] - short.0[lane] + low.0[lane]) }
    }
}

/// Cuts numbers to the grid that suits the largest of them.
#[derive(Clone, Copy)]
pub(crate) struct Shortener(f64);

impl Shortener {
    #[inline(always)]
    pub(crate) fn new<S: Simd>(magnitudes: Vector<S>) -> Self {
        Self(smaller(SHORTENER * magnitudes.largest(), f64::MAX / SHORTENER))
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

    /// One block of the product.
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
    use crate::numeric::double_double::DoubleDouble;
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
