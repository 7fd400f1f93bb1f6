//! Bessel functions of a whole order n.

use crate::{series, times_exp};
use std::f64::consts::TAU;

/// From here on, the least term of the asymptotic series of I₀ is below round-off.
const ASYMPTOTIC_FROM: f64 = 22.0;
/// Beyond this argument Iₙ overflows and Kₙ underflows, for any order that a model may have.
const OUT_OF_RANGE: f64 = 1400.0;

/// Jₙ(x)
pub fn besselj(n: f64, x: f64) -> f64 {
    libm::jn(n as i32, x)
}

/// Yₙ(x)
pub fn bessely(n: f64, x: f64) -> f64 {
    libm::yn(n as i32, x)
}

/// Iₙ(x): I₀ by DLMF 10.25.2 or 10.40.1, times the ratios Iₖ/Iₖ₋₁ from the continued fraction 10.33.1.
pub fn besseli(n: f64, x: f64) -> f64 {
    let order = n.abs() as u32;
    let size = x.abs().min(OUT_OF_RANGE);
    let mut ratio = 0.0;
    let mut quotient = 1.0;
    let depth = if order == 0 { 0 } else { order + 20 + (45.0 * size).sqrt() as u32 };
    for k in (1..=depth).rev() {
        ratio = x / (2.0 * f64::from(k) + x * ratio);
        quotient *= if k <= order { ratio } else { 1.0 };
    }
    match size {
        _ if x.is_nan() => x,
        ..ASYMPTOTIC_FROM => quotient * series(1.0, |k| 0.25 * x * x / (k * k)),
        _ => {
            let sum = series(1.0, |k| (2.0 * k - 1.0) * (2.0 * k - 1.0) / (8.0 * k * size));
            times_exp(quotient * sum / (TAU * size).sqrt(), size)
        }
    }
}

/// Kₙ(x): K₀ and K₁ from the integral DLMF 10.32.9, and then the recurrence 10.29.1, which is stable upwards.
pub fn besselk(n: f64, x: f64) -> f64 {
    match x {
        0.0 => return f64::INFINITY,
        OUT_OF_RANGE.. => return 0.0,
        _ if x < 0.0 || x.is_nan() => return f64::NAN,
        _ => {}
    }
    // The trapezoidal rule converges geometrically on eˣKₙ = ∫₀^∞ exp(−x(cosh t − 1))·cosh nt dt. The largest stride has
    // few bits, so that the many nodes of a small x are exact.
    let stride = (0.5 / x.sqrt()).min(3.0 / 16.0);
    let mut scaled = [0.5; 2];
    for t in (1..).map(|node| f64::from(node) * stride) {
        let half = libm::sinh(0.5 * t);
        let exponent = 2.0 * x * half * half;
        if exponent > 45.0 {
            break;
        }
        let weight = libm::exp(-exponent);
        scaled = [scaled[0] + weight, scaled[1] + weight * (1.0 + 2.0 * half * half)];
    }
    let first = scaled.map(|sum| times_exp(sum * stride, -x));
    (1..=n.abs() as u32).fold(first, |[lower, upper], k| [upper, lower + 2.0 * f64::from(k) / x * upper])[0]
}
