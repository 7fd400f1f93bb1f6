//! The built-in functions that are too long to inline, and so are called through a pointer.

use super::real::Real;
use super::{Cpu, LaneFunction, Lanes, Simd, composed, dispatch};
use elem_simd_math::f64x::{u05, u10, u15};
use fearless_simd::prelude::*;

/// Defines each function from its value on vectors: for scalars and vectors, and in `on_lanes` as a `LaneFunction`.
macro_rules! functions {
    (|$simd:ident, $x:ident, $y:ident| $($name:ident($($second:ident)?) = $result:expr;)*) => {
        pub(super) mod on_lanes {
            use super::*;

            $(lane_function!($name, |$simd, $x, $y| ($result, $y));)*

            pub(crate) const ALL: &[(&str, LaneFunction)] = &[$((stringify!($name), $name)),*];
        }

        $(called_function!($name($($second)?) = on_lanes::$name);)*
    };
}

functions! { |simd, x, y|
    tan() = u10::tan_deterministic(simd, x);
    cot() = composed::cot(simd, x);
    asin() = u10::asin(simd, x);
    acos() = u10::acos(simd, x);
    atan() = u10::atan(simd, x);
    atan2(second) = composed::atan2(simd, x, y);
    sinh() = composed::sinh(simd, x);
    cosh() = composed::cosh(simd, x);
    tanh() = u10::tanh(simd, x);
    sech() = composed::sech(simd, x);
    asinh() = composed::asinh(simd, x);
    acosh() = composed::acosh(simd, x);
    atanh() = u10::atanh(simd, x);
    log2() = u10::log2(simd, x);
    log10() = u10::log10(simd, x);
    cbrt() = u10::cbrt(simd, x);
    hypot(second) = u05::hypot(simd, x, y);
    erf() = u10::erf(simd, x);
    erfc() = u15::erfc(simd, x);
    pow(second) = u10::pow(simd, x, y);
    nonzero() = x + 1e-180;
    log_cosh() = composed::log_cosh(simd, x);
    softplus() = x.simd_gt(0.0).select(x, S::f64s::splat(simd, 0.0)) + u10::log1p(simd, u10::exp(simd, -x.abs()));
    finite() = x.abs().simd_eq(f64::INFINITY).select(S::f64s::splat(simd, 0.0), x);
}
