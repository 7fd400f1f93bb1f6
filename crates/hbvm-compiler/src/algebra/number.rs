//! Numbers: exact rationals, which become floats when a numerator or a denominator outgrows 128 bits.

use num_rational::Ratio;
use num_traits::{CheckedAdd, CheckedMul, ToPrimitive};
use std::fmt;
use std::ops::{Add, Mul, Neg};

type Rational = Ratio<i128>;

/// Equality compares representations. A whole `f64` below 1e15 is always stored as `Exact`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Number {
    /// Numerator and positive denominator, in lowest terms.
    Exact(i128, i128),
    /// The bits of an `f64`.
    Float(u64),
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
            Self::Float(value.to_bits())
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
        Some(exact().unwrap_or(Self::float(rounded)))
    }

    fn from_rational(value: Option<Rational>) -> Option<Self> {
        value.filter(|value| *value.numer() != i128::MIN).map(|value| Self::Exact(*value.numer(), *value.denom()))
    }

    fn rational(self) -> Option<Rational> {
        match self {
            Self::Exact(numerator, denominator) => Some(Rational::new_raw(numerator, denominator)),
            Self::Float(_) => None,
        }
    }

    pub(crate) fn to_f64(self) -> f64 {
        const EXACT: i128 = 1 << f64::MANTISSA_DIGITS;
        match self {
            Self::Exact(numerator, denominator) if numerator.abs().max(denominator) <= EXACT => {
                numerator as f64 / denominator as f64
            }
            Self::Exact(..) => self.rational().and_then(|value| value.to_f64()).unwrap_or(f64::NAN),
            Self::Float(bits) => f64::from_bits(bits),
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
            Self::Float(bits) => f64::from_bits(bits) < 0.0,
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
            Self::Float(_) => Self::float(self.to_f64().signum()),
        }
    }

    pub(crate) fn floor(self) -> Self {
        match self {
            Self::Exact(numerator, denominator) => Self::Exact(numerator.div_euclid(denominator), 1),
            Self::Float(_) => Self::float(self.to_f64().floor()),
        }
    }

    /// Halves go away from 0.
    pub(crate) fn round(self) -> Self {
        match self {
            Self::Exact(..) => self.sign() * (self.abs() + Self::HALF).floor(),
            Self::Float(_) => Self::float(self.to_f64().round()),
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
            Self::HALF => Self::float(self.to_f64().sqrt()),
            _ => Self::float(libm::pow(self.to_f64(), exponent.to_f64())),
        })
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
        exact().unwrap_or_else(|| Self::float(self.to_f64() + other.to_f64()))
    }
}

impl Mul for Number {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        match (self, other) {
            (Self::ONE, factor) | (factor, Self::ONE) => factor,
            _ => {
                let exact = || Self::from_rational(self.rational()?.checked_mul(&other.rational()?));
                exact().unwrap_or_else(|| Self::float(self.to_f64() * other.to_f64()))
            }
        }
    }
}

impl Neg for Number {
    type Output = Self;

    fn neg(self) -> Self {
        match self {
            Self::Exact(numerator, denominator) => Self::Exact(-numerator, denominator),
            Self::Float(_) => Self::float(-self.to_f64()),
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
        assert!(matches!(harmonic, Number::Float(_)));
        assert!((harmonic.to_f64() - 7.485_470_860_550_345).abs() < 1e-13);
        assert_eq!(Number::parse("1e999999999"), None);
        assert_eq!(Number::parse("1e-999"), None);
    }
}
