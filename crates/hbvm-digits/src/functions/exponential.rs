//! The exponential, the logarithm, and what is made of them.

use super::piecewise::floor;
use super::roots::{hypot, sqrt};
use super::series::{INVERSE_FACTORIALS, pair, reduced, series, shifted, with_sign_of};
use crate::DoubleDouble;
use std::f64::consts::{self, FRAC_1_SQRT_2, LOG2_E};

const LN_2_PARTS: [f64; 3] = [consts::LN_2, 2.3190468138462996e-17, 5.707708438416212e-34];
/// log 2
pub const LN_2: DoubleDouble = pair(LN_2_PARTS[0], LN_2_PARTS[1]);
pub(super) const LN_10: DoubleDouble = pair(consts::LN_10, -2.1707562233822494e-16);
/// Beyond this, eˣ is 0 or infinite.
const LARGEST_EXPONENT: f64 = 750.0;
/// The bits of a whole number below this show in the mantissa of its sum with this.
const TWO_TO_THE_52: f64 = (1_u64 << 52) as f64;

/// 2ⁿ for a whole n from −1022 to 1023.
#[inline(always)]
fn power_of_two(n: f64) -> f64 {
    f64::from_bits((n + (TWO_TO_THE_52 + 1023.0)).to_bits() << 52)
}

/// eˣ and eˣ − 1, from the series of eʳ − 1 at r = x − n·log 2.
#[inline(always)]
fn exp_expm1(x: DoubleDouble) -> [DoubleDouble; 2] {
    let x = if x.high.abs() > LARGEST_EXPONENT { LARGEST_EXPONENT.copysign(x.high).into() } else { x };
    let n = (x.high * LOG2_E).round_ties_even();
    let rest = reduced(x, n, LN_2_PARTS);
    let excess = rest * series::<23, 13>(rest, |j| INVERSE_FACTORIALS[j + 1]);
    let half = (0.5 * n).floor();
    let whole = shifted(shifted(excess + 1.0, power_of_two(half)), power_of_two(n - half));
    let whole = whole.finite_or(whole.high);
    [whole, if n == 0.0 { excess } else { (whole - 1.0).finite_or(whole.high) }]
}

/// eˣ
#[inline(always)]
pub fn exp(x: DoubleDouble) -> DoubleDouble {
    exp_expm1(x)[0]
}

/// eˣ − 1
#[inline(always)]
pub fn expm1(x: DoubleDouble) -> DoubleDouble {
    exp_expm1(x)[1]
}

/// log(1 + u) = 2 artanh(u/(2 + u)), for 1 + u between 1/√2 and √2.
#[inline(always)]
fn log1p_near_zero(u: DoubleDouble) -> DoubleDouble {
    let z = u / (u + 2.0);
    let inverse_of_odd = |j: usize| {
        let odd = (2 * j + 1) as f64;
        pair(1.0 / odd, (-1.0 / odd).mul_add(odd, 1.0) / odd)
    };
    shifted(z, 2.0) * series::<21, 11>(z * z, inverse_of_odd)
}

/// The natural logarithm: n·log 2 + log m, where x = 2ⁿm.
#[inline(always)]
pub fn log(x: DoubleDouble) -> DoubleDouble {
    // The exponent of a subnormal number cannot be read from its bits, and the largest has no reciprocal.
    let lift = if x.high < 1e-300 { 64.0 } else { f64::from(x.high > 1e300) * -64.0 };
    let lifted = shifted(x, power_of_two(lift));
    let biased = f64::from_bits((lifted.high * FRAC_1_SQRT_2).to_bits() >> 52 | TWO_TO_THE_52.to_bits());
    let n = biased - (TWO_TO_THE_52 + 1022.0);
    let logarithm = log1p_near_zero(shifted(lifted, power_of_two(-n)) - 1.0) + LN_2 * (n - lift);
    let at_the_edge =
        if x.high == 0.0 { f64::NEG_INFINITY } else { x.high * if x.high > 0.0 { 1.0 } else { f64::NAN } };
    if (x.high > 0.0) & (x.high < f64::INFINITY) { logarithm } else { at_the_edge.into() }
}

pub(super) fn log1p(x: DoubleDouble) -> DoubleDouble {
    if x.high.abs() < 1.0 - FRAC_1_SQRT_2 { log1p_near_zero(x) } else { log((x + 1.0).finite_or(x.high)) }
}

/// A result within rounding of a whole number is that number, so that log₁₀ 1000 is 3.
pub(super) fn log_to_base(x: DoubleDouble, log_of_base: DoubleDouble) -> DoubleDouble {
    let logarithm = log(x);
    let ratio = (logarithm / log_of_base).finite_or(logarithm.high);
    let is_whole = ratio.high.fract() == 0.0 && ratio.low.abs() < f64::EPSILON * f64::EPSILON * ratio.high.abs();
    if is_whole { ratio.high.into() } else { ratio }
}

/// xʸ = exp(y·log x). A negative x needs a whole y.
#[inline(always)]
pub fn pow(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble {
    let logarithm = log(x.abs());
    let size = exp((y * logarithm).finite_or(y.high * logarithm.high));
    let half = shifted(y, 0.5);
    let of_negative = if floor(y) != y { f64::NAN } else { 1.0 - 2.0 * f64::from(floor(half) != half) };
    if y.high == 0.0 { DoubleDouble::ONE } else { shifted(size, if x.high < 0.0 { of_negative } else { 1.0 }) }
}

/// The hyperbolic sine, as (m + m/(m + 1))/2 with m = e^|x| − 1.
#[inline(always)]
pub fn sinh(x: DoubleDouble) -> DoubleDouble {
    let [whole, excess] = exp_expm1(x.abs());
    with_sign_of(shifted(excess + excess / whole, 0.5).finite_or(whole.high), x)
}

/// The hyperbolic cosine.
#[inline(always)]
pub fn cosh(x: DoubleDouble) -> DoubleDouble {
    let whole = exp(x.abs());
    shifted(whole + DoubleDouble::ONE / whole, 0.5).finite_or(whole.high)
}

/// The hyperbolic tangent, as −m/(m + 2) with m = e^(−2|x|) − 1.
#[inline(always)]
pub fn tanh(x: DoubleDouble) -> DoubleDouble {
    let excess = expm1(shifted(x.abs(), -2.0));
    with_sign_of(-excess / (excess + 2.0), x)
}

pub(super) fn asinh(x: DoubleDouble) -> DoubleDouble {
    let size = x.abs();
    let excess = size + size * (size / (hypot(size, DoubleDouble::ONE) + 1.0));
    with_sign_of(log1p(excess.finite_or(size.high)), x)
}

pub(super) fn acosh(x: DoubleDouble) -> DoubleDouble {
    let above = (x - 1.0).finite_or(x.high);
    log1p((above + sqrt(above) * sqrt(x + 1.0)).finite_or(above.high.sqrt()))
}

pub(super) fn atanh(x: DoubleDouble) -> DoubleDouble {
    let gap = DoubleDouble::ONE - x.abs();
    with_sign_of(shifted(log1p((shifted(x.abs(), 2.0) / gap).finite_or(2.0 / gap.high)), 0.5), x)
}

/// log(1 + eˣ)
pub(super) fn softplus(x: DoubleDouble) -> DoubleDouble {
    let excess = log1p(exp(-x.abs()));
    if x.high > 0.0 { (x + excess).finite_or(x.high) } else { excess }
}

/// log(cosh x)
pub(super) fn log_cosh(x: DoubleDouble) -> DoubleDouble {
    if x.high.abs() > 1.0 {
        return (x.abs() + softplus(shifted(x.abs(), -2.0)) - LN_2).finite_or(x.high.abs());
    }
    let of_half = sinh(shifted(x, 0.5));
    log1p(shifted(of_half * of_half, 2.0))
}
