//! The product of a matrix with all rows of a system, on which a step spends most of its time.
//!
//! The loop over the rows has no branch and checks no bounds, since all its slices are cut to one length
//! first. With a branch among the sums, the compiler moves them past it, and spills what they read.
//! `array::map` and `from_fn` are avoided too: they are not always inlined, and then hide those lengths.

use super::matrix::{Input, Tile};
use super::simd::{Cpu, Lanes, ROWS_AHEAD, Simd, Vector, fetch};

const MOST_BLOCKS: usize = 3;
const MOST_ARRAYS: usize = 2;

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
    /// Shows `take` each block of each row of the product.
    /// `BLOCKS` and `WIDTH` are the blocks of the result and of the input, so that loops unroll; or 0, for any.
    #[inline(always)]
    pub(crate) fn each<S: Simd, const BLOCKS: usize, const WIDTH: usize>(
        mut self,
        cpu: Cpu<S>,
        mut take: impl Take<S, N, M>,
    ) {
        if BLOCKS > 0 {
            return self.all_rows::<S, BLOCKS, WIDTH>(cpu, 0, &mut take);
        }
        for pair in 0..self.blocks / 2 {
            self.all_rows::<S, 2, WIDTH>(cpu, 2 * pair, &mut take);
        }
        if self.blocks % 2 == 1 {
            self.all_rows::<S, 1, WIDTH>(cpu, self.blocks - 1, &mut take);
        }
    }

    #[inline(always)]
    fn all_rows<S: Simd, const BLOCKS: usize, const WIDTH: usize>(
        &mut self,
        cpu: Cpu<S>,
        first_block: usize,
        take: &mut impl Take<S, N, M>,
    ) {
        let rows = self.input.rows;
        let paired = if S::HAS_MANY_REGISTERS { rows - rows % 2 } else { 0 };
        if paired > 0 {
            self.groups_of_rows::<S, BLOCKS, WIDTH, 2>(cpu, [first_block, 0], paired / 2, take);
        }
        if paired < rows {
            self.groups_of_rows::<S, BLOCKS, WIDTH, 1>(cpu, [first_block, paired], rows - paired, take);
        }
    }

    /// Each column that is loaded serves a group of `ROWS` rows, and each factor all the blocks. The groups are
    /// taken backwards: a kernel runs forwards, so that each loop starts with what the other has left in the cache.
    #[inline(always)]
    fn groups_of_rows<S: Simd, const BLOCKS: usize, const WIDTH: usize, const ROWS: usize>(
        &mut self,
        cpu: Cpu<S>,
        [first_block, first_row]: [usize; 2],
        groups: usize,
        take: &mut impl Take<S, N, M>,
    ) {
        let Input { lanes, blocks, rows } = self.input;
        let width = if WIDTH > 0 { WIDTH } else { blocks };
        let tiles = &self.tiles[first_block * width..][..BLOCKS * width];
        let mut inputs: [&[[Lanes; ROWS]]; WIDTH] = [&[]; WIDTH];
        unrolled!(across in [0, 1, 2] {
            if let Some(input) = inputs.get_mut(across) {
                *input = &lanes[across * rows + first_row..].as_chunks().0[..groups];
            }
        });
        let mut numbers: [&[[f64; ROWS]]; M] = [&[]; M];
        for (grouped, all) in numbers.iter_mut().zip(&self.numbers) {
            *grouped = &all[first_row..].as_chunks().0[..groups];
        }
        let mut arrays: [[&mut [[Lanes; ROWS]]; MOST_BLOCKS]; MOST_ARRAYS] =
            [[&mut [], &mut [], &mut []], [&mut [], &mut [], &mut []]];
        for (grouped, all) in arrays.iter_mut().zip(&mut self.arrays) {
            let mut rest = &mut all[first_block * rows..];
            for grouped in &mut grouped[..BLOCKS] {
                let block;
                (block, rest) = rest.split_at_mut(rows);
                *grouped = &mut block[first_row..].as_chunks_mut().0[..groups];
            }
        }

        for group in (0..groups).rev() {
            if let Some(later) = group.checked_sub(ROWS_AHEAD / ROWS) {
                unrolled!(block in [0, 1, 2] {
                    if let Some(input) = inputs.get(block) {
                        fetch_all(&input[later]);
                    }
                    for array in &arrays[..N] {
                        if let Some(block) = array[..BLOCKS].get(block) {
                            fetch_all(&block[later]);
                        }
                    }
                });
            }
            // The even and the odd columns have a sum each, which halves the latency.
            let mut sums = [[[cpu.splat(0.0); 2]; BLOCKS]; ROWS];
            if WIDTH == 0 {
                for across in 0..width {
                    add_tiles(
                        cpu,
                        &mut sums,
                        (tiles, width, across),
                        &lanes[across * rows + first_row..].as_chunks().0[group],
                    );
                }
            }
            unrolled!(across in [0, 1, 2] {
                if let Some(input) = inputs.get(across) {
                    add_tiles(cpu, &mut sums, (tiles, width, across), &input[group]);
                }
            });
            unrolled!(row in [0, 1] {
                unrolled!(block in [0, 1, 2] {
                    if let Some(&[even, odd]) = sums.get(row).and_then(|sums| sums.get(block)) {
                        let mut entries = [cpu.splat(0.0); N];
                        for (entry, array) in entries.iter_mut().zip(&arrays) {
                            *entry = cpu.load(&array[block][group][row]);
                        }
                        let mut own_numbers = [0.0; M];
                        for (own, numbers) in own_numbers.iter_mut().zip(&numbers) {
                            *own = numbers[group][row];
                        }
                        for (changed, array) in take(even + odd, entries, own_numbers).iter().zip(&mut arrays) {
                            if let Some(entry) = changed {
                                entry.store(&mut array[block][group][row]);
                            }
                        }
                    }
                });
            });
        }
    }
}

/// Adds the product of one column of tiles, which lies `across` a matrix so many tiles wide.
#[inline(always)]
fn add_tiles<S: Simd, const BLOCKS: usize, const ROWS: usize>(
    cpu: Cpu<S>,
    sums: &mut [[[Vector<S>; 2]; BLOCKS]; ROWS],
    (tiles, width, across): (&[Tile], usize, usize),
    factors: &[Lanes; ROWS],
) {
    let mut column_of_tiles = [&tiles[across]; BLOCKS];
    for (block, tile) in column_of_tiles.iter_mut().enumerate() {
        *tile = &tiles[block * width + across];
    }
    unrolled!(column in [0, 1, 2, 3, 4, 5, 6, 7] {
        for (sums, factors) in sums.iter_mut().zip(factors) {
            let factor = cpu.splat(factors.0[column]);
            for (sums, tile) in sums.iter_mut().zip(&column_of_tiles) {
                sums[column % 2] = cpu.load(&tile[column]).mul_add(factor, sums[column % 2]);
            }
        }
    });
}

#[inline(always)]
fn fetch_all<const ROWS: usize>(group: &[Lanes; ROWS]) {
    for lanes in group {
        fetch(lanes);
    }
}
