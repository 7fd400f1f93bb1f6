//! The product of a small matrix with one or two rows of a system, unrolled in the source: LLVM does not unroll it
//! by itself.
//!
//! It adds its terms in the order of [`Matrix::rounded`], so both give the same bits.

use super::matrix::{Input, Matrix, Tile};
use super::simd::{Cpu, Lanes, Simd, Vector};

/// Repeats the body for each listed index that is below `$count`. No code is generated for the other indices.
macro_rules! unrolled {
    ($index:ident in [$($value:literal),*] below $count:expr, $body:block) => {$(
        if const { $value < $count } {
            let $index: usize = $value;
            $body
        }
    )*};
}
pub(super) use unrolled;

/// A matrix of `OUT` by `IN` tiles, times the `IN` blocks of each of `ROWS` rows. Each column that is loaded serves all
/// rows. The even and the odd columns have a sum each, which halves the latency.
#[inline(always)]
pub(super) fn product<S: Simd, const OUT: usize, const IN: usize, const ROWS: usize>(
    cpu: Cpu<S>,
    tiles: &[[Tile; IN]; OUT],
    factors: &[[&Lanes; IN]; ROWS],
) -> [[Vector<S>; OUT]; ROWS] {
    // Adding −0 changes nothing, so the first term of each sum is compiled to a plain product.
    let mut even = [[cpu.splat(-0.0); OUT]; ROWS];
    let mut odd = even;
    add_columns::<S, OUT, IN, ROWS, 0>(cpu, tiles, factors, &mut even);
    add_columns::<S, OUT, IN, ROWS, 1>(cpu, tiles, factors, &mut odd);
    for row in 0..ROWS {
        for block in 0..OUT {
            even[row][block] = even[row][block] + odd[row][block];
        }
    }
    even
}

/// One tile times one block.
#[inline(always)]
pub(crate) fn tile_product<S: Simd>(cpu: Cpu<S>, tile: &Tile, factors: &Lanes) -> Vector<S> {
    product(cpu, std::array::from_ref(std::array::from_ref(tile)), &[[factors]])[0][0]
}

impl Matrix {
    /// Both blocks of [`rounded`](Self::rounded) at once, for a matrix of two by two tiles.
    #[inline(always)]
    pub(crate) fn rounded_pair<S: Simd>(&self, cpu: Cpu<S>, input: Input, row: usize) -> [Vector<S>; 2] {
        let factors = [&input.lanes[row], &input.lanes[input.rows + row]];
        product::<S, 2, 2, 1>(cpu, tiles_of(&self.high), &[factors])[0]
    }
}

/// Adds the terms of every other column, from the `FIRST` on.
#[inline(always)]
fn add_columns<S: Simd, const OUT: usize, const IN: usize, const ROWS: usize, const FIRST: usize>(
    cpu: Cpu<S>,
    tiles: &[[Tile; IN]; OUT],
    factors: &[[&Lanes; IN]; ROWS],
    sums: &mut [[Vector<S>; OUT]; ROWS],
) {
    unrolled!(across in [0, 1, 2, 3] below IN, {
        unrolled!(pair in [0, 1, 2, 3] below 4, {
            let column = 2 * pair + FIRST;
            for row in 0..ROWS {
                let factor = cpu.splat(factors[row][across].0[column]);
                for block in 0..OUT {
                    sums[row][block] = cpu.load(&tiles[block][across][column]).mul_add(factor, sums[row][block]);
                }
            }
        });
    });
}

/// The first `OUT` by `IN` tiles of a matrix that is `IN` tiles wide.
#[inline(always)]
pub(super) fn tiles_of<const OUT: usize, const IN: usize>(tiles: &[Tile]) -> &[[Tile; IN]; OUT] {
    tiles.as_chunks().0.first_chunk().expect("a kernel is chosen by the size of its matrix")
}
