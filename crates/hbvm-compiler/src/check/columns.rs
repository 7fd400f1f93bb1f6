//! Column names, `q_1_2` for `q[1, 2]`: no two things in a table may share one.

use crate::algebra::{Arena, Array, ArrayId, Axis, Role};
use crate::syntax::{Name, Target};
use crate::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// The indices that follow the array's `name` in `column`, such as [1, 2] for `q_1_2`, if they lie within its first
/// axes.
fn leading_indices(column: &str, name: &str, axes: &[Axis]) -> Option<Vec<i64>> {
    let numerals = column.strip_prefix(name)?.strip_prefix('_')?.split('_');
    let mut axes = axes.iter();
    numerals
        .map(|numeral| {
            let index = numeral.parse::<i64>().ok()?;
            let axis = axes.next()?;
            (index.to_string() == numeral && (axis.first..=axis.last).contains(&index)).then_some(index)
        })
        .collect()
}

/// The entry of `array` that `target` names as a column of the output would, like `q_2`.
pub(super) fn entry_named(array: &Array, target: &Target) -> Option<Vec<i64>> {
    let entry = leading_indices(&target.name.text, &array.name, &array.axes)?;
    (target.subscripts.is_empty() && entry.len() == array.axes.len()).then_some(entry)
}

/// An error for each variable, param or observed array that would share the name of a column with another.
pub(super) fn collisions(
    arena: &Arena,
    declared: &[(ArrayId, Span)],
    observed: &[(Name, Vec<Axis>)],
) -> Vec<Diagnostic> {
    let arrays =
        declared.iter().map(|&(array, span)| (arena.array(array), span)).filter(|(array, _)| array.role != Role::Const);
    let arrays = arrays.map(|(array, span)| (array.name.as_str(), &array.axes[..], span));
    let arrays = arrays.chain(observed.iter().map(|(name, axes)| (name.text.as_str(), &axes[..], name.span)));
    let by_name: FxHashMap<&str, &[Axis]> =
        arrays.clone().filter(|array| !array.1.is_empty()).map(|(name, axes, _)| (name, axes)).collect();
    let collides_with = |name: &str, axes: &[Axis]| {
        let stems = name.rmatch_indices('_').take(crate::limits::RANK);
        stems.filter_map(|(at, _)| by_name.get_key_value(&name[..at])).find(|&(stem, stem_axes)| {
            let Some(indices) = leading_indices(name, stem, stem_axes) else { return false };
            let rest = &stem_axes[indices.len()..];
            rest.len() == axes.len() && rest.iter().zip(axes).all(|(a, b)| a.first <= b.last && b.first <= a.last)
        })
    };
    let mut seen = FxHashSet::from_iter([("t", 0), ("H", 0)]);
    let mut mistakes = Vec::new();
    for (name, axes, span) in arrays {
        let rival = match collides_with(name, axes) {
            Some((stem, _)) => format!("an entry of `{stem}`"),
            None if !seen.insert((name, axes.len())) => "another column".to_owned(),
            None => continue,
        };
        let message = format!("`{name}` would have the same name in the output as {rival}");
        mistakes.push(Diagnostic::error(span, message).help("rename it"));
    }
    mistakes
}
