//! One entry of a derivative, from the terms that scatter to it. The entry's indices may be those of a loop.

use super::{Arena, Atom, Axis, Boundary, Function, Id, Index, Number, Place, Term, Var};

impl Arena {
    /// The sum of all that `terms` add to `wanted`. It is 0 past an edge, unless the array is periodic.
    pub(crate) fn gather(&mut self, terms: &[Term], wanted: &Place) -> Id {
        let mut scatters = Vec::new();
        Term::for_each(terms, &mut |loops, _, place, value| {
            let place = self.place(place);
            scatters.extend((place.array == wanted.array).then(|| (loops.to_vec(), place.indices.clone(), value)));
        });
        scatters.into_iter().fold(Id::ZERO, |total, (loops, indices, value)| {
            let part = self.gather_one(&loops, &indices, value, wanted);
            self.add(total, part)
        })
    }

    /// The contribution to `wanted` of one term, which adds `value` at `indices` within `loops`. If an index is a loop
    /// index plus a constant, only one iteration of that loop contributes, and it is substituted. Any other loop
    /// becomes a sum, gated by the equality of the indices.
    fn gather_one(&mut self, loops: &[Var], indices: &[Index], mut value: Id, wanted: &Place) -> Id {
        let array = self.array(wanted.array);
        let axes = array.axes.clone();
        let is_periodic = array.boundary == Some(Boundary::Periodic);
        let mut bindings: Vec<(Var, Index)> = Vec::new();
        let mut in_range = Id::ONE;
        for ((own, wanted), axis) in indices.iter().zip(&wanted.indices).zip(axes) {
            let wraps = is_periodic && (self.may_leave(own, axis) || self.may_leave(wanted, axis));
            let (least, most) = self.range(own);
            let (first, last) = self.range(wanted);
            if !wraps && (most < first || last < least) {
                return Id::ZERO;
            }
            match own.terms[..] {
                [(Atom::Var(var), 1)]
                    if !wraps
                        && loops.contains(&var)
                        && self.constant_bounds(var).is_some()
                        && bindings.iter().all(|it| it.0 != var) =>
                {
                    let is_met =
                        self.is_within(wanted, Axis { first: least.max(axis.first), last: most.min(axis.last) });
                    in_range = self.and(in_range, is_met);
                    bindings.push((var, wanted.shifted(-own.constant)));
                }
                _ => {
                    let apart = self.index_value(&own.clone().plus(-1, wanted));
                    let length = self.number(Number::integer(axis.len()));
                    let apart = if wraps { self.call2(Function::Mod, apart, length) } else { apart };
                    let differs = self.differs(apart, Id::ZERO);
                    let is_met = self.not(differs);
                    value = self.gate(is_met, value);
                    let is_inside = if wraps { Id::ONE } else { self.is_within(wanted, axis) };
                    in_range = self.and(in_range, is_inside);
                }
            }
        }
        let unbound = loops.iter().filter(|&&var| bindings.iter().all(|binding| binding.0 != var));
        let total = unbound.rev().fold(value, |body, &var| self.sum(var, body));
        let total = self.substitute(total, &bindings);
        self.gate(in_range, total)
    }

    /// The mask of where an index lies in a range.
    fn is_within(&mut self, index: &Index, range: Axis) -> Id {
        let (least, most) = self.range(index);
        let margins = [
            (least < range.first, index.shifted(1 - range.first)),
            (most > range.last, Index::from(range.last + 1).plus(-1, index)),
        ];
        margins.into_iter().filter(|margin| margin.0).fold(Id::ONE, |mask, (_, margin)| {
            let margin = self.index_value(&margin);
            let is_inside = self.call(Function::Positive, margin);
            self.and(mask, is_inside)
        })
    }
}
