//! Keeps the force the exact gradient of one function whose constants are `f64`.
//!
//! The derivatives of 0.7·x·y³ hold 0.7 and 2.1. Rounded apart, they are the gradient of nothing, and
//! H drifts. So a factor that would round becomes a coefficient, which the constructors never merge
//! with another, and the derivative's exact factors are applied to the variables.

use super::{Arena, Id, Node, Number, Uses};

impl Arena {
    /// `root`, with a coefficient for each factor of a varying part whose products could round.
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
        if factor.is_short() {
            return self.scale(factor, id);
        }
        let coefficient = self.intern(Node::Coefficient(factor.abs()));
        let product = self.mul(id, coefficient);
        if factor.is_negative() { self.negate(product) } else { product }
    }

    /// `(high + low)·id`. As one `f64`, a constant such as 2/√π would make a derivative too large or too small
    /// at every point. So it is applied in two parts, each too long to vanish beside the other.
    pub(super) fn times_exactly(&mut self, [high, low]: [f64; 2], id: Id) -> Id {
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
