//! Products of tables with lanes, to about 22 digits.
//!
//! Each factor is split into a short part on a grid, and a rest. The short parts have so few bits that their
//! products and sums are exact in `f64`. The rests are a millionth as large, and so is their round-off.

use super::double_double::DoubleDouble;
use super::matrix::Tile;
use super::simd::{Cpu, LANES, Lanes, Simd, Vector};
use super::smaller;

/// The entries of a table, which are at most about 1, are cut at 2⁻²².
const GRID_OF_TABLES: f64 = (1 << 22) as f64;
/// Adding so many times the largest of some numbers, and taking it away again, leaves 26 bits of that one.
const SHORTENER: f64 = (1 << 28) as f64;

/// Numbers in two parts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parts<T> {
    pub(crate) short: T,
    pub(crate) rest: T,
}

impl Parts<Lanes> {
    /// Of a table's entries. Lanes without one hold 0.
    pub(crate) fn of_entries(entry: impl Fn(usize) -> Option<DoubleDouble>) -> Self {
        let entry = |lane| entry(lane).unwrap_or_default();
        let short = Lanes::from_fn(|lane| (entry(lane).high * GRID_OF_TABLES).round() / GRID_OF_TABLES);
        Self { short, rest: Lanes::from_fn(|lane| (entry(lane) - short.0[lane]).high) }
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

/// One block of the vector that a matrix multiplies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factors {
    pub(crate) parts: Parts<Lanes>,
    pub(crate) whole: Lanes,
}

pub(crate) struct ExactMatrix {
    tiles: Vec<Parts<Tile>>,
}

impl ExactMatrix {
    pub(crate) fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> DoubleDouble) -> Self {
        let tile = |first_row: usize, first_column: usize| {
            let columns: [_; LANES] = std::array::from_fn(|offset| {
                let column = first_column + offset;
                Parts::of_entries(|lane| {
                    (first_row + lane < rows && column < columns).then(|| entry(first_row + lane, column))
                })
            });
            Parts { short: columns.map(|column| column.short), rest: columns.map(|column| column.rest) }
        };
        let corners =
            (0..rows).step_by(LANES).flat_map(|row| (0..columns).step_by(LANES).map(move |column| (row, column)));
        Self { tiles: corners.map(|(row, column)| tile(row, column)).collect() }
    }

    /// So many blocks of the product, from the `first` on.
    #[inline(always)]
    pub(crate) fn times<S: Simd, const BLOCKS: usize>(
        &self,
        cpu: Cpu<S>,
        first: usize,
        factors: &[Factors],
    ) -> [Parts<Vector<S>>; BLOCKS] {
        let width = factors.len();
        let mut sums = [Parts { short: cpu.splat(0.0), rest: cpu.splat(0.0) }; BLOCKS];
        for (across, factors) in factors.iter().enumerate() {
            let mut tiles = [&self.tiles[across]; BLOCKS];
            for (block, tile) in tiles.iter_mut().enumerate() {
                *tile = &self.tiles[(first + block) * width + across];
            }
            for column in 0..LANES {
                let short = cpu.splat(factors.parts.short.0[column]);
                let rest = cpu.splat(factors.parts.rest.0[column]);
                let whole = cpu.splat(factors.whole.0[column]);
                for (sums, tile) in sums.iter_mut().zip(&tiles) {
                    let entries = cpu.load(&tile.short[column]);
                    sums.short = entries.mul_add(short, sums.short);
                    sums.rest = cpu.load(&tile.rest[column]).mul_add(whole, entries.mul_add(rest, sums.rest));
                }
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::jitter;
    use crate::numeric::simd::dispatch;

    #[test]
    fn a_product_has_twenty_digits() {
        let entry = |row: usize, column: usize| DoubleDouble::from(1.0) / (3 + row + column) as f64;
        let values = Lanes::from_fn(|lane| 1e100 * jitter(lane as u64));
        let mut product = Parts::<Lanes>::default();
        dispatch!(cpu => {
            let mut factors = Factors { whole: values, ..Factors::default() };
            let parts = Shortener::new(cpu.load(&values).abs()).split(cpu.load(&values));
            parts.short.store(&mut factors.parts.short);
            parts.rest.store(&mut factors.parts.rest);
            let [parts] = ExactMatrix::new(LANES, LANES, entry).times(cpu, 0, &[factors]);
            parts.short.store(&mut product.short);
            parts.rest.store(&mut product.rest);
        });
        for row in 0..LANES {
            let expected: DoubleDouble = (0..LANES).map(|column| entry(row, column) * values.0[column]).sum();
            assert!((expected - product.short.0[row] - product.rest.0[row]).high.abs() < 1e-20 * 1e100);
        }
    }
}
