//! The principal branch of Lambert's W, the solution of w·eʷ = x with w ≥ −1.

use crate::series;
use std::f64::consts::E;

/// 1/e, as an `f64` and its rounding error.
const INVERSE_E: [f64; 2] = [0.367_879_441_171_442_33, -1.242_875_367_278_836_3e-17];
/// Both iterations converge quadratically, and take at most this many rounds.
const ROUNDS: u32 = 7;
/// Below this argument the iteration is on w + 1, since w·eʷ is flat at w = −1.
const NEAR_BRANCH_POINT: f64 = -0.25;

/// W₀(x)
pub fn lambert_w(x: f64) -> f64 {
    if x.abs() < f64::EPSILON / 4.0 || x == f64::INFINITY {
        return x;
    }
    if x >= NEAR_BRANCH_POINT {
        // Newton's method on w + ln(w/x) = 0.
        return (0..ROUNDS).fold(libm::log1p(x), |w, _| w / (1.0 + w) * (1.0 + libm::log(x / w)));
    }
    if x == -INVERSE_E[0] {
        return -1.0;
    }
    // With d = w + 1, the equation is 1 − (1 − d)·eᵈ = Σ (n − 1)·dⁿ/n! = ex + 1.
    let height = E * (x + INVERSE_E[0] + INVERSE_E[1]);
    let left_side = |d: f64| series(0.5 * d * d, |n| d * (n + 1.0) / (n * (n + 2.0)));
    (0..ROUNDS).fold((2.0 * height).sqrt(), |d, _| d - (left_side(d) - height) / (d * libm::exp(d))) - 1.0
}
