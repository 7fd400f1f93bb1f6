//! The moves of a run with 16 digits.

use super::state::{Moved, State, warn_of_unreached_times};
use crate::columns::fill_row;
use crate::schedule::{BLOCK, Position, Schedule};
use crate::{Error, Sheet, Sink};
use hbvm::{Integrator, Reached, Stopped, Summary};

pub(super) struct Mover<'m, 'a, 'h, S> {
    pub(super) state: &'m mut State<'a>,
    pub(super) integrator: &'m mut Integrator<'h>,
    pub(super) sink: &'m mut S,
}

impl<'h, S: Sink> Mover<'_, '_, 'h, S> {
    /// Makes from one to about `most` moves. `None` once the run has ended.
    #[inline]
    pub(super) fn make_moves(&mut self, most: usize, is_at_start: bool) -> Result<Option<Moved<'h>>, S::Error> {
        if is_at_start {
            self.emit_state(self.state.writes_each_step() && !self.integrator.is_between_pieces())?;
            return Ok(Some(Moved { count: 0, reached: None }));
        }
        match self.coast(most)? {
            Moved { count: 0, .. } => match self.go_to_next_stop()? {
                Some(reached) => Ok(Some(Moved { count: 1, reached: Some(reached) })),
                None => self.finish().map(|()| None),
            },
            moved => Ok(Some(moved)),
        }
    }

    /// The time at the end of the run, which may be infinite.
    fn end(&self) -> f64 {
        let horizon = if self.integrator.is_backward() { f64::NEG_INFINITY } else { f64::INFINITY };
        self.integrator.end_time().unwrap_or(horizon)
    }

    /// The fast path: takes up to `most` steps that have no row or event, and then writes the rows inside the next step.
    /// It makes no move if the sink must see every step.
    #[inline]
    fn coast(&mut self, most: usize) -> Result<Moved<'h>, S::Error> {
        let has_end = self.integrator.end_time().is_some() || self.integrator.end_steps().is_some();
        let sees_each_step = self.state.writes_each_step() && self.sink.takes_rows();
        if !has_end || sees_each_step || self.sink.sheet().is_some() || self.sink.is_tracing() {
            return Ok(Moved { count: 0, reached: None });
        }
        let end = self.end();
        let times = self.state.schedule.block(end, self.integrator.is_backward());
        let has_row = !times[0].is_nan();
        let coasted = self.integrator.coast(if has_row { times[0] } else { end }, most as u64);
        if coasted.steps > 0 {
            self.state.mark(self.sink);
        }
        coasted.outcome.map_err(Error::from)?;
        let has_rows = has_row && !self.state.columns.needs_tangents() && (coasted.steps as usize) < most;
        let rows = if has_rows { self.write_rows_in_step(times, most)? } else { 0 };
        Ok(Moved {
            count: coasted.steps as usize + rows,
            reached: Some(if rows == 0 { Reached::Step } else { Reached::Target }),
        })
    }

    /// Writes about `most` rows, from the block of these `times` on, and returns their number.
    fn write_rows_in_step(&mut self, mut times: [f64; BLOCK], most: usize) -> Result<usize, S::Error> {
        let mut total = 0;
        loop {
            self.state.row.clear();
            let count = self.integrator.pass_rows(times, &mut self.state.row).map_err(Error::from)?;
            if count > 0 {
                self.state.schedule.pass(count);
                self.state.last_row = Some(times[count - 1]);
                self.state.columns.pick_in_rows(&mut self.state.row, count);
                self.sink.rows(&self.state.row, self.state.row.len() / count)?;
            }
            total += count;
            if count < BLOCK || total >= most {
                return Ok(total);
            }
            times = self.state.schedule.block(self.end(), self.integrator.is_backward());
        }
    }

    /// Moves to the next end of a step, row, event or sample of the picture. `None` at the end of the run.
    #[inline]
    fn go_to_next_stop(&mut self) -> Result<Option<Reached<'h>>, S::Error> {
        let end = self.end();
        let row_time = self.state.schedule.next(end, self.integrator.is_backward());
        let sample_time = self
            .sink
            .sheet()
            .and_then(|sheet| sheet.next_sample(&Position::of(self.integrator), row_time.unwrap_or(end)));
        let reached = match (sample_time, row_time) {
            (Some(target), _) => self.integrator.glance_towards(target),
            (None, Some(target)) => self.integrator.proceed_towards(target),
            (None, None) => self.integrator.proceed(),
        };
        self.sink.has_moved(self.integrator)?;
        let reached = reached.map_err(Error::from)?;
        match reached {
            None => {}
            Some(Reached::Event { name, .. }) => self.write_event(name)?,
            Some(Reached::Target) if sample_time.is_some() => self.emit_state(false)?,
            Some(Reached::Target) => {
                self.state.schedule.pass(1);
                self.emit_state(true)?;
            }
            Some(Reached::Missed) => self.sink.sheet().into_iter().for_each(Sheet::skip_step),
            Some(Reached::Piece) => {
                // An action at the very time of the last row leaves another state, which the end must show.
                self.state.last_row = self.state.last_row.filter(|_| !self.state.writes_each_step());
                self.state.mark(self.sink);
                self.emit_state(false)?;
            }
            Some(_) => {
                self.state.mark(self.sink);
                self.emit_state(self.state.writes_each_step())?;
            }
        }
        Ok(reached)
    }

    /// Shows the current state to the picture, and gives the sink a row if one is due.
    #[inline]
    fn emit_state(&mut self, is_row: bool) -> Result<(), S::Error> {
        if let Some(sheet) = self.sink.sheet() {
            sheet.see(row_with_gaps(self.integrator, &mut self.state.row, sheet.width()));
        }
        if is_row && self.sink.takes_rows() {
            self.state.columns.fill(self.integrator, &mut self.state.row)?;
            self.state.last_row = Some(self.state.row[0]);
            self.sink.rows(&self.state.row, self.state.row.len())?;
        }
        Ok(())
    }

    fn write_event(&mut self, name: &str) -> Result<(), S::Error> {
        if let Some(sheet) = self.sink.sheet() {
            let row = row_with_gaps(self.integrator, &mut self.state.row, sheet.width());
            sheet.see_after_jump(row);
            sheet.see_event(name, row);
        }
        if !self.sink.takes_events() {
            return Ok(());
        }
        self.state.columns.fill_event(self.integrator, &mut self.state.row)?;
        self.sink.event(name, &self.state.row)
    }

    /// Writes the row of the end, unless it is already written or `at` does not list its time.
    fn finish(&mut self) -> Result<(), S::Error> {
        let Summary { t, stopped, .. } = self.integrator.run().map_err(Error::from)?;
        let Schedule::At(times) = &self.state.schedule else { return self.emit_state(self.state.last_row != Some(t)) };
        let is_wanted = times.last() == Some(&t);
        if stopped == Stopped::Steps && times.len() > usize::from(is_wanted) {
            warn_of_unreached_times(self.sink, t);
        }
        self.emit_state(is_wanted && self.state.last_row != Some(t))
    }
}

/// The current row for a picture. A picture must not make a run fail, so values that cannot be measured are NaN.
fn row_with_gaps<'r>(integrator: &mut Integrator, row: &'r mut Vec<f64>, width: usize) -> &'r [f64] {
    fill_row(integrator, row).ok();
    row.resize(width, f64::NAN);
    row
}
