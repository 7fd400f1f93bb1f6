//! The loop of a run: steps, rows, events, progress and checkpoints.

use super::note::Note;
use super::schedule::Schedule;
use super::sheet::Sheet;
use super::trace::Trace;
use crate::failure::{Failure, Result, warn};
use crate::interrupt;
use crate::output::{Columns, Progress, Rows, fill_row, replace_file, short};
use hbvm::{Error, Integrator, Reached, Stopped, Summary};
use std::path::Path;
use std::time::{Duration, Instant};

/// The clock is read about this often, and never after more than so many stops.
const GLANCE: (Duration, u32) = (Duration::from_millis(10), 1024);
/// Checkpoints lie a tenth of the time so far apart, within these bounds.
const SAVING: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(30)];

pub(super) struct Driver<'a, 'h> {
    pub(super) integrator: Integrator<'h>,
    pub(super) sheet: Option<Sheet>,
    pub(super) trace: Option<Trace>,
    schedule: Schedule,
    /// The trajectory and the events.
    files: [Option<Rows>; 2],
    columns: Columns<'a>,
    checkpoint: Option<&'a Path>,
    /// As of the last full step, before any row at that step: where a resumed run takes over.
    note: Note,
    /// The time of the trajectory's last row.
    last_row: Option<f64>,
    row: Vec<f64>,
}

fn failed(error: Error) -> Failure {
    if error == Error::Interrupted { Failure::Interrupted } else { Failure::Run(error.to_string()) }
}

impl<'a, 'h> Driver<'a, 'h> {
    pub(super) fn new(
        integrator: Integrator<'h>,
        schedule: Schedule,
        (files, columns): ([Option<Rows>; 2], Columns<'a>),
        sheet: Option<Sheet>,
        checkpoint: Option<&'a Path>,
        note: Note,
    ) -> Self {
        // With no file to write, the states at the times of rows are spared.
        let schedule = if files[0].is_some() { schedule } else { Schedule::EachStep };
        Self {
            integrator,
            sheet,
            trace: None,
            schedule,
            files,
            columns,
            checkpoint,
            last_row: note.written_to,
            note,
            row: Vec::new(),
        }
    }

    /// However the run ends, the rows so far are written and the checkpoint is saved.
    pub(super) fn run(&mut self) -> Result<()> {
        interrupt::catch();
        self.integrator.interrupt_on(interrupt::flag());
        self.mark();
        self.save()?;
        let outcome = self.advance();
        let flushed = self.files.iter_mut().flatten().map(Rows::flush).fold(Ok(()), Result::and);
        let traced = self.trace.as_mut().map_or(Ok(()), Trace::flush);
        flushed.and_then(|()| self.save()).and(outcome).and(traced)
    }

    fn advance(&mut self) -> Result<()> {
        let (started, progress, start) =
            (Instant::now(), Progress::new(), (self.integrator.time(), self.integrator.steps()));
        let (mut stops, mut glanced, mut next_save) = (1, Duration::ZERO, SAVING[0]);
        self.look(matches!(self.schedule, Schedule::EachStep) && !self.integrator.is_between_pieces())?;
        loop {
            for _ in 0..stops {
                if interrupt::is_requested() {
                    return Err(Failure::Interrupted);
                }
                if !self.go_to_next_stop()? {
                    return self.finish();
                }
            }
            let now = started.elapsed();
            (stops, glanced) =
                (if now - glanced < GLANCE.0 { GLANCE.1.min(2 * stops) } else { stops.div_ceil(2) }, now);
            progress.show(self.fraction_done(start), || format!("t = {}", short(self.integrator.time())));
            if now >= next_save {
                self.files.iter_mut().flatten().try_for_each(Rows::flush)?;
                self.save()?;
                next_save = now + (now / 10).clamp(SAVING[0], SAVING[1]).max(20 * (started.elapsed() - now));
            }
        }
    }

    fn fraction_done(&self, (t, steps): (f64, u64)) -> f64 {
        let integrator = &self.integrator;
        let of_time = integrator.end_time().map_or(0.0, |until| (integrator.time() - t) / (until - t));
        of_time
            .max(integrator.end_steps().map_or(0.0, |end| (integrator.steps() - steps) as f64 / (end - steps) as f64))
    }

    /// Goes to the next step, row, event or sample, and tells whether the run goes on.
    #[inline]
    fn go_to_next_stop(&mut self) -> Result<bool> {
        let is_backward = self.integrator.is_backward();
        let end = self.integrator.end_time().unwrap_or(if is_backward { f64::NEG_INFINITY } else { f64::INFINITY });
        let row_time = self.schedule.next(end, is_backward);
        let sample_time = self.sheet.as_ref().and_then(|sheet| sheet.next(row_time.unwrap_or(end)));
        let reached = match sample_time.or(row_time) {
            Some(target) => self.integrator.proceed_towards(target),
            None => self.integrator.proceed(),
        };
        if let Some(trace) = &mut self.trace {
            trace.write(&mut self.integrator)?;
        }
        match reached.map_err(failed)? {
            None => return Ok(false),
            Some(Reached::Event { name, .. }) => self.write_event(name)?,
            Some(Reached::Target) if sample_time.is_some() => {
                self.sheet.iter_mut().for_each(Sheet::pass);
                self.look(false)?;
            }
            Some(Reached::Target) => {
                let batch = self.schedule.pass();
                self.look(true)?;
                if let Some(times) = batch {
                    self.integrator.expect(times);
                }
            }
            Some(Reached::Piece) => {
                // An action at the very time of the last row leaves another state, which the end must show.
                self.last_row.take_if(|_| matches!(self.schedule, Schedule::EachStep));
                self.mark();
            }
            Some(_) => {
                self.mark();
                self.look(matches!(self.schedule, Schedule::EachStep))?;
            }
        }
        Ok(true)
    }

    /// Gives the current state to the picture and, if it is due there, to the trajectory.
    #[inline]
    fn look(&mut self, is_row: bool) -> Result<()> {
        let trajectory = self.files[0].as_mut().filter(|_| is_row);
        if trajectory.is_none() && self.sheet.is_none() {
            return Ok(());
        }
        fill_row(&mut self.integrator, &mut self.row).map_err(failed)?;
        self.sheet.iter_mut().for_each(|sheet| sheet.add(&self.row));
        if let Some(trajectory) = trajectory {
            self.columns.finish_row(&mut self.integrator, &mut self.row).map_err(failed)?;
            self.last_row = Some(self.row[0]);
            trajectory.write(None, &self.row)?;
        }
        Ok(())
    }

    fn write_event(&mut self, name: &str) -> Result<()> {
        let Some(events) = &mut self.files[1] else { return Ok(()) };
        fill_row(&mut self.integrator, &mut self.row).map_err(failed)?;
        self.columns.finish_row(&mut self.integrator, &mut self.row).map_err(failed)?;
        events.write(Some(name), &self.row)
    }

    /// Writes the row of the end, unless it has one or the times are listed.
    fn finish(&mut self) -> Result<()> {
        let Summary { t, stopped, .. } = self.integrator.run().map_err(failed)?;
        let Schedule::At(times) = &self.schedule else { return self.look(self.last_row != Some(t)) };
        let is_wanted = times.last() == Some(&t);
        if stopped == Stopped::Steps && times.len() > usize::from(is_wanted) {
            warn(format_args!("the steps end at t = {}, so the later times of `--at` have no rows", short(t)));
        }
        self.look(is_wanted && self.last_row != Some(t))
    }

    #[inline]
    fn mark(&mut self) {
        if self.checkpoint.is_some() {
            for (stored, rows) in self.note.files.iter_mut().flatten().zip(self.files.iter_mut().flatten()) {
                stored.mark = Some(rows.mark());
            }
            self.note.written_to = self.last_row.filter(|_| !matches!(self.schedule, Schedule::EachStep));
        }
    }

    /// A run that has met a NaN, or whose rows could not be written, leaves the last checkpoint.
    fn save(&mut self) -> Result<()> {
        let Some(path) = self.checkpoint.filter(|_| self.files.iter().flatten().all(Rows::is_whole)) else {
            return Ok(());
        };
        let Ok(checkpoint) = self.integrator.checkpoint() else { return Ok(()) };
        self.files.iter_mut().flatten().try_for_each(Rows::sync)?;
        replace_file(path, &checkpoint.with_note(self.note.to_text(path)).to_bytes())
    }
}
