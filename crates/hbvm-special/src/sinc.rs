//! sin(x)/x and its derivatives, which are regular at 0.

use crate::series;

/// sin(x)/x
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { libm::sin(x) / x }
}

/// The derivative of order n. The recurrence x·f⁽ⁿ⁾ + n·f⁽ⁿ⁻¹⁾ = sin⁽ⁿ⁾x is stable for |x| > n, and the Taylor series below.
pub fn sinc_derivative(n: f64, x: f64) -> f64 {
    if x.abs() > 1.0 + 0.5 * n {
        let (sin, cos) = libm::sincos(x);
        let sines = [cos, -sin, -cos, sin].into_iter().cycle();
        return (1..=n as u32).zip(sines).fold(sin / x, |lower, (order, sine)| (sine - f64::from(order) * lower) / x);
    }
    // The terms are ±xʲ/(j!·(n + j + 1)), for the j that make n + j even.
    let lowest = n % 2.0;
    let sign = if (n + lowest) % 4.0 == 0.0 { 1.0 } else { -1.0 };
    let ratio = |j: f64| -x * x * (n + j - 1.0) / (j * (j - 1.0) * (n + j + 1.0));
    series(sign * if lowest == 0.0 { 1.0 } else { x } / (n + lowest + 1.0), |term| ratio(lowest + 2.0 * term))
}
