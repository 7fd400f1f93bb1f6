//! The functions of hbvm's language, to a few units of 1e-32.
//!
//! Those that forces commonly call are inlined, and choose between values where others would branch. A loop over lanes
//! then becomes vector code. Overflows and arguments outside a domain give what they give in `f64`.

mod circular;
mod exponential;
mod kepler;
mod piecewise;
mod roots;
mod series;

pub use circular::{PI, sin_cos};
pub use exponential::{LN_2, cosh, exp, expm1, log, pow, sinh, tanh};
pub use roots::sqrt;

use crate::DoubleDouble;

/// A function of two numbers. One of a single argument ignores the second.
pub type Function = fn(DoubleDouble, DoubleDouble) -> DoubleDouble;

/// The function that has this name in the runtime, if it is known to 32 digits.
pub fn named(name: &str) -> Option<Function> {
    use {circular::*, exponential::*, piecewise::*, roots::*};
    Some(match name {
        "sin" => |x, _| sin_cos(x)[0],
        "cos" => |x, _| sin_cos(x)[1],
        "tan" => |x, _| tan(x),
        "cot" => |x, _| reciprocal(tan(x)),
        "asin" => |x, _| atan2(x, cosine_of_sine(x)),
        "acos" => |x, _| atan2(cosine_of_sine(x), x),
        "atan" => |x, _| atan2(x, DoubleDouble::ONE),
        "atan2" => atan2,
        "sinh" => |x, _| sinh(x),
        "cosh" => |x, _| cosh(x),
        "tanh" => |x, _| tanh(x),
        "sech" => |x, _| reciprocal(cosh(x)),
        "asinh" => |x, _| asinh(x),
        "acosh" => |x, _| acosh(x),
        "atanh" => |x, _| atanh(x),
        "exp" => |x, _| exp(x),
        "expm1" => |x, _| expm1(x),
        "log" => |x, _| log(x),
        "log1p" => |x, _| log1p(x),
        "log2" => |x, _| log_to_base(x, LN_2),
        "log10" => |x, _| log_to_base(x, LN_10),
        "log_cosh" => |x, _| log_cosh(x),
        "softplus" => |x, _| softplus(x),
        "pow" => pow,
        "cbrt" => |x, _| cbrt(x),
        "hypot" => hypot,
        "kepler" => kepler::kepler,
        "abs" => |x, _| x.abs(),
        "sign" => |x, _| sign(x),
        "positive" => |x, _| positive(x),
        "min" => min,
        "max" => max,
        "floor" => |x, _| floor(x),
        "round" => |x, _| round(x),
        "modulo" => modulo,
        "gate" => gate,
        "held" => |x, _| x,
        "finite" => |x, _| if x.high.is_infinite() { DoubleDouble::ZERO } else { x },
        _ => return None,
    })
}

fn reciprocal(x: DoubleDouble) -> DoubleDouble {
    (DoubleDouble::ONE / x).finite_or(1.0 / x.high)
}
