//! Conditions, as masks that are 1 where they hold and 0 elsewhere, and the choices that they make.
//!
//! `if(c, x, y)` is gate(c, x) + gate(1 − c, y). A closed gate gives 0 even for a NaN, so the branch that is
//! not taken cannot spoil the value. An adjoint has its gate outermost, so it cannot spoil a derivative either.

use super::{Arena, Function, Id, Node};

impl Arena {
    pub(crate) fn is_less(&mut self, left: Id, right: Id) -> Id {
        let excess = self.subtract(right, left);
        self.call(Function::Positive, excess)
    }

    pub(crate) fn differs(&mut self, left: Id, right: Id) -> Id {
        let below = self.is_less(left, right);
        let above = self.is_less(right, left);
        self.add(below, above)
    }

    pub(crate) fn not(&mut self, mask: Id) -> Id {
        self.subtract(Id::ONE, mask)
    }

    /// The second mask matters only where the first holds.
    pub(crate) fn and(&mut self, first: Id, second: Id) -> Id {
        if second == Id::ONE || second == first { first } else { self.gate(first, second) }
    }

    /// The second mask matters only where the first fails.
    pub(crate) fn or(&mut self, first: Id, second: Id) -> Id {
        if second == Id::ONE || second == first { second } else { self.select(first, Id::ONE, second) }
    }

    pub(crate) fn gate(&mut self, mask: Id, value: Id) -> Id {
        match (mask, value) {
            (Id::ZERO, _) | (_, Id::ZERO) => Id::ZERO,
            _ if self.as_number(mask).is_some_and(|mask| mask.to_f64().is_finite()) => value,
            _ => self.intern(Node::Call(Function::Gate, mask, value)),
        }
    }

    pub(crate) fn select(&mut self, mask: Id, taken: Id, otherwise: Id) -> Id {
        let opposite = self.not(mask);
        let taken = self.gate(mask, taken);
        let otherwise = self.gate(opposite, otherwise);
        self.add(taken, otherwise)
    }
}
