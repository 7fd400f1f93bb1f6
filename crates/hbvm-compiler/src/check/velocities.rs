//! While a model is checked, each velocity is a variable of its own. At the end it becomes a formula in q and p.

use super::model::Parts;
use crate::algebra::{Arena, ArrayId, Id, Place, Term, Uses};
use crate::{Diagnostic, Span};
use std::cell::Cell;

/// ∂f/∂t + Σ ∂f/∂q·v for a `formula` f in the coordinates and t. `pairs` has each array of coordinates with that of its
/// velocities.
pub(super) fn time_derivative(arena: &mut Arena, formula: Id, pairs: &[(ArrayId, ArrayId)]) -> Id {
    let slopes = arena.gradient_by(formula, Uses::STATE_AND_TIME);
    arena.contract(&slopes, &mut |arena, Place { array, indices }, slope| {
        let Some(&(_, velocity)) = pairs.iter().find(|pair| pair.0 == array) else { return slope };
        let velocity = arena.load(Place { array: velocity, indices });
        arena.mul(slope, velocity)
    })
}

/// Puts what `velocity` gives in place of each velocity that a run reads. The procedures of the start are left as they
/// are unless `includes_start`.
pub(super) fn substitute(
    arena: &mut Arena,
    parts: &mut Parts,
    includes_start: bool,
    velocity: &dyn Fn(&mut Arena, &Place) -> Id,
) {
    let of_events: Vec<usize> = parts.events.iter().filter_map(|event| event.procedure).collect();
    let procedures = parts.procedures.iter_mut().enumerate().filter(|it| includes_start || of_events.contains(&it.0));
    let effects = procedures.flat_map(|(_, procedure)| &mut procedure.effects).map(|effect| &mut effect.2.value);
    let outputs =
        [&mut parts.observed_values, &mut parts.event_functions, &mut parts.conserved_values, &mut parts.integrands];
    for value in outputs.into_iter().flatten().map(|output| &mut output.value).chain(effects) {
        *value = arena.replace_loads(*value, Uses::CHANGE, velocity);
    }
    parts.outer = Term::flat_map(&parts.outer, &mut |place, value| {
        vec![Term::Scatter { row: None, place, value: arena.replace_loads(value, Uses::CHANGE, velocity) }]
    });
}

/// In a model with H, the velocity of a coordinate is ∂H/∂p.
pub(super) fn substitute_from_energy(
    arena: &mut Arena,
    parts: &mut Parts,
    pairs: &[(ArrayId, ArrayId)],
    energy: Id,
    span: Span,
) -> Result<(), Diagnostic> {
    let by_momenta = arena.gradient_by(energy, Uses::MOMENTA);
    let is_paired = Cell::new(true);
    substitute(arena, parts, true, &|arena, place| {
        let coordinates = pairs.iter().find(|pair| pair.1 == place.array).map(|pair| pair.0);
        let momentum = coordinates.and_then(|array| arena.momentum_of(&Place { array, ..place.clone() }));
        is_paired.set(is_paired.get() && momentum.is_some());
        momentum.map_or(Id::ZERO, |momentum| arena.gather(&by_momenta, &momentum))
    });
    if is_paired.get() {
        return Ok(());
    }
    let error = Diagnostic::error(span, "`dot` needs momenta with the shapes of their coordinates");
    Err(error.help("declare each array of momenta like its array of coordinates"))
}
