//! Roots, each by Newton's method from its value in `f64`.

use crate::DoubleDouble;

/// √x
#[inline(always)]
pub fn sqrt(x: DoubleDouble) -> DoubleDouble {
    let root = x.high.sqrt();
    DoubleDouble::normalised(root, ((-root).mul_add(root, x.high) + x.low) / (2.0 * root)).finite_or(root)
}

pub(super) fn cbrt(x: DoubleDouble) -> DoubleDouble {
    let rough = libm::cbrt(x.high);
    let square = DoubleDouble::from(rough) * rough;
    ((x - square * rough) / (square * 3.0) + rough).finite_or(rough)
}

/// √(x² + y²), with no overflow in the squares.
pub(super) fn hypot(x: DoubleDouble, y: DoubleDouble) -> DoubleDouble {
    let [larger, smaller] = if x.high.abs() < y.high.abs() { [y, x] } else { [x, y] };
    let ratio = smaller / larger;
    (larger.abs() * sqrt(ratio * ratio + 1.0)).finite_or(libm::hypot(x.high, y.high))
}
