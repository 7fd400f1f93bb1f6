//! Numbers: exact rationals, which become floats when a numerator or a denominator outgrows 128 bits.
//!
//! A float has two parts: the result of computing in `f64`, and what that lacks of the result in double-double. An
//! [`Arena`](super::Arena) takes in the one or their sum, according to the digits that it compiles for.

use hbvm_digits::{DoubleDouble, functions};
use num_rational::Ratio;
use num_traits::{CheckedAdd, CheckedMul, ToPrimitive};
use std::fmt;
use std::ops::{Add, Mul, Neg};

type Rational = Ratio<i128>;

/// Whole numbers up to this one fit an `f64`.
const EXACT: i128 = 1 << f64::MANTISSA_DIGITS;

/// Equality compares representations. A whole `f64` below 1e15 is always stored as `Exact`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Number {
    /// Numerator and positive denominator, in lowest terms.
    Exact(i128, i128),
    /// The bits of an `f64`, and those of its remainder.
    Float(u64, u64),
}

impl Number {
    pub(crate) const ZERO: Self = Self::Exact(0, 1);
    pub(crate) const ONE: Self = Self::Exact(1, 1);
    pub(crate) const HALF: Self = Self::Exact(1, 2);

    pub(crate) fn integer(value: i64) -> Self {
        Self::Exact(value.into(), 1)
    }

    pub(crate) fn float(value: f64) -> Self {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            Self::integer(value as i64)
        } else {
            Self::Float(value.to_bits(), 0)
        }
    }

    /// The number that is `rounded` in `f64` and `precise` in double-double.
    pub(crate) fn inexact(rounded: f64, precise: DoubleDouble) -> Self {
        match (precise - rounded).high {
            remainder if remainder != 0.0 && remainder.is_finite() => {
                Self::Float(rounded.to_bits(), remainder.to_bits())
            }
            _ => Self::float(rounded),
        }
    }

    pub(crate) fn precise(value: DoubleDouble) -> Self {
        Self::inexact(value.high, value)
    }

    /// A float without its remainder; or `with_remainder`, with the parts renormalised.
    pub(super) fn settled(self, with_remainder: bool) -> Self {
        match self {
            Self::Exact(..) => self,
            Self::Float(..) if with_remainder => Self::precise(self.to_double_double()),
            Self::Float(..) => Self::float(self.to_f64()),
        }
    }

    pub(crate) fn to_double_double(self) -> DoubleDouble {
        match self {
            Self::Exact(numerator, denominator) if numerator.abs().max(denominator) <= EXACT => {
                DoubleDouble::from(numerator as f64) / denominator as f64
            }
            Self::Exact(numerator, denominator) => {
                let [high, low] = hbvm_digits::parts_of_ratio(&numerator.into(), &denominator.into());
                DoubleDouble { high, low }
            }
            Self::Float(bits, remainder) => {
                let rounded = f64::from_bits(bits);
                (DoubleDouble::from(rounded) + f64::from_bits(remainder)).finite_or(rounded)
            }
        }
    }

    /// A decimal literal, or `None` if it overflows or underflows an `f64`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let rounded: f64 = text.parse().ok()?;
        if !rounded.is_normal() {
            return (!mantissa.contains(|digit| ('1'..='9').contains(&digit))).then_some(Self::ZERO);
        }
        let exact = || {
            let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
            let digits = Rational::from_integer(format!("{whole}{fraction}").parse().ok()?);
            let shift = exponent.parse::<i64>().ok()? - fraction.len() as i64;
            Self::from_rational(digits.checked_mul(&checked_power(10.into(), shift)?))
        };
        exact().or_else(|| Some(Self::inexact(rounded, text.parse().ok()?)))
    }

    fn from_rational(value: Option<Rational>) -> Option<Self> {
        value.filter(|value| *value.numer() != i128::MIN).map(|value| Self::Exact(*value.numer(), *value.denom()))
    }

    fn rational(self) -> Option<Rational> {
        match self {
            Self::Exact(numerator, denominator) => Some(Rational::new_raw(numerator, denominator)),
            Self::Float(..) => None,
        }
    }

    pub(crate) fn to_f64(self) -> f64 {
        match self {
            Self::Exact(numerator, denominator) if numerator.abs().max(denominator) <= EXACT => {
                numerator as f64 / denominator as f64
            }
            Self::Exact(..) => self.rational().and_then(|value| value.to_f64()).unwrap_or(f64::NAN),
            Self::Float(bits, _) => f64::from_bits(bits),
        }
    }

    pub(crate) fn to_integer(self) -> Option<i64> {
        match self {
            Self::Exact(numerator, 1) => numerator.try_into().ok(),
            _ => None,
        }
    }

    pub(crate) fn is_negative(self) -> bool {
        match self {
            Self::Exact(numerator, _) => numerator < 0,
            Self::Float(bits, _) => f64::from_bits(bits) < 0.0,
        }
    }

    /// Whether this is an `f64` of so few bits that products of several such are exact.
    pub(crate) fn is_short(self) -> bool {
        let Self::Exact(numerator, denominator) = self else { return false };
        let odd_part = numerator.unsigned_abs().checked_shr(numerator.trailing_zeros()).unwrap_or(0);
        denominator.count_ones() == 1 && odd_part < 1 << 10
    }

    pub(crate) fn abs(self) -> Self {
        if self.is_negative() { -self } else { self }
    }

    pub(crate) fn sign(self) -> Self {
        match self {
            Self::Exact(numerator, _) => Self::Exact(numerator.signum(), 1),
            Self::Float(..) => Self::float(self.to_f64().signum()),
        }
    }

    pub(crate) fn floor(self) -> Self {
        match self {
            Self::Exact(numerator, denominator) => Self::Exact(numerator.div_euclid(denominator), 1),
            Self::Float(..) => Self::float(self.to_f64().floor()),
        }
    }

    /// Halves go away from 0.
    pub(crate) fn round(self) -> Self {
        match self {
            Self::Exact(..) => self.sign() * (self.abs() + Self::HALF).floor(),
            Self::Float(..) => Self::float(self.to_f64().round()),
        }
    }

    /// The remainder, with the sign of the divisor.
    pub(crate) fn modulo(self, divisor: Self) -> Self {
        let rest = match self * divisor.pow(-Self::ONE) {
            turns @ Self::Exact(..) if self.rational().and(divisor.rational()).is_some() => {
                self + -(divisor * turns.floor())
            }
            _ => Self::float(self.to_f64() % divisor.to_f64()),
        };
        if rest.sign() == -divisor.sign() { rest + divisor } else { rest }
    }

    pub(crate) fn pow(self, exponent: Self) -> Self {
        let exact = || Self::from_rational(checked_power(self.rational()?, exponent.to_integer()?));
        exact().unwrap_or_else(|| match exponent {
            Self::HALF => Self::inexact(self.to_f64().sqrt(), functions::sqrt(self.to_double_double())),
            _ => Self::inexact(libm::pow(self.to_f64(), exponent.to_f64()), self.precise_power(exponent)),
        })
    }

    /// A whole power is a product of squares, which loses fewer digits than exp(ν·log x).
    fn precise_power(self, exponent: Self) -> DoubleDouble {
        let base = self.to_double_double();
        let Some(whole) = exponent.to_integer() else { return functions::pow(base, exponent.to_double_double()) };
        let bits = (0..i64::BITS - whole.unsigned_abs().leading_zeros()).rev();
        let power = bits.fold(DoubleDouble::ONE, |power, bit| {
            if whole.unsigned_abs() >> bit & 1 == 1 { power * power * base } else { power * power }
        });
        if whole < 0 { DoubleDouble::ONE / power } else { power }
    }
}

fn checked_power(base: Rational, exponent: i64) -> Option<Rational> {
    let magnitude = exponent.unsigned_abs().try_into().ok()?;
    let numerator = base.numer().checked_pow(magnitude)?;
    let denominator = base.denom().checked_pow(magnitude)?;
    if exponent >= 0 {
        return Some(Rational::new_raw(numerator, denominator));
    }
    let magnitude = numerator.checked_abs().filter(|&magnitude| magnitude != 0)?;
    Some(Rational::new_raw(denominator * numerator.signum(), magnitude))
}

impl Add for Number {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let exact = || Self::from_rational(self.rational()?.checked_add(&other.rational()?));
        let inexact =
            || Self::inexact(self.to_f64() + other.to_f64(), self.to_double_double() + other.to_double_double());
        exact().unwrap_or_else(inexact)
    }
}

impl Mul for Number {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        match (self, other) {
            (Self::ONE, factor) | (factor, Self::ONE) => factor,
            _ => {
                let exact = || Self::from_rational(self.rational()?.checked_mul(&other.rational()?));
                let inexact = || {
                    Self::inexact(self.to_f64() * other.to_f64(), self.to_double_double() * other.to_double_double())
                };
                exact().unwrap_or_else(inexact)
            }
        }
    }
}

impl Neg for Number {
    type Output = Self;

    fn neg(self) -> Self {
        match self {
            Self::Exact(numerator, denominator) => Self::Exact(-numerator, denominator),
            Self::Float(..) => Self::inexact(-self.to_f64(), -self.to_double_double()),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.to_integer() {
            Some(integer) if integer.unsigned_abs() < 10_000_000 => write!(formatter, "{integer}"),
            _ => write!(formatter, "{:?}", self.to_f64()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Number;

    #[test]
    fn decimals_are_exact() {
        let parse = |text| Number::parse(text).unwrap();
        assert_eq!(parse("0.1") + parse(".2"), parse("3e-1"));
        assert_eq!(parse("2.0").to_integer(), Some(2));
        assert_eq!(parse("1.1386e-26").to_f64(), 1.1386e-26);
        assert_eq!(parse("0e999999999999999999999"), Number::ZERO);
    }

    #[test]
    fn a_fraction_that_outgrows_128_bits_becomes_a_float() {
        let harmonic = (1..=1000).map(|i| Number::Exact(1, i)).fold(Number::ZERO, |sum, term| sum + term);
        assert!(matches!(harmonic, Number::Float(..)));
        assert!((harmonic.to_f64() - 7.485_470_860_550_345).abs() < 1e-13);
        assert!(harmonic.to_double_double().to_string().starts_with("7.48547086055034491265651820433"));
        assert_eq!(Number::parse("1e999999999"), None);
        assert_eq!(Number::parse("1e-999"), None);
    }
}
