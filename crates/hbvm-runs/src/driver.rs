//! The loop of a run: steps, rows and events.

use crate::columns::fill_row;
use crate::text::short;
use crate::{Columns, Error, Schedule, Sheet};
use hbvm::{Integrator, Reached, Stopped, Summary};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// `advance` returns about this often, and never after more than so many stops.
const GLANCE: (Duration, u32) = (Duration::from_millis(10), 1024);

/// Where the rows and the events of a run go.
pub trait Sink {
    /// What else can go wrong there.
    type Error: From<Error>;

    /// Whether it takes rows. If not, the states at their times are spared.
    fn takes_rows(&self) -> bool;
    /// The same for events.
    fn takes_events(&self) -> bool;
    /// Takes a row of the trajectory.
    fn row(&mut self, row: &[f64]) -> Result<(), Self::Error>;
    /// Takes the row of an event.
    fn event(&mut self, name: &str, row: &[f64]) -> Result<(), Self::Error>;
    /// Takes a warning about the rows.
    fn warn(&mut self, warning: String);

    /// The picture that is to see every state at which the run stops, and more between them.
    fn sheet(&mut self) -> Option<&mut Sheet> {
        None
    }
    /// Hears of a full step, where a resumed run would take over. The time is that of the last row of a schedule.
    fn mark(&mut self, _written_to: Option<f64>) {}
    /// Hears that the integrator has moved, or has failed to.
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

    fn row(&mut self, _: &[f64]) -> Result<(), Error> {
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
    /// The time and the steps at the start, and the stops that `advance` makes; 0 before its first call.
    start: (f64, u64),
    stops: u32,
}

impl<'a, 'h, S: Sink> Driver<'a, 'h, S> {
    /// The run ends with `Error::Cancelled` once the flag is set.
    pub fn new(
        integrator: &'a mut Integrator<'h>,
        (schedule, last_row): (Schedule, Option<f64>),
        columns: &'a Columns<'a>,
        sink: &'a mut S,
        cancel: &'h AtomicBool,
    ) -> Self {
        integrator.interrupt_on(cancel);
        let schedule = if sink.takes_rows() { schedule } else { Schedule::EachStep };
        let start = (integrator.time(), integrator.steps());
        let mut driver =
            Self { integrator, sink, schedule, columns, cancel, last_row, row: Vec::new(), start, stops: 0 };
        driver.mark();
        driver
    }

    /// Goes on for a moment, and tells whether there is more to do.
    pub fn advance(&mut self) -> Result<bool, S::Error> {
        let started = Instant::now();
        if self.stops == 0 {
            self.stops = 1;
            self.look(self.writes_each_step() && !self.integrator.is_between_pieces())?;
        }
        for _ in 0..self.stops {
            if self.cancel.load(Relaxed) {
                return Err(Error::Cancelled.into());
            }
            if !self.go_to_next_stop()? {
                return self.finish().map(|()| false);
            }
        }
        self.stops = if started.elapsed() < GLANCE.0 { GLANCE.1.min(2 * self.stops) } else { self.stops.div_ceil(2) };
        Ok(true)
    }

    /// The share of the way to the end that lies behind.
    pub fn fraction_done(&self) -> f64 {
        let (integrator, (t, steps)) = (&self.integrator, self.start);
        let of_time = integrator.end_time().map_or(0.0, |until| (integrator.time() - t) / (until - t));
        of_time
            .max(integrator.end_steps().map_or(0.0, |end| (integrator.steps() - steps) as f64 / (end - steps) as f64))
    }

    fn writes_each_step(&self) -> bool {
        matches!(self.schedule, Schedule::EachStep)
    }

    /// Goes to the next step, row, event or sample, and tells whether the run goes on.
    #[inline]
    fn go_to_next_stop(&mut self) -> Result<bool, S::Error> {
        let is_backward = self.integrator.is_backward();
        let end = self.integrator.end_time().unwrap_or(if is_backward { f64::NEG_INFINITY } else { f64::INFINITY });
        let row_time = self.schedule.next(end, is_backward);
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
            Some(Reached::Target) if sample_time.is_some() => self.look(false)?,
            Some(Reached::Target) => {
                let batch = self.schedule.pass();
                self.look(true)?;
                if let Some(times) = batch {
                    self.integrator.expect(times);
                }
            }
            Some(Reached::Missed) => self.sink.sheet().into_iter().for_each(Sheet::skip_step),
            Some(Reached::Piece) => {
                // An action at the very time of the last row leaves another state, which the end must show.
                self.last_row = self.last_row.filter(|_| !self.writes_each_step());
                self.mark();
                self.look(false)?;
            }
            Some(_) => {
                self.mark();
                self.look(self.writes_each_step())?;
            }
        }
        Ok(true)
    }

    /// Shows the current state to the picture, and gives the sink a row if one is due.
    #[inline]
    fn look(&mut self, is_row: bool) -> Result<(), S::Error> {
        if let Some(sheet) = self.sink.sheet() {
            sheet.see(row_with_gaps(self.integrator, &mut self.row, sheet.width()));
        }
        if is_row && self.sink.takes_rows() {
            fill_row(self.integrator, &mut self.row).map_err(Error::from)?;
            self.columns.finish_row(self.integrator, &mut self.row).map_err(Error::from)?;
            self.last_row = Some(self.row[0]);
            self.sink.row(&self.row)?;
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
        fill_row(self.integrator, &mut self.row).map_err(Error::from)?;
        self.columns.finish_row(self.integrator, &mut self.row).map_err(Error::from)?;
        self.sink.event(name, &self.row)
    }

    /// Writes the row of the end, unless it has one or the times are listed.
    fn finish(&mut self) -> Result<(), S::Error> {
        let Summary { t, stopped, .. } = self.integrator.run().map_err(Error::from)?;
        let Schedule::At(times) = &self.schedule else { return self.look(self.last_row != Some(t)) };
        let is_wanted = times.last() == Some(&t);
        if stopped == Stopped::Steps && times.len() > usize::from(is_wanted) {
            self.sink.warn(format!("the steps end at t = {}, so the later listed times have no rows", short(t)));
        }
        self.look(is_wanted && self.last_row != Some(t))
    }

    #[inline]
    fn mark(&mut self) {
        self.sink.mark(self.last_row.filter(|_| !self.writes_each_step()));
    }
}

/// The current row for a picture, which is no reason for a run to fail: what cannot be measured is NaN.
fn row_with_gaps<'r>(integrator: &mut Integrator, row: &'r mut Vec<f64>, width: usize) -> &'r [f64] {
    fill_row(integrator, row).ok();
    row.resize(width, f64::NAN);
    row
}
