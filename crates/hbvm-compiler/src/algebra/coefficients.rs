//! Makes the force the exact gradient of one function whose constants are `f64`.
//!
//! The derivatives of 0.7·x·y³ have the factors 0.7 and 2.1. If those are rounded separately, the force is no gradient,
//! and H drifts. So a factor that would round becomes a `Node::Coefficient`, which the constructors never merge with
//! another number. The exact factors of a derivative, such as 3, then multiply the variables at run time.

use super::{Arena, Id, Node, Number, Uses};
use hbvm_digits::DoubleDouble;

impl Arena {
    /// `root`, with each numeric factor of a term that varies during a run turned into a coefficient, unless its
    /// products are exact.
    pub(crate) fn with_coefficients(&mut self, root: Id) -> Id {
        self.rewrite(
            root,
            |arena, id| arena.uses(id, Uses::RUN),
            Self::times_coefficient,
            |arena, node| {
                let Node::Sum(var, body) = node else { return None };
                let body = arena.with_coefficients(body);
                Some(arena.intern(Node::Sum(var, body)))
            },
        )
    }

    /// `factor·id`. The sign stays outside, so that opposite forces share their product.
    pub(super) fn times_coefficient(&mut self, factor: Number, id: Id) -> Id {
        let factor = factor.settled(self.is_precise);
        if factor.is_short() || self.is_precise {
            return self.scale(factor, id);
        }
        let coefficient = self.intern(Node::Coefficient(factor.abs()));
        let product = self.mul(id, coefficient);
        if factor.is_negative() { self.negate(product) } else { product }
    }

    /// c·`id` for a constant c = `high` + `low` that no `f64` holds, such as 2/√π. Rounding c would bias a derivative
    /// the same way at every point. So the product is a·id + b·id with a + b = c, where b ≈ 6e-7·c is large enough not
    /// to be rounded away in the sum.
    pub(super) fn times_exactly(&mut self, high: f64, low: f64, id: Id) -> Id {
        if self.is_precise {
            return self.scale(Number::precise(DoubleDouble { high, low }), id);
        }
        let most = high * (1.0 - 6.2e-7);
        let [most, rest] = [most, (high - most) + low].map(|part| self.times_coefficient(Number::float(part), id));
        self.add(most, rest)
    }

    /// The value of `id`, if it is a number or a multiple of a coefficient.
    pub(crate) fn as_coefficient(&self, id: Id) -> Option<Number> {
        let (factor, rest) = self.split_factor(id);
        match self[rest] {
            Node::Number(number) | Node::Coefficient(number) => Some(factor * number),
            _ => None,
        }
    }
}
