//! Logarithms, in forms that stay finite where an exponential overflows, and that do not cancel near 1.

use super::{Arena, Function, Id, Node, Number};

/// How many levels of a formula are searched for a pattern.
const DEPTH: u32 = 6;

impl Arena {
    /// log x.
    pub(crate) fn logarithm(&mut self, x: Id) -> Id {
        self.stable_logarithm(x, DEPTH).unwrap_or_else(|| match self.less_one(x, DEPTH) {
            Some(excess) => self.call(Function::Log1p, excess),
            None => self.call(Function::Log, x),
        })
    }

    /// log(1 + x).
    pub(crate) fn logarithm_of_successor(&mut self, x: Id) -> Id {
        match self.stable_logarithm(x, DEPTH).filter(|_| self.as_number(x).is_none()) {
            Some(logarithm) => self.call(Function::Softplus, logarithm),
            None => self.call(Function::Log1p, x),
        }
    }

    /// x − 1, if x is a sum that has the term 1.
    fn less_one(&mut self, x: Id, depth: u32) -> Option<Id> {
        let depth = depth.checked_sub(1)?;
        match self[x] {
            Node::Add(Id::ONE, rest) | Node::Add(rest, Id::ONE) => Some(rest),
            Node::Add(left, right) => {
                let left = self.less_one(left, depth)?;
                Some(self.add(left, right))
            }
            _ => None,
        }
    }

    /// Whether x is made of `exp`, `cosh` and positive numbers by sums, products and powers, and so is positive.
    pub(super) fn is_of_exponentials(&mut self, x: Id) -> bool {
        self.stable_logarithm(x, DEPTH).is_some()
    }

    /// log x, if x is made of `exp`, `cosh` and positive numbers by sums, products and powers.
    fn stable_logarithm(&mut self, x: Id, depth: u32) -> Option<Id> {
        let depth = depth.checked_sub(1)?;
        match self[x] {
            Node::Number(number) if number.to_f64() > 0.0 => Some(self.call(Function::Log, x)),
            Node::Call(Function::Exp, exponent, _) => Some(exponent),
            Node::Call(Function::Cosh, argument, _) => Some(self.call(Function::LogCosh, argument)),
            Node::Scale(factor, operand) => {
                let factor = self.number(factor);
                self.logarithm_of_product(factor, operand, depth)
            }
            Node::Mul(left, right) => self.logarithm_of_product(left, right, depth),
            Node::Power(base, exponent) => {
                let logarithm = self.stable_logarithm(base, depth)?;
                Some(self.scale(exponent, logarithm))
            }
            Node::Add(left, right) => {
                let a = self.stable_logarithm(left, depth)?;
                let b = self.stable_logarithm(right, depth)?;
                Some(self.logarithm_of_sum(a, b))
            }
            _ => None,
        }
    }

    fn logarithm_of_product(&mut self, left: Id, right: Id, depth: u32) -> Option<Id> {
        let a = self.stable_logarithm(left, depth)?;
        let b = self.stable_logarithm(right, depth)?;
        Some(self.add(a, b))
    }

    /// log(eᵃ + eᵇ)
    fn logarithm_of_sum(&mut self, a: Id, b: Id) -> Id {
        let (base, other) = if self.as_number(b).is_some() { (b, a) } else { (a, b) };
        let difference = self.subtract(other, base);
        if self.as_number(base).is_some() {
            let excess = self.call(Function::Softplus, difference);
            return self.add(base, excess);
        }
        // Neither is known to be the larger, so they are treated alike: (a + b)/2 + log(2 cosh((b − a)/2)).
        let total = self.add(a, b);
        let mean = self.scale(Number::HALF, total);
        let half_difference = self.scale(Number::HALF, difference);
        let excess = self.call(Function::LogCosh, half_difference);
        let log_two = self.constant(hbvm_digits::functions::LN_2);
        let shifted = self.add(mean, excess);
        self.add(shifted, log_two)
    }
}
