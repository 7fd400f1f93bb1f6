//! The times at which the trajectory has a row.

use crate::text::short;
use crate::{Error, Real, Result};
use hbvm::Grid;
use hbvm::precise::DoubleDouble;
use std::fmt;

/// Times that the caller lists, in rising order and each once.
#[derive(Clone, PartialEq)]
pub struct Listed {
    name: String,
    times: Vec<f64>,
    /// The times with 32 digits, if any was given with more than an `f64` has.
    precise: Option<Vec<DoubleDouble>>,
}

/// This text is part of `Options::identity`.
impl fmt::Debug for Listed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Listed").field("name", &self.name).field("times", &self.times).finish()
    }
}

impl Listed {
    /// `name` is what messages call the list.
    pub fn new(name: String, given: Vec<Real>) -> Result<Self> {
        if given.is_empty() || given.iter().any(|time| !time.rounded.is_finite()) {
            return Err(Error::input(format_args!("{name} lists no times, or one that is not finite"), "give numbers"));
        }
        let mut times: Vec<f64> = given.iter().map(|time| time.rounded).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let precise = given.iter().any(|time| time.remainder.is_some()).then(|| {
            let mut precise: Vec<DoubleDouble> = given.iter().map(|time| time.precise()).collect();
            precise.sort_by(|a, b| a.high.total_cmp(&b.high).then(a.low.total_cmp(&b.low)));
            precise.dedup();
            precise
        });
        Ok(Self { name, times, precise })
    }

    /// The times with 32 digits, in rising order.
    pub fn precise_times(&self) -> Vec<DoubleDouble> {
        self.precise.clone().unwrap_or_else(|| self.times.iter().copied().map(DoubleDouble::from_decimal).collect())
    }

    /// The first time and the last.
    pub(crate) fn ends(&self) -> [Real; 2] {
        let [first, last] = [self.times[0], self.times[self.times.len() - 1]];
        match self.precise.as_deref() {
            Some(precise) => [Real::new(first, precise[0]), Real::new(last, precise[precise.len() - 1])],
            None => [first.into(), last.into()],
        }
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
    fn for_run(&self, from: f64, position: &Position, warn: Option<fn(String)>) -> Result<Vec<f64>> {
        let Self { name, mut times, .. } = self.clone();
        let sign = if position.is_backward { -1.0 } else { 1.0 };
        if !position.is_backward {
            times.reverse();
        }
        let first = times[times.len() - 1];
        let last = times[0];
        if sign * first < sign * from {
            let problem = format!("{name} lists t = {}, before the start of the run at {}", short(first), short(from));
            return Err(Error::input(problem, "remove it, or start the run earlier"));
        }
        if let Some(until) = position.until.filter(|until| sign * last > sign * until) {
            let problem = format!("{name} lists t = {last:?}, beyond the end of the run at {until:?}");
            warn.ok_or_else(|| Error::input(&problem, "remove it, or give no end"))?(problem);
        }
        Ok(times)
    }
}

/// The number of rows that are evaluated together, one in each lane.
pub(crate) const BLOCK: usize = 8;

/// Where a run is, and where it ends.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    pub(crate) t: f64,
    pub(crate) steps: u64,
    pub(crate) until: Option<f64>,
    pub(crate) last_step: Option<u64>,
    pub(crate) is_backward: bool,
    /// The relative spacing of its numbers.
    pub(crate) epsilon: f64,
    /// The length of the latest step, and its degree.
    pub(crate) step: (f64, usize),
}

/// What the caller asks of a trajectory's rows: those `at` listed times, or else at the interval `every`, or else at each step.
#[derive(Clone, Copy, Default)]
pub struct Timetable<'a> {
    /// The listed times.
    pub at: Option<&'a Listed>,
    /// The interval.
    pub every: Option<Real>,
    /// For a resumed run, the time at which it first started.
    pub from: Option<f64>,
    /// For a resumed run, the time of the last row that it already has.
    pub written_to: Option<f64>,
    /// With this, a listed time beyond the end is a warning and no error, since a resumed run may reach it.
    pub warn: Option<fn(String)>,
}

/// The rows that a run has yet to write.
pub(crate) enum Schedule {
    /// One for each step.
    EachStep,
    /// The grid, and the index of its next time.
    Every(Grid, u64),
    /// The times that are still to come, the last first.
    At(Vec<f64>),
}

impl Schedule {
    pub(crate) fn new(timetable: Timetable, position: &Position) -> Result<Self> {
        let Timetable { at, every, from, written_to, warn } = timetable;
        let t = position.t;
        let from = from.unwrap_or(t);
        let sign = if position.is_backward { -1.0 } else { 1.0 };
        // A row that is due at this step's end may have a time that rounds to just before t, and must still be written.
        let passed = t - sign * 4.0 * f64::EPSILON * (t.abs() + (t - from).abs());
        let is_done =
            |time: f64| sign * time < sign * passed || written_to.is_some_and(|last| sign * time <= sign * last);
        match (at, every.map(|every| every.rounded)) {
            (Some(listed), _) => {
                let mut times = listed.for_run(from, position, warn)?;
                times.retain(|&time| !is_done(time));
                Ok(Self::At(times))
            }
            (None, Some(every)) => {
                let farthest = position.until.unwrap_or(t).abs().max(t.abs());
                if every.abs() <= 16.0 * position.epsilon * farthest || !every.is_normal() || every < 0.0 && sign > 0.0
                {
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
