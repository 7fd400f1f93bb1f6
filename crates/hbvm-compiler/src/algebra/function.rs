//! The built-in scalar functions. All that the compiler knows about each is in this file.

use super::{Arena, ArgumentKind, Formula, Formulas, Id, Number, Subject, Uses};
use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LOG2_E, LOG10_E, PI};

/// Constants in derivatives, each with what its `f64` leaves out.
const ERF_SLOPE: [f64; 2] = [FRAC_2_SQRT_PI, 1.533_545_961_316_588e-17];
const LOG2_SLOPE: [f64; 2] = [LOG2_E, 2.035_527_374_093_103_3e-17];
const LOG10_SLOPE: [f64; 2] = [LOG10_E, 1.098_319_650_216_765e-17];
const THIRD: [f64; 2] = [1.0 / 3.0, 1.850_371_707_708_594e-17];

/// Defines the functions: the variant, the name in the runtime, the number of arguments, and the value for numbers.
macro_rules! functions {
    ($($(#[$doc:meta])* $variant:ident $name:literal $arity:literal $value:expr;)*) => {
        /// A function of one or two scalars. The runtime implements it under the same name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs, reason = "the variants are the functions of these names")]
        pub enum Function {
            $($(#[$doc])* $variant),*
        }

        impl Function {
            /// Every function, in the order of the table through which native kernels call them. Those that
            /// a model cannot call come last, from `Pow` on.
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$variant),*];

            fn definition(self) -> (&'static str, usize, Value) {
                match self {
                    $(Self::$variant => ($name, $arity, $value)),*
                }
            }
        }
    };
}

/// How a function of numbers is computed.
enum Value {
    Rounded(fn(f64) -> f64),
    RoundedOfTwo(fn(f64, f64) -> f64),
    Exact(fn(Number, Number) -> Number),
    /// Only the runtime knows it.
    Later,
}
use Value::{Exact, Later, Rounded, RoundedOfTwo};

functions! {
    Sin "sin" 1 Rounded(libm::sin);
    Cos "cos" 1 Rounded(libm::cos);
    Tan "tan" 1 Rounded(libm::tan);
    Cot "cot" 1 Rounded(|x| 1.0 / libm::tan(x));
    Asin "asin" 1 Rounded(libm::asin);
    Acos "acos" 1 Rounded(libm::acos);
    Atan "atan" 1 Rounded(libm::atan);
    Atan2 "atan2" 2 RoundedOfTwo(libm::atan2);
    Sinh "sinh" 1 Rounded(libm::sinh);
    Cosh "cosh" 1 Rounded(libm::cosh);
    Tanh "tanh" 1 Rounded(libm::tanh);
    Sech "sech" 1 Rounded(|x| 1.0 / libm::cosh(x));
    Asinh "asinh" 1 Rounded(libm::asinh);
    Acosh "acosh" 1 Rounded(libm::acosh);
    Atanh "atanh" 1 Rounded(libm::atanh);
    Exp "exp" 1 Rounded(libm::exp);
    Expm1 "expm1" 1 Rounded(libm::expm1);
    Log "log" 1 Rounded(libm::log);
    Log1p "log1p" 1 Rounded(libm::log1p);
    Log2 "log2" 1 Rounded(libm::log2);
    Log10 "log10" 1 Rounded(libm::log10);
    Cbrt "cbrt" 1 Rounded(libm::cbrt);
    Hypot "hypot" 2 RoundedOfTwo(libm::hypot);
    Erf "erf" 1 Rounded(libm::erf);
    Erfc "erfc" 1 Rounded(libm::erfc);
    /// The anomaly E, from the eccentricity and the mean anomaly.
    Kepler "kepler" 2 Later;
    Abs "abs" 1 Exact(|x, _| x.abs());
    Sign "sign" 1 Exact(|x, _| x.sign());
    Min "min" 2 Exact(|x, y| if (y + -x).is_negative() { y } else { x });
    Max "max" 2 Exact(|x, y| if (x + -y).is_negative() { y } else { x });
    Floor "floor" 1 Exact(|x, _| x.floor());
    Round "round" 1 Exact(|x, _| x.round());
    /// `mod`, which is a keyword of Rust.
    Mod "modulo" 2 Exact(Number::modulo);
    /// `a^b` where `b` is not a constant.
    Pow "pow" 2 RoundedOfTwo(libm::pow);
    /// 1 if the argument is above 0, and else 0.
    Positive "positive" 1 Exact(|x, _| Number::HALF * (x.sign() + x.sign().abs()));
    /// 0 where the first argument is 0, even if the second is not finite; elsewhere the second.
    Gate "gate" 2 Later;
    /// The value inside the step at hand, at all of its points. Only lists of arguments call it.
    Held "held" 1 Later;
    /// Its argument, or 0 if that has overflowed. Only derivatives call it.
    Finite "finite" 1 Rounded(|x| if x.is_infinite() { 0.0 } else { x });
    /// The root of a sum of squares, with a tiny number in place of 0. Only derivatives call it.
    Nonzero "nonzero" 1 Rounded(|x| x + Function::TINY);
    /// `log(cosh(x))`
    LogCosh "log_cosh" 1 Rounded(|x| match x.abs() {
        size @ 20.0.. => size - LN_2,
        size => libm::log1p(2.0 * libm::sinh(size / 2.0).powi(2)),
    });
    /// `log(1 + exp(x))`
    Softplus "softplus" 1 Rounded(|x| x.max(0.0) + libm::log1p(libm::exp(-x.abs())));
}

impl Function {
    /// What `Nonzero` adds: too little to change the square root of any positive `f64`.
    pub(crate) const TINY: f64 = 1e-180;

    /// Functions that cost no more together than alone, and the runtime's name for both.
    pub(crate) const PAIRS: [(&str, [Self; 2]); 2] =
        [("sin_cos", [Self::Sin, Self::Cos]), ("exp_expm1", [Self::Exp, Self::Expm1])];

    /// The function that a model calls `name`.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::callable().find(|function| function.name_in_models() == name)
    }

    pub(crate) fn callable() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().take_while(|&function| function != Self::Pow)
    }

    /// The name in the runtime.
    pub fn name(self) -> &'static str {
        self.definition().0
    }

    pub(crate) fn name_in_models(self) -> &'static str {
        if self == Self::Mod { "mod" } else { self.name() }
    }

    /// How many arguments the function takes.
    pub fn arity(self) -> usize {
        self.definition().1
    }

    /// Whether it overflows at arguments that a run can easily reach.
    pub(super) fn is_exponential(self) -> bool {
        matches!(self, Self::Exp | Self::Expm1 | Self::Sinh | Self::Cosh | Self::Pow)
    }

    /// Whether it is constant between its jumps.
    pub(crate) fn is_stepwise(self) -> bool {
        matches!(self, Self::Sign | Self::Floor | Self::Round | Self::Positive)
    }

    pub(super) fn is_piecewise(self) -> bool {
        self.is_stepwise() || matches!(self, Self::Abs | Self::Min | Self::Max | Self::Mod)
    }

    /// The value for numbers, unless it is left to the runtime.
    pub(crate) fn fold(self, x: Number, y: Number) -> Option<Number> {
        match self.definition().2 {
            Rounded(function) => Some(Number::float(function(x.to_f64()))),
            RoundedOfTwo(function) => Some(Number::float(function(x.to_f64(), y.to_f64()))),
            Exact(function) => Some(function(x, y)),
            Later => None,
        }
    }

    /// What tells how near `f(x, y)` is to a critical point.
    pub(super) fn arguments(self, arena: &mut Arena, [x, y]: [Id; 2], subject: Subject) -> Vec<(ArgumentKind, Id)> {
        use ArgumentKind::*;
        let has_varying_exponent = arena.uses(y, Uses::RUN);
        let formulas = Formulas::new(arena);
        let [x, y, one] = [x, y, Id::ONE].map(|id| formulas.of(id));
        let pi = formulas.number(PI);
        // A smooth function that changes sign at each whole u, and an angle that lets a step pass only one.
        let at_whole_numbers = |u| vec![(Switch, Formula::call(pi * u, Self::Sin)), (Angle, pi * u * 2.0)];
        let arguments = match self {
            Self::Sin | Self::Cos => vec![(Angle, x)],
            Self::Tan => vec![(Distance, x.call(Self::Cos)), (Angle, x)],
            Self::Cot => vec![(Distance, x.call(Self::Sin)), (Angle, x)],
            Self::Asin | Self::Acos | Self::Acosh | Self::Atanh => vec![(Distance, one - x * x)],
            Self::Atan2 if subject == Subject::Events => vec![(Distance, x * x + y * y), (Switch, x)],
            Self::Atan2 | Self::Hypot => vec![(Distance, x * x + y * y)],
            Self::Sinh | Self::Cosh | Self::Exp | Self::Expm1 => vec![(Exponent, x)],
            Self::Atan | Self::Asinh => vec![(Distance, one + x * x)],
            Self::Erf | Self::Erfc => vec![(Exponent, x * x)],
            // Their poles lie so near that they are as rough as e⁴ˣ.
            Self::Tanh | Self::Sech | Self::LogCosh | Self::Softplus => vec![(Exponent, x * 4.0)],
            Self::Log | Self::Log2 | Self::Log10 | Self::Cbrt => vec![(Distance, x)],
            Self::Log1p => vec![(Distance, one + x)],
            Self::Kepler => {
                let anomaly = x.call2(self, y);
                vec![(Distance, anomaly.kepler_slope(x)), (Distance, one - x), (Angle, anomaly)]
            }
            Self::Abs | Self::Sign | Self::Positive => vec![(Switch, x)],
            Self::Min | Self::Max => vec![(Switch, x - y)],
            Self::Floor => at_whole_numbers(x),
            Self::Round => at_whole_numbers(x + one * 0.5),
            Self::Mod => at_whole_numbers(x / y),
            Self::Pow if has_varying_exponent => vec![(Distance, x), (Exponent, y * x.call(Self::Log))],
            Self::Pow => vec![(Distance, x)],
            Self::Gate | Self::Held | Self::Finite | Self::Nonzero => Vec::new(),
        };
        arguments.into_iter().map(|(kind, argument)| (kind, argument.id())).collect()
    }

    /// If `f(x, y)` is one of its arguments or 0: the mask of where it is the first, or the second.
    pub(super) fn choice(self, arena: &mut Arena, [x, y]: [Id; 2], is_second: bool) -> Option<Id> {
        let takes_second = match self {
            Self::Gate => return Some(if is_second { x } else { Id::ZERO }),
            Self::Min => arena.is_less(y, x),
            Self::Max => arena.is_less(x, y),
            _ => return None,
        };
        Some(if is_second { takes_second } else { arena.not(takes_second) })
    }

    /// The derivative of `f(x, y)` by its first argument, or by its second; where that is its `choice`, if it has one.
    pub(super) fn derivative(self, arena: &mut Arena, [x, y]: [Id; 2], by_second: bool) -> Id {
        let formulas = Formulas::new(arena);
        let [x, y, one, zero] = [x, y, Id::ONE, Id::ZERO].map(|id| formulas.of(id));
        let value = x.call2(self, y);
        let bell = || (-(x * x)).call(Self::Exp).times_exactly(ERF_SLOPE);
        let slope = match self {
            Self::Sin => x.call(Self::Cos),
            Self::Cos => -x.call(Self::Sin),
            Self::Tan => one + value * value,
            Self::Cot => -(one + value * value),
            Self::Asin => (one - x * x).power(-0.5),
            Self::Acos => -(one - x * x).power(-0.5),
            Self::Atan => one / (one + x * x),
            Self::Atan2 => (if by_second { -x } else { y }) / (x * x + y * y),
            Self::Sinh => x.call(Self::Cosh),
            Self::Cosh => x.call(Self::Sinh),
            // 1 − tanh² would cancel in the tails.
            Self::Tanh => x.call(Self::Cosh).power(-2.0),
            Self::Sech => -(value * x.call(Self::Tanh)),
            Self::Asinh => (one + x * x).power(-0.5),
            Self::Acosh => ((x - one) * (x + one)).power(-0.5),
            Self::Atanh => one / ((one - x) * (one + x)),
            Self::Exp | Self::Expm1 => x.call(Self::Exp),
            Self::Log => one / x,
            Self::Log1p => one / (one + x),
            Self::Log2 => (one / x).times_exactly(LOG2_SLOPE),
            Self::Log10 => (one / x).times_exactly(LOG10_SLOPE),
            // At 0 the divisor is tiny and not 0, so that the slope of x·∛x is not 0·∞.
            Self::Cbrt => (one / (value * value).call(Self::Nonzero)).times_exactly(THIRD),
            Self::Hypot => (if by_second { y } else { x }) / value.call(Self::Nonzero),
            Self::Erf => bell(),
            Self::Erfc => -bell(),
            Self::Kepler if by_second => one / value.kepler_slope(x),
            Self::Kepler => x.by_orbit(value.call(Self::Sin), -value.call(Self::Sinh)) / value.kepler_slope(x),
            Self::Abs => x.call(Self::Sign),
            Self::Sign | Self::Floor | Self::Round | Self::Positive => zero,
            Self::Mod if by_second => -(x / y).call(Self::Floor),
            Self::Mod | Self::Min | Self::Max | Self::Gate | Self::Held | Self::Finite | Self::Nonzero => one,
            Self::LogCosh => x.call(Self::Tanh),
            Self::Softplus => one / (one + (-x).call(Self::Exp)),
            Self::Pow if by_second => value * x.call(Self::Log),
            Self::Pow => y * x.call2(Self::Pow, y - one),
        };
        slope.id()
    }
}
