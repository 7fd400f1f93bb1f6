//! The built-in scalar functions. All that the compiler knows about each is in this file.

use super::{Arena, ArgumentKind, Id, Number, Subject, Uses};

/// 2/√π in two parts, each too long to vanish beside the other. As one `f64` it would make the
/// derivative of `erf` too large or too small at every point.
const ERF_SLOPE: [f64; 2] = [1.1283784622490034, 7.048465091739208e-07];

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
    /// The root of a sum of squares, with a tiny number in place of 0. Only derivatives call it.
    Nonzero,
    /// `log(cosh(x))`
    LogCosh,
    /// `log(1 + exp(x))`
    Softplus,
}

impl Function {
    /// What `Nonzero` adds: too little to change the square root of any positive `f64`.
    pub(crate) const TINY: f64 = 1e-180;

    /// Every function, in the order of the table through which native kernels call them. Those that a
    /// model cannot call come last, from `Sign` on.
    pub const ALL: [Self; 20] = {
        use Function::*;
        [
            Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh, Exp, Log, Erf, Abs, Sign, Pow, Finite, Nonzero,
            LogCosh, Softplus,
        ]
    };

    /// The function that a model calls `name`.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = if name == "ln" { "log" } else { name };
        Self::callable().find(|function| function.name() == name)
    }

    pub(crate) fn callable() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().take_while(|&function| function != Self::Sign)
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
            Self::Nonzero => ("nonzero", |x, _| x + Self::TINY),
            Self::LogCosh => ("log_cosh", |x, _| match x.abs() {
                size @ 20.0.. => size - std::f64::consts::LN_2,
                size => libm::log1p(2.0 * libm::sinh(size / 2.0).powi(2)),
            }),
            Self::Softplus => ("softplus", |x, _| x.max(0.0) + libm::log1p(libm::exp(-x.abs()))),
        }
    }

    /// What tells how near `f(x, y)` is to a critical point.
    pub(super) fn arguments(self, arena: &mut Arena, [x, y]: [Id; 2], subject: Subject) -> Vec<(ArgumentKind, Id)> {
        use ArgumentKind::*;
        match self {
            Self::Sin | Self::Cos => vec![(Angle, x)],
            Self::Tan => vec![(Distance, arena.call(Self::Cos, x)), (Angle, x)],
            Self::Asin | Self::Acos => vec![(Distance, quadratic(arena, Id::ONE, -Number::ONE, x, Number::ONE))],
            Self::Atan2 => {
                let square = arena.mul(x, x);
                let radius = (Distance, quadratic(arena, square, Number::ONE, y, Number::ONE));
                if subject == Subject::Events { vec![radius, (Switch, x)] } else { vec![radius] }
            }
            Self::Sinh | Self::Cosh | Self::Exp => vec![(Exponent, x)],
            Self::Atan => vec![(Distance, quadratic(arena, Id::ONE, Number::ONE, x, Number::ONE))],
            Self::Erf => vec![(Exponent, arena.mul(x, x))],
            // Their poles lie so near that they are as rough as e⁴ˣ.
            Self::Tanh | Self::LogCosh | Self::Softplus => vec![(Exponent, arena.scale(Number::integer(4), x))],
            Self::Log => vec![(Distance, x)],
            Self::Abs | Self::Sign => vec![(Switch, x)],
            Self::Pow if arena.uses(y, Uses::RUN) => {
                let logarithm = arena.call(Self::Log, x);
                vec![(Distance, x), (Exponent, arena.mul(y, logarithm))]
            }
            Self::Pow => vec![(Distance, x)],
            Self::Finite | Self::Nonzero => Vec::new(),
        }
    }

    /// The derivative of `f(x, y)` by its first argument, or by its second.
    pub(super) fn derivative(self, arena: &mut Arena, [x, y]: [Id; 2], by_second: bool) -> Id {
        let value = arena.call2(self, x, y);
        let (one, minus_one) = (Id::ONE, -Number::ONE);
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
                let [most, rest] = ERF_SLOPE.map(|part| arena.times_coefficient(Number::float(part), bell));
                arena.add(most, rest)
            }
            Self::Abs => arena.call(Self::Sign, x),
            Self::Sign => Id::ZERO,
            Self::Finite | Self::Nonzero => one,
            Self::LogCosh => arena.call(Self::Tanh, x),
            Self::Softplus => {
                let opposite = arena.negate(x);
                let exponential = arena.call(Self::Exp, opposite);
                let divisor = arena.add(one, exponential);
                arena.power(divisor, minus_one)
            }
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

/// (c + sign·u²)^exponent
fn quadratic(arena: &mut Arena, c: Id, sign: Number, u: Id, exponent: Number) -> Id {
    let square = arena.mul(u, u);
    let signed = arena.scale(sign, square);
    let sum = arena.add(c, signed);
    arena.power(sum, exponent)
}
