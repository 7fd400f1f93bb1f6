//! Kepler's equation: E − e·sin E = M, or for e > 1, e·sinh E − E = M.

use super::circular::{PI, sin_cos};
use super::exponential::{cosh, sinh};
use super::series::{INVERSE_FACTORIALS, series, with_sign_of};
use crate::DoubleDouble;

/// Far above the root, an iteration lowers E by at least a third of it, or by nearly 1.
const MOST_ITERATIONS: u32 = 200;
/// Below this anomaly, the cancellation in E − sin E is avoided by its series.
const SMALL_ANOMALY: f64 = 0.75;

/// The anomaly E. For M ≥ 0, and on an ellipse up to π, the left side is convex. So Newton's method falls to the root from
/// an upper bound.
pub(super) fn kepler(e: DoubleDouble, mean: DoubleDouble) -> DoubleDouble {
    let is_open = e > DoubleDouble::ONE;
    let turns = if is_open { DoubleDouble::ZERO } else { PI * 2.0 * (mean.high / std::f64::consts::TAU).round() };
    let reduced = mean - turns;
    let size = reduced.abs();
    if size.high == 0.0 || e.high < 0.0 {
        return if e.high < 0.0 { f64::NAN.into() } else { turns };
    }
    let gap = (e - 1.0).abs();
    let of_cubic = libm::cbrt(12.0 * size.high / e.high);
    let of_linear = size.high / gap.high;
    let bound = of_cubic.min(if is_open { libm::asinh(of_linear) } else { of_linear.min(PI.high) });
    let mut anomaly = DoubleDouble::from(bound * (1.0 + 1e-9));
    for _ in 0..MOST_ITERATIONS {
        let [beyond_linear, slope] = excess_of_sine(anomaly, is_open);
        let correction = (gap * anomaly + e * beyond_linear - size) / (gap + e * slope);
        anomaly = anomaly - correction;
        if correction.high.is_nan() || correction.high.abs() <= 1e-18 * anomaly.high {
            break;
        }
    }
    with_sign_of(anomaly, reduced) + turns
}

/// E − sin E, or on an open orbit sinh E − E; and its derivative.
fn excess_of_sine(anomaly: DoubleDouble, is_open: bool) -> [DoubleDouble; 2] {
    if anomaly.high < SMALL_ANOMALY {
        let square = anomaly * anomaly;
        let signed = if is_open { square } else { -square };
        let from = |first: usize| square * series::<14, 8>(signed, |j| INVERSE_FACTORIALS[2 * j + first]);
        return [anomaly * from(3), from(2)];
    }
    let [sine, cosine] = if is_open { [sinh(anomaly), cosh(anomaly)] } else { sin_cos(anomaly) };
    [(anomaly - sine).abs(), (cosine - 1.0).abs()]
}
