//! A small matrix that multiplies the lanes of each row of a system: broadcasts and fused
//! multiply-adds, with no sum across lanes.

use super::double_double::DoubleDouble;
use super::simd::{Cpu, LANES, Lanes, Simd, Vector};

/// Eight columns of eight rows.
pub(crate) type Tile = [Lanes; LANES];

/// Padded with zeros to whole tiles. Each entry keeps what rounding to `f64` left out: without
/// that remainder every step would err the same way, and the energy would drift.
#[derive(Default)]
pub(crate) struct Matrix {
    high: Vec<Tile>,
    low: Vec<Tile>,
    columns: usize,
}

/// Blocks of lanes, each with all the rows of a system.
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
        let mut matrix = Self { high: zeros.clone(), low: zeros, columns };
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
            let (tile, value) = (row / LANES * across + column / LANES, entry(row, column));
            matrix.high[tile][column % LANES].0[row % LANES] = value.high;
            matrix.low[tile][column % LANES].0[row % LANES] = value.low;
        }
        matrix
    }

    /// The rounded entries.
    #[inline(always)]
    pub(crate) fn tiles(&self) -> &[Tile] {
        &self.high
    }

    /// One block of the product with a row of `input`, by the rounded entries.
    #[inline(always)]
    pub(crate) fn rounded<S: Simd>(&self, cpu: Cpu<S>, block: usize, input: Input, row: usize) -> Vector<S> {
        product::<S, LANES>(cpu, &self.high, block, input, row, cpu.splat(0.0))
    }

    /// The same with the remainders. They go in first: added to a rounded sum they would always be
    /// lost, while inside a fused multiply-add they move the rounding by the right amount on average.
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

    /// The entries times 1 + `dither`, each rounded once. As the dither varies, an entry is rounded
    /// up or down at random and is right on average, so products need no remainders.
    #[inline(always)]
    pub(crate) fn dithered<S: Simd>(&self, cpu: Cpu<S>, dither: f64, tiles: &mut Vec<Tile>) {
        tiles.resize(self.high.len(), [Lanes::ZERO; LANES]);
        let entries = self.high.as_flattened().iter().zip(self.low.as_flattened());
        for (dithered, (high, low)) in tiles.as_flattened_mut().iter_mut().zip(entries) {
            (cpu.load(high) + cpu.load(high).mul_add(cpu.splat(dither), cpu.load(low))).store(dithered);
        }
    }
}

/// With the first `COLUMNS` of each tile.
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
    let (mut even, mut odd) = (start, cpu.splat(0.0));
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
