//! The times at which the trajectory has a row.

use super::note::Note;
use crate::failure::{Failure, Result, quoted, warn};
use crate::input::Table;
use crate::output::short;
use hbvm::{Grid, Integrator};
use std::path::{Path, PathBuf};

/// The times of `--at`, in rising order and each once.
pub(super) struct Listed {
    path: PathBuf,
    times: Vec<f64>,
}

/// The lower, the surer that a column of this name holds times. A unit in brackets may follow it.
fn rank_as_time(name: &str) -> Option<usize> {
    let name =
        name.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '['])).map_or(name, |parts| parts.0);
    ["t", "time", "times", "Time", "Times", "TIME", "TIMES", "T"].iter().position(|&known| known == name.trim_end())
}

impl Listed {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut table = Table::open(path, &|name| rank_as_time(name).is_some())?;
        let header = table.header();
        let named: Vec<_> = (0..header.len()).filter(|&column| !header[column].is_empty()).collect();
        let exact =
            named.iter().filter_map(|&column| Some((rank_as_time(&header[column])?, column))).min().map(|best| best.1);
        let column = match (exact, &named[..]) {
            (Some(column), _) | (None, &[column]) => column,
            (None, []) => 0,
            (None, _) => {
                return Err(table.mistake(
                    0,
                    "the table has several columns, and none is called `t`",
                    "rename that of the times",
                ));
            }
        };
        if exact.is_none() && !named.is_empty() {
            warn(format_args!("{} in `{}` is taken for a header, not a time", quoted(&header[column]), path.display()));
        }
        let (mut times, mut is_lone_pair) = (Vec::new(), false);
        while table.advance()? {
            is_lone_pair = times.is_empty() && table.header().is_empty() && table.cell(0).contains(',');
            times.push(table.number(column)?);
        }
        if is_lone_pair || times.is_empty() {
            let problem = if is_lone_pair {
                "is ambiguous: its comma may be a decimal one, or separate two times"
            } else {
                "lists no times"
            };
            return Err(Failure::mistake(
                format_args!("`{}` {problem}", path.display()),
                "put one time on each line, below a header `t`",
            ));
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(Self { path: path.to_owned(), times })
    }

    /// Where a run ends that no flag ends: at the farthest time, or at the model's end beyond it.
    pub(super) fn end(&self, from: f64, in_model: Option<f64>) -> f64 {
        match (self.times[0], self.times[self.times.len() - 1]) {
            (first, last) if first < from && last <= from => first.min(in_model.unwrap_or(first)),
            (_, last) => last.max(in_model.unwrap_or(last)),
        }
    }

    /// The times in the order of the run, the last first.
    fn for_run(mut self, note: &Note, integrator: &Integrator, may_resume: bool) -> Result<Vec<f64>> {
        let sign = if integrator.is_backward() { -1.0 } else { 1.0 };
        if !integrator.is_backward() {
            self.times.reverse();
        }
        let (first, last, path) = (self.times[self.times.len() - 1], self.times[0], self.path.display());
        if sign * first < sign * note.from {
            let problem =
                format!("`{path}` lists t = {}, before the start of the run at {}", short(first), short(note.from));
            return Err(Failure::mistake(problem, "remove it, or change `--from`"));
        }
        if let Some(until) = integrator.end_time().filter(|until| sign * last > sign * until) {
            let problem = format!("`{path}` lists t = {last:?}, beyond the end of the run at {until:?}");
            if !may_resume {
                return Err(Failure::mistake(problem, "remove it, or leave out `--until`"));
            }
            warn(problem);
        }
        Ok(self.times)
    }
}

/// So many rows are found at once.
const BATCH: usize = 8;

/// The times of the batch that a row of a grid is in.
fn batch_of(grid: &Grid, index: u64) -> [f64; BATCH] {
    let first = index - index % BATCH as u64;
    std::array::from_fn(|ahead| grid.time(first + ahead as u64))
}

pub(super) enum Schedule {
    EachStep,
    /// The grid, the index of its next time, and the batch of that.
    Every(Grid, u64, [f64; BATCH]),
    /// The times that are still to come, the last first.
    At(Vec<f64>),
}

impl Schedule {
    /// The rows that the run has yet to write.
    pub(super) fn new(note: &Note, listed: Option<Listed>, integrator: &Integrator, may_resume: bool) -> Result<Self> {
        let (t, sign) = (integrator.time(), if integrator.is_backward() { -1.0 } else { 1.0 });
        // A row at a step's end may be due by rounding just before it.
        let passed = t - sign * 4.0 * f64::EPSILON * (t.abs() + (t - note.from).abs());
        let is_done =
            |time: f64| sign * time < sign * passed || note.written_to.is_some_and(|last| sign * time <= sign * last);
        match (listed, note.every) {
            (Some(listed), _) => {
                let mut times = listed.for_run(note, integrator, may_resume)?;
                times.retain(|&time| !is_done(time));
                Ok(Self::At(times))
            }
            (None, Some(every)) => {
                let farthest = integrator.end_time().unwrap_or(t).abs().max(t.abs());
                if every.abs() <= 16.0 * f64::EPSILON * farthest || !every.is_normal() || every < 0.0 && sign > 0.0 {
                    let help = "give a positive interval that the rounding of the time does not swallow";
                    return Err(Failure::mistake(format_args!("--every: rows cannot lie {every:e} apart"), help));
                }
                let grid = Grid::new(note.from, sign * every.abs());
                let nearly = (((t - note.from) / every).abs() as u64).saturating_sub(2);
                let index = (nearly..).find(|&index| !is_done(grid.time(index))).unwrap_or(nearly);
                Ok(Self::Every(grid, index, batch_of(&grid, index)))
            }
            (None, None) => Ok(Self::EachStep),
        }
    }

    /// The next time of a row, if it comes before `end` or is listed at it.
    pub(super) fn next(&self, end: f64, is_backward: bool) -> Option<f64> {
        match self {
            Self::EachStep => None,
            Self::Every(grid, index, batch) => {
                Some(batch[*index as usize % BATCH]).filter(|&time| grid.is_before(time, end))
            }
            Self::At(times) => times.last().copied().filter(|&time| time == end || (time < end) != is_backward),
        }
    }

    /// Goes on to the next row. If a batch starts there, it gives the times of that, beyond the end of the run too.
    pub(super) fn pass(&mut self) -> Option<[f64; BATCH]> {
        match self {
            Self::EachStep => None,
            Self::Every(grid, index, batch) => {
                *index += 1;
                index.is_multiple_of(BATCH as u64).then(|| {
                    *batch = batch_of(grid, *index);
                    *batch
                })
            }
            Self::At(times) => {
                times.pop();
                times.last_chunk().copied().filter(|_| times.len().is_multiple_of(BATCH))
            }
        }
    }
}
