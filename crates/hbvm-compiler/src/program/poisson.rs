//! The product of a structure B(y) with a vector w, which follows the state in the routine's input.

use crate::algebra::{Arena, ArrayId, Axis, Id, Place, Role};
use crate::check::Output;

/// The array w, and the rows of B·w.
pub(super) struct Product {
    pub(super) vector: ArrayId,
    pub(super) rows: Vec<Output>,
}

/// Only the entries above the diagonal are used, so that B is exactly skew-symmetric.
pub(super) fn product(arena: &mut Arena, above_diagonal: &[(usize, usize, Id)], dimension: usize) -> Product {
    let vector = arena.new_array("w", Role::State, vec![Axis { first: 1, last: dimension as i64 }]);
    arena.arrays[vector.0].offset = dimension;
    let mut sums = vec![Id::ZERO; dimension];
    for &(i, j, entry) in above_diagonal {
        let entry = arena.with_coefficients(entry);
        let [upper, lower] = [j, i].map(|column| {
            let factor = arena.load(Place { array: vector, indices: vec![(column as i64 + 1).into()] });
            arena.mul(entry, factor)
        });
        sums[i] = arena.add(sums[i], upper);
        sums[j] = arena.subtract(sums[j], lower);
    }
    let rows = (0..).zip(sums).map(|(row, value): (i64, Id)| Output { loops: Vec::new(), position: row.into(), value });
    Product { vector, rows: rows.collect() }
}
