//! Recognises H = pᵀMp/2 + V(q, t) with a constant M from its gradient, for the second-order form of a step.

use super::ir::{Mode, Statement};
use super::schedule::Scheduler;
use crate::algebra::{Arena, Id, Node, PlaceId, Role, Term, Uses};

fn role(arena: &Arena, place: PlaceId) -> Role {
    arena.array(arena.place(place).array).role
}

/// If M is diagonal: the terms of ∇V, and terms that add up to the inverse masses mᵢ.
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

/// If M is any constant matrix: the terms of the velocities M·p.
pub(super) fn linear_velocities(arena: &Arena, gradient: &[Term]) -> Option<Vec<Id>> {
    let mut velocities = Vec::new();
    let mut is_separable = true;
    Term::for_each(gradient, &mut |_, _, place, value| match role(arena, place) {
        Role::Momentum => velocities.push(value),
        role => is_separable &= role == Role::Coordinate && !arena.uses(value, Uses::MOMENTA),
    });
    let is_momentum = |place| role(arena, place) == Role::Momentum;
    let is_homogeneous = velocities.iter().all(|&velocity| arena.uses(velocity, Uses::RUN));
    (is_separable && is_homogeneous && is_linear(arena, &velocities, is_momentum)).then_some(velocities)
}

/// Whether the `values` that vary are linear combinations, with constant coefficients, of the entries for which
/// `is_admitted` holds.
fn is_linear(arena: &Arena, values: &[Id], is_admitted: impl Fn(PlaceId) -> bool) -> bool {
    let varies = |id| arena.uses(id, Uses::RUN);
    let is_linear = |id| match arena[id] {
        Node::Load(place) => is_admitted(place),
        Node::Add(left, right) => varies(left) && varies(right),
        Node::Mul(left, right) => varies(left) != varies(right),
        Node::Scale(..) => true,
        _ => false,
    };
    arena.reachable(values, varies).into_iter().all(|id| !varies(id) || is_linear(id))
}

/// Writes the inverse masses of the `half` coordinates to the data, from `offset` on.
pub(super) fn add_up_masses(prepare: &mut Scheduler, terms: &[Term], offset: usize, half: i64) {
    prepare.push(Statement::Clear(offset..offset + half as usize));
    prepare.scatter(terms, &|_| (offset as i64 - half, false, Mode::Add));
}

/// The constant c, if `value` is c times the entry at `place`.
fn slope(arena: &mut Arena, value: Id, place: PlaceId) -> Option<Id> {
    if !is_linear(arena, &[value], |other| other == place) {
        return None;
    }
    match arena.gradient(value)[..] {
        [Term::Scatter { value, .. }] => Some(value),
        _ => None,
    }
}
