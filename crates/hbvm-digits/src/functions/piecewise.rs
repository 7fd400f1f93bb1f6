//! The piecewise functions. None turns a NaN into a number, apart from a closed `gate`.

use super::series::with_sign_of;
use crate::DoubleDouble;

pub(super) fn sign(x: DoubleDouble) -> DoubleDouble {
    if x.high.abs() > 0.0 { x.high.signum().into() } else { x }
}

/// 1 if x > 0, and else 0.
pub(super) fn positive(x: DoubleDouble) -> DoubleDouble {
    if x.high.is_nan() { x } else { f64::from(x.high > 0.0).into() }
}

/// 0 if the `mask` is 0, even for an x that is NaN; and else x.
pub(super) fn gate(mask: DoubleDouble, x: DoubleDouble) -> DoubleDouble {
    if mask.high == 0.0 || mask.high.is_nan() { mask } else { x }
}

pub(super) fn min(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble {
    if y < x || y.high.is_nan() { y } else { x }
}

pub(super) fn max(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble {
    if y > x || y.high.is_nan() { y } else { x }
}

#[inline(always)]
pub(super) fn floor(x: DoubleDouble) -> DoubleDouble {
    let whole = x.high.floor();
    DoubleDouble::normalised(whole, if whole == x.high { x.low.floor() } else { 0.0 }).finite_or(whole)
}

/// Halves go away from 0.
pub(super) fn round(x: DoubleDouble) -> DoubleDouble {
    with_sign_of(floor(x.abs() + 0.5), x).finite_or(x.high)
}

/// x − y⌊x/y⌋
pub(super) fn modulo(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble {
    let rest = x - y * floor(x / y);
    if rest.high != 0.0 && (rest.high < 0.0) != (y.high < 0.0) { rest + y } else { rest }
}
