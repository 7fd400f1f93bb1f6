//! The inlined functions as `LaneFunction`s. Each takes the short form in `elementary` for ordinary arguments, and a
//! general form for the others.

use super::elementary::{self, RANGE_OF_ANGLES, RANGE_OF_EXP, RANGE_OF_LOG, RANGE_OF_LOG1P};
use super::{Cpu, LaneFunction, Lanes, Simd, dispatch};
use elem_simd_math::f64x::u10;
use fearless_simd::prelude::*;

/// Defines a `LaneFunction` from its results on vectors of the processor's own width.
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

lane_function!(general_sin_cos, |simd, x, _y| u10::sincos_deterministic(simd, x));
lane_function!(general_exp, |simd, x, y| (u10::exp(simd, x), y));
lane_function!(general_log, |simd, x, y| (u10::log(simd, x), y));
lane_function!(general_exp_expm1, |simd, x, _y| (u10::exp(simd, x), u10::expm1(simd, x)));
lane_function!(general_log1p, |simd, x, y| (u10::log(simd, x + 1.0), y));
lane_function!(abs, |_simd, x, y| (x.abs(), y));

/// Replaces the `results` of the lanes whose `arguments` lie outside the range with those of the general form.
#[cold]
fn replace_outliers(results: &mut [Lanes; 2], arguments: Lanes, [least, greatest]: [f64; 2], general: LaneFunction) {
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
