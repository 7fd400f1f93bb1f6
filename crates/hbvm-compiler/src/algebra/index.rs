//! Integer expressions that are affine in loop indices and in entries of const tables.

use super::Id;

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
