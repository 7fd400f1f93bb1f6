//! Evenly spaced output times.

use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, dispatch};
use crate::numeric::smaller;

/// Evenly spaced times that are the decimals one expects: 0.3, not 0.1 + 0.1 + 0.1.
///
/// ```
/// let times: Vec<f64> = hbvm::Grid::new(0.0, 0.1).until(0.35).collect();
/// assert_eq!(times, [0.0, 0.1, 0.2, 0.3, 0.35]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    start: DoubleDouble,
    interval: DoubleDouble,
}

impl Grid {
    /// The times `start + i·interval`. The interval is negative for a backward run.
    pub fn new(start: f64, interval: f64) -> Self {
        Self { start: DoubleDouble::from_decimal(start), interval: DoubleDouble::from_decimal(interval) }
    }

    /// The time with this index.
    #[doc(hidden)]
    pub fn time(&self, index: u64) -> f64 {
        self.time_after(index as f64)
    }

    #[inline(always)]
    fn time_after(&self, intervals: f64) -> f64 {
        (self.start + self.interval * intervals).high
    }

    /// The eight times from this index on, with NaN for those that do not come before `end`.
    #[doc(hidden)]
    pub fn block(&self, index: u64, end: f64) -> [f64; LANES] {
        let first = index as f64;
        let mut times = [0.0; LANES];
        dispatch!(_cpu => for (lane, slot) in times.iter_mut().enumerate() {
            let time = self.time_after(first + lane as f64);
            *slot = if self.is_before(time, end) { time } else { f64::NAN };
        });
        times
    }

    /// The time with this index, if it comes before `end` by more than rounding.
    fn time_before(&self, index: u64, end: f64) -> Option<f64> {
        Some(self.time(index)).filter(|&time| self.is_before(time, end))
    }

    /// Whether a time of the grid comes before `end` by more than rounding.
    #[doc(hidden)]
    #[inline]
    pub fn is_before(&self, time: f64, end: f64) -> bool {
        let rounding = 4.0 * f64::EPSILON * (time.abs() + (time - self.start.high).abs());
        (end - time) * self.interval.high.signum() > smaller(rounding, 1e-3 * self.interval.high.abs())
    }

    /// The times before `end`, and then `end`.
    pub fn until(self, end: f64) -> impl Iterator<Item = f64> {
        (0..).map_while(move |index| self.time_before(index, end).filter(|_| self.interval.high != 0.0)).chain([end])
    }
}
