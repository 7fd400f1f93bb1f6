//! Brings values of any size to a range whose ticks can be read.

use crate::Range;

/// A range gets an offset if its radius is below this fraction of its largest absolute value, as that of an energy is.
const NARROW: f64 = 1e-4;
/// Values of these sizes need no power of ten.
const PLAIN: std::ops::Range<f64> = 1e-2..1e5;
/// The room beyond the values, as a fraction of their range's radius.
const MARGIN: f64 = 0.08;

/// An axis shows (value − offset)/10^exponent, and its label says so.
#[derive(Clone, Copy)]
pub(crate) struct Axis {
    offset: f64,
    exponent: i32,
    range: Range,
}

impl Axis {
    pub(crate) fn new(range: Range) -> Self {
        let range = if range.is_empty() { Range::of([0.0, 1.0]) } else { range };
        let is_narrow = range.radius() > 0.0 && range.radius() < NARROW * range.size();
        let roundest = (0..17).filter_map(|digits| format!("{:.digits$e}", range.low).parse::<f64>().ok());
        let mut near = roundest.filter(|offset| is_narrow && (offset - range.low).abs() <= 4.0 * range.radius());
        let offset = near.next().unwrap_or(0.0);
        let size = Range::of([range.low - offset, range.high - offset]).size();
        let exponent = if size == 0.0 || PLAIN.contains(&size) { 0 } else { size.log10().floor() as i32 };
        Self { offset, exponent: exponent.max(-307), range }
    }

    /// Two axes with one power of ten: that of the wider range.
    pub(crate) fn alike(ranges: [Range; 2]) -> [Self; 2] {
        let wider = Self::new(ranges[usize::from(ranges[1].radius() > ranges[0].radius())]);
        ranges.map(|range| {
            let own = Self::new(range);
            // Both will be about as wide, so that width decides on an offset.
            let is_narrow = wider.range.radius() < NARROW * own.range.size();
            let offset = Self::new(own.range.with(own.range.low + wider.range.radius())).offset;
            Self { offset: if is_narrow { offset } else { 0.0 }, exponent: wider.exponent, ..own }
        })
    }

    /// An axis of logarithms, which need neither offset nor scale.
    pub(crate) fn of_decades(range: Range) -> Self {
        let low = if range.is_empty() { 0.0 } else { range.low.floor() };
        Self { offset: 0.0, exponent: 0, range: Range::of([low, range.high.ceil().max(low + 1.0)]) }
    }

    /// An axis of logarithms with exactly these ends.
    pub(crate) fn of_logarithms(range: Range) -> Self {
        Self { offset: 0.0, exponent: 0, range }
    }

    pub(crate) fn place(&self, value: f64) -> f64 {
        (value - self.offset) / 10_f64.powi(self.exponent)
    }

    /// The ends of the axis, after offset and scaling. A constant lies in the middle.
    pub(crate) fn limits(&self, has_margin: bool) -> [f64; 2] {
        let placed = Range::of([self.range.low, self.range.high].map(|value| self.place(value)));
        let room = match placed.radius() {
            0.0 if placed.size() == 0.0 => 1.0,
            0.0 => placed.size() / 10.0,
            radius if has_margin => MARGIN * radius,
            _ => 0.0,
        };
        [placed.low - room, placed.high + room]
    }

    pub(crate) fn label(&self, name: &str) -> String {
        let shifted = match self.offset {
            0.0 => name.to_owned(),
            offset => format!("{name} {} {:?}", if offset < 0.0 { '+' } else { '−' }, offset.abs()),
        };
        if self.exponent == 0 { shifted } else { format!("{shifted}  (× 1e{})", self.exponent) }
    }
}

/// The text of a tick, with all the digits that tell it from the next.
pub(crate) fn tick_text(tick: f64) -> String {
    let rounded = format!("{tick:.9}").parse().unwrap_or(tick);
    (rounded + 0.0).to_string().replace('-', "−")
}

/// The least spacing of the form 1, 2 or 5 times a power of ten that cuts the axis into at most `most_gaps` intervals.
pub(crate) fn tick_step([low, high]: [f64; 2], most_gaps: f64) -> f64 {
    let least = (high - low) / most_gaps;
    let power = 10_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power).find(|&step| step >= least).unwrap_or(10.0 * power)
}
