//! The product of a structure B(y) with a vector w, which follows the state in the routine's input.

use super::ir::Body;
use super::outer;
use super::routines::outputs;
use crate::algebra::{Arena, ArrayId, Axis, Id, Place, Role, Term};
use crate::check::{Bracket, Output};

/// The arrays of w, and B·w: by rows for a `structure`, and else as terms.
pub(super) struct Product {
    pub(super) vectors: Vec<ArrayId>,
    rows: Vec<Output>,
    pub(super) terms: Vec<Term>,
}

impl Product {
    /// Only the entries above the diagonal are used, so that B is exactly skew-symmetric.
    pub(super) fn of_matrix(arena: &mut Arena, above_diagonal: &[(usize, usize, Id)], dimension: usize) -> Self {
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
        let rows =
            (0..).zip(sums).map(|(row, value): (i64, Id)| Output { loops: Vec::new(), position: row.into(), value });
        Self { vectors: vec![vector], rows: rows.collect(), terms: Vec::new() }
    }

    /// {a, b} adds B·w_b to the row of a, and takes B·w_a from that of b.
    pub(super) fn of_brackets(
        arena: &mut Arena,
        brackets: &[Bracket],
        variables: &[ArrayId],
        dimension: usize,
    ) -> Self {
        let vectors = variables.iter().map(|&variable| {
            let own = arena.array(variable).clone();
            let vector = arena.new_array(&format!("w_{}", own.name), Role::State, own.axes);
            arena.arrays[vector.0].offset = own.offset + dimension;
            arena.arrays[vector.0].boundary = own.boundary;
            vector
        });
        let vectors: Vec<ArrayId> = vectors.collect();
        let vector_of =
            |array: ArrayId| variables.iter().zip(&vectors).find(|it| *it.0 == array).map_or(array, |it| *it.1);
        let terms = brackets.iter().flat_map(|Bracket { loops, pair: [left, right], value }| {
            let entry = arena.with_coefficients(*value);
            let mirrored = arena.negate(entry);
            let scatters = [(left, entry, right), (right, mirrored, left)].map(|(row, entry, column)| {
                let factor = arena.load(Place { array: vector_of(column.array), indices: column.indices.clone() });
                Term::Scatter { row: None, place: arena.place_id(row.clone()), value: arena.mul(entry, factor) }
            });
            loops.iter().rfold(Vec::from(scatters), |body, &var| vec![Term::Loop(var, body)])
        });
        Self { terms: terms.collect(), vectors, rows: Vec::new() }
    }

    /// Its formulas, with their loops as sums.
    pub(super) fn roots(&self, arena: &mut Arena) -> Vec<Id> {
        self.rows.iter().map(|row| row.value).chain(outer::roots(arena, &self.terms)).collect()
    }

    /// The product with what `change` makes of each formula.
    pub(super) fn map(&self, mut change: impl FnMut(Id) -> Id) -> Self {
        let rows = self.rows.iter().map(|row| Output { value: change(row.value), ..row.clone() }).collect();
        let terms = Term::flat_map(&self.terms, &mut |place, value| {
            vec![Term::Scatter { row: None, place, value: change(value) }]
        });
        Self { vectors: self.vectors.clone(), rows, terms }
    }

    pub(super) fn routine(&self, arena: &mut Arena, dimension: usize) -> Body {
        if self.rows.is_empty() { outer::routine(arena, &self.terms, 0, dimension) } else { outputs(arena, &self.rows) }
    }
}
