//! The table of the built-in scalar functions. A new one needs a row here, and then the compiler asks for its arms in
//! `function_rules`.

use super::Number;
use hbvm_special as special;
use std::f64::consts::LN_2;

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
    /// It is not folded, but left to the runtime.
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
    Gamma "gamma" 1 Rounded(special::gamma);
    LogGamma "loggamma" 1 Rounded(special::loggamma);
    LowerGamma "lowergamma" 2 RoundedOfTwo(special::lowergamma);
    UpperGamma "uppergamma" 2 RoundedOfTwo(special::uppergamma);
    Ei "ei" 1 Rounded(special::ei);
    LambertW "lambert_w" 1 Rounded(special::lambert_w);
    Sinc "sinc" 1 Rounded(special::sinc);
    BesselJ "besselj" 2 RoundedOfTwo(special::besselj);
    BesselY "bessely" 2 RoundedOfTwo(special::bessely);
    BesselI "besseli" 2 RoundedOfTwo(special::besseli);
    BesselK "besselk" 2 RoundedOfTwo(special::besselk);
    EllipticK "elliptic_k" 1 Rounded(special::elliptic_k);
    EllipticE "elliptic_e" 1 Rounded(special::elliptic_e);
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
    /// Its argument's value inside the current step, held constant over that step. Only lists of arguments call it.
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

    /// The derivatives of special functions, with their order first.
    Polygamma "polygamma" 2 RoundedOfTwo(special::polygamma);
    SincDerivative "sinc_derivative" 2 RoundedOfTwo(special::sinc_derivative);
    EllipticKDerivative "elliptic_k_derivative" 2 RoundedOfTwo(special::elliptic_k_derivative);
    EllipticEDerivative "elliptic_e_derivative" 2 RoundedOfTwo(special::elliptic_e_derivative);
    /// The derivatives of the incomplete gamma functions by their first argument.
    LowerGammaByOrder "lowergamma_by_order" 2 RoundedOfTwo(special::lowergamma_by_order);
    UpperGammaByOrder "uppergamma_by_order" 2 RoundedOfTwo(special::uppergamma_by_order);
    /// NaN, in place of a derivative that the runtime lacks.
    Undefined "undefined" 2 Later;

    /// ⌊x⌋, limited to the y cells of an even axis.
    Cell "cell" 2 Exact(|x, cells| Number::float(x.to_f64().min(cells.to_f64() - 1.0).max(0.0).floor()));
    /// The remainder of a whole number. Unlike `mod` it has no switches.
    Wrap "wrap" 2 Exact(Number::modulo);
    /// The cell of y among the points in the store with the key x.
    Locate "locate" 2 Later;
    /// The entry at the position y of the store with the key x.
    Fetch "fetch" 2 Later;
    /// 0 for an argument that is not negative, and else NaN.
    Within "within" 1 Later;
    /// Its argument, the key of a store. It is never folded, so that the key lies in the data and not in a kernel.
    Key "key" 1 Later;
    /// Its first argument, which is the value of a table. The second is a chain of `Pair`s that says of which, and where.
    Spline "spline" 2 Later;
    Pair "pair" 2 Later;
}

impl Function {
    /// What `Nonzero` adds: too little to change the square root of any positive `f64`.
    pub(crate) const TINY: f64 = 1e-180;

    /// Pairs of functions that the runtime computes together at the cost of one, each with the name of that routine.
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

    /// The name by which a model calls it.
    pub fn name_in_models(self) -> &'static str {
        match self {
            Self::Mod => "mod",
            Self::Ei => "Ei",
            Self::LambertW => "LambertW",
            _ => self.name(),
        }
    }

    /// Whether it only marks its argument, so that the runtime has no code for it.
    pub fn is_marker(self) -> bool {
        matches!(self, Self::Key | Self::Spline | Self::Pair)
    }

    /// Whether its first argument is an order.
    pub(crate) fn has_order(self) -> bool {
        use Function::*;
        matches!(self, LowerGamma | UpperGamma | BesselJ | BesselY | BesselI | BesselK)
    }

    /// How many arguments the function takes.
    pub fn arity(self) -> usize {
        self.definition().1
    }

    /// Whether it overflows at arguments that a run can easily reach.
    pub(super) fn is_exponential(self) -> bool {
        matches!(self, Self::Exp | Self::Expm1 | Self::Sinh | Self::Cosh | Self::Pow | Self::Gamma | Self::BesselI)
    }

    /// Whether it is constant between its jumps.
    pub(crate) fn is_stepwise(self) -> bool {
        matches!(self, Self::Sign | Self::Floor | Self::Round | Self::Positive | Self::Cell | Self::Locate)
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

    /// The value to 32 digits. A function that lacks those stays in the program, where the runtime refuses it by name.
    pub(crate) fn fold_precisely(self, x: Number, y: Number) -> Option<Number> {
        let is_exact = |number: &Number| matches!(number, Number::Exact(..));
        match self.definition().2 {
            Later => None,
            Exact(function) if [x, y, function(x, y)].iter().all(is_exact) => Some(function(x, y)),
            _ if self == Self::Nonzero => Some(x + Number::float(Self::TINY)),
            _ => {
                let function = hbvm_digits::functions::named(self.name())?;
                Some(Number::precise(function(x.to_double_double(), y.to_double_double())))
            }
        }
    }
}
