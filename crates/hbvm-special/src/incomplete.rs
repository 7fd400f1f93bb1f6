//! The incomplete gamma functions, and the exponential integral.

use crate::{MOST_TERMS, gamma, series, times_exp};

const EULER: f64 = 0.577_215_664_901_532_9;
/// Up to this far beyond a, the series of γ(a, x) is faster than the continued fraction of Γ(a, x).
const REACH_OF_SERIES: f64 = 12.0;
/// From here on, the least term of the asymptotic series of Ei is below round-off.
const ASYMPTOTIC_FROM: f64 = 48.0;

/// xᵃe⁻ˣ·`factor`
fn weighted(factor: f64, a: f64, x: f64) -> f64 {
    let root = libm::pow(x, 0.5 * a) * libm::exp(-0.5 * x);
    // ∞·0 far out in the tail.
    if root.is_nan() && x > a { 0.0 } else { root * factor * root }
}

/// γ(a, x) = ∫₀ˣ tᵃ⁻¹e⁻ᵗ dt, by DLMF 8.7.1.
pub fn lowergamma(a: f64, x: f64) -> f64 {
    match x {
        ..0.0 => f64::NAN,
        _ if x < a.abs() + REACH_OF_SERIES => weighted(series(1.0 / a, |n| x / (a + n)), a, x),
        _ => gamma(a) - by_continued_fraction(a, x),
    }
}

/// Γ(a, x) = ∫ₓ^∞ tᵃ⁻¹e⁻ᵗ dt
pub fn uppergamma(a: f64, x: f64) -> f64 {
    match x {
        _ if x < 0.0 || x.is_nan() => f64::NAN,
        _ if x >= a.max(1.0) => by_continued_fraction(a, x),
        _ if a > 1.0 => gamma(a) - lowergamma(a, x),
        _ => by_continued_fraction(a, 1.0) + up_to_one(a, x),
    }
}

/// The even part of DLMF 8.9.2, from the bottom up. At the depth n its error is about exp(−4√(nx)).
fn by_continued_fraction(a: f64, x: f64) -> f64 {
    let depth = ((110.0 / x + 8.0 * a.abs().sqrt() + 8.0) as u32).min(MOST_TERMS);
    let tail = (1..=depth).rev().map(f64::from).fold(0.0, |tail, n| n * (n - a) / ((x - a) + (2.0 * n + 1.0) - tail));
    weighted(1.0 / ((x - a) + 1.0 - tail), a, x)
}

/// ∫ₓ¹ tᵃ⁻¹e⁻ᵗ dt, term by term. Unlike Γ(a) − γ(a, x), it does not cancel near the poles of Γ.
fn up_to_one(a: f64, x: f64) -> f64 {
    let logarithm = libm::log(x);
    let integral_of_power = |b: f64| match b * logarithm {
        _ if b == 0.0 => -logarithm,
        small @ -1.0..1.0 => -libm::expm1(small) / b,
        _ => (1.0 - libm::pow(x, b)) / b,
    };
    if x == 0.0 && a <= 0.0 {
        return f64::INFINITY;
    }
    (0..20).rev().map(f64::from).fold(0.0, |later, n| integral_of_power(a + n) - later / (n + 1.0))
}

/// ∂γ(a, x)/∂a
pub fn lowergamma_by_order(a: f64, x: f64) -> f64 {
    let to_pole = if a > 0.0 { a } else { (a - a.round()).abs() };
    slope(|a| lowergamma(a, x), a, to_pole.min(1.0), x)
}

/// ∂Γ(a, x)/∂a
pub fn uppergamma_by_order(a: f64, x: f64) -> f64 {
    slope(|a| uppergamma(a, x), a, if x == 0.0 { a.min(1.0) } else { 1.0 }, x)
}

/// A central difference of order 8, which is good to about 1e-12. The `function` varies on the scale `reach`, and as xᵃ does.
fn slope(function: impl Fn(f64) -> f64, a: f64, reach: f64, x: f64) -> f64 {
    const WEIGHTS: [f64; 4] = [4.0 / 5.0, -1.0 / 5.0, 4.0 / 105.0, -1.0 / 280.0];
    let rate = 1.0 / reach + libm::log1p(a.abs()) + if x > 0.0 { libm::log(x).abs() } else { 0.0 };
    let stride = libm::exp2(-libm::log2(rate).ceil() - 6.0);
    let rises = (1..).map(|n| f64::from(n) * stride).map(|way| function(a + way) - function(a - way));
    WEIGHTS.into_iter().zip(rises).map(|(weight, rise)| weight * rise).sum::<f64>() / stride
}

/// Ei(x), by DLMF 6.6.1 and 6.12.2.
pub fn ei(x: f64) -> f64 {
    match x {
        ..0.0 => -uppergamma(0.0, -x),
        ..ASYMPTOTIC_FROM => EULER + libm::log(x) + series(x, |n| x * n / ((n + 1.0) * (n + 1.0))),
        _ => times_exp(series(1.0 / x, |n| n / x), x),
    }
}
