//! Functions that take another formula where the usual one would overflow or cancel.

use super::Simd;
use elem_simd_math::f64x::u10;
use fearless_simd::prelude::*;
use std::f64::consts::{E, LN_2};

/// Up to this argument, eˣ is finite.
const LARGEST_EXPONENT: f64 = 709.0;
/// From this argument on, x² + 1 rounds to x².
const LARGE: f64 = 1e10;
/// e − `E`
const E_REST: f64 = 1.445_646_891_729_250_2e-16;

/// Selects `far` in the lanes where `is_far`, and `usual` in the others. `far` is computed only if a lane needs it.
macro_rules! or_far {
    ($usual:expr, $is_far:expr, $far:expr) => {{
        let usual = $usual;
        let is_far = $is_far;
        if is_far.any_true() { is_far.select($far, usual) } else { usual }
    }};
}

/// eˣ/2, which overflows a little later than eˣ.
#[inline(always)]
fn half_exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let lower = u10::exp(simd, x - 1.0);
    lower.mul_add_precise(E / 2.0, lower * (E_REST / 2.0))
}

#[inline(always)]
pub(super) fn sinh<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    or_far!(u10::sinh(simd, x), x.abs().simd_gt(LARGEST_EXPONENT), half_exp(simd, x.abs()).copysign(x))
}

#[inline(always)]
pub(super) fn cosh<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    or_far!(u10::cosh(simd, x), x.abs().simd_gt(LARGEST_EXPONENT), half_exp(simd, x.abs()))
}

#[inline(always)]
pub(super) fn sech<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let usual = S::f64s::splat(simd, 1.0) / u10::cosh(simd, x);
    or_far!(usual, x.abs().simd_gt(LARGEST_EXPONENT), u10::exp(simd, -x.abs()) * 2.0)
}

#[inline(always)]
pub(super) fn asinh<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    or_far!(u10::asinh(simd, x), x.abs().simd_gt(LARGE), (u10::log(simd, x.abs()) + LN_2).copysign(x))
}

#[inline(always)]
pub(super) fn acosh<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    or_far!(u10::acosh(simd, x), x.simd_gt(LARGE), u10::log(simd, x) + LN_2)
}

#[inline(always)]
pub(super) fn cot<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    S::f64s::splat(simd, 1.0) / x.abs().simd_lt(1.0 / LARGE).select(x, u10::tan_deterministic(simd, x))
}

/// The quotient of two tiny numbers would lose digits, so they are scaled by a power of 2.
#[inline(always)]
pub(super) fn atan2<S: Simd>(simd: S, y: S::f64s, x: S::f64s) -> S::f64s {
    const SCALE: f64 = (1_u128 << 127) as f64;
    let are_small = (x.abs() + y.abs()).simd_lt(1.0);
    u10::atan2(simd, are_small.select(y * SCALE, y), are_small.select(x * SCALE, x))
}

/// From cosh x = 1 + 2 sinh²(x/2), which does not cancel near 0. For |x| > 20, cosh x is e^|x|/2 to the last bit.
#[inline(always)]
pub(super) fn log_cosh<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let half = u10::sinh(simd, x * 0.5);
    x.abs().simd_gt(20.0).select(x.abs() - LN_2, u10::log1p(simd, half * half * 2.0))
}
