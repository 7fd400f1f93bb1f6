//! Recognises H = Σ mᵢpᵢ²/2 + V(q, t) from its gradient, for the second-order form of a step.

use super::ir::{Mode, Statement};
use super::schedule::Scheduler;
use crate::algebra::{Arena, Id, Node, PlaceId, Role, Term, Uses};

fn role(arena: &Arena, place: PlaceId) -> Role {
    arena.array(arena.place(place).array).role
}

/// The terms of ∇V, and terms that add up to the inverse masses mᵢ.
pub(super) fn split(arena: &mut Arena, gradient: &[Term]) -> Option<(Vec<Term>, Vec<Term>)> {
    let mut is_separable = true;
    let potential = Term::flat_map(gradient, &mut |place, value| {
        let is_coordinate = role(arena, place) == Role::Coordinate;
        is_separable &= role(arena, place) != Role::State && !(is_coordinate && arena.uses(value, Uses::MOMENTA));
        if is_coordinate { vec![Term::Scatter { row: None, place, value }] } else { Vec::new() }
    });
    let inverse_masses = Term::flat_map(gradient, &mut |place, value| {
        if role(arena, place) != Role::Momentum || !is_separable {
            return Vec::new();
        }
        let slope = slope(arena, value, place);
        is_separable &= slope.is_some();
        slope.map(|value| Term::Scatter { row: None, place, value }).into_iter().collect()
    });
    is_separable.then_some((potential, inverse_masses))
}

/// Writes the inverse masses of so many coordinates, from `offset` on.
pub(super) fn add_up_masses(prepare: &mut Scheduler, terms: &[Term], offset: usize, half: i64) {
    prepare.push(Statement::Clear(offset..offset + half as usize));
    prepare.scatter(terms, &|_| (offset as i64 - half, false, Mode::Add));
}

/// The constant c, if `value` is c times the entry at `place`.
fn slope(arena: &mut Arena, value: Id, place: PlaceId) -> Option<Id> {
    let varies = |id| arena.uses(id, Uses::RUN);
    let is_linear = |id| match arena[id] {
        Node::Load(other) => other == place,
        Node::Add(left, right) => varies(left) && varies(right),
        Node::Mul(left, right) => varies(left) != varies(right),
        Node::Scale(..) => true,
        _ => false,
    };
    if !arena.reachable(&[value], varies).into_iter().all(|id| !varies(id) || is_linear(id)) {
        return None;
    }
    match arena.gradient(value)[..] {
        [Term::Scatter { value, .. }] => Some(value),
        _ => None,
    }
}
