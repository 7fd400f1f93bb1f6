//! The loop of a run: steps, rows and events.

use crate::columns::fill_row;
use crate::schedule::BLOCK;
use crate::text::short;
use crate::{Columns, Error, Schedule, Sheet};
use hbvm::{Integrator, Reached, Stopped, Summary};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A call of `advance` should take about this long. It makes at most `MOST_MOVES` moves: steps, rows and events.
const TIME_SLICE: Duration = Duration::from_millis(10);
const MOST_MOVES: u32 = 1024;

/// Where the rows and the events of a run go.
pub trait Sink {
    /// The errors of a run, and the sink's own.
    type Error: From<Error>;

    /// Whether it takes rows. If not, the states at their times are not computed.
    fn takes_rows(&self) -> bool;
    /// Whether it takes the rows of events.
    fn takes_events(&self) -> bool;
    /// Takes rows of the trajectory, one after the other, of `width` numbers each.
    fn rows(&mut self, rows: &[f64], width: usize) -> Result<(), Self::Error>;
    /// Takes the row of an event.
    fn event(&mut self, name: &str, row: &[f64]) -> Result<(), Self::Error>;
    /// Takes a warning about the rows.
    fn warn(&mut self, warning: String);

    /// The picture that is to see every state at which the run stops, and more between them.
    fn sheet(&mut self) -> Option<&mut Sheet> {
        None
    }
    /// Called at the end of a full step, where a resumed run would take over. `written_to` is the time of the last row,
    /// if the rows follow `every` or `at`.
    fn mark(&mut self, _written_to: Option<f64>) {}
    /// Whether the integrator must stop for `has_moved` at each step.
    fn is_tracing(&self) -> bool {
        false
    }
    /// Called after the integrator has moved, or has failed to.
    fn has_moved(&mut self, _integrator: &mut Integrator) -> Result<(), Self::Error> {
        Ok(())
    }
}

/// For a run that is made only for its picture.
impl Sink for Sheet {
    type Error = Error;

    fn takes_rows(&self) -> bool {
        false
    }

    fn takes_events(&self) -> bool {
        false
    }

    fn rows(&mut self, _: &[f64], _: usize) -> Result<(), Error> {
        Ok(())
    }

    fn event(&mut self, _: &str, _: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    fn warn(&mut self, _: String) {}

    fn sheet(&mut self) -> Option<&mut Sheet> {
        Some(self)
    }
}

/// Takes an integrator to its end, a little at a time.
pub struct Driver<'a, 'h, S> {
    /// The integrator.
    pub integrator: &'a mut Integrator<'h>,
    /// The sink.
    pub sink: &'a mut S,
    schedule: Schedule,
    columns: &'a Columns<'a>,
    cancel: &'h AtomicBool,
    /// The time of the trajectory's last row.
    last_row: Option<f64>,
    row: Vec<f64>,
    start_time: f64,
    start_steps: u64,
    /// The number of moves in the next call of `advance`, which adapts to `TIME_SLICE`; 0 before the first call.
    moves: u32,
}

impl<'a, 'h, S: Sink> Driver<'a, 'h, S> {
    /// `last_row` is the time of the last row that a resumed run already has. The run ends with `Error::Cancelled` once
    /// `cancel` is set.
    pub fn new(
        integrator: &'a mut Integrator<'h>,
        schedule: Schedule,
        last_row: Option<f64>,
        columns: &'a Columns<'a>,
        sink: &'a mut S,
        cancel: &'h AtomicBool,
    ) -> Self {
        integrator.interrupt_on(cancel);
        let schedule = if sink.takes_rows() { schedule } else { Schedule::EachStep };
        let start_time = integrator.time();
        let start_steps = integrator.steps();
        let mut driver = Self {
            integrator,
            sink,
            schedule,
            columns,
            cancel,
            last_row,
            row: Vec::new(),
            start_time,
            start_steps,
            moves: 0,
        };
        driver.mark();
        driver
    }

    /// Runs for about `TIME_SLICE`, and returns whether there is more to do.
    pub fn advance(&mut self) -> Result<bool, S::Error> {
        let started = Instant::now();
        if self.moves == 0 {
            self.moves = 1;
            self.emit_state(self.writes_each_step() && !self.integrator.is_between_pieces())?;
        }
        let mut left = self.moves as usize;
        while left > 0 {
            if self.cancel.load(Relaxed) {
                return Err(Error::Cancelled.into());
            }
            let moves = self.coast(left)?;
            if moves == 0 && !self.go_to_next_stop()? {
                return self.finish().map(|()| false);
            }
            left = left.saturating_sub(moves.max(1));
        }
        self.moves =
            if started.elapsed() < TIME_SLICE { MOST_MOVES.min(2 * self.moves) } else { self.moves.div_ceil(2) };
        Ok(true)
    }

    /// The fraction of the run that is done, in time or in steps, whichever is larger.
    pub fn fraction_done(&self) -> f64 {
        let integrator = &self.integrator;
        let t = self.start_time;
        let steps = self.start_steps;
        let of_time = integrator.end_time().map_or(0.0, |until| (integrator.time() - t) / (until - t));
        of_time
            .max(integrator.end_steps().map_or(0.0, |end| (integrator.steps() - steps) as f64 / (end - steps) as f64))
    }

    fn writes_each_step(&self) -> bool {
        matches!(self.schedule, Schedule::EachStep)
    }

    /// The time at the end of the run, which may be infinite.
    fn end(&self) -> f64 {
        let horizon = if self.integrator.is_backward() { f64::NEG_INFINITY } else { f64::INFINITY };
        self.integrator.end_time().unwrap_or(horizon)
    }

    /// The fast path: takes up to `most` steps that have no row or event, and then writes the rows inside the next step.
    /// Returns the number of those steps and rows, which is 0 if the sink must see every step.
    #[inline]
    fn coast(&mut self, most: usize) -> Result<usize, S::Error> {
        let has_end = self.integrator.end_time().is_some() || self.integrator.end_steps().is_some();
        let sees_each_step = self.writes_each_step() && self.sink.takes_rows();
        if !has_end || sees_each_step || self.sink.sheet().is_some() || self.sink.is_tracing() {
            return Ok(0);
        }
        let end = self.end();
        let times = self.schedule.block(end, self.integrator.is_backward());
        let has_row = !times[0].is_nan();
        let coasted = self.integrator.coast(if has_row { times[0] } else { end }, most as u64);
        if coasted.steps > 0 {
            self.mark();
        }
        coasted.outcome.map_err(Error::from)?;
        let rows = if has_row && !self.columns.needs_tangents() { self.write_rows_in_step(times, most)? } else { 0 };
        Ok(coasted.steps as usize + rows)
    }

    /// Writes about `most` rows, from the block of these `times` on, and returns their number.
    fn write_rows_in_step(&mut self, mut times: [f64; BLOCK], most: usize) -> Result<usize, S::Error> {
        let mut total = 0;
        loop {
            self.row.clear();
            let count = self.integrator.pass_rows(times, &mut self.row).map_err(Error::from)?;
            if count > 0 {
                self.schedule.pass(count);
                self.last_row = Some(times[count - 1]);
                self.columns.pick_in_rows(&mut self.row, count);
                self.sink.rows(&self.row, self.row.len() / count)?;
            }
            total += count;
            if count < BLOCK || total >= most {
                return Ok(total);
            }
            times = self.schedule.block(self.end(), self.integrator.is_backward());
        }
    }

    /// Moves to the next end of a step, row, event or sample of the picture. Returns whether the run goes on.
    #[inline]
    fn go_to_next_stop(&mut self) -> Result<bool, S::Error> {
        let end = self.end();
        let row_time = self.schedule.next(end, self.integrator.is_backward());
        let sample_time =
            self.sink.sheet().and_then(|sheet| sheet.next_sample(self.integrator, row_time.unwrap_or(end)));
        let reached = match (sample_time, row_time) {
            (Some(target), _) => self.integrator.glance_towards(target),
            (None, Some(target)) => self.integrator.proceed_towards(target),
            (None, None) => self.integrator.proceed(),
        };
        self.sink.has_moved(self.integrator)?;
        match reached.map_err(Error::from)? {
            None => return Ok(false),
            Some(Reached::Event { name, .. }) => self.write_event(name)?,
            Some(Reached::Target) if sample_time.is_some() => self.emit_state(false)?,
            Some(Reached::Target) => {
                self.schedule.pass(1);
                self.emit_state(true)?;
            }
            Some(Reached::Missed) => self.sink.sheet().into_iter().for_each(Sheet::skip_step),
            Some(Reached::Piece) => {
                // An action at the very time of the last row leaves another state, which the end must show.
                self.last_row = self.last_row.filter(|_| !self.writes_each_step());
                self.mark();
                self.emit_state(false)?;
            }
            Some(_) => {
                self.mark();
                self.emit_state(self.writes_each_step())?;
            }
        }
        Ok(true)
    }

    /// Shows the current state to the picture, and gives the sink a row if one is due.
    #[inline]
    fn emit_state(&mut self, is_row: bool) -> Result<(), S::Error> {
        if let Some(sheet) = self.sink.sheet() {
            sheet.see(row_with_gaps(self.integrator, &mut self.row, sheet.width()));
        }
        if is_row && self.sink.takes_rows() {
            self.columns.fill(self.integrator, &mut self.row)?;
            self.last_row = Some(self.row[0]);
            self.sink.rows(&self.row, self.row.len())?;
        }
        Ok(())
    }

    fn write_event(&mut self, name: &str) -> Result<(), S::Error> {
        if let Some(sheet) = self.sink.sheet() {
            let row = row_with_gaps(self.integrator, &mut self.row, sheet.width());
            sheet.see_after_jump(row);
            sheet.see_event(name, row);
        }
        if !self.sink.takes_events() {
            return Ok(());
        }
        self.columns.fill_event(self.integrator, &mut self.row)?;
        self.sink.event(name, &self.row)
    }

    /// Writes the row of the end, unless it is already written or `at` does not list its time.
    fn finish(&mut self) -> Result<(), S::Error> {
        let Summary { t, stopped, .. } = self.integrator.run().map_err(Error::from)?;
        let Schedule::At(times) = &self.schedule else { return self.emit_state(self.last_row != Some(t)) };
        let is_wanted = times.last() == Some(&t);
        if stopped == Stopped::Steps && times.len() > usize::from(is_wanted) {
            self.sink.warn(format!("the steps end at t = {}, so the later listed times have no rows", short(t)));
        }
        self.emit_state(is_wanted && self.last_row != Some(t))
    }

    #[inline]
    fn mark(&mut self) {
        self.sink.mark(self.last_row.filter(|_| !self.writes_each_step()));
    }
}

/// The current row for a picture. A picture must not make a run fail, so values that cannot be measured are NaN.
fn row_with_gaps<'r>(integrator: &mut Integrator, row: &'r mut Vec<f64>, width: usize) -> &'r [f64] {
    fill_row(integrator, row).ok();
    row.resize(width, f64::NAN);
    row
}
