//! The product of a matrix with all rows of a system, on which a step spends most of its time.
//!
//! The width of the matrix is not a constant, so that the loop over it stays a loop. Unrolled, its sums
//! would be sorted into long chains that wait for each other. `array::map` and `from_fn` are avoided: they
//! are not always inlined, and then hide the lengths of slices.

use super::matrix::{Input, Tile};
use super::simd::{Cpu, Lanes, ROWS_AHEAD, Simd, Vector, fetch_ahead};
use std::ops::Range;

/// For so many rows it pays to hold a single tile in registers.
const MANY_ROWS: usize = 8;

/// A loop that is sure to be unrolled, so that arrays which it indexes stay in registers.
macro_rules! unrolled {
    ($index:ident in [$($value:literal),*] $body:block) => {$({
        let $index: usize = $value;
        $body
    })*};
}

/// Gets one block of one row of a product, with its entries of the arrays and its numbers, and gives the
/// entries that change.
pub(crate) trait Take<S: Simd, const N: usize, const M: usize>:
    FnMut(Vector<S>, [Vector<S>; N], [f64; M]) -> [Option<Vector<S>>; N]
{
}

impl<S: Simd, const N: usize, const M: usize, F> Take<S, N, M> for F where
    F: FnMut(Vector<S>, [Vector<S>; N], [f64; M]) -> [Option<Vector<S>>; N]
{
}

/// A matrix times `input`, and what goes with each row of the result.
pub(crate) struct Product<'a, const N: usize, const M: usize> {
    pub(crate) tiles: &'a [Tile],
    /// The blocks of the matrix that are wanted.
    pub(crate) blocks: usize,
    pub(crate) input: Input<'a>,
    /// Laid out as the result is.
    pub(crate) arrays: [&'a mut [Lanes]; N],
    /// One number for each row.
    pub(crate) numbers: [&'a [f64]; M],
}

impl<const N: usize, const M: usize> Product<'_, N, M> {
    /// Shows `take` each block of each row of the product. `BLOCKS` is their number, or 0 for any.
    #[inline(always)]
    pub(crate) fn each<S: Simd, const BLOCKS: usize>(self, cpu: Cpu<S>, take: impl Take<S, N, M>) {
        let rows = 0..self.input.rows;
        self.each_of::<S, BLOCKS>(cpu, rows, take);
    }

    /// The same for some of the rows.
    #[inline(always)]
    pub(crate) fn each_of<S: Simd, const BLOCKS: usize>(
        mut self,
        cpu: Cpu<S>,
        rows: Range<usize>,
        mut take: impl Take<S, N, M>,
    ) {
        if BLOCKS == 1 && S::FUSES && !S::HAS_MANY_REGISTERS && self.input.blocks == 1 && rows.len() >= MANY_ROWS {
            // A copy cannot change with the result, and so may stay in registers.
            let tile = [self.tiles[0]];
            for row in rows.rev() {
                self.group_of_rows::<S, 1, 1>(cpu, &[&tile], [0, row], &mut take);
            }
            return;
        }
        if BLOCKS > 0 {
            return self.all_rows::<S, BLOCKS>(cpu, 0, rows, &mut take);
        }
        for pair in 0..self.blocks / 2 {
            self.all_rows::<S, 2>(cpu, 2 * pair, rows.clone(), &mut take);
        }
        if self.blocks % 2 == 1 {
            self.all_rows::<S, 1>(cpu, self.blocks - 1, rows, &mut take);
        }
    }

    /// The rows are taken backwards: a kernel runs forwards, so that each loop starts with what the other
    /// has left in the cache.
    #[inline(always)]
    fn all_rows<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        first_block: usize,
        rows: Range<usize>,
        take: &mut impl Take<S, N, M>,
    ) {
        let width = self.input.blocks;
        let mut tiles: [&[Tile]; BLOCKS] = [&[]; BLOCKS];
        for (block, tiles) in tiles.iter_mut().enumerate() {
            *tiles = &self.tiles[(first_block + block) * width..][..width];
        }
        let mut row = rows.end;
        while S::HAS_MANY_REGISTERS && row > rows.start + 1 {
            row -= 2;
            self.group_of_rows::<S, BLOCKS, 2>(cpu, &tiles, [first_block, row], take);
        }
        while row > rows.start {
            row -= 1;
            self.group_of_rows::<S, BLOCKS, 1>(cpu, &tiles, [first_block, row], take);
        }
    }

    /// Each column that is loaded serves a group of `ROWS` rows, and each factor all the blocks.
    #[inline(always)]
    fn group_of_rows<S: Simd, const BLOCKS: usize, const ROWS: usize>(
        &mut self,
        cpu: Cpu<S>,
        tiles: &[&[Tile]; BLOCKS],
        [first_block, first_row]: [usize; 2],
        take: &mut impl Take<S, N, M>,
    ) {
        let Input { lanes, blocks: width, rows } = self.input;
        if first_row >= ROWS_AHEAD {
            self.fetch::<BLOCKS, ROWS>([first_block, first_row]);
        }
        // The even and the odd columns have a sum each, which halves the latency.
        let mut sums = [[[cpu.splat(0.0); 2]; BLOCKS]; ROWS];
        for across in 0..width {
            let mut factors = [&Lanes::ZERO; ROWS];
            for (row, factors) in factors.iter_mut().enumerate() {
                *factors = &lanes[across * rows + first_row + row];
            }
            unrolled!(column in [0, 1, 2, 3, 4, 5, 6, 7] {
                for (sums, factors) in sums.iter_mut().zip(factors) {
                    let factor = cpu.splat(factors.0[column]);
                    for (sums, tiles) in sums.iter_mut().zip(tiles) {
                        sums[column % 2] = cpu.load(&tiles[across][column]).mul_add(factor, sums[column % 2]);
                    }
                }
            });
        }
        unrolled!(row in [0, 1] {
            if let Some(sums) = sums.get(row) {
                let mut own_numbers = [0.0; M];
                for (own, numbers) in own_numbers.iter_mut().zip(&self.numbers) {
                    *own = numbers[first_row + row];
                }
                unrolled!(block in [0, 1, 2] {
                    if let Some(&[even, odd]) = sums.get(block) {
                        let place = (first_block + block) * rows + first_row + row;
                        let mut entries = [cpu.splat(0.0); N];
                        for (entry, array) in entries.iter_mut().zip(&self.arrays) {
                            *entry = cpu.load(&array[place]);
                        }
                        for (changed, array) in take(even + odd, entries, own_numbers).iter().zip(&mut self.arrays) {
                            if let Some(entry) = changed {
                                entry.store(&mut array[place]);
                            }
                        }
                    }
                });
            }
        });
    }

    /// Starts to fetch what is needed `ROWS_AHEAD` rows further down.
    #[inline(always)]
    fn fetch<const BLOCKS: usize, const ROWS: usize>(&self, [first_block, first_row]: [usize; 2]) {
        let Input { lanes, rows, .. } = self.input;
        for block in first_block..first_block + BLOCKS {
            for row in first_row..first_row + ROWS {
                let behind = (block * rows + row).wrapping_sub(2 * ROWS_AHEAD);
                fetch_ahead(lanes, behind);
                self.arrays.iter().for_each(|array| fetch_ahead(array, behind));
            }
        }
    }
}
