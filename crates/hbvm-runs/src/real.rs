//! A number from the user, which serves runs with 16 digits and with 32.

use hbvm::precise::DoubleDouble;

/// A number from the user.
#[derive(Clone, Copy, PartialEq)]
pub struct Real {
    /// Its value in `f64`.
    pub rounded: f64,
    /// What that lacks of 32 digits. `None` if the user has given an `f64`.
    pub remainder: Option<f64>,
}

impl Real {
    /// A number that is `rounded` in `f64` and `precise` in double-double.
    pub fn new(rounded: f64, precise: DoubleDouble) -> Self {
        Self { rounded, remainder: Some((precise - rounded).high) }
    }

    /// The value with 32 digits. An `f64` is taken as the decimal that it stands for, if that has up to 15 digits.
    pub fn precise(self) -> DoubleDouble {
        match self.remainder {
            Some(remainder) => DoubleDouble::from(self.rounded) + remainder,
            None => DoubleDouble::from_decimal(self.rounded),
        }
    }
}

/// That of the `f64`, since this text goes into stored checksums.
impl std::fmt::Debug for Real {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.rounded.fmt(out)
    }
}

impl From<f64> for Real {
    fn from(rounded: f64) -> Self {
        Self { rounded, remainder: None }
    }
}

impl From<DoubleDouble> for Real {
    fn from(precise: DoubleDouble) -> Self {
        Self { rounded: precise.high, remainder: Some(precise.low) }
    }
}
