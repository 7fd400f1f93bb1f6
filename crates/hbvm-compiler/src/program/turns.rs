//! The field in two halves, for an iteration that updates the momenta and the positions in turn.
//!
//! The forces come first, with the rates of any further variables, and the velocities follow from the new momenta and the same positions. So what the
//! velocities need of the positions alone is computed with the forces, and cached.

use super::ir::Body;
use super::routines::{FieldLayout, values_of};
use crate::algebra::{Arena, Id, Node, Role, Term, Uses};

/// The routines of the forces and of the velocities, and how many values the first caches for the second.
pub(super) struct Turns {
    pub(super) forces: Body,
    pub(super) velocities: Body,
    pub(super) cached: usize,
}

/// `None` if turns would save no iterations.
pub(super) fn split(arena: &mut Arena, gradient: &[Term], layout: &FieldLayout) -> Option<Turns> {
    let [by_coordinates, by_momenta] = [Role::Coordinate, Role::Momentum].map(|role| {
        Term::flat_map(gradient, &mut |place, value| {
            let is_wanted = arena.array(arena.place(place).array).role == role;
            is_wanted.then_some(Term::Scatter { row: None, place, value }).into_iter().collect()
        })
    });
    let velocities = values_of(&by_momenta);
    if has_term_of_positions(arena, &velocities) {
        return None;
    }
    let cached = values_to_cache(arena, &velocities);

    let mut forces =
        layout.scheduler(arena, &[values_of(&by_coordinates), values_of(layout.outer), cached.clone()].concat());
    layout.write(&mut forces, &by_coordinates, |role| role != Role::Momentum);
    layout.add_outer(&mut forces);
    cached.iter().enumerate().for_each(|(slot, &id)| forces.cache(slot, id));
    let forces = forces.finish();

    let mut second = layout.scheduler(arena, &velocities);
    cached.iter().enumerate().for_each(|(slot, &id)| second.recall(slot, id));
    layout.write(&mut second, &by_momenta, |role| role == Role::Momentum);
    Some(Turns { forces, velocities: second.finish(), cached: cached.len() })
}

/// Whether the positions drive their own velocities, as in a rotating frame or a magnetic field.
fn has_term_of_positions(arena: &Arena, velocities: &[Id]) -> bool {
    let is_linear = |id| match arena[id] {
        Node::Add(..) | Node::Scale(..) => true,
        Node::Mul(left, right) => !arena.uses(left, Uses::STATE) || !arena.uses(right, Uses::STATE),
        _ => false,
    };
    let terms = arena.reachable(velocities, is_linear);
    terms.into_iter().any(|id| arena.uses(id, Uses::COORDINATES) && !arena.uses(id, Uses::MOMENTA))
}

/// The largest parts of the velocities that are free of all that the forces drive, and lie outside all loops.
fn values_to_cache(arena: &Arena, velocities: &[Id]) -> Vec<Id> {
    // The scheduler looks through a sign, so a multiple is never what it asks for.
    let is_worth_caching = |id| {
        arena.uses(id, Uses::RUN)
            && !arena.uses(id, Uses::MOMENTA.or(Uses::FURTHER))
            && arena.free_vars(id).is_empty()
            && !matches!(arena[id], Node::Time | Node::Load(_) | Node::Scale(..))
    };
    let mut parts = arena.reachable(velocities, |id| !is_worth_caching(id));
    parts.retain(|&id| is_worth_caching(id));
    parts
}
