//! The built-in functions: one implementation for every back end, for scalars and for lanes.
//! Each that a model can call is within 1 ulp, and a lane's result does not depend on its neighbours.

use super::trigonometry::{self, LARGEST_ANGLE};
use super::{Cpu, Lanes, Simd, Vector, dispatch};
use elem_simd_math::f64x::u10;
use fearless_simd::prelude::*;

/// Replaces its arguments with its results. Native kernels call these through a table.
pub type LaneFunction = extern "C" fn(&mut [Lanes; 2]);

/// The source of the sine and cosine of ordinary angles, which native kernels inline.
pub const TRIGONOMETRY: &str = include_str!("trigonometry.rs");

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
    fn sines(self) -> (Self, Self) {
        // A function of its own, so that rustc compiles it once and then inlines the result.
        let cpu = Cpu(self.0.simd);
        cpu.vectorize(
            #[inline(always)]
            || match self.is_within(LARGEST_ANGLE) {
                true => trigonometry::sin_cos(cpu, self),
                false => self.apply(self, on_lanes::sin_cos),
            },
        )
    }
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

mod sines {
    use super::*;
    pub(super) use sin_cos as sin;

    lane_function!(of_any_angle, |simd, x, _y| u10::sincos_deterministic(simd, x));

    /// Only the lanes with large angles take the general routine.
    pub(super) extern "C" fn sin_cos(lanes: &mut [Lanes; 2]) {
        let (angles, mut general) = (lanes[0], *lanes);
        dispatch!(cpu => {
            let (sine, cosine) = trigonometry::sin_cos(cpu, cpu.load(&angles));
            sine.store(&mut lanes[0]);
            cosine.store(&mut lanes[1]);
        });
        if angles.0.iter().any(|angle| angle.abs() > LARGEST_ANGLE) {
            of_any_angle(&mut general);
            for lane in (0..angles.0.len()).filter(|&lane| angles.0[lane].abs() > LARGEST_ANGLE) {
                (lanes[0].0[lane], lanes[1].0[lane]) = (general[0].0[lane], general[1].0[lane]);
            }
        }
    }

    pub(super) extern "C" fn cos(lanes: &mut [Lanes; 2]) {
        sin_cos(lanes);
        lanes[0] = lanes[1];
    }
}

macro_rules! functions {
    (|$simd:ident, $x:ident, $y:ident| $($name:ident($($second:ident)?) = $result:expr;)*) => {
        mod on_lanes {
            use super::*;

            pub(super) use super::sines::{cos, sin, sin_cos};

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
                "sin_cos" => Some(on_lanes::sin_cos),
                "sin" => Some(on_lanes::sin),
                "cos" => Some(on_lanes::cos),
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
    exp() = u10::exp(simd, x);
    log() = u10::log(simd, x);
    erf() = u10::erf(simd, x);
    abs() = x.abs();
    sign() = x.simd_eq(0.0).select(x, S::f64s::splat(simd, 1.0).copysign(x));
    pow(second) = u10::pow(simd, x, y);
    nonzero() = x + 1e-180;
    log_cosh() = log_cosh_of(simd, x);
    softplus() = x.simd_gt(0.0).select(x, S::f64s::splat(simd, 0.0)) + u10::log1p(simd, u10::exp(simd, -x.abs()));
    finite() = x.abs().simd_eq(f64::INFINITY).select(S::f64s::splat(simd, 0.0), x);
}
