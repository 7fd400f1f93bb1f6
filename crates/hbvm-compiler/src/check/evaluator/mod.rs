//! Turns expressions of the syntax tree into values in the arena. It is one recursive descent, with a file for each
//! family of expressions.

mod built_in;
mod calculus;
mod call;
mod conditions;
mod data;
mod expression;
mod ranges;
mod special;
mod subscripts;
mod vectors;

use super::fault::{Checked, Fault, Report};
use super::model::Divisor;
use super::symbols::{Scope, Symbol, Symbols};
use super::value::Value;
use crate::algebra::{Arena, ArrayId, Id, Var};
use crate::syntax::{ExprId, Tree};
use crate::{Diagnostic, Span, limits};
use rustc_hash::FxHashMap;

/// The help for a velocity in a model with H.
pub(super) const NEEDS_L: &str =
    "velocities belong to a model with a Lagrangian, `L = …`; with H, write it in the momenta";

/// The result of evaluating a body over the range of an index.
pub(super) enum Ranged<T> {
    /// One result, in terms of the loop index.
    Loop(Var, T),
    /// A result for each value of the index.
    Unrolled(Vec<T>),
}

pub(super) struct Evaluator<'a> {
    tree: &'a Tree,
    has_lagrangian: bool,
    arena: Arena,
    symbols: Symbols<'a>,
    report: Report,
    scope: Scope<'a>,
    /// The depth of the recursion.
    depth: usize,
    /// A cache of the calls of the model's functions with scalar arguments.
    expansions: FxHashMap<(&'a str, Vec<Id>), Value>,
    /// Whether the current expression may become a part of H, and is outside the branches of any `if`.
    records_divisors: bool,
    divisors: Vec<Divisor>,
    /// For each integrand, the array of its integrals.
    integrals: FxHashMap<Id, ArrayId>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(tree: &'a Tree, sources: &crate::Sources) -> Self {
        Self {
            tree,
            has_lagrangian: tree.has_lagrangian(),
            arena: Arena::new(sources.budget(), sources.is_precise),
            symbols: Symbols::default(),
            report: Report::default(),
            scope: Scope::default(),
            depth: 0,
            expansions: FxHashMap::default(),
            records_divisors: false,
            divisors: Vec::new(),
            integrals: FxHashMap::default(),
        }
    }

    /// The arena, the divisors that H may have, and the integrals.
    pub(super) fn finish(self) -> (Arena, Vec<Divisor>, FxHashMap<Id, ArrayId>) {
        (self.arena, self.divisors, self.integrals)
    }

    pub(super) fn tree(&self) -> &'a Tree {
        self.tree
    }

    pub(super) fn span(&self, id: ExprId) -> Span {
        self.tree[id].span
    }

    pub(super) fn has_lagrangian(&self) -> bool {
        self.has_lagrangian
    }

    pub(super) fn arena(&self) -> &Arena {
        &self.arena
    }

    pub(super) fn arena_mut(&mut self) -> &mut Arena {
        &mut self.arena
    }

    pub(super) fn symbols(&self) -> &Symbols<'a> {
        &self.symbols
    }

    pub(super) fn symbols_mut(&mut self) -> &mut Symbols<'a> {
        &mut self.symbols
    }

    pub(super) fn report(&mut self) -> &mut Report {
        &mut self.report
    }

    pub(super) fn define(&mut self, name: &str, value: Value) {
        self.symbols.define(name, Symbol::Value(value));
    }

    pub(super) fn declare(&mut self, array: ArrayId, span: Span) {
        self.symbols.declare(&mut self.arena, array, span);
    }

    pub(super) fn complete_velocities(&mut self) {
        self.symbols.complete_velocities(&mut self.arena);
    }

    pub(super) fn array_named(&self, name: &str) -> Option<ArrayId> {
        self.symbols.array_named(&self.arena, name)
    }

    /// Whether the model has given `name` a meaning here, which then hides a built-in one.
    pub(super) fn is_defined(&self, name: &str) -> bool {
        self.symbols.contains(name) || self.scope.local(name).is_some()
    }

    /// Runs `check` with no local names and no loops around it.
    pub(super) fn at_top_level<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let scope = std::mem::take(&mut self.scope);
        let result = check(self);
        self.scope = scope;
        result
    }

    /// Runs `check`, and records the divisors of its expressions or not. Those of H explain why it is not finite.
    pub(super) fn recording_divisors<T>(&mut self, records: bool, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.records_divisors, records);
        let result = check(self);
        self.records_divisors = outer;
        result
    }

    /// Records a divisor, unless it is a number.
    pub(super) fn add_divisor(&mut self, divisor: Divisor) {
        if self.arena.as_number(divisor.value).is_none() {
            self.divisors.push(divisor);
        }
    }
}

fn not_a_number<T>(span: Span) -> Checked<T> {
    let help = "for a number, write `if(a < b, 1, 0)`; the function of an event at a = b is `a - b`";
    Err(Diagnostic::error(span, "a condition is not a number").help(help).into())
}

fn too_many_sums(span: Span) -> Fault {
    let message = format!("sums are nested more than {} deep", limits::SUM_DEPTH);
    Diagnostic::error(span, message).help("use fewer levels").into()
}
