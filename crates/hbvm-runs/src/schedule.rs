//! The times at which the trajectory has a row.

use crate::text::short;
use crate::{Error, Result};
use hbvm::{Grid, Integrator};

/// Times that the caller lists, in rising order and each once. The `Debug` text is part of `Options::identity`.
#[derive(Clone, Debug, PartialEq)]
pub struct Listed {
    name: String,
    times: Vec<f64>,
}

impl Listed {
    /// `name` is what messages call the list.
    pub fn new(name: String, mut times: Vec<f64>) -> Result<Self> {
        if times.is_empty() || times.iter().any(|time| !time.is_finite()) {
            return Err(Error::input(format_args!("{name} lists no times, or one that is not finite"), "give numbers"));
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(Self { name, times })
    }

    /// The times, in rising order.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// A CRC-32 of the times, by which a resumed run notices that they have changed.
    pub fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        self.times.iter().for_each(|time| sum.update(&(time + 0.0).to_le_bytes()));
        sum.finalize()
    }

    /// The times as a stack, with the run's first at its end. A time beyond the end of the run is an error, or with `warn`
    /// a warning.
    fn for_run(&self, from: f64, integrator: &Integrator, warn: Option<fn(String)>) -> Result<Vec<f64>> {
        let Self { name, mut times } = self.clone();
        let sign = if integrator.is_backward() { -1.0 } else { 1.0 };
        if !integrator.is_backward() {
            times.reverse();
        }
        let first = times[times.len() - 1];
        let last = times[0];
        if sign * first < sign * from {
            let problem = format!("{name} lists t = {}, before the start of the run at {}", short(first), short(from));
            return Err(Error::input(problem, "remove it, or start the run earlier"));
        }
        if let Some(until) = integrator.end_time().filter(|until| sign * last > sign * until) {
            let problem = format!("{name} lists t = {last:?}, beyond the end of the run at {until:?}");
            warn.ok_or_else(|| Error::input(&problem, "remove it, or give no end"))?(problem);
        }
        Ok(times)
    }
}

/// The number of rows that are evaluated together, one in each lane.
pub(crate) const BLOCK: usize = 8;

/// The rows that a run has yet to write.
pub enum Schedule {
    /// One for each step.
    EachStep,
    /// The grid, and the index of its next time.
    Every(Grid, u64),
    /// The times that are still to come, the last first.
    At(Vec<f64>),
}

impl Schedule {
    /// The rows `at` listed times, or else at the interval `every`, or else at each step. The run has started at the time
    /// `from`, and already has its rows up to `written_to`. With `warn`, a listed time beyond the end is no error, since
    /// a resumed run may reach it.
    pub fn new(
        at: Option<&Listed>,
        every: Option<f64>,
        from: f64,
        written_to: Option<f64>,
        integrator: &Integrator,
        warn: Option<fn(String)>,
    ) -> Result<Self> {
        let t = integrator.time();
        let sign = if integrator.is_backward() { -1.0 } else { 1.0 };
        // A row that is due at this step's end may have a time that rounds to just before t, and must still be written.
        let passed = t - sign * 4.0 * f64::EPSILON * (t.abs() + (t - from).abs());
        let is_done =
            |time: f64| sign * time < sign * passed || written_to.is_some_and(|last| sign * time <= sign * last);
        match (at, every) {
            (Some(listed), _) => {
                let mut times = listed.for_run(from, integrator, warn)?;
                times.retain(|&time| !is_done(time));
                Ok(Self::At(times))
            }
            (None, Some(every)) => {
                let farthest = integrator.end_time().unwrap_or(t).abs().max(t.abs());
                if every.abs() <= 16.0 * f64::EPSILON * farthest || !every.is_normal() || every < 0.0 && sign > 0.0 {
                    let help = "give a positive interval that the rounding of the time does not swallow";
                    return Err(Error::setting("every", format_args!("rows cannot lie {every:e} apart"), help));
                }
                let grid = Grid::new(from, sign * every.abs());
                let nearly = (((t - from) / every).abs() as u64).saturating_sub(2);
                let index = (nearly..).find(|&index| !is_done(grid.time(index))).unwrap_or(nearly);
                Ok(Self::Every(grid, index))
            }
            (None, None) => Ok(Self::EachStep),
        }
    }

    /// The next time of a row, if it comes before `end` or is listed at it.
    pub(crate) fn next(&self, end: f64, is_backward: bool) -> Option<f64> {
        Some(self.block(end, is_backward)[0]).filter(|time| !time.is_nan())
    }

    /// The times of the next `BLOCK` rows before `end` or listed at it, padded with NaN.
    #[inline]
    pub(crate) fn block(&self, end: f64, is_backward: bool) -> [f64; BLOCK] {
        match self {
            Self::EachStep => [f64::NAN; BLOCK],
            Self::Every(grid, index) => grid.block(*index, end),
            Self::At(times) => std::array::from_fn(|ahead| {
                let is_due = |time: &f64| *time == end || (*time < end) != is_backward;
                times.iter().nth_back(ahead).copied().filter(is_due).unwrap_or(f64::NAN)
            }),
        }
    }

    /// Marks this number of rows as written.
    pub(crate) fn pass(&mut self, rows: usize) {
        match self {
            Self::EachStep => {}
            Self::Every(_, index) => *index += rows as u64,
            Self::At(times) => times.truncate(times.len().saturating_sub(rows)),
        }
    }
}
