//! Iterators over the states of a run.

use super::{Chaos, Integrator, Reached, Variation};
use crate::Error;
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::{LANES, dispatch};
use crate::numeric::smaller;
use nalgebra::DVector;

/// A state of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The time.
    pub t: f64,
    /// The state.
    pub state: DVector<f64>,
    /// H.
    pub energy: f64,
    /// The model's observed values.
    pub observed: Vec<f64>,
    /// The event that has a zero here, if that is why the state is given.
    pub event: Option<String>,
    /// The derivative of the state, if it was asked for.
    pub variation: Option<Variation>,
    /// The same for the indicators of chaos.
    pub chaos: Option<Chaos>,
}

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

    /// Eight times from this index on. Those that do not come before `end` are NaN.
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

impl<'h> Integrator<'h> {
    fn sample(&mut self, reached: Reached) -> Result<Sample, Error> {
        let values = self.measure()?;
        let energy = values[0];
        let observed = values[1..].to_vec();
        let event = if let Reached::Event { name, .. } = reached { Some(name.to_owned()) } else { None };
        let variation = self.variation()?;
        let chaos = self.chaos()?;
        Ok(Sample { t: self.time(), state: self.state_vector().into(), energy, observed, event, variation, chaos })
    }

    /// Samples where `advance` stops, until it gives `None` or an error.
    fn samples(
        &mut self,
        mut advance: impl FnMut(&mut Self) -> Result<Option<Reached<'h>>, Error>,
    ) -> impl Iterator<Item = Result<Sample, Error>> {
        let mut has_failed = false;
        std::iter::from_fn(move || {
            let reached = if has_failed { None } else { advance(self).transpose() };
            let sample = reached?.and_then(|reached| self.sample(reached));
            has_failed = sample.is_err();
            Some(sample)
        })
    }

    /// The current state, and that after each step up to the end of the run.
    pub fn states(&mut self) -> impl Iterator<Item = Result<Sample, Error>> {
        let mut last = None;
        self.samples(move |integrator| {
            let mut reached = Reached::Target;
            while last.is_some() {
                match integrator.proceed()? {
                    Some(Reached::Piece | Reached::Event { stops: false, .. }) => continue,
                    Some(other) => reached = other,
                    None if last == Some(integrator.time()) => return Ok(None),
                    None => {}
                }
                break;
            }
            last = Some(integrator.time());
            Ok(Some(reached))
        })
    }

    /// The states at these times, each at the method's full order. An event that stops is the last.
    pub fn states_at(&mut self, times: impl IntoIterator<Item = f64>) -> impl Iterator<Item = Result<Sample, Error>> {
        let mut times = times.into_iter();
        let mut has_stopped = false;
        self.samples(move |integrator| {
            let reached = times.next().filter(|_| !has_stopped).map(|t| integrator.advance_to(t)).transpose()?;
            has_stopped |= reached != Some(Reached::Target);
            Ok(reached)
        })
    }

    /// The states at the model's events, up to the end of the run.
    pub fn events(&mut self) -> impl Iterator<Item = Result<Sample, Error>> {
        self.samples(|integrator| {
            loop {
                match integrator.proceed()? {
                    Some(Reached::Step | Reached::Piece) => {}
                    other => return Ok(other),
                }
            }
        })
    }
}
