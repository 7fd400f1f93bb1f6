//! A small matrix of the method, applied to each component of a system. The values of one component at eight nodes
//! share a vector, so a product takes only broadcasts and fused multiply-adds, and no sum across lanes.

use super::DoubleDouble;
use super::simd::{Cpu, LANES, Lanes, Simd, Vector, dispatch};

/// An 8×8 block of a matrix, by columns.
pub(crate) type Tile = [Lanes; LANES];

/// A matrix in double-double, padded with zeros to whole tiles, which are stored by rows. `high` has the rounded
/// entries and `low` their remainders. Without those, every step would make the same error, and H would drift.
#[derive(Clone, Default)]
pub(crate) struct Matrix {
    pub(super) high: Vec<Tile>,
    pub(super) low: Vec<Tile>,
    rows: usize,
    columns: usize,
}

/// The vectors that a matrix is applied to, one for each of the system's `rows`. Entries 8b to 8b + 7 of a row's vector
/// are at `lanes[b·rows + row]`.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(super) lanes: &'a [Lanes],
    pub(super) blocks: usize,
    pub(super) rows: usize,
}

impl<'a> Input<'a> {
    #[inline(always)]
    pub(crate) fn new(lanes: &'a [Lanes], blocks: usize, rows: usize) -> Self {
        Self { lanes: &lanes[..blocks * rows], blocks, rows }
    }
}

impl Matrix {
    pub(crate) fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> DoubleDouble) -> Self {
        let across = columns.div_ceil(LANES);
        let zeros = vec![[Lanes::ZERO; LANES]; rows.div_ceil(LANES) * across];
        let mut matrix = Self { high: zeros.clone(), low: zeros, rows, columns };
        for row in 0..rows {
            for column in 0..columns {
                let tile = row / LANES * across + column / LANES;
                let value = entry(row, column);
                matrix.high[tile][column % LANES].0[row % LANES] = value.high;
                matrix.low[tile][column % LANES].0[row % LANES] = value.low;
            }
        }
        matrix
    }

    #[inline(always)]
    pub(crate) fn entry(&self, row: usize, column: usize) -> DoubleDouble {
        let part = |tiles: &[Tile]| tiles[row / LANES * self.width() + column / LANES][column % LANES].0[row % LANES];
        DoubleDouble { high: part(&self.high), low: part(&self.low) }
    }

    /// The matrix product in double-double. If `self` has more columns than `other` has rows, the rest are ignored.
    pub(crate) fn times(&self, other: &Self) -> Self {
        let zeros = vec![[Lanes::ZERO; LANES]; self.height() * other.width()];
        let mut product = Self { high: zeros.clone(), low: zeros, rows: self.rows, columns: other.columns };
        dispatch!(cpu => for block in 0..self.height() {
            for column in 0..other.columns {
                let mut high = cpu.splat(0.0);
                let mut low = high;
                for inner in 0..other.rows {
                    let tile = block * self.width() + inner / LANES;
                    let own = cpu.load(&self.high[tile][inner % LANES]);
                    let factor = other.entry(inner, column);
                    let term = own * factor.high;
                    let sum = high + term;
                    let part_of_term = sum - high;
                    low = low + ((high - (sum - part_of_term)) + (term - part_of_term));
                    low = low + own.mul_add(cpu.splat(factor.high), -term);
                    low = low + (own * factor.low + cpu.load(&self.low[tile][inner % LANES]) * factor.high);
                    high = sum;
                }
                let tile = block * other.width() + column / LANES;
                (high + low).store(&mut product.high[tile][column % LANES]);
                (low - (high + low - high)).store(&mut product.low[tile][column % LANES]);
            }
        });
        product
    }

    /// The rounded entries.
    #[inline(always)]
    pub(crate) fn tiles(&self) -> &[Tile] {
        &self.high
    }

    /// The number of tiles across.
    pub(crate) fn width(&self) -> usize {
        self.columns.div_ceil(LANES)
    }

    /// The number of tiles down.
    pub(crate) fn height(&self) -> usize {
        self.rows.div_ceil(LANES)
    }

    /// Eight entries, the given `block`, of the product with one row's vector. It uses only the rounded entries.
    #[inline(always)]
    pub(crate) fn rounded<S: Simd>(&self, cpu: Cpu<S>, block: usize, input: Input, row: usize) -> Vector<S> {
        row_product(cpu, &self.high, block, input, row)
    }

    /// Like [`rounded`](Self::rounded), with the remainders of the entries. Their terms are summed first. Added to a
    /// rounded sum they would always be lost, while as the addend of a fused multiply-add they shift its rounding by
    /// the right amount on average.
    #[inline(always)]
    pub(crate) fn unbiased<S: Simd>(&self, cpu: Cpu<S>, block: usize, input: Input, row: usize) -> Vector<S> {
        const HALF: usize = LANES / 2;
        let zero = cpu.splat(0.0);
        if self.columns <= HALF {
            let small = product::<S, HALF>(cpu, &self.low, block, input, row, zero);
            return product::<S, HALF>(cpu, &self.high, block, input, row, small);
        }
        let small = product::<S, LANES>(cpu, &self.low, block, input, row, zero);
        product::<S, LANES>(cpu, &self.high, block, input, row, small)
    }

    /// Writes the entries times 1 + `dither` to `tiles`, each rounded once. As the dither varies, an entry is rounded
    /// up or down at random and is right on average, so products need no remainders.
    pub(super) fn dither(&self, dither: f64, tiles: &mut [Tile]) {
        dispatch!(cpu => for (dithered, (high, low)) in tiles.iter_mut().zip(self.high.iter().zip(&self.low)) {
            for column in 0..LANES {
                let high = cpu.load(&high[column]);
                (high + high.mul_add(cpu.splat(dither), cpu.load(&low[column]))).store(&mut dithered[column]);
            }
        });
    }
}

/// Eight entries, the given `block`, of the product of `tiles` with one row's vector.
#[inline(always)]
pub(crate) fn row_product<S: Simd>(cpu: Cpu<S>, tiles: &[Tile], block: usize, input: Input, row: usize) -> Vector<S> {
    product::<S, LANES>(cpu, tiles, block, input, row, cpu.splat(-0.0))
}

/// `start` plus the [`row_product`] with only the first `COLUMNS` columns of each tile.
#[inline(always)]
fn product<S: Simd, const COLUMNS: usize>(
    cpu: Cpu<S>,
    tiles: &[Tile],
    block: usize,
    input: Input,
    row: usize,
    start: Vector<S>,
) -> Vector<S> {
    // Two chains of sums halve the latency.
    let mut even = start;
    let mut odd = cpu.splat(-0.0);
    for (across, tile) in tiles[block * input.blocks..][..input.blocks].iter().enumerate() {
        let factors = &input.lanes[across * input.rows + row].0;
        for pair in 0..COLUMNS / 2 {
            let column = 2 * pair;
            even = cpu.load(&tile[column]).mul_add(cpu.splat(factors[column]), even);
            odd = cpu.load(&tile[column + 1]).mul_add(cpu.splat(factors[column + 1]), odd);
        }
    }
    even + odd
}
