//! Directional derivatives: the first-order change of an expression when the arrays that it reads change. Each array
//! has a *twin* that holds its change.

use super::{Arena, ArrayId, Id, Node, Place, Role, Term, Uses};
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
pub(crate) struct Twins(FxHashMap<ArrayId, ArrayId>);

impl Twins {
    /// Gives each of `arrays` a twin, which lies `shift` entries later.
    pub(crate) fn add(&mut self, arena: &mut Arena, arrays: &[ArrayId], shift: usize) {
        for &id in arrays {
            let array = arena.array(id);
            let role = if array.role.is_variable() { Role::Change } else { array.role };
            let offset = array.offset + shift;
            let boundary = array.boundary;
            let twin = arena.new_array(&format!("d_{}", array.name), role, array.axes.clone());
            arena.arrays[twin.0].offset = offset;
            arena.arrays[twin.0].boundary = boundary;
            self.0.insert(id, twin);
        }
    }

    pub(crate) fn of(&self, array: ArrayId) -> ArrayId {
        self.0[&array]
    }

    fn load(&self, arena: &mut Arena, place: Place) -> Id {
        arena.load(Place { array: self.of(place.array), ..place })
    }
}

impl Arena {
    /// Σ ∂root/∂x·δx over the entries x of the kinds `by`, where δx is x's twin. An entry with δx = 0 adds 0 even if
    /// its derivative is not finite, as ∂qⁿ/∂n is for q ≤ 0.
    pub(crate) fn change(&mut self, root: Id, by: Uses, twins: &Twins) -> Id {
        let slopes = self.gradient_by(root, by);
        self.contract(&slopes, &mut |arena, place, slope| {
            let change = twins.load(arena, place);
            let product = arena.mul(slope, change);
            if arena.as_coefficient(slope).is_some() {
                return product;
            }
            let does_change = arena.differs(change, Id::ZERO);
            arena.gate(does_change, product)
        })
    }

    /// The scalar product of a gradient with the twins of its variables.
    pub(crate) fn along(&mut self, gradient: &[Term], twins: &Twins) -> Id {
        self.contract(gradient, &mut |arena, place, slope| {
            let change = twins.load(arena, place);
            arena.mul(slope, change)
        })
    }

    /// Σ `weigh`(place, value) over the terms. A loop of terms becomes a sum.
    pub(crate) fn contract(&mut self, terms: &[Term], weigh: &mut dyn FnMut(&mut Self, Place, Id) -> Id) -> Id {
        terms.iter().fold(Id::ZERO, |total, term| {
            let part = match *term {
                Term::Scatter { place, value, .. } => weigh(self, self.place(place).clone(), value),
                Term::Loop(var, ref body) => {
                    let body = self.contract(body, weigh);
                    self.sum(var, body)
                }
            };
            self.add(total, part)
        })
    }

    /// `root` with what `replace` gives in place of each load of this `kind`.
    pub(crate) fn replace_loads(&mut self, root: Id, kind: Uses, replace: &dyn Fn(&mut Self, &Place) -> Id) -> Id {
        self.rewrite(
            root,
            |arena, id| arena.uses(id, kind),
            Self::scale,
            |arena, node| match node {
                Node::Load(place) => Some(replace(arena, &arena.place(place).clone())),
                Node::Sum(var, body) => {
                    let body = arena.replace_loads(body, kind, replace);
                    Some(arena.sum(var, body))
                }
                _ => None,
            },
        )
    }
}
