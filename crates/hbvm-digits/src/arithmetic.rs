//! The arithmetic of double-doubles. Each operation errs by a few units of 2⁻¹⁰⁶.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A number of about 32 digits: the sum of two `f64`. It parses from a decimal, and prints as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct DoubleDouble {
    /// The number, rounded to an `f64`.
    pub high: f64,
    /// What that rounding has left.
    pub low: f64,
}

/// The rounded sum and its exact error, by Knuth's TwoSum.
#[inline(always)]
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let part_of_b = sum - a;
    (sum, (a - (sum - part_of_b)) + (b - part_of_b))
}

impl DoubleDouble {
    /// 0
    pub const ZERO: Self = Self { high: 0.0, low: 0.0 };
    /// 1
    pub const ONE: Self = Self { high: 1.0, low: 0.0 };

    /// `high + low` by Dekker's Fast2Sum, which needs |low| ≤ |high|.
    #[doc(hidden)]
    #[inline(always)]
    pub fn normalised(high: f64, low: f64) -> Self {
        let sum = high + low;
        Self { high: sum, low: low - (sum - high) }
    }

    /// The short decimal that `value` stands for, if there is one. Thus three steps of 0.1 end at
    /// 0.3, not at 0.30000000000000004.
    #[doc(hidden)]
    pub fn from_decimal(value: f64) -> Self {
        let decimal = || {
            let text = format!("{value:e}");
            let (digits, exponent) = text.split_once('e')?;
            let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
            let shift =
                Some(exponent.parse::<i32>().ok()? - places).filter(|shift| places < 15 && shift.abs() < 100)?;
            let whole = Self::from(digits.replace('.', "").parse::<f64>().ok()?);
            let power = (0..shift.abs()).fold(Self::ONE, |power, _| power * 10.0);
            Some(if shift < 0 { whole / power } else { whole * power })
        };
        decimal().filter(|decimal| decimal.high == value).unwrap_or(value.into())
    }

    /// `self + factor·term`: the compensated update of the state. It includes the rounding error of the product, whose
    /// mean is not 0 if the factor is a round step such as 0.025.
    #[doc(hidden)]
    #[inline(always)]
    pub fn plus_product(self, factor: f64, term: Self) -> Self {
        let product = factor * term.high;
        let (high, low) = two_sum(self.high, product);
        Self::normalised(high, low + (factor.mul_add(term.high, -product) + factor.mul_add(term.low, self.low)))
    }

    /// `factor·self`, not normalised: `high` may be off in its last bit, which `low` makes up for.
    #[doc(hidden)]
    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Self {
        let high = factor * self.high;
        Self { high, low: factor.mul_add(self.low, factor.mul_add(self.high, -high)) }
    }

    /// `self`, unless it is not finite; then `plain`, the result of the same operation in `f64`. The error terms of
    /// double-doubles turn every infinity into a NaN, and this gives it back.
    #[doc(hidden)]
    #[inline(always)]
    pub fn finite_or(self, plain: f64) -> Self {
        if self.high.abs() < f64::INFINITY { self } else { plain.into() }
    }

    /// The absolute value.
    #[inline(always)]
    pub fn abs(self) -> Self {
        if self.high < 0.0 { -self } else { self }
    }

    /// The square root of a positive number.
    #[doc(hidden)]
    pub fn sqrt(self) -> Self {
        let root = self.high.sqrt();
        Self::normalised(root, (self - Self::from(root) * root).high / (2.0 * root))
    }
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl<T: Into<Self>> Add<T> for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: T) -> Self {
        let other = other.into();
        let (high, error) = two_sum(self.high, other.high);
        let (low, low_error) = two_sum(self.low, other.low);
        let sum = Self::normalised(high, error + low);
        Self::normalised(sum.high, sum.low + low_error)
    }
}

impl<T: Into<Self>> Sub<T> for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<Self>> Mul<T> for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let product = self.high * other.high;
        let error = self.high.mul_add(other.high, -product);
        Self::normalised(product, error + (self.high * other.low + self.low * other.high))
    }
}

impl<T: Into<Self>> Div<T> for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: T) -> Self {
        let other = other.into();
        let quotient = self.high / other.high;
        Self::normalised(quotient, (self - other * quotient).high / other.high)
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl std::iter::Sum for DoubleDouble {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::DoubleDouble;

    #[test]
    fn has_thirty_digits() {
        let root = DoubleDouble::from(2.0).sqrt();
        assert!((root * root - 2.0).high.abs() < 1e-30);
        assert!((DoubleDouble::ONE / 3.0 * 3.0 - 1.0).high.abs() < 1e-30);
    }

    #[test]
    fn multiples_of_a_decimal_round_to_decimals() {
        assert_eq!((DoubleDouble::from_decimal(0.1) * 3.0).high, 0.3);
        assert_eq!((DoubleDouble::from_decimal(-2e-16) * 500.0).high, -1e-13);
    }
}
