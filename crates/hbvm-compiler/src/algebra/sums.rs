//! Sums, and substitution for loop indices. A short range is unrolled, and a long one is split
//! so that its interior reads no entry past an edge.

use super::{Arena, Atom, Id, Index, Node, Number, Place, Var};
use rustc_hash::FxHashMap;

/// Ranges up to this length, such as x, y, z, are unrolled.
pub(crate) const SHORT_RANGE: i64 = 3;

type Bindings = [(Var, Index)];

impl Arena {
    pub(crate) fn sum(&mut self, var: Var, body: Id) -> Id {
        let Some((first, last)) = self.constant_bounds(var) else {
            return if body == Id::ZERO { body } else { self.intern(Node::Sum(var, body)) };
        };
        if !self.free_vars(body).contains(&var) {
            return self.scale(Number::integer((last - first + 1).max(0)), body);
        }
        let (inner_first, inner_last) = self.interior(var, body, first, last);
        if last - first < SHORT_RANGE || inner_first > inner_last {
            return self.sum_between(var, body, first, last);
        }
        [(first, inner_first - 1), (inner_first, inner_last), (inner_last + 1, last)].into_iter().fold(
            Id::ZERO,
            |total, (first, last)| {
                let part = self.sum_between(var, body, first, last);
                self.add(total, part)
            },
        )
    }

    /// Wraps `body` in sums over `loops` without simplifying, so that it can be analysed as a closed expression.
    pub(crate) fn nested(&mut self, loops: &[Var], body: Id) -> Id {
        loops.iter().rfold(body, |body, &var| self.intern(Node::Sum(var, body)))
    }

    fn sum_between(&mut self, var: Var, body: Id, first: i64, last: i64) -> Id {
        if last - first < SHORT_RANGE {
            return self.unrolled(var, body, first, last);
        }
        if self.constant_bounds(var) == Some((first, last)) {
            return self.intern(Node::Sum(var, body));
        }
        let part = self.new_var(&self.var(var).name.clone(), first.into(), last.into());
        let body = self.substitute(body, &[(var, part.into())]);
        if body == Id::ZERO { body } else { self.intern(Node::Sum(part, body)) }
    }

    fn unrolled(&mut self, var: Var, body: Id, first: i64, last: i64) -> Id {
        let mut total = Id::ZERO;
        for index in first..=last {
            if self.is_exhausted() {
                break;
            }
            let term = self.substitute(body, &[(var, index.into())]);
            total = self.add(total, term);
        }
        total
    }

    /// The part of `first..=last` in which every subscript of `body` that depends on `var` alone stays within its axis.
    fn interior(&mut self, var: Var, body: Id, mut first: i64, mut last: i64) -> (i64, i64) {
        let nodes = self.reachable(&[body], |id| self.free_vars(id).contains(&var));
        self.spend(nodes.len());
        for id in nodes {
            let (Node::Load(place) | Node::Outside(place)) = self[id] else { continue };
            let place = self.place(place);
            for (index, axis) in place.indices.iter().zip(&self.array(place.array).axes) {
                let [(atom, slope)] = index.terms[..] else { continue };
                if atom == Atom::Var(var) {
                    let low = axis.first - index.constant;
                    let high = axis.last - index.constant;
                    let (low, high) = if slope > 0 { (low, high) } else { (-high, -low) };
                    first = first.max(-(-low).div_euclid(slope.abs()));
                    last = last.min(high.div_euclid(slope.abs()));
                }
            }
        }
        (first, last)
    }

    /// `root` with every sum unrolled, so that a constant becomes a number.
    pub(crate) fn expand_sums(&mut self, root: Id) -> Id {
        self.rewrite(
            root,
            |arena, id| arena.sum_depth(id) > 0,
            Self::scale,
            |arena, node| {
                let Node::Sum(var, body) = node else { return None };
                let (first, last) = arena.constant_bounds(var)?;
                let total = arena.unrolled(var, body, first, last);
                Some(arena.expand_sums(total))
            },
        )
    }

    /// `root` with the given indices in place of free loop indices.
    pub(crate) fn substitute(&mut self, root: Id, bindings: &Bindings) -> Id {
        self.rewrite(
            root,
            |arena, id| bindings.iter().any(|(var, _)| arena.free_vars(id).contains(var)),
            Self::scale,
            |arena, node| match node {
                Node::Index(var) => {
                    let index = arena.substitute_index(&var.into(), bindings);
                    Some(arena.index_value(&index))
                }
                Node::Load(place) | Node::Outside(place) => {
                    let Place { array, indices } = arena.place(place).clone();
                    let indices = indices.iter().map(|index| arena.substitute_index(index, bindings)).collect();
                    let place = Place { array, indices };
                    Some(if matches!(node, Node::Load(_)) { arena.load(place) } else { arena.outside(place) })
                }
                Node::Sum(var, body) => Some(arena.substitute_in_sum(var, body, bindings)),
                _ => None,
            },
        )
    }

    /// Substitutes into a sum. It gets a new loop index, which no binding can capture, and which comes after all
    /// indices in its bounds, as `Var` requires.
    fn substitute_in_sum(&mut self, var: Var, body: Id, bindings: &Bindings) -> Id {
        let info = self.var(var).clone();
        let first = self.substitute_index(&info.first, bindings);
        let last = self.substitute_index(&info.last, bindings);
        let renamed = self.new_var(&info.name, first, last);
        let mut inner = vec![(var, renamed.into())];
        inner.extend_from_slice(bindings);
        let body = self.substitute(body, &inner);
        self.sum(renamed, body)
    }

    pub(crate) fn substitute_index(&mut self, index: &Index, bindings: &Bindings) -> Index {
        index.terms.iter().fold(index.constant.into(), |result: Index, &(atom, coefficient)| {
            let replacement = match atom {
                Atom::Var(var) => bindings.iter().find(|binding| binding.0 == var).map(|binding| binding.1.clone()),
                Atom::Lookup(load) => {
                    let entry = self.substitute(load, bindings);
                    self.as_index(entry)
                }
            };
            result.plus(coefficient, &replacement.unwrap_or_else(|| atom.into()))
        })
    }

    /// Rebuilds the nodes that are `affected`. `scale` applies numeric factors, and `replace` gives the new
    /// leaves and sums.
    pub(super) fn rewrite(
        &mut self,
        root: Id,
        affected: impl Fn(&Self, Id) -> bool,
        scale: fn(&mut Self, Number, Id) -> Id,
        mut replace: impl FnMut(&mut Self, Node) -> Option<Id>,
    ) -> Id {
        if self.is_exhausted() || !affected(self, root) {
            return root;
        }
        let mut rebuilt = FxHashMap::default();
        for id in self.reachable(&[root], |id| affected(self, id) && !matches!(self[id], Node::Sum(..))) {
            let new = match self[id] {
                _ if !affected(self, id) => id,
                Node::Add(left, right) => self.add(rebuilt[&left], rebuilt[&right]),
                Node::Mul(left, right) => self.mul(rebuilt[&left], rebuilt[&right]),
                Node::Scale(factor, operand) => scale(self, factor, rebuilt[&operand]),
                Node::Power(base, exponent) => self.power(rebuilt[&base], exponent),
                Node::Call(function, x, y) => self.call2(function, rebuilt[&x], rebuilt.get(&y).copied().unwrap_or(y)),
                node => replace(self, node).unwrap_or(id),
            };
            self.spend(1);
            rebuilt.insert(id, new);
        }
        rebuilt[&root]
    }
}
