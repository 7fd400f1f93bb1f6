//! Arrays that come from outside a model's text.

use hbvm_digits::DoubleDouble;

/// An array from a file, or from the caller.
#[derive(Clone, Debug)]
pub struct Numbers {
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// The entries, by rows.
    pub numbers: Vec<f64>,
    /// The entries as they were written, if they come from a text.
    pub decimals: Decimals,
}

impl Numbers {
    /// An array that has no more digits than its `f64`.
    pub fn new(shape: Vec<usize>, numbers: Vec<f64>) -> Self {
        Self { shape, numbers, decimals: Decimals::default() }
    }

    /// The entry at `position` to 32 digits.
    pub(crate) fn precise(&self, position: usize) -> DoubleDouble {
        let written = self.decimals.get(position).and_then(|text| text.parse().ok());
        written.unwrap_or_else(|| DoubleDouble::from_decimal(self.numbers.get(position).copied().unwrap_or(0.0)))
    }

    /// Whether it was written with more numbers than `Decimals` keeps.
    pub(crate) fn has_lost_digits(&self) -> bool {
        (1..self.numbers.len()).contains(&self.decimals.ends.len())
    }
}

/// The texts of an array's first numbers. Only a run with 32 digits pays for parsing them.
#[derive(Clone, Debug, Default)]
pub struct Decimals {
    joined: String,
    ends: Vec<usize>,
}

impl Decimals {
    /// The most texts that are kept.
    pub(crate) const MOST: usize = 100_000;

    /// Adds the text of the next number, in the form that `f64` parses.
    pub fn push(&mut self, text: &str) {
        if !self.is_full() {
            self.joined += text;
            self.ends.push(self.joined.len());
        }
    }

    /// Whether it takes no more texts.
    pub fn is_full(&self) -> bool {
        self.ends.len() >= Self::MOST
    }

    fn get(&self, position: usize) -> Option<&str> {
        let end = *self.ends.get(position)?;
        Some(&self.joined[position.checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }

    /// The texts, in order.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..).map_while(|position| self.get(position))
    }
}

impl<'a> FromIterator<&'a str> for Decimals {
    fn from_iter<I: IntoIterator<Item = &'a str>>(texts: I) -> Self {
        let mut decimals = Self::default();
        texts.into_iter().for_each(|text| decimals.push(text));
        decimals
    }
}
