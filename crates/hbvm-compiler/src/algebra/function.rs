//! The built-in scalar functions. All that the compiler knows about each is in this file.

use super::{Arena, Id, Number};

/// A function of one or two scalars. The runtime implements it under the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the variants are the functions of these names")]
pub enum Function {
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Erf,
    Abs,
    /// The derivative of `abs`. A model cannot call it.
    Sign,
    /// `a^b` where `b` is not a constant.
    Pow,
    /// Its argument, or 0 if that has overflowed. Only derivatives call it.
    Finite,
}

impl Function {
    /// Every function, in the order of the table through which native kernels call them.
    pub const ALL: [Self; 17] = {
        use Function::*;
        [Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh, Exp, Log, Erf, Abs, Sign, Pow, Finite]
    };

    /// The function that a model calls `name`.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = if name == "ln" { "log" } else { name };
        Self::callable().find(|function| function.name() == name)
    }

    pub(crate) fn callable() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|function| !matches!(function, Self::Sign | Self::Pow | Self::Finite))
    }

    /// The name, in a model and in the runtime.
    pub fn name(self) -> &'static str {
        self.definition().0
    }

    /// How many arguments the function takes.
    pub fn arity(self) -> usize {
        if matches!(self, Self::Atan2 | Self::Pow) { 2 } else { 1 }
    }

    /// Whether it overflows at arguments that a run can easily reach.
    pub(super) fn is_exponential(self) -> bool {
        matches!(self, Self::Exp | Self::Sinh | Self::Cosh | Self::Pow)
    }

    pub(crate) fn fold(self, x: Number, y: Number) -> Number {
        match self {
            Self::Abs => x.abs(),
            _ => Number::float(self.definition().1(x.to_f64(), y.to_f64())),
        }
    }

    fn definition(self) -> (&'static str, fn(f64, f64) -> f64) {
        match self {
            Self::Sin => ("sin", |x, _| libm::sin(x)),
            Self::Cos => ("cos", |x, _| libm::cos(x)),
            Self::Tan => ("tan", |x, _| libm::tan(x)),
            Self::Asin => ("asin", |x, _| libm::asin(x)),
            Self::Acos => ("acos", |x, _| libm::acos(x)),
            Self::Atan => ("atan", |x, _| libm::atan(x)),
            Self::Atan2 => ("atan2", libm::atan2),
            Self::Sinh => ("sinh", |x, _| libm::sinh(x)),
            Self::Cosh => ("cosh", |x, _| libm::cosh(x)),
            Self::Tanh => ("tanh", |x, _| libm::tanh(x)),
            Self::Exp => ("exp", |x, _| libm::exp(x)),
            Self::Log => ("log", |x, _| libm::log(x)),
            Self::Erf => ("erf", |x, _| libm::erf(x)),
            Self::Abs => ("abs", |x, _| x.abs()),
            Self::Sign => ("sign", |x, _| if x == 0.0 { 0.0 } else { x.signum() }),
            Self::Pow => ("pow", libm::pow),
            Self::Finite => ("finite", |x, _| if x.is_infinite() { 0.0 } else { x }),
        }
    }

    /// The derivative of `f(x, y)` by its first argument, or by its second.
    pub(super) fn derivative(self, arena: &mut Arena, [x, y]: [Id; 2], by_second: bool) -> Id {
        let value = arena.call2(self, x, y);
        let (one, minus_one) = (Id::ONE, -Number::ONE);
        // (c + sign·u²)^exponent
        let quadratic = |arena: &mut Arena, c: Id, sign: Number, u: Id, exponent: Number| {
            let square = arena.mul(u, u);
            let signed = arena.scale(sign, square);
            let sum = arena.add(c, signed);
            arena.power(sum, exponent)
        };
        match self {
            Self::Sin => arena.call(Self::Cos, x),
            Self::Cos => {
                let sine = arena.call(Self::Sin, x);
                arena.negate(sine)
            }
            Self::Tan => quadratic(arena, one, Number::ONE, value, Number::ONE),
            Self::Asin => quadratic(arena, one, minus_one, x, -Number::HALF),
            Self::Acos => {
                let slope = Self::Asin.derivative(arena, [x, y], false);
                arena.negate(slope)
            }
            Self::Atan => quadratic(arena, one, Number::ONE, x, minus_one),
            Self::Atan2 => {
                let square = arena.mul(x, x);
                let inverse = quadratic(arena, square, Number::ONE, y, minus_one);
                let numerator = if by_second { arena.negate(x) } else { y };
                arena.mul(numerator, inverse)
            }
            Self::Sinh => arena.call(Self::Cosh, x),
            Self::Cosh => arena.call(Self::Sinh, x),
            // 1 − tanh² would cancel in the tails.
            Self::Tanh => {
                let cosh = arena.call(Self::Cosh, x);
                arena.power(cosh, Number::integer(-2))
            }
            Self::Exp => value,
            Self::Log => arena.power(x, minus_one),
            Self::Erf => {
                let exponent = quadratic(arena, Id::ZERO, minus_one, x, Number::ONE);
                let bell = arena.call(Self::Exp, exponent);
                arena.scale(Number::float(std::f64::consts::FRAC_2_SQRT_PI), bell)
            }
            Self::Abs => arena.call(Self::Sign, x),
            Self::Sign => Id::ZERO,
            Self::Finite => one,
            Self::Pow if by_second => {
                let logarithm = arena.call(Self::Log, x);
                arena.mul(value, logarithm)
            }
            Self::Pow => {
                let exponent = arena.subtract(y, one);
                let power = arena.call2(Self::Pow, x, exponent);
                arena.mul(y, power)
            }
        }
    }
}
