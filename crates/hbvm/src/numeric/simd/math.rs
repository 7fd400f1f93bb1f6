//! The built-in functions: one implementation for every back end, for scalars and for lanes.
//! Each that a model can call is within 2 ulp, and a lane's result does not depend on its neighbours.

pub use super::LaneFunction;
use super::elementary::{self, RANGE_OF_ANGLES, RANGE_OF_EXP, RANGE_OF_LOG, RANGE_OF_LOG1P};
pub use super::real::*;
use super::{Cpu, Lanes, Simd, composed, dispatch, piecewise};
use elem_simd_math::f64x::{u05, u10, u15};
use fearless_simd::prelude::*;

/// A scalar is evaluated as a vector, so that both have the same bits.
impl Real for f64 {
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self) {
        let mut lanes = [self, second].map(Lanes::splat);
        function(&mut lanes);
        (lanes[0].0[0], lanes[1].0[0])
    }

    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        combine(self, other)
    }

    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    fn abs(self) -> Self {
        f64::abs(self)
    }

    fn sin_cos(self) -> (Self, Self) {
        self.apply(self, on_lanes::sin_cos)
    }

    fn exp(self) -> Self {
        self.apply(self, on_lanes::exp).0
    }

    fn exp_expm1(self) -> (Self, Self) {
        self.apply(self, on_lanes::exp_expm1)
    }

    fn log(self) -> Self {
        self.apply(self, on_lanes::log).0
    }

    fn log1p(self) -> Self {
        self.apply(self, on_lanes::log1p).0
    }
}

called_function!(kepler(second) = on_lanes::kepler);
called_function!(held() = on_lanes::held);

/// Defines a [`LaneFunction`] from its results on vectors of the processor's own width.
macro_rules! lane_function {
    ($name:ident, |$simd:ident, $x:ident, $y:ident| $results:expr) => {
        pub(crate) extern "C" fn $name(lanes: &mut [Lanes; 2]) {
            #[inline(always)]
            fn run<S: Simd>(Cpu($simd): Cpu<S>, [xs, ys]: &mut [Lanes; 2]) {
                for (xs, ys) in xs.0.chunks_exact_mut(S::f64s::LEN).zip(ys.0.chunks_exact_mut(S::f64s::LEN)) {
                    let $x = S::f64s::from_slice($simd, xs);
                    let $y = S::f64s::from_slice($simd, ys);
                    let (first, second) = $results;
                    first.store_slice(xs);
                    second.store_slice(ys);
                }
            }
            dispatch!(cpu => run(cpu, lanes))
        }
    };
}

/// The functions that have a short form in `elementary` for ordinary arguments, and a general form for the others.
mod inlined {
    use super::*;

    lane_function!(general_sin_cos, |simd, x, _y| u10::sincos_deterministic(simd, x));
    lane_function!(general_exp, |simd, x, y| (u10::exp(simd, x), y));
    lane_function!(general_log, |simd, x, y| (u10::log(simd, x), y));
    lane_function!(general_exp_expm1, |simd, x, _y| (u10::exp(simd, x), u10::expm1(simd, x)));
    lane_function!(general_log1p, |simd, x, y| (u10::log(simd, x + 1.0), y));
    lane_function!(abs, |_simd, x, y| (x.abs(), y));

    /// Replaces the `results` of the lanes whose `arguments` lie outside the range with those of the general form.
    #[cold]
    fn replace_outliers(
        results: &mut [Lanes; 2],
        arguments: Lanes,
        [least, greatest]: [f64; 2],
        general: LaneFunction,
    ) {
        let mut correct = [arguments; 2];
        general(&mut correct);
        for (lane, _) in arguments.0.iter().enumerate().filter(|&(_, &x)| x < least || x > greatest) {
            results.iter_mut().zip(&correct).for_each(|(result, correct)| result.0[lane] = correct.0[lane]);
        }
    }

    macro_rules! with_short_form {
        ($name:ident, $range:expr, $general:ident, |$cpu:ident, $x:ident| $results:expr) => {
            pub(crate) extern "C" fn $name(lanes: &mut [Lanes; 2]) {
                dispatch!($cpu => {
                    let arguments = lanes[0];
                    let $x = $cpu.load(&arguments);
                    let (first, second) = $results;
                    first.store(&mut lanes[0]);
                    second.store(&mut lanes[1]);
                    if !$x.is_within($range) {
                        replace_outliers(lanes, arguments, $range, $general);
                    }
                })
            }
        };
    }

    with_short_form!(sin_cos, RANGE_OF_ANGLES, general_sin_cos, |cpu, x| elementary::sin_cos(cpu, x));
    with_short_form!(exp, RANGE_OF_EXP, general_exp, |cpu, x| (elementary::exp(cpu, x), x));
    with_short_form!(log, RANGE_OF_LOG, general_log, |cpu, x| (elementary::log(cpu, x), x));
    with_short_form!(exp_expm1, RANGE_OF_EXP, general_exp_expm1, |cpu, x| elementary::exp_expm1(cpu, x));
    with_short_form!(log1p, RANGE_OF_LOG1P, general_log1p, |cpu, x| (elementary::log1p(cpu, x), x));

    pub(crate) extern "C" fn cos(lanes: &mut [Lanes; 2]) {
        sin_cos(lanes);
        lanes[0] = lanes[1];
    }

    pub(crate) extern "C" fn expm1(lanes: &mut [Lanes; 2]) {
        exp_expm1(lanes);
        lanes[0] = lanes[1];
    }

    /// Copies the third lane to all. The guards put a state from inside the step there, so that a piecewise function
    /// takes the same branch at the ends of the step as it does inside.
    pub(crate) extern "C" fn held(lanes: &mut [Lanes; 2]) {
        lanes[0] = Lanes::splat(lanes[0].0[2]);
    }
}

/// Defines the functions that are called and not inlined, each from its value on vectors, and the look-up by name.
macro_rules! functions {
    (
        |$simd:ident, $x:ident, $y:ident| $($name:ident($($second:ident)?) = $result:expr;)*
        @piecewise $($piece:ident),*
    ) => {
        pub(super) mod on_lanes {
            use super::*;

            pub(crate) use super::super::kepler::kepler;
            pub(crate) use super::inlined::{abs, cos, exp, exp_expm1, expm1, held, log, log1p, sin_cos};

            $(lane_function!($name, |$simd, $x, $y| ($result, $y));)*

            $(pub(crate) extern "C" fn $piece([x, y]: &mut [Lanes; 2]) {
                dispatch!(cpu => cpu.load(x).zip_with(cpu.load(y), piecewise::$piece).store(x))
            })*
        }

        $(called_function!($name($($second)?) = on_lanes::$name);)*

        /// The names of the functions that `real.rs` defines, and that a native kernel therefore inlines.
        pub const INLINED: &[&str] = &["sin", "cos", "exp", "expm1", "log", "log1p", "abs", $(stringify!($piece)),*];

        /// The function that the compiler calls `name`.
        pub fn named(name: &str) -> Option<LaneFunction> {
            match name {
                "sin_cos" | "sin" => Some(on_lanes::sin_cos),
                "cos" => Some(on_lanes::cos),
                "exp" => Some(on_lanes::exp),
                "exp_expm1" => Some(on_lanes::exp_expm1),
                "expm1" => Some(on_lanes::expm1),
                "log" => Some(on_lanes::log),
                "log1p" => Some(on_lanes::log1p),
                "abs" => Some(on_lanes::abs),
                "kepler" => Some(on_lanes::kepler),
                "held" => Some(on_lanes::held),
                $(stringify!($name) => Some(on_lanes::$name),)*
                $(stringify!($piece) => Some(on_lanes::$piece),)*
                _ => None,
            }
        }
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
    @piecewise sign, positive, gate, min, max, floor, round, modulo
}
