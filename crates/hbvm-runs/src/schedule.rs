//! The times at which the trajectory has a row.

use crate::text::short;
use crate::{Ends, Error, Result};
use hbvm::{Grid, Integrator};
use hbvm_dynamic::Model;

/// Times that the caller lists, in rising order and each once.
#[derive(Clone, Debug)]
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

    /// Tells these times from others.
    pub fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        self.times.iter().for_each(|time| sum.update(&(time + 0.0).to_le_bytes()));
        sum.finalize()
    }

    /// The times in the order of the run, the last first. One beyond the end is an error, unless there is a way to `warn`.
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

/// What the caller says of the rows. With neither, the model's `every` counts, or else each step has one.
#[derive(Clone, Debug, Default)]
pub struct Times {
    /// The interval between rows.
    pub every: Option<f64>,
    /// The times of all rows.
    pub listed: Option<Listed>,
}

impl Times {
    /// Lets a run with no given end go on to the farthest listed time, or to the model's end beyond it.
    pub fn extend(&self, ends: &mut Ends, model: &Model) {
        let Some(Listed { times, .. }) = self.listed.as_ref().filter(|_| !ends.has_end()) else { return };
        let from = ends.first_time(model);
        let in_model = model.run_setting("until");
        ends.until = Some(match (times[0], times[times.len() - 1]) {
            (first, last) if first < from && last <= from => first.min(in_model.unwrap_or(first)),
            (_, last) => last.max(in_model.unwrap_or(last)),
        });
    }
}

/// The rows that are found at once.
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
    /// For a run of `model` that is at its start.
    pub fn starting(times: &Times, model: &Model, integrator: &Integrator) -> Result<Self> {
        let every = times.every.or(model.run_setting("every"));
        Self::new((times.listed.as_ref(), every), (integrator.time(), None), integrator, None)
    }

    /// For a run that has started `from` a time, and may have rows up to another. One that may be resumed can `warn` of
    /// listed times beyond its end.
    pub fn new(
        times: (Option<&Listed>, Option<f64>),
        (from, written_to): (f64, Option<f64>),
        integrator: &Integrator,
        warn: Option<fn(String)>,
    ) -> Result<Self> {
        let t = integrator.time();
        let sign = if integrator.is_backward() { -1.0 } else { 1.0 };
        // A row at a step's end may be due by rounding just before it.
        let passed = t - sign * 4.0 * f64::EPSILON * (t.abs() + (t - from).abs());
        let is_done =
            |time: f64| sign * time < sign * passed || written_to.is_some_and(|last| sign * time <= sign * last);
        match times {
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

    /// The next eight such times, with NaN for those that there are not.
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

    /// Goes on by this number of rows.
    pub(crate) fn pass(&mut self, rows: usize) {
        match self {
            Self::EachStep => {}
            Self::Every(_, index) => *index += rows as u64,
            Self::At(times) => times.truncate(times.len().saturating_sub(rows)),
        }
    }
}
