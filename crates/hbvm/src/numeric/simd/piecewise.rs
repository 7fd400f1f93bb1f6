//! The piecewise functions, for one lane. Those of one argument ignore the second. None turns a NaN into
//! a number, apart from a closed `gate`. Native kernels include this file, and `rustc` vectorises it.

/// Whole numbers up to this size are exact.
const EXACT: f64 = (1_u64 << 52) as f64;

#[inline(always)]
pub(super) fn sign(x: f64, _: f64) -> f64 {
    if x.abs() > 0.0 { 1_f64.copysign(x) } else { x }
}

/// 1 if x > 0, and else 0.
#[inline(always)]
pub(super) fn positive(x: f64, _: f64) -> f64 {
    if x.is_nan() { x } else { f64::from(x > 0.0) }
}

/// 0 if the `mask` is 0, even for an x that is NaN; and else x.
#[inline(always)]
pub(super) fn gate(mask: f64, x: f64) -> f64 {
    let open = if mask.is_nan() { mask } else { x };
    if mask == 0.0 { 0.0 } else { open }
}

#[inline(always)]
pub(super) fn min(x: f64, y: f64) -> f64 {
    if (y < x) | y.is_nan() { y } else { x }
}

#[inline(always)]
pub(super) fn max(x: f64, y: f64) -> f64 {
    if (y > x) | y.is_nan() { y } else { x }
}

#[inline(always)]
pub(super) fn floor(x: f64, _: f64) -> f64 {
    x.floor()
}

/// Halves go away from 0.
#[inline(always)]
pub(super) fn round(x: f64, _: f64) -> f64 {
    (x + 0.5_f64.next_down().copysign(x)).trunc()
}

/// x − y⌊x/y⌋, rounded once.
#[inline(always)]
pub(super) fn modulo(x: f64, y: f64) -> f64 {
    let turns = (x / y).trunc();
    let rest = if turns.abs() < EXACT { turns.mul_add(-y, x) } else { x % y };
    if rest != 0.0 && (rest < 0.0) != (y < 0.0) { rest + y } else { rest }
}
