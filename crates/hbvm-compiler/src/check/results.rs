//! The values that only a run can supply to formulas: the multipliers of the constraints, and then the integrals. In the
//! input of a routine they follow the state.

use super::model::{Output, Parts};
use crate::algebra::{Arena, ArrayId, Id, Index, Role};
use rustc_hash::{FxHashMap, FxHashSet};

/// Places the multipliers and those `integrals` that an observed value uses, and lists the integrands. Each array of
/// integrals has an axis for each loop index of its integrand.
pub(super) fn lay_out(arena: &mut Arena, parts: &mut Parts, integrals: FxHashMap<Id, ArrayId>, dimension: usize) {
    let mut first_integral = dimension;
    for array in arena.arrays.iter_mut().filter(|array| array.role == Role::Multiplier) {
        array.offset = first_integral;
        first_integral += array.len();
    }
    let observed: Vec<Id> = parts.observed_values.iter().map(|output| output.value).collect();
    let used: FxHashSet<ArrayId> = arena.read_by(&observed).into_iter().collect();
    let mut integrals: Vec<_> = integrals.into_iter().filter(|(_, array)| used.contains(array)).collect();
    integrals.sort_by_key(|(_, array)| array.0);
    for (value, array) in integrals {
        let loops = arena.free_vars(value).to_vec();
        let array = &mut arena.arrays[array.0];
        let entry = loops.iter().zip(&array.axes).fold(Index::default(), |entry, (&var, axis)| {
            Index::from(var).shifted(-axis.first).plus(axis.len(), &entry)
        });
        parts.integrands.push(Output { loops, position: entry.shifted(parts.integrals as i64), value });
        array.offset = first_integral + parts.integrals;
        parts.integrals += array.len();
    }
}
