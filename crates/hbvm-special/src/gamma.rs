//! The gamma function, its logarithm, and the derivatives of that.

/// The Bernoulli numbers B₂, B₄, …, B₁₆.
const BERNOULLI: [f64; 8] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0, -3617.0 / 510.0];
/// Below this argument Γ underflows.
const LEAST_ARGUMENT: f64 = -200.0;

/// Γ(x)
pub fn gamma(x: f64) -> f64 {
    libm::tgamma(x)
}

/// ln Γ(x), for x ≥ 0.
pub fn loggamma(x: f64) -> f64 {
    if x < 0.0 { f64::NAN } else { libm::lgamma(x) }
}

/// ψ⁽ⁿ⁾(x), the derivative of order n + 1 of ln Γ. The recurrence DLMF 5.15.5 raises x until the expansion 5.15.9 holds.
pub fn polygamma(n: f64, mut x: f64) -> f64 {
    if x < LEAST_ARGUMENT {
        return f64::NAN;
    }
    // The sum is the Hurwitz function ζ(n + 1, x), or −ψ(x) for n = 0.
    let mut sum = 0.0;
    while x < 15.0 + 2.0 * n {
        sum += libm::pow(x, -n - 1.0);
        x += 1.0;
    }
    let power = libm::pow(x, -n);
    sum += 0.5 * power / x + if n == 0.0 { -libm::log(x) } else { power / n };
    let mut factor = 0.5 * (n + 1.0) * power / (x * x);
    for (bernoulli, k) in BERNOULLI.into_iter().zip((2..).step_by(2).map(f64::from)) {
        sum += bernoulli * factor;
        factor *= (n + k) * (n + k + 1.0) / ((k + 1.0) * (k + 2.0) * x * x);
    }
    -libm::pow(-1.0, n) * gamma(n + 1.0) * sum
}
