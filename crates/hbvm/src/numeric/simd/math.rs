//! The built-in functions: one implementation for every back end, for scalars and for lanes.
//! Each that a model can call is within 1 ulp, and a lane's result does not depend on its neighbours.

use super::elementary::{self, RANGE_OF_ANGLES, RANGE_OF_EXP, RANGE_OF_LOG};
use super::{Cpu, Lanes, Simd, Vector, dispatch};
use elem_simd_math::f64x::u10;
use fearless_simd::prelude::*;

/// Replaces its arguments with its results. Native kernels call these through a table.
pub type LaneFunction = extern "C" fn(&mut [Lanes; 2]);

/// The source of the functions that native kernels inline.
pub const ELEMENTARY: &str = include_str!("elementary.rs");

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
    /// The absolute value.
    fn magnitude(self) -> Self;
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
}

impl<S: Simd> Real for Vector<S> {
    #[inline(always)]
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self) {
        let (cpu, mut lanes) = (Cpu(self.0.simd), [Lanes::ZERO; 2]);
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

    // Each of these is a function of its own, so that rustc compiles it once and then inlines the result.
    #[inline(always)]
    fn sines(self) -> (Self, Self) {
        let cpu = Cpu(self.0.simd);
        cpu.vectorize(
            #[inline(always)]
            || match self.is_within(RANGE_OF_ANGLES) {
                true => elementary::sin_cos(cpu, self),
                false => self.apply(self, on_lanes::sin_cos),
            },
        )
    }

    #[inline(always)]
    fn exponential(self) -> Self {
        let cpu = Cpu(self.0.simd);
        cpu.vectorize(
            #[inline(always)]
            || match self.is_within(RANGE_OF_EXP) {
                true => elementary::exp(cpu, self),
                false => self.apply(self, on_lanes::exp).0,
            },
        )
    }

    #[inline(always)]
    fn logarithm(self) -> Self {
        let cpu = Cpu(self.0.simd);
        cpu.vectorize(
            #[inline(always)]
            || match self.is_within(RANGE_OF_LOG) {
                true => elementary::log(cpu, self),
                false => self.apply(self, on_lanes::log).0,
            },
        )
    }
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
        pub(super) extern "C" fn $name(lanes: &mut [Lanes; 2]) {
            #[inline(always)]
            fn run<S: Simd>(Cpu($simd): Cpu<S>, [xs, ys]: &mut [Lanes; 2]) {
                for (xs, ys) in xs.0.chunks_exact_mut(S::f64s::LEN).zip(ys.0.chunks_exact_mut(S::f64s::LEN)) {
                    let ($x, $y) = (S::f64s::from_slice($simd, xs), S::f64s::from_slice($simd, ys));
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
            pub(super) extern "C" fn $name(lanes: &mut [Lanes; 2]) {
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

    pub(super) extern "C" fn cos(lanes: &mut [Lanes; 2]) {
        sin_cos(lanes);
        lanes[0] = lanes[1];
    }
}

macro_rules! functions {
    (|$simd:ident, $x:ident, $y:ident| $($name:ident($($second:ident)?) = $result:expr;)*) => {
        mod on_lanes {
            use super::*;

            pub(super) use super::inlined::{abs, cos, exp, log, sin_cos};

            $(lane_function!($name, |$simd, $x, $y| ($result, $y));)*
        }

        $(
            #[doc = concat!("The function `", stringify!($name), "`.")]
            #[inline(always)]
            pub fn $name<T: Real>(x: T $(, $second: T)?) -> T {
                x.apply([x $(, $second)?].into_iter().last().unwrap_or(x), on_lanes::$name).0
            }
        )*

        /// The function that the compiler calls `name`.
        pub fn named(name: &str) -> Option<LaneFunction> {
            match name {
                "sin_cos" | "sin" => Some(on_lanes::sin_cos),
                "cos" => Some(on_lanes::cos),
                "exp" => Some(on_lanes::exp),
                "log" => Some(on_lanes::log),
                "abs" => Some(on_lanes::abs),
                $(stringify!($name) => Some(on_lanes::$name),)*
                _ => None,
            }
        }
    };
}

/// From cosh x = 1 + 2 sinh²(x/2), which keeps its digits near 0. Far out it is e^|x|/2 to the last bit.
#[inline(always)]
fn log_cosh_of<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let half = u10::sinh(simd, x * 0.5);
    x.abs().simd_gt(20.0).select(x.abs() - std::f64::consts::LN_2, u10::log1p(simd, half * half * 2.0))
}

functions! { |simd, x, y|
    tan() = u10::tan_deterministic(simd, x);
    asin() = u10::asin(simd, x);
    acos() = u10::acos(simd, x);
    atan() = u10::atan(simd, x);
    atan2(second) = u10::atan2(simd, x, y);
    sinh() = u10::sinh(simd, x);
    cosh() = u10::cosh(simd, x);
    tanh() = u10::tanh(simd, x);
    erf() = u10::erf(simd, x);
    sign() = x.simd_eq(0.0).select(x, S::f64s::splat(simd, 1.0).copysign(x));
    pow(second) = u10::pow(simd, x, y);
    nonzero() = x + 1e-180;
    log_cosh() = log_cosh_of(simd, x);
    softplus() = x.simd_gt(0.0).select(x, S::f64s::splat(simd, 0.0)) + u10::log1p(simd, u10::exp(simd, -x.abs()));
    finite() = x.abs().simd_eq(f64::INFINITY).select(S::f64s::splat(simd, 0.0), x);
}
