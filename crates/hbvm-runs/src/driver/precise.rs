//! The moves of a run with 32 digits.

use super::state::{Moved, State, warn_of_unreached_times};
use crate::schedule::{Position, Schedule};
use crate::{Error, Sink, Timetable};
use hbvm::precise::{DoubleDouble, Integrator};
use hbvm::{Hamiltonian, Reached, Stopped};

/// The times of the rows that are yet to be written, with all their digits.
#[derive(Default)]
pub(super) struct Times {
    /// The origin and the interval of a grid, and the index of its next time.
    grid: Option<(DoubleDouble, DoubleDouble, u64)>,
    /// Listed times, the last first.
    listed: Vec<DoubleDouble>,
    /// The time of the last row.
    written: Option<DoubleDouble>,
}

impl Times {
    /// Those from the integrator's time on. A resumed run has written the earlier ones.
    pub(super) fn new(timetable: Timetable, integrator: &Integrator) -> Self {
        let sign = integrator.current_step().0.signum();
        let is_due = |time: &DoubleDouble| integrator.is_by(integrator.time(), *time);
        let mut listed = timetable.at.map_or(Vec::new(), |listed| listed.precise_times());
        listed.retain(is_due);
        if sign > 0.0 {
            listed.reverse();
        }
        let [origin, _] = integrator.origin();
        let grid = timetable.every.filter(|_| timetable.at.is_none()).map(|every| {
            let interval = every.precise().abs() * sign;
            let passed = ((integrator.time() - origin) / interval).high as u64;
            let index = (passed.saturating_sub(1)..).find(|&index| is_due(&(interval * index as f64 + origin)));
            (origin, interval, index.unwrap_or(passed))
        });
        Self { grid, listed, written: None }
    }

    fn next(&self) -> Option<DoubleDouble> {
        self.grid.map(|(origin, interval, index)| interval * index as f64 + origin).or(self.listed.last().copied())
    }

    fn pass(&mut self) {
        self.grid.iter_mut().for_each(|grid| grid.2 += 1);
        self.listed.pop();
    }
}

pub(super) struct Mover<'m, 'a, 'h, S> {
    pub(super) state: &'m mut State<'a>,
    pub(super) times: &'m mut Times,
    pub(super) integrator: &'m mut Integrator<'h>,
    pub(super) sink: &'m mut S,
}

impl<'h, S: Sink> Mover<'_, '_, 'h, S> {
    /// Moves to the next end of a step, row or event. `None` once the run has ended.
    pub(super) fn make_move(&mut self, is_at_start: bool) -> Result<Option<Moved<'h>>, S::Error> {
        let from = self.integrator.time().high;
        let energy = self.integrator.measure()[0];
        let reached = match is_at_start {
            true => Some(Reached::Step),
            false => self.integrator.proceed(self.times.next()).map_err(Error::from)?,
        };
        self.draw(from, energy, reached);
        match reached {
            None => return self.finish().map(|()| None),
            Some(Reached::Event { name, .. }) if self.sink.takes_events() => {
                self.fill_row();
                self.sink.event(name, &self.state.row)?;
            }
            Some(Reached::Target) => {
                self.times.pass();
                self.write_row()?;
            }
            Some(Reached::Step) => {
                self.state.mark(self.sink);
                if self.state.writes_each_step() {
                    self.write_row()?;
                }
            }
            Some(_) => {}
        }
        Ok(Some(Moved { count: 1, reached }))
    }

    fn whole_row(&self) -> Vec<DoubleDouble> {
        [&[self.integrator.time()], self.integrator.state(), self.integrator.measure()].concat()
    }

    fn fill_row(&mut self) {
        let mut row = self.whole_row();
        self.state.columns.pick(&mut row);
        self.state.row = row.iter().map(|number| number.high).chain(row.iter().map(|number| number.low)).collect();
    }

    fn write_row(&mut self) -> Result<(), S::Error> {
        if !self.sink.takes_rows() {
            return Ok(());
        }
        self.fill_row();
        self.times.written = Some(self.integrator.time());
        self.state.last_row = Some(self.integrator.time().high);
        self.sink.rows(&self.state.row, self.state.row.len())
    }

    /// Shows the picture the way from the time `from`, where H was `energy`, to the current state. It gets H − H₀ in place
    /// of H, which an `f64` would swallow.
    fn draw(&mut self, from: f64, energy: DoubleDouble, reached: Option<Reached>) {
        if self.sink.sheet().is_none() {
            return;
        }
        let mut end: Vec<f64> = self.whole_row().iter().map(|number| number.high).collect();
        let Some(sheet) = self.sink.sheet() else { return };
        let [_, start_energy] = self.integrator.origin();
        let column = 1 + self.integrator.state().len();
        let model = self.state.columns.model();
        let work = model.compiled().and_then(|compiled| compiled.description().work).map(|at| column + 1 + at);
        let is_conserved = work.is_none() && !model.depends_on_time();
        let mut position = Position { t: from, ..Position::of_precise(self.integrator) };
        while let Some(t) = sheet.next_sample(&position, end[0]) {
            let mut row = [vec![t], self.integrator.sketch(t).unwrap_or_default()].concat();
            row.resize(end.len(), f64::NAN);
            // The polynomial has too few digits for an error of the energy.
            row[column] = if is_conserved { (energy - start_energy).high } else { row[column] - start_energy.high };
            work.into_iter().for_each(|work| row[work] = row[column]);
            sheet.see(&row);
            position.t = t;
        }
        end[column] = (self.integrator.measure()[0] - start_energy).high;
        sheet.see(&end);
        if let Some(Reached::Event { name, .. }) = reached {
            sheet.see_event(name, &end);
        }
    }

    /// Writes the row of the end, unless it is already written or the times are listed.
    fn finish(&mut self) -> Result<(), S::Error> {
        let t = self.integrator.time();
        if matches!(self.state.schedule, Schedule::At(_)) {
            if !self.times.listed.is_empty() && self.integrator.summary().stopped == Stopped::Steps {
                warn_of_unreached_times(self.sink, t.high);
            }
            return Ok(());
        }
        let is_written = self.times.written.is_some_and(|last| self.integrator.is_by(t, last));
        if is_written { Ok(()) } else { self.write_row() }
    }
}
