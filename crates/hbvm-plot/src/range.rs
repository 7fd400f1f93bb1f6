//! The least and the greatest of some values.

/// An interval that grows to hold the values that it is given. It starts empty, and ignores NaN.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Default for Range {
    fn default() -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY }
    }
}

impl Range {
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::default(), Self::with)
    }

    /// The range that holds this value too.
    #[must_use]
    pub fn with(self, value: f64) -> Self {
        Self { low: self.low.min(value), high: self.high.max(value) }
    }

    /// Whether the value lies between the ends.
    pub fn holds(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub(crate) fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// Half the width, which cannot overflow. It is 0 for an empty range.
    pub fn radius(self) -> f64 {
        (self.high / 2.0 - self.low / 2.0).max(0.0)
    }

    /// NaN for an empty range.
    pub(crate) fn middle(self) -> f64 {
        self.low / 2.0 + self.high / 2.0
    }

    /// The largest absolute value.
    pub fn size(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// (value − low)/(high − low), computed without overflow. It is 0 if the range has no width.
    pub(crate) fn share(self, value: f64) -> f64 {
        if self.radius() > 0.0 { (value / 2.0 - self.low / 2.0) / self.radius() } else { 0.0 }
    }

    /// The index of the cell that holds the value, if the range is cut into `cells` equal ones.
    pub(crate) fn cell(self, value: f64, cells: usize) -> usize {
        ((self.share(value) * cells as f64) as usize).min(cells - 1)
    }
}
