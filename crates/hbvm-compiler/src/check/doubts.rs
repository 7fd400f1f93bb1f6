//! Warnings about declarations that are legal, and probably not what was meant.

use super::checker::Checker;
use super::names::free_names;
use crate::Diagnostic;
use crate::algebra::Role;
use crate::syntax::{Binding, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

impl Checker<'_> {
    pub(super) fn raise_doubts(&mut self) {
        let doubts = [self.overwritten_starts(), self.crossed_momenta(), self.forgotten_offsets()];
        doubts.into_iter().flatten().for_each(|doubt| self.warn(doubt));
    }

    /// `init q = 1, q = 2`
    fn overwritten_starts(&self) -> Vec<Diagnostic> {
        let mut started = FxHashSet::default();
        let bindings = self.tree.statements.iter().filter_map(|statement| match statement {
            Statement::Init(binding) => Some(binding),
            _ => None,
        });
        let repeated = bindings.filter(|Binding { target, value }| {
            let builds_on_it = || free_names(self.tree, *value).iter().any(|used| used.text == target.name.text);
            !started.insert((&target.name.text, target.is_velocity)) && target.subscripts.is_empty() && !builds_on_it()
        });
        let doubts = repeated.map(|Binding { target, .. }| {
            Diagnostic::warning(target.name.span, format!("this replaces the earlier start of `{}`", target.name.text))
                .help("remove one of them, or name the variable that was meant")
        });
        doubts.collect()
    }

    /// `coords x, y; momenta py, px`
    fn crossed_momenta(&self) -> Vec<Diagnostic> {
        let placed = |role| {
            let arrays = self.declared.iter().map(|&(array, span)| (self.arena.array(array), span));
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

    /// `H = (p - p0)^2`, with no `param p0`
    fn forgotten_offsets(&self) -> Vec<Diagnostic> {
        let infers = !self.tree.statements.iter().any(|statement| matches!(statement, Statement::Variable(..)));
        let momentum = |name: &str| {
            let is_it = |array| self.arena.array(array).name == name && self.arena.array(array).role == Role::Momentum;
            self.declared.iter().find(|&&(array, _)| is_it(array)).map(|&(_, span)| span)
        };
        let offsets = ["p0", "p_0"].into_iter().filter(|_| infers && momentum("p").is_some());
        let doubts = offsets.filter_map(|name| {
            let doubt = Diagnostic::warning(momentum(name)?, format!("`{name}` is taken for a second momentum"));
            Some(doubt.help(format!("for a constant, declare `param {name} = 1`")))
        });
        doubts.collect()
    }
}
