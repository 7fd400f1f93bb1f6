//! The arena's loop indices, the range of an index, and the conversions between indices and scalars.

use super::index::VarInfo;
use super::{Arena, Atom, Id, Index, Node, Number, Var};
use rustc_hash::FxHashMap;

impl Arena {
    pub(crate) fn new_var(&mut self, name: &str, first: Index, last: Index) -> Var {
        self.vars.push(VarInfo { name: name.to_owned(), first, last });
        Var(self.vars.len() as u32 - 1)
    }

    pub(crate) fn constant_bounds(&self, var: Var) -> Option<(i64, i64)> {
        self.var(var).first.as_constant().zip(self.var(var).last.as_constant())
    }

    /// The least and greatest value of `index` while its loop indices stay within their bounds.
    pub(crate) fn range(&self, index: &Index) -> (i64, i64) {
        (self.extreme(index.clone(), false), self.extreme(index.clone(), true))
    }

    /// The greatest or the least value of `index`. It replaces the innermost loop index by one of its bounds, until
    /// none is left.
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

    /// An estimate of a loop's length: the mean of its shortest and its longest run.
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
