//! Column names, `q_1_2` for `q[1, 2]`: no two things in a table may share one.

use crate::algebra::{Arena, Array, ArrayId, Axis, Role};
use crate::syntax::Name;
use crate::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// The indices that follow the name of `array` in `column`, if they lie within its first axes.
pub(super) fn leading_indices(column: &str, array: &Array) -> Option<Vec<i64>> {
    let numerals = column.strip_prefix(&array.name)?.strip_prefix('_')?.split('_');
    let mut axes = array.axes.iter();
    numerals
        .map(|numeral| {
            let (index, axis) = (numeral.parse::<i64>().ok()?, axes.next()?);
            (index.to_string() == numeral && (axis.first..=axis.last).contains(&index)).then_some(index)
        })
        .collect()
}

pub(super) fn collisions<'a>(
    arena: &Arena,
    declared: &[(ArrayId, Span)],
    observed: impl Iterator<Item = &'a Name>,
) -> Vec<Diagnostic> {
    let arrays =
        declared.iter().map(|&(array, span)| (arena.array(array), span)).filter(|(array, _)| array.role != Role::Const);
    let by_name: FxHashMap<&str, &Array> = arrays.clone().map(|(array, _)| (array.name.as_str(), array)).collect();
    let collides_with = |name: &str, axes: &[Axis]| {
        let stems = name.rmatch_indices('_').take(crate::limits::RANK).filter_map(|(at, _)| by_name.get(&name[..at]));
        stems.copied().find(|array| {
            let Some(indices) = leading_indices(name, array) else { return false };
            let rest = &array.axes[indices.len()..];
            rest.len() == axes.len() && rest.iter().zip(axes).all(|(a, b)| a.first <= b.last && b.first <= a.last)
        })
    };
    let mut seen = FxHashSet::from_iter(["t", "H"]);
    let mut mistakes = Vec::new();
    let arrays = arrays.map(|(array, span)| (array.name.as_str(), &array.axes[..], span));
    for (name, axes, span) in arrays.chain(observed.map(|name| (name.text.as_str(), &[][..], name.span))) {
        let rival = match collides_with(name, axes) {
            Some(array) => format!("an entry of `{}`", array.name),
            None if axes.is_empty() && !seen.insert(name) => "another column".to_owned(),
            None => continue,
        };
        let message = format!("`{name}` would have the same name in the output as {rival}");
        mistakes.push(Diagnostic::error(span, message).help("rename it"));
    }
    mistakes
}
