//! The built-in functions: one implementation for every back end, for scalars and for lanes.
//! Each that a model can call is within 2 ulp, and a lane's result does not depend on its neighbours.

use super::elementary::{self, RANGE_OF_ANGLES, RANGE_OF_EXP, RANGE_OF_LOG, RANGE_OF_LOG1P};
use super::{Cpu, Lanes, Simd, Vector, composed, dispatch, piecewise};
use elem_simd_math::f64x::{u05, u10, u15};
use fearless_simd::prelude::*;

/// Replaces its arguments with its results. Native kernels call these through a table.
pub type LaneFunction = extern "C" fn(&mut [Lanes; 2]);

/// The names and the sources of the modules that native kernels inline.
pub const SOURCES: [(&str, &str); 2] =
    [("elementary", include_str!("elementary.rs")), ("piecewise", include_str!("piecewise.rs"))];

/// A scalar or a vector.
pub trait Real: Copy {
    /// Calls `function` on two arguments.
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self);
    /// The square root.
    fn root(self) -> Self;
    /// The sine and the cosine.
    fn sines(self) -> (Self, Self) {
        self.apply(self, on_lanes::sin_cos)
    }
    /// e to this power.
    fn exponential(self) -> Self {
        self.apply(self, on_lanes::exp).0
    }
    /// The natural logarithm.
    fn logarithm(self) -> Self {
        self.apply(self, on_lanes::log).0
    }
    /// e to this power, and that less 1.
    fn exponentials(self) -> (Self, Self) {
        self.apply(self, on_lanes::exp_expm1)
    }
    /// The natural logarithm of 1 more.
    fn logarithm_of_successor(self) -> Self {
        self.apply(self, on_lanes::log1p).0
    }
    /// The absolute value.
    fn magnitude(self) -> Self;
    /// Combines each lane with that of `other`.
    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self;
}

impl Real for f64 {
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self) {
        let mut lanes = [self, second].map(Lanes::splat);
        function(&mut lanes);
        (lanes[0].0[0], lanes[1].0[0])
    }

    fn root(self) -> Self {
        self.sqrt()
    }

    fn magnitude(self) -> Self {
        self.abs()
    }

    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        combine(self, other)
    }
}

/// A method that inlines the short routine for ordinary arguments. It is a function of its own, so that
/// rustc compiles it once and then inlines the result.
macro_rules! inlining {
    ($method:ident -> $result:ty, $range:expr, $name:ident $(.$part:tt)?) => {
        #[inline(always)]
        fn $method(self) -> $result {
            let cpu = Cpu(self.0.simd);
            cpu.vectorize(
                #[inline(always)]
                || match self.is_within($range) {
                    true => elementary::$name(cpu, self),
                    false => self.apply(self, on_lanes::$name)$(.$part)?,
                },
            )
        }
    };
}

impl<S: Simd> Real for Vector<S> {
    #[inline(always)]
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self) {
        let cpu = Cpu(self.0.simd);
        let mut lanes = [Lanes::ZERO; 2];
        self.store(&mut lanes[0]);
        second.store(&mut lanes[1]);
        function(&mut lanes);
        (cpu.load(&lanes[0]), cpu.load(&lanes[1]))
    }

    #[inline(always)]
    fn root(self) -> Self {
        Self(self.0.sqrt())
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        self.zip_with(other, combine)
    }

    inlining!(sines -> (Self, Self), RANGE_OF_ANGLES, sin_cos);
    inlining!(exponential -> Self, RANGE_OF_EXP, exp.0);
    inlining!(exponentials -> (Self, Self), RANGE_OF_EXP, exp_expm1);
    inlining!(logarithm -> Self, RANGE_OF_LOG, log.0);
    inlining!(logarithm_of_successor -> Self, RANGE_OF_LOG1P, log1p.0);
}

/// |x|
#[inline(always)]
pub fn abs<T: Real>(x: T) -> T {
    x.magnitude()
}

/// eˣ
#[inline(always)]
pub fn exp<T: Real>(x: T) -> T {
    x.exponential()
}

/// The natural logarithm of x.
#[inline(always)]
pub fn log<T: Real>(x: T) -> T {
    x.logarithm()
}

/// eˣ and eˣ − 1, for the price of one.
#[inline(always)]
pub fn exp_expm1<T: Real>(x: T) -> (T, T) {
    x.exponentials()
}

/// eˣ − 1
#[inline(always)]
pub fn expm1<T: Real>(x: T) -> T {
    exp_expm1(x).1
}

/// The natural logarithm of 1 + x.
#[inline(always)]
pub fn log1p<T: Real>(x: T) -> T {
    x.logarithm_of_successor()
}

/// The eccentric anomaly.
#[inline(always)]
pub fn kepler<T: Real>(e: T, mean_anomaly: T) -> T {
    e.apply(mean_anomaly, on_lanes::kepler).0
}

/// One lane of x in all lanes: the choice that a piecewise function has made inside a step.
#[inline(always)]
pub fn held<T: Real>(x: T) -> T {
    x.apply(x, on_lanes::held).0
}

/// √x
#[inline(always)]
pub fn sqrt<T: Real>(x: T) -> T {
    x.root()
}

/// sin x and cos x, for the price of one.
#[inline(always)]
pub fn sin_cos<T: Real>(x: T) -> (T, T) {
    x.sines()
}

/// sin x
#[inline(always)]
pub fn sin<T: Real>(x: T) -> T {
    sin_cos(x).0
}

/// cos x
#[inline(always)]
pub fn cos<T: Real>(x: T) -> T {
    sin_cos(x).1
}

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

/// The functions that have a short routine for ordinary arguments.
mod inlined {
    use super::*;

    lane_function!(general_sin_cos, |simd, x, _y| u10::sincos_deterministic(simd, x));
    lane_function!(general_exp, |simd, x, y| (u10::exp(simd, x), y));
    lane_function!(general_log, |simd, x, y| (u10::log(simd, x), y));
    lane_function!(general_exp_expm1, |simd, x, _y| (u10::exp(simd, x), u10::expm1(simd, x)));
    lane_function!(general_log1p, |simd, x, y| (u10::log(simd, x + 1.0), y));
    lane_function!(abs, |_simd, x, y| (x.abs(), y));

    /// Replaces the `results` of the lanes whose `arguments` lie outside the range with the general routine's.
    #[cold]
    fn mend(results: &mut [Lanes; 2], arguments: Lanes, [least, greatest]: [f64; 2], general: LaneFunction) {
        let mut right = [arguments; 2];
        general(&mut right);
        for (lane, _) in arguments.0.iter().enumerate().filter(|&(_, &x)| x < least || x > greatest) {
            results.iter_mut().zip(&right).for_each(|(result, right)| result.0[lane] = right.0[lane]);
        }
    }

    macro_rules! with_short_routine {
        ($name:ident, $range:expr, $general:ident, |$cpu:ident, $x:ident| $results:expr) => {
            pub(crate) extern "C" fn $name(lanes: &mut [Lanes; 2]) {
                dispatch!($cpu => {
                    let arguments = lanes[0];
                    let $x = $cpu.load(&arguments);
                    let (first, second) = $results;
                    first.store(&mut lanes[0]);
                    second.store(&mut lanes[1]);
                    if !$x.is_within($range) {
                        mend(lanes, arguments, $range, $general);
                    }
                })
            }
        };
    }

    with_short_routine!(sin_cos, RANGE_OF_ANGLES, general_sin_cos, |cpu, x| elementary::sin_cos(cpu, x));
    with_short_routine!(exp, RANGE_OF_EXP, general_exp, |cpu, x| (elementary::exp(cpu, x), x));
    with_short_routine!(log, RANGE_OF_LOG, general_log, |cpu, x| (elementary::log(cpu, x), x));
    with_short_routine!(exp_expm1, RANGE_OF_EXP, general_exp_expm1, |cpu, x| elementary::exp_expm1(cpu, x));
    with_short_routine!(log1p, RANGE_OF_LOG1P, general_log1p, |cpu, x| (elementary::log1p(cpu, x), x));

    pub(crate) extern "C" fn cos(lanes: &mut [Lanes; 2]) {
        sin_cos(lanes);
        lanes[0] = lanes[1];
    }

    pub(crate) extern "C" fn expm1(lanes: &mut [Lanes; 2]) {
        exp_expm1(lanes);
        lanes[0] = lanes[1];
    }

    /// The guards put a state from inside the step in the third lane.
    pub(crate) extern "C" fn held(lanes: &mut [Lanes; 2]) {
        lanes[0] = Lanes::splat(lanes[0].0[2]);
    }
}

macro_rules! functions {
    (
        |$simd:ident, $x:ident, $y:ident| $($name:ident($($second:ident)?) = $result:expr;)*
        @piecewise $($piece:ident($($other:ident)?)),*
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

        $(
            #[doc = concat!("The function `", stringify!($name), "`.")]
            #[inline(always)]
            pub fn $name<T: Real>(x: T $(, $second: T)?) -> T {
                x.apply([x $(, $second)?].into_iter().last().unwrap_or(x), on_lanes::$name).0
            }
        )*

        $(
            #[doc = concat!("The function `", stringify!($piece), "`.")]
            #[inline(always)]
            pub fn $piece<T: Real>(x: T $(, $other: T)?) -> T {
                x.lanewise([x $(, $other)?].into_iter().last().unwrap_or(x), piecewise::$piece)
            }
        )*

        /// The functions of the module `piecewise`.
        pub const PIECEWISE: &[&str] = &[$(stringify!($piece)),*];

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
    @piecewise sign(), positive(), gate(second), min(second), max(second), floor(), round(), modulo(second)
}
