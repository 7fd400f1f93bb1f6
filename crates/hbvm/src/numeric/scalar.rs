//! Cheap functions of one number, with the same bits on every platform.

/// What [`log2`] gives for 0. As the logarithm of an error, it means that there is none.
pub(crate) const NOTHING: f64 = -1023.0;
/// A floor for sizes and divisors. ε times it is still a normal number.
pub(crate) const TINY: f64 = 1e-290;

/// `f64::max` without its handling of NaN, which costs three instructions. If either number is NaN, it gives `b`.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `f64::min` without its handling of NaN. If either number is NaN, it gives `b`.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// A piecewise linear log₂ of a number ≥ 0, read from its bits. It is exact at powers of two, and up to 0.09 too small
/// between them.
#[inline(always)]
pub(crate) fn log2(value: f64) -> f64 {
    value.to_bits() as i64 as f64 / (1_u64 << 52) as f64 + NOTHING
}

/// The inverse of [`log2`].
#[inline(always)]
pub(crate) fn exp2(exponent: f64) -> f64 {
    f64::from_bits(((exponent.clamp(-1022.0, 1023.0) - NOTHING) * (1_u64 << 52) as f64) as i64 as u64)
}

/// A pseudo-random number in [−1, 1] that depends only on `index`.
#[inline(always)]
pub(crate) fn jitter(index: u64) -> f64 {
    let mixed = index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) as i64) as f64 / i64::MAX as f64
}
