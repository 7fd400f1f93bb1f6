//! The outer field g of y′ = J∇H + g, which the `force` and `rate` statements give as terms.

use super::ir::{Body, Mode, Statement};
use super::routines::values_of;
use super::schedule::{Scheduler, Use};
use crate::algebra::{Arena, ArrayId, Id, Place, Term, Twins};

/// The routine that writes `terms` to the `rows` rows of its output from `first_row` on, and 0 where they have none.
pub(super) fn routine(arena: &mut Arena, terms: &[Term], first_row: usize, rows: usize) -> Body {
    let mut scheduler = Scheduler::new(arena, Use::Hot, &values_of(terms));
    scheduler.push(Statement::Clear(first_row..first_row + rows));
    scheduler.scatter(terms, &|_| (first_row as i64, false, Mode::Add));
    scheduler.finish()
}

/// Each formula of the `terms`, as a sum over its loops.
pub(super) fn roots(arena: &mut Arena, terms: &[Term]) -> Vec<Id> {
    let mut roots = Vec::new();
    Term::for_each(terms, &mut |loops, _, _, value| roots.push(arena.nested(loops, value)));
    roots
}

/// The `terms` with their places `dimension` entries later, so that the rows of their Jacobian follow those of ∇²H.
pub(super) fn behind_the_gradient(
    arena: &mut Arena,
    terms: &[Term],
    variables: &[ArrayId],
    dimension: usize,
) -> Vec<Term> {
    let mut twins = Twins::default();
    twins.add(arena, variables, dimension);
    Term::flat_map(terms, &mut |place, value| {
        let Place { array, indices } = arena.place(place).clone();
        vec![Term::Scatter { row: None, place: arena.place_id(Place { array: twins.of(array), indices }), value }]
    })
}
