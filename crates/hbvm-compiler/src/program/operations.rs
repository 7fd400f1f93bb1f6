//! The machine operations that each kind of node becomes.

use super::ir::{Operation, Operator, Space, Value};
use super::schedule::{DitheredSums, Scheduler, Use};
use crate::algebra::{Function, Id, Node, Number, PlaceId, Uses};

impl Scheduler<'_> {
    /// Splits off a negative factor: `(true, x)` if `id` is −x, and else `(false, id)`.
    pub(super) fn unsigned(&mut self, id: Id) -> (bool, Id) {
        match self.arena[id] {
            Node::Scale(factor, _) if factor.is_negative() && !self.is_precomputed(id) => (true, self.arena.negate(id)),
            _ => (false, id),
        }
    }

    /// `left·right` as a numerator and a divisor, where a cold routine would divide.
    fn as_quotient(&self, left: Id, right: Id) -> Option<[Id; 2]> {
        match self.arena[right] {
            Node::Power(divisor, exponent) if self.usage == Use::Cold && exponent == -Number::ONE => {
                Some([left, divisor])
            }
            _ => None,
        }
    }

    /// The nodes whose values `compute` reads.
    pub(super) fn inputs(&mut self, id: Id) -> Vec<Id> {
        match self.arena[id] {
            Node::Add(left, right) => vec![self.unsigned(left).1, self.unsigned(right).1],
            Node::Mul(left, right) => self.as_quotient(left, right).unwrap_or([left, right]).to_vec(),
            node => node.operands().collect(),
        }
    }

    /// Emits a node other than a sum, whose inputs are known.
    pub(super) fn compute(&mut self, id: Id) -> Value {
        let inputs = self.inputs(id);
        let inputs: Vec<Value> = inputs.iter().map(|&input| self.known(input).expect("inputs come first")).collect();
        match self.arena[id] {
            Node::Number(number) | Node::Coefficient(number) => self.number(number),
            Node::Time => self.operation(Operation::Time),
            Node::Index(var) => {
                let index = self.affine(&var.into());
                self.operation(Operation::Index(index))
            }
            Node::Load(place) => self.load(place),
            Node::Outside(place) => {
                let address = self.address(&self.arena.place(place).clone(), 0);
                self.operation(Operation::Outside(address))
            }
            Node::Add(left, right) if self.is_offset(left, right) || self.is_offset(right, left) => {
                let [left_value, right_value] = [(left, inputs[0]), (right, inputs[1])].map(|(id, value)| {
                    if self.unsigned(id).0 { self.operation(Operation::Negate(value)) } else { value }
                });
                match self.is_offset(left, right) {
                    true => self.add_dithered(left_value, right_value),
                    false => self.add_dithered(right_value, left_value),
                }
            }
            Node::Add(left, right) => match (self.unsigned(left).0, self.unsigned(right).0) {
                (false, false) => self.binary(Operator::Add, inputs[0], inputs[1]),
                (false, true) => self.binary(Operator::Subtract, inputs[0], inputs[1]),
                (true, false) => self.binary(Operator::Subtract, inputs[1], inputs[0]),
                (true, true) => {
                    let negated = self.operation(Operation::Negate(inputs[0]));
                    self.binary(Operator::Subtract, negated, inputs[1])
                }
            },
            Node::Mul(left, right) => {
                let factors = [(left, right, inputs[1]), (right, left, inputs[0])];
                if let Some((decimal, value)) = factors.into_iter().find_map(|(coefficient, varying, value)| {
                    Some((
                        self.round_coefficient(coefficient).filter(|_| self.arena.uses(varying, Uses::STATE))?,
                        value,
                    ))
                }) {
                    return self.multiply_unbiased(decimal, value);
                }
                let operator =
                    if self.as_quotient(left, right).is_some() { Operator::Divide } else { Operator::Multiply };
                self.binary(operator, inputs[0], inputs[1])
            }
            Node::Scale(factor, _) => self.scale(factor, inputs[0]),
            Node::Power(_, exponent) => self.power(inputs[0], exponent),
            Node::Call(Function::Key, ..) => inputs[0],
            Node::Call(Function::Nonzero, ..) => {
                let tiny = self.constant(Function::TINY);
                self.binary(Operator::Add, inputs[0], tiny)
            }
            Node::Call(Function::Mod, ..) if self.holds_branches => {
                let quotient = self.binary(Operator::Divide, inputs[0], inputs[1]);
                let turns = [Function::Floor, Function::Held].into_iter().fold(quotient, |x, f| self.call(f, x));
                let whole = self.binary(Operator::Multiply, inputs[1], turns);
                self.binary(Operator::Subtract, inputs[0], whole)
            }
            Node::Call(function, ..) if self.holds_branches && function.is_stepwise() => {
                let value = self.operation(Operation::Call(function, inputs[0], inputs[inputs.len() - 1]));
                self.call(Function::Held, value)
            }
            Node::Call(function, argument, _) => {
                self.define_pair(function, argument, inputs[0]);
                self.operation(Operation::Call(function, inputs[0], inputs[inputs.len() - 1]))
            }
            Node::Sum(..) => unreachable!("a sum opens a loop, which `value` does"),
        }
    }

    /// The value of `id`, if it is a coefficient of H such as 0.7 or 1/3.
    fn round_coefficient(&self, id: Id) -> Option<f64> {
        let coefficient = self.arena.as_coefficient(id).filter(|_| self.usage == Use::Hot && !self.arena.is_precise)?;
        matches!(coefficient, Number::Exact(_, denominator) if denominator.count_ones() > 1)
            .then(|| coefficient.to_f64())
    }

    /// The rounding error of a product with 0.7 takes only a few values, whose mean is not 0. In the derivatives
    /// of 0.7·x·y³ that makes a force that is no gradient. So the coefficient is split into two factors whose
    /// bits have no pattern, and whose products are rounded without bias.
    fn multiply_unbiased(&mut self, coefficient: f64, value: Value) -> Value {
        patternless_factors(coefficient).into_iter().fold(value, |product, factor| {
            let factor = self.constant(factor);
            self.binary(Operator::Multiply, product, factor)
        })
    }

    /// Whether the sum `offset + varying` is to be dithered: `offset` is a constant of many bits, and `varying` depends
    /// on the state.
    fn is_offset(&self, offset: Id, varying: Id) -> bool {
        let is_short = self.arena.as_number(offset).is_some_and(Number::is_short);
        // If x overflows, the x − share·x of `add_dithered` would be NaN.
        let can_share = self.arena.uses(varying, Uses::STATE) && !self.arena.uses(varying, Uses::OVERFLOW);
        let is_wanted = match self.dithered_sums {
            DitheredSums::None => false,
            DitheredSums::Softenings => {
                self.arena.is_squares(varying) && !self.arena.split_factor(offset).0.is_negative()
            }
            DitheredSums::All => true,
        };
        is_wanted && can_share && !is_short && !self.arena.uses(offset, Uses::RUN)
    }

    /// x + c always loses the same low bits of c, but other ones once x passes a power of 2. In a rotating frame
    /// that does work on every orbit. Computing (x − share·x) + (share·x + c) makes the lost bits random.
    fn add_dithered(&mut self, offset: Value, value: Value) -> Value {
        let share = self.constant(std::f64::consts::LOG2_E / 1024.0);
        let moved = self.binary(Operator::Multiply, value, share);
        let rest = self.binary(Operator::Subtract, value, moved);
        let offset = self.binary(Operator::Add, moved, offset);
        self.binary(Operator::Add, rest, offset)
    }

    fn call(&mut self, function: Function, x: Value) -> Value {
        self.operation(Operation::Call(function, x, x))
    }

    fn constant(&mut self, value: f64) -> Value {
        self.operation(Operation::Constant(value.to_bits(), 0))
    }

    pub(super) fn number(&mut self, number: Number) -> Value {
        let value = if self.arena.is_precise { number.to_double_double() } else { number.to_f64().into() };
        self.operation(Operation::Constant(value.high.to_bits(), value.low.to_bits()))
    }

    pub(super) fn binary(&mut self, operator: Operator, left: Value, right: Value) -> Value {
        self.operation(Operation::Binary(operator, left, right))
    }

    fn load(&mut self, place: PlaceId) -> Value {
        let place = self.arena.place(place).clone();
        let space = if self.arena.array(place.array).role.is_variable() { Space::State } else { Space::Data };
        let address = self.address(&place, 0);
        let value = self.operation(Operation::Load(space, address));
        self.name_value(value, self.arena.place_text(&place));
        value
    }

    pub(super) fn scale(&mut self, factor: Number, value: Value) -> Value {
        match factor {
            _ if factor == -Number::ONE => self.operation(Operation::Negate(value)),
            Number::Exact(numerator, denominator)
                if self.usage == Use::Cold && numerator.abs() == 1 && denominator < 1 << 53 =>
            {
                let divisor = self.constant((numerator * denominator) as f64);
                self.binary(Operator::Divide, value, divisor)
            }
            _ => {
                let factor = self.number(factor);
                self.binary(Operator::Multiply, value, factor)
            }
        }
    }

    /// Whole powers are products and half powers take one root, so x^(-3/2) is 1/(x·√x).
    fn power(&mut self, base: Value, exponent: Number) -> Value {
        let Some(halves) = (exponent + exponent).to_integer().filter(|&halves| halves != 0) else {
            let exponent = self.number(exponent);
            return self.operation(Operation::Call(Function::Pow, base, exponent));
        };
        let whole = halves.unsigned_abs() / 2;
        let reciprocal = |scheduler: &mut Self, value| {
            if halves > 0 {
                return value;
            }
            let one = scheduler.constant(1.0);
            scheduler.binary(Operator::Divide, one, value)
        };
        if halves % 2 == 0 {
            let base = reciprocal(self, base);
            return self.whole_power(base, whole);
        }
        let mut power = self.operation(Operation::Sqrt(base));
        if whole > 0 {
            let factor = self.whole_power(base, whole);
            power = self.binary(Operator::Multiply, factor, power);
        }
        reciprocal(self, power)
    }

    fn whole_power(&mut self, base: Value, exponent: u64) -> Value {
        if exponent == 1 {
            return base;
        }
        let is_even = exponent.is_multiple_of(2);
        let left = self.whole_power(base, if is_even { exponent / 2 } else { exponent - 1 });
        self.binary(Operator::Multiply, left, if is_even { left } else { base })
    }
}

/// Two factors whose product is `number` to within a hundredth of an ulp, so that terms which cancel exactly with
/// `number` still cancel.
fn patternless_factors(number: f64) -> [f64; 2] {
    let candidates = (0..1 << 16).map(|nudge| std::f64::consts::LOG2_E + f64::from(nudge) * f64::EPSILON);
    let is_exact =
        |[left, right]: &[f64; 2]| left.mul_add(*right, -number).abs() <= number.abs() * (f64::EPSILON / 256.0);
    candidates.map(|factor| [number / factor, factor]).find(is_exact).unwrap_or([number, 1.0])
}
