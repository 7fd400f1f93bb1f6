//! The trigonometric functions and their inverses.

use super::roots::sqrt;
use super::series::{INVERSE_FACTORIALS, pair, reduced, series};
use crate::DoubleDouble;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

const HALF_PI: [f64; 3] = [FRAC_PI_2, 6.123233995736766e-17, -1.4973849048591698e-33];
/// π
pub const PI: DoubleDouble = pair(2.0 * HALF_PI[0], 2.0 * HALF_PI[1]);
/// Beyond this angle an `f64` cannot count the quarter turns, and the result is NaN.
const LARGEST_ANGLE: f64 = 1e14;

/// The sine and the cosine, from their series at x − nπ/2.
#[inline(always)]
pub fn sin_cos(x: DoubleDouble) -> [DoubleDouble; 2] {
    let quarters = if x.high.abs() <= LARGEST_ANGLE { (x.high * FRAC_2_PI).round_ties_even() } else { f64::NAN };
    let angle = reduced(x, quarters, HALF_PI);
    let square = -(angle * angle);
    let sine = angle * series::<14, 8>(square, |j| INVERSE_FACTORIALS[2 * j + 1]);
    let cosine = series::<15, 9>(square, |j| INVERSE_FACTORIALS[2 * j]);
    let quadrant = quarters - 4.0 * (0.25 * quarters).floor();
    let [sine, cosine] = if (quadrant == 1.0) | (quadrant == 3.0) { [cosine, -sine] } else { [sine, cosine] };
    if quadrant >= 2.0 { [-sine, -cosine] } else { [sine, cosine] }
}

pub(super) fn tan(x: DoubleDouble) -> DoubleDouble {
    let [sine, cosine] = sin_cos(x);
    sine / cosine
}

/// √(1 − x²), with no cancellation near ±1.
pub(super) fn cosine_of_sine(x: DoubleDouble) -> DoubleDouble {
    sqrt((DoubleDouble::ONE - x) * (x + 1.0))
}

/// The angle θ in `f64`, plus the small angle of the point once it is turned back by θ.
pub(super) fn atan2(y: DoubleDouble, x: DoubleDouble) -> DoubleDouble {
    let rough = libm::atan2(y.high, x.high);
    let [sine, cosine] = sin_cos(rough.into());
    let [x, y] = match [x, y].map(|it| it.high.is_infinite()) {
        [false, false] => [x, y],
        _ => [x, y].map(|it| if it.high.is_infinite() { it.high.signum().into() } else { DoubleDouble::ZERO }),
    };
    ((y * cosine - x * sine) / (x * cosine + y * sine) + rough).finite_or(rough)
}
