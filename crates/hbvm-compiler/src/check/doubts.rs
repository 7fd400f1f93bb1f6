//! Warnings about declarations that are legal, and probably not what was meant.

use super::names::free_names;
use crate::algebra::{Arena, ArrayId, Role};
use crate::syntax::{Binding, Statement, Tree};
use crate::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// `declared` lists the declared arrays, each with the span of its declaration.
pub(super) fn all(tree: &Tree, arena: &Arena, declared: &[(ArrayId, Span)]) -> Vec<Diagnostic> {
    [overwritten_starts(tree), crossed_momenta(arena, declared), forgotten_offsets(tree, arena, declared)].concat()
}

/// A start that replaces an earlier one without reading it: `init q = 1, q = 2`.
fn overwritten_starts(tree: &Tree) -> Vec<Diagnostic> {
    let mut started = FxHashSet::default();
    let bindings = tree.statements.iter().filter_map(|statement| match statement {
        Statement::Init(binding) => Some(binding),
        _ => None,
    });
    let repeated = bindings.filter(|Binding { target, value }| {
        let builds_on_it = || free_names(tree, *value).iter().any(|used| used.text == target.name.text);
        !started.insert((&target.name.text, target.is_velocity)) && target.subscripts.is_empty() && !builds_on_it()
    });
    let doubts = repeated.map(|Binding { target, .. }| {
        Diagnostic::warning(target.name.span, format!("this replaces the earlier start of `{}`", target.name.text))
            .help("remove one of them, or name the variable that was meant")
    });
    doubts.collect()
}

/// Momenta whose order contradicts their names: `coords x, y; momenta py, px`.
fn crossed_momenta(arena: &Arena, declared: &[(ArrayId, Span)]) -> Vec<Diagnostic> {
    let placed = |role| {
        let arrays = declared.iter().map(|&(array, span)| (arena.array(array), span));
        arrays.filter(move |(array, _)| array.role == role).scan(0, |next, (array, span)| {
            Some((array.name.as_str(), std::mem::replace(next, *next + array.len()), span))
        })
    };
    let coordinates: FxHashMap<_, _> = placed(Role::Coordinate).map(|(name, place, _)| (name, place)).collect();
    let doubts = placed(Role::Momentum).filter_map(|(name, place, span)| {
        let namesake = name.strip_prefix('p')?.trim_start_matches('_');
        coordinates.get(namesake).filter(|&&other| other != place)?;
        let doubt = Diagnostic::warning(span, format!("`{name}` is not the momentum of `{namesake}`"));
        Some(doubt.help("`coords` and `momenta` are paired in order; list them alike"))
    });
    doubts.collect()
}

/// An undeclared constant that is spelled like a momentum: `H = (p - p0)^2` with no `param p0`.
fn forgotten_offsets(tree: &Tree, arena: &Arena, declared: &[(ArrayId, Span)]) -> Vec<Diagnostic> {
    let infers = tree.infers_variables();
    let momentum = |name: &str| {
        let is_it = |array| arena.array(array).name == name && arena.array(array).role == Role::Momentum;
        declared.iter().find(|&&(array, _)| is_it(array)).map(|&(_, span)| span)
    };
    let offsets = ["p0", "p_0"].into_iter().filter(|_| infers && momentum("p").is_some());
    let doubts = offsets.filter_map(|name| {
        let doubt = Diagnostic::warning(momentum(name)?, format!("`{name}` is taken for a second momentum"));
        Some(doubt.help(format!("for a constant, declare `param {name} = 1`")))
    });
    doubts.collect()
}
