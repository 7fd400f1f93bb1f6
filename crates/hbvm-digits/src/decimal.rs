//! Decimals to double-doubles and back, through exact integers.

use crate::DoubleDouble;
use num_bigint::BigInt;
use num_traits::{Float, FromPrimitive, Signed, ToPrimitive, Zero};
use std::fmt;
use std::str::FromStr;

/// The significant digits that are written. A decimal of that length is nearly always read and written back unchanged.
const DIGITS: usize = 32;
/// Further digits of a text are below the last bit.
const DIGITS_READ: usize = 60;

/// The first `N` parts of `numerator`/`denominator`: each is the `f64` nearest to what the earlier ones leave.
pub fn parts_of_ratio<const N: usize>(numerator: &BigInt, denominator: &BigInt) -> [f64; N] {
    let shift = 64 * (N as i64 + 1) + denominator.bits() as i64 - numerator.bits() as i64;
    let mut rest = (numerator << shift.max(0)) / (denominator << (-shift).max(0));
    std::array::from_fn(|_| {
        let part = rest.to_f64().unwrap_or(f64::NAN);
        rest -= BigInt::from_f64(part).unwrap_or_default();
        libm::scalbn(part, -shift as i32)
    })
}

fn power_of_ten(exponent: i64) -> BigInt {
    BigInt::from(10).pow(exponent.max(0) as u32)
}

/// A text that is no finite decimal number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NotADecimal;

impl fmt::Display for NotADecimal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("the text is no finite decimal; write one such as `-1.5` or `2e-3`")
    }
}

impl std::error::Error for NotADecimal {}

/// Reads what `f64` reads, if it is finite.
impl FromStr for DoubleDouble {
    type Err = NotADecimal;

    fn from_str(text: &str) -> Result<Self, NotADecimal> {
        let rounded = text.parse::<f64>().ok().filter(|value| value.is_finite()).ok_or(NotADecimal)?;
        if !rounded.is_normal() {
            return Ok(rounded.into());
        }
        let (mantissa, exponent) = text.trim_start_matches(['+', '-']).split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let all = format!("{whole}{fraction}");
        let all = all.trim_start_matches(['+', '-', '0']);
        let digits = &all[..all.len().min(DIGITS_READ)];
        let exponent = exponent.parse::<i64>().map_err(|_| NotADecimal)?;
        let exponent = exponent + (all.len() - digits.len()) as i64 - fraction.len() as i64;
        let numerator = digits.parse::<BigInt>().map_err(|_| NotADecimal)? * power_of_ten(exponent);
        let [high, low] = parts_of_ratio(&numerator, &power_of_ten(-exponent));
        Ok(if rounded < 0.0 { -Self { high, low } } else { Self { high, low } })
    }
}

impl DoubleDouble {
    /// The `DIGITS` leading digits of a finite number other than 0, and the power of ten of the first.
    fn leading_digits(self) -> (String, i64) {
        let parts = [self.high, self.low].into_iter().filter(|&part| part != 0.0).map(Float::integer_decode);
        let power_of_two = parts.clone().map(|(_, exponent, _)| i64::from(exponent)).min().unwrap_or(0);
        let whole =
            |(mantissa, exponent, sign)| (BigInt::from(mantissa) * sign) << (i64::from(exponent) - power_of_two);
        let size = parts.map(whole).fold(BigInt::zero(), |sum: BigInt, part: BigInt| sum + part).abs();
        let with_first_at = |first: i64| {
            let places = DIGITS as i64 - 1 - first;
            let numerator = (&size << power_of_two.max(0)) * power_of_ten(places);
            let denominator = power_of_ten(-places) << (-power_of_two).max(0);
            let rounded: BigInt = (2 * numerator + &denominator) / (2 * denominator);
            (rounded.to_string(), first)
        };
        // The logarithm may be off near a power of ten, so begin below it.
        let below = (self.high.abs().log10() - 1e-9).floor() as i64;
        Some(with_first_at(below))
            .filter(|(digits, _)| digits.len() <= DIGITS)
            .unwrap_or_else(|| with_first_at(below + 1))
    }
}

/// Writes 32 significant digits, without zeros at their end: `0.1`, `3.0` or `1.25e-7`.
impl fmt::Display for DoubleDouble {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.high == 0.0 || !self.high.is_finite() || !self.low.is_finite() {
            return out.pad(&format!("{:?}", if self.high.is_finite() { self.high + self.low } else { self.high }));
        }
        let (digits, first) = self.leading_digits();
        let with_point_after = |digits: &str, whole: usize| match digits[whole..].trim_end_matches('0') {
            "" => format!("{}.0", &digits[..whole]),
            fraction => format!("{}.{fraction}", &digits[..whole]),
        };
        let size = match first {
            0..16 => with_point_after(&digits, first as usize + 1),
            -5..0 => with_point_after(&("0".repeat(-first as usize) + &digits), 1),
            _ => format!("{}e{first}", with_point_after(&digits, 1).trim_end_matches(".0")),
        };
        out.pad(&format!("{}{size}", if self.high < 0.0 { "-" } else { "" }))
    }
}

#[cfg(test)]
mod tests {
    use crate::DoubleDouble;

    #[test]
    fn decimals_come_back_as_they_were_written() {
        let texts = [
            "0.1",
            "-3.0",
            "0.0",
            "1000.0",
            "0.00001",
            "1e-6",
            "1e22",
            "-6.62607015e-34",
            "3.1415926535897932384626433832795",
            "0.99999999999999999999999999999",
            "1.0000000000000000000000000000001",
            "1.2345678901234567890123456789012e250",
        ];
        for text in texts {
            assert_eq!(text.parse::<DoubleDouble>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn a_tenth_has_the_remainder_of_its_rounding() {
        // 0.1 is stored as 3602879701896397/2⁵⁵, which is 1/(5·2⁵⁵) too much.
        for text in ["0.1", "+.1", "1e-1", "000.0100E+1", &format!("0.1{}", "0".repeat(500))] {
            assert_eq!(text.parse(), Ok(DoubleDouble { high: 0.1, low: -0.2 / 2_f64.powi(55) }), "{text}");
        }
        assert!(["", "nan", "inf", "1e999", "1/3"].iter().all(|text| text.parse::<DoubleDouble>().is_err()));
    }
}
