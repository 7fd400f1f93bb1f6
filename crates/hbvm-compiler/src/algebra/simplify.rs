//! Constructors that simplify. They collect numeric factors and merge like operands, but never reassociate. So terms
//! that are written alike round alike, and equal and opposite forces cancel exactly.

use super::{Arena, Function, Id, Node, Number};
use hbvm_digits::DoubleDouble;

/// Whether a gathered factor has not underflowed, and leaves room in an `f64` for what it multiplies.
fn is_moderate(factor: Number) -> bool {
    (1e-150..1e150).contains(&factor.to_f64().abs())
}

impl Arena {
    pub(crate) fn number(&mut self, number: Number) -> Id {
        self.intern(Node::Number(number.settled(self.is_precise)))
    }

    /// A constant of mathematics, such as π.
    pub(crate) fn constant(&mut self, value: DoubleDouble) -> Id {
        self.number(Number::precise(value))
    }

    pub(crate) fn time(&mut self) -> Id {
        self.intern(Node::Time)
    }

    /// `id` as a numeric factor times the rest.
    pub(crate) fn split_factor(&self, id: Id) -> (Number, Id) {
        match self[id] {
            Node::Number(number) => (number, Id::ONE),
            Node::Scale(factor, rest) => (factor, rest),
            _ => (Number::ONE, id),
        }
    }

    fn split_exponent(&self, id: Id) -> (Id, Number) {
        if let Node::Power(base, exponent) = self[id] { (base, exponent) } else { (id, Number::ONE) }
    }

    pub(crate) fn scale(&mut self, factor: Number, id: Id) -> Id {
        let factor = factor.settled(self.is_precise);
        let (inner, rest) = self.split_factor(id);
        match (factor * inner).settled(self.is_precise) {
            _ if factor == Number::ZERO => Id::ZERO,
            product if rest == Id::ONE => self.number(product),
            Number::ONE => rest,
            product if is_moderate(product) || inner.abs() == Number::ONE || factor.abs() == Number::ONE => {
                self.intern(Node::Scale(product, rest))
            }
            _ => self.intern(Node::Scale(factor, id)),
        }
    }

    pub(crate) fn negate(&mut self, id: Id) -> Id {
        self.scale(-Number::ONE, id)
    }

    pub(crate) fn add(&mut self, left: Id, right: Id) -> Id {
        let (left_factor, left_rest) = self.split_factor(left);
        let (right_factor, right_rest) = self.split_factor(right);
        match (left, right) {
            (Id::ZERO, other) | (other, Id::ZERO) => other,
            _ if left_rest == right_rest => self.scale(left_factor + right_factor, left_rest),
            _ if self.contains(Node::Add(right, left)) => self.intern(Node::Add(right, left)),
            _ => self.intern(Node::Add(left, right)),
        }
    }

    pub(crate) fn subtract(&mut self, left: Id, right: Id) -> Id {
        let negated = self.negate(right);
        self.add(left, negated)
    }

    pub(crate) fn mul(&mut self, left: Id, right: Id) -> Id {
        let (left_factor, left) = self.split_factor(left);
        let (right_factor, right) = self.split_factor(right);
        if left_factor == Number::ZERO || right_factor == Number::ZERO {
            return Id::ZERO;
        }
        let (left_base, left_exponent) = self.split_exponent(left);
        let (right_base, right_exponent) = self.split_exponent(right);
        let product = match (left, right) {
            (Id::ONE, other) | (other, Id::ONE) => other,
            _ if left_base == right_base => self.power(left_base, left_exponent + right_exponent),
            _ if self.contains(Node::Mul(right, left)) => self.intern(Node::Mul(right, left)),
            _ => self.intern(Node::Mul(left, right)),
        };
        let scaled = self.scale(right_factor, product);
        self.scale(left_factor, scaled)
    }

    pub(crate) fn divide(&mut self, numerator: Id, denominator: Id) -> Id {
        let inverse = self.power(denominator, -Number::ONE);
        self.mul(numerator, inverse)
    }

    pub(crate) fn power(&mut self, base: Id, exponent: Number) -> Id {
        let exponent = exponent.settled(self.is_precise);
        let is_whole = exponent.to_integer().is_some();
        match self[base] {
            _ if exponent == Number::ZERO => Id::ONE,
            _ if exponent == Number::ONE => base,
            Node::Number(number) => self.number(number.pow(exponent)),
            // (x²)^½ is |x|, but a fractional power has a base that is not negative.
            Node::Power(inner_base, inner) if is_whole || inner.to_integer().is_none() => {
                self.power(inner_base, inner * exponent)
            }
            Node::Call(Function::Abs, x, _) if exponent.to_integer().is_some_and(|n| n % 2 == 0) => {
                self.power(x, exponent)
            }
            Node::Scale(factor, rest) if is_whole && is_moderate(factor.pow(exponent)) => {
                let power = self.power(rest, exponent);
                self.scale(factor.pow(exponent), power)
            }
            _ => self.intern(Node::Power(base, exponent)),
        }
    }

    /// `x^exponent`, with (y²)^½, (y⁴)^¼ and their like simplified to |y|.
    pub(crate) fn raise(&mut self, x: Id, exponent: Number) -> Id {
        let is_even = |number: Number| number.to_integer().is_some_and(|whole| whole % 2 == 0);
        match self[x] {
            Node::Power(base, inner)
                if is_even(inner) && (inner * exponent).settled(self.is_precise) == Number::ONE =>
            {
                self.call(Function::Abs, base)
            }
            _ => self.power(x, exponent),
        }
    }

    pub(crate) fn call(&mut self, function: Function, x: Id) -> Id {
        self.call2(function, x, Id::ZERO)
    }

    pub(crate) fn call2(&mut self, function: Function, x: Id, y: Id) -> Id {
        match (function, self.as_number(x), self.as_number(y)) {
            (Function::Pow, _, Some(exponent)) => self.power(x, exponent),
            (Function::Gate, ..) => self.gate(x, y),
            (Function::Fetch | Function::Locate, _, Some(argument)) => {
                let value = self.look_up(function, x, argument);
                self.number(value.unwrap_or(Number::float(f64::NAN)))
            }
            (Function::Spline, Some(_), _) => x,
            (_, first, second) => {
                let fold = if self.is_precise { Function::fold_precisely } else { Function::fold };
                match first.zip(second).and_then(|(x, y)| fold(function, x, y)) {
                    Some(value) => self.number(value),
                    None => self.intern(Node::Call(function, x, y)),
                }
            }
        }
    }
}
