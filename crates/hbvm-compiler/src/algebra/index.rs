//! Integer expressions, affine in loop indices and in entries of const tables, and their ranges.

use super::{Arena, Id, Node, Number};
use rustc_hash::FxHashMap;

/// The index of a loop. Its bounds belong to it, and may use only indices made before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Var(pub(super) u32);

#[derive(Clone, Debug)]
pub(crate) struct VarInfo {
    pub(crate) name: String,
    pub(crate) first: Index,
    pub(crate) last: Index,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Atom {
    /// A load from a const table of integers.
    Lookup(Id),
    Var(Var),
}

/// `constant + Σ coefficient·atom`, the atoms sorted. Arithmetic saturates, and the checker refuses
/// an index long before it would.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Index {
    pub(crate) constant: i64,
    pub(crate) terms: Vec<(Atom, i64)>,
}

impl From<i64> for Index {
    fn from(constant: i64) -> Self {
        Self { constant, terms: Vec::new() }
    }
}

impl From<Atom> for Index {
    fn from(atom: Atom) -> Self {
        Self { constant: 0, terms: vec![(atom, 1)] }
    }
}

impl From<Var> for Index {
    fn from(var: Var) -> Self {
        Atom::Var(var).into()
    }
}

impl Index {
    pub(crate) fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub(crate) fn shifted(&self, by: i64) -> Self {
        Self { constant: self.constant.saturating_add(by), terms: self.terms.clone() }
    }

    /// `self + factor·other`
    pub(crate) fn plus(mut self, factor: i64, other: &Self) -> Self {
        self.constant = self.constant.saturating_add(factor.saturating_mul(other.constant));
        for &(atom, coefficient) in &other.terms {
            let addend = factor.saturating_mul(coefficient);
            match self.terms.binary_search_by_key(&atom, |term| term.0) {
                Ok(at) => self.terms[at].1 = self.terms[at].1.saturating_add(addend),
                Err(at) => self.terms.insert(at, (atom, addend)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self
    }
}

impl Arena {
    pub(crate) fn new_var(&mut self, name: &str, first: Index, last: Index) -> Var {
        self.vars.push(VarInfo { name: name.to_owned(), first, last });
        Var(self.vars.len() as u32 - 1)
    }

    pub(crate) fn var(&self, var: Var) -> &VarInfo {
        &self.vars[var.0 as usize]
    }

    pub(crate) fn constant_bounds(&self, var: Var) -> Option<(i64, i64)> {
        self.var(var).first.as_constant().zip(self.var(var).last.as_constant())
    }

    /// The least and greatest value of `index` while its loop indices stay within their bounds.
    pub(crate) fn range(&self, index: &Index) -> (i64, i64) {
        (self.extreme(index.clone(), false), self.extreme(index.clone(), true))
    }

    /// Replaces the innermost index by one of its bounds, until none is left.
    fn extreme(&self, mut index: Index, greatest: bool) -> i64 {
        while let Some((atom, coefficient)) = index.terms.pop() {
            let takes_last = greatest == (coefficient > 0);
            index = match atom {
                Atom::Var(var) if takes_last => index.plus(coefficient, &self.var(var).last),
                Atom::Var(var) => index.plus(coefficient, &self.var(var).first),
                Atom::Lookup(load) => {
                    let (least, most) = self.lookup_range(load);
                    index.plus(coefficient, &Index::from(if takes_last { most } else { least }))
                }
            };
        }
        index.constant
    }

    /// Whether a loop never runs.
    pub(crate) fn is_empty(&self, var: Var) -> bool {
        self.mean_length(var) == 0.0
    }

    /// How often a loop runs, on average over the loops around it if its bounds are affine.
    pub(crate) fn mean_length(&self, var: Var) -> f64 {
        let info = self.var(var);
        let (least, most) = self.range(&info.last.shifted(1).plus(-1, &info.first));
        (least.max(0) as f64 + most.max(0) as f64) / 2.0
    }

    /// `index` as a scalar.
    pub(crate) fn index_value(&mut self, index: &Index) -> Id {
        let mut value = Id::ZERO;
        for &(atom, coefficient) in &index.terms {
            let atom = match atom {
                Atom::Var(var) => self.intern(Node::Index(var)),
                Atom::Lookup(load) => load,
            };
            let term = self.scale(Number::integer(coefficient), atom);
            value = self.add(value, term);
        }
        let constant = self.number(Number::integer(index.constant));
        self.add(value, constant)
    }

    /// The scalar `id` as an index, if it is one.
    pub(crate) fn as_index(&mut self, id: Id) -> Option<Index> {
        let mut known: FxHashMap<Id, Index> = FxHashMap::default();
        for part in self.reachable(&[id], |node| matches!(self[node], Node::Add(..) | Node::Scale(..))) {
            let index = match self[part] {
                Node::Number(number) => number.to_integer()?.into(),
                Node::Index(var) => var.into(),
                Node::Add(left, right) => known[&left].clone().plus(1, &known[&right]),
                Node::Scale(factor, operand) => Index::default().plus(factor.to_integer()?, &known[&operand]),
                Node::Load(place) => self.table_index(part, place)?,
                _ => return None,
            };
            known.insert(part, index);
        }
        known.remove(&id)
    }
}
