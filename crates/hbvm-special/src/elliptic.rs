//! The complete elliptic integrals of the parameter m = k², and their derivatives.
//!
//! Both are π/2 times a hypergeometric function F(a, ½; 1; m), with a = ½ for K and a = −½ for E.

use crate::series;
use std::f64::consts::FRAC_PI_2;

/// The arithmetic-geometric mean converges quadratically, so this many rounds do for any `f64`.
const MOST_ROUNDS: u32 = 16;
/// Within this |m| the derivatives come from the series, since their closed forms cancel at 0.
const REACH_OF_SERIES: f64 = 0.5;

/// K(m) and E(m), by DLMF 19.8.5 and 19.8.6.
fn both(m: f64) -> [f64; 2] {
    if m == 1.0 {
        return [f64::INFINITY, 1.0];
    }
    let [mut arithmetic, mut geometric] = [1.0, (1.0 - m).sqrt()];
    let mut ratio = 1.0 - 0.5 * m;
    let mut weight = 1.0;
    for _ in 0..MOST_ROUNDS {
        let half_gap = 0.5 * (arithmetic - geometric);
        [arithmetic, geometric] = [0.5 * (arithmetic + geometric), (arithmetic * geometric).sqrt()];
        ratio -= weight * half_gap * half_gap;
        weight *= 2.0;
        if half_gap.abs() < 1e-9 * arithmetic {
            break;
        }
    }
    [FRAC_PI_2 / arithmetic, FRAC_PI_2 / arithmetic * ratio]
}

/// K(m)
pub fn elliptic_k(m: f64) -> f64 {
    both(m)[0]
}

/// E(m)
pub fn elliptic_e(m: f64) -> f64 {
    both(m)[1]
}

/// The derivative of order n ≥ 1 of K.
pub fn elliptic_k_derivative(n: f64, m: f64) -> f64 {
    derivative(0.5, n, m, |[k, e]| [k, (e / (1.0 - m) - k) / (2.0 * m)])
}

/// The derivative of order n ≥ 1 of E.
pub fn elliptic_e_derivative(n: f64, m: f64) -> f64 {
    derivative(-0.5, n, m, |[k, e]| [e, (e - k) / (2.0 * m)])
}

/// By DLMF 15.5.2 near 0, and elsewhere by the hypergeometric equation 15.10.1, differentiated. `start` gives the function
/// and its slope from K and E.
fn derivative(a: f64, n: f64, m: f64, start: impl Fn([f64; 2]) -> [f64; 2]) -> f64 {
    let orders = (0..n as u32).map(f64::from);
    if m.abs() < REACH_OF_SERIES {
        let first = orders.fold(FRAC_PI_2, |product, j| product * (a + j) * (0.5 + j) / (1.0 + j));
        return series(first, |j| m * (a + n + j - 1.0) * (n + j - 0.5) / ((n + j) * j));
    }
    let next = |[value, slope]: [f64; 2], j: f64| {
        [slope, ((a + j) * (0.5 + j) * value - (1.0 + j - (a + 1.5 + 2.0 * j) * m) * slope) / (m * (1.0 - m))]
    };
    orders.fold(start(both(m)), next)[0]
}
