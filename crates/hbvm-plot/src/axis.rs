//! Brings values of any size to a range whose ticks can be read.

use crate::series::Range;

/// An axis shows (value − offset)/10^exponent, and its label says so.
pub(crate) struct Axis {
    offset: f64,
    exponent: i32,
    range: Range,
}

impl Axis {
    pub(crate) fn new(range: Range) -> Self {
        let range = if range.low <= range.high { range } else { Range { low: 0.0, high: 1.0 } };
        let size = range.low.abs().max(range.high.abs());
        // An energy varies in its last digits.
        let is_narrow = range.radius() > 0.0 && range.radius() < 1e-4 * size;
        let roundest = (0..17).filter_map(|digits| format!("{:.digits$e}", range.low).parse::<f64>().ok());
        let mut near = roundest.filter(|offset| is_narrow && (offset - range.low).abs() <= 4.0 * range.radius());
        let offset = near.next().unwrap_or(0.0);
        let size = (range.low - offset).abs().max((range.high - offset).abs());
        let exponent = if size == 0.0 || (1e-2..1e5).contains(&size) { 0 } else { size.log10().floor() as i32 };
        Self { offset, exponent: exponent.max(-307), range }
    }

    /// An axis of logarithms, which need neither offset nor scale.
    pub(crate) fn of_decades(range: Range) -> Self {
        let (low, high) = if range.low <= range.high { (range.low.floor(), range.high.ceil()) } else { (0.0, 1.0) };
        Self { offset: 0.0, exponent: 0, range: Range { low, high: high.max(low + 1.0) } }
    }

    pub(crate) fn place(&self, value: f64) -> f64 {
        (value - self.offset) / 10_f64.powi(self.exponent)
    }

    pub(crate) fn limits(&self) -> (f64, f64) {
        let (low, high) = (self.place(self.range.low), self.place(self.range.high));
        if low < high { (low, high) } else { (low - 1.0, high + 1.0) }
    }

    pub(crate) fn label(&self, name: &str) -> String {
        let shifted = match self.offset {
            0.0 => name.to_owned(),
            offset => format!("{name} {} {:?}", if offset < 0.0 { '+' } else { '−' }, offset.abs()),
        };
        if self.exponent == 0 { shifted } else { format!("{shifted}  (× 1e{})", self.exponent) }
    }
}
