//! The loop of a run: steps, rows and events.

mod ordinary;
mod precise;
mod state;

use crate::engine::Engine;
use crate::schedule::{Position, Schedule};
use crate::{Columns, Error, Run, Sink, Timetable};
use hbvm::Reached;
use state::State;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A call of `advance` should take about this long. It makes at most `MOST_MOVES` moves: steps, rows and events.
const TIME_SLICE: Duration = Duration::from_millis(10);
const MOST_MOVES: u32 = 1024;

/// Takes a run to its end, a little at a time.
pub struct Driver<'a> {
    state: State<'a>,
    times: Option<precise::Times>,
    cancel: &'a AtomicBool,
    start: Position,
    /// The number of moves in the next call of `advance`, which adapts to `TIME_SLICE`; 0 before the first call.
    moves: u32,
}

impl<'a> Driver<'a> {
    /// The run ends with `Error::Cancelled` once `cancel` is set.
    pub fn new<'h: 'a>(
        run: &mut Run<'h>,
        timetable: Timetable,
        columns: &'a Columns<'a>,
        cancel: &'h AtomicBool,
    ) -> Result<Self, Error> {
        run.interrupt_on(cancel);
        let start = run.engine.position();
        let schedule = Schedule::new(timetable, &start)?;
        let times = match &run.engine {
            Engine::Precise(integrator) => Some(precise::Times::new(timetable, integrator)),
            Engine::Ordinary(_) => None,
        };
        let state = State { schedule, columns, last_row: timetable.written_to, row: Vec::new() };
        Ok(Self { state, times, cancel, start, moves: 0 })
    }

    /// Tells the sink where a run that is resumed before the first `advance` would take over.
    pub fn mark(&self, sink: &mut impl Sink) {
        self.state.mark(sink);
    }

    /// Runs for about `TIME_SLICE`, and returns whether there is more to do.
    pub fn advance<S: Sink>(&mut self, run: &mut Run, sink: &mut S) -> Result<bool, S::Error> {
        let started = Instant::now();
        let is_first = self.moves == 0;
        if is_first && !sink.takes_rows() {
            self.state.schedule = Schedule::EachStep;
            self.times = self.times.take().map(|_| precise::Times::default());
        }
        self.moves = self.moves.max(1);
        let mut left = self.moves as usize;
        let mut is_at_start = is_first;
        while left > 0 {
            let most = run
                .check
                .as_ref()
                .map_or(left, |check| left.min(check.due.saturating_sub(run.engine.position().steps).max(1) as usize));
            let state = &mut self.state;
            let moved = match (&mut run.engine, &mut self.times) {
                (Engine::Precise(integrator), Some(times)) => {
                    precise::Mover { state, times, integrator, sink }.make_move(is_at_start)?
                }
                (Engine::Ordinary(integrator), _) => {
                    ordinary::Mover { state, integrator, sink }.make_moves(most, is_at_start)?
                }
                (Engine::Precise(_), None) => unreachable!("a driver has the times of its own run"),
            };
            is_at_start = false;
            let Some(moved) = moved else { return Ok(finish_check(run).map(|()| false)?) };
            match (&mut run.check, moved.reached) {
                (Some(check), Some(Reached::Event { name, .. })) => check.see_event(name, run.engine.position().t),
                (Some(check), Some(Reached::Step)) if run.engine.position().steps >= check.due => {
                    let (t, state) = run.engine.point();
                    check.compare(run.engine.position().steps, t, &state)?;
                }
                _ => {}
            }
            if self.cancel.load(Relaxed) {
                return Err(Error::Cancelled.into());
            }
            left = left.saturating_sub(moved.count.max(1));
        }
        self.moves =
            if started.elapsed() < TIME_SLICE { MOST_MOVES.min(2 * self.moves) } else { self.moves.div_ceil(2) };
        Ok(true)
    }

    /// The fraction of the run that is done, in time or in steps, whichever is larger.
    pub fn fraction_done(&self, run: &Run) -> f64 {
        let now = run.engine.position();
        let Position { t, steps, .. } = self.start;
        let of_time = now.until.map_or(0.0, |until| (now.t - t) / (until - t));
        of_time.max(now.last_step.map_or(0.0, |end| (now.steps - steps) as f64 / (end - steps) as f64))
    }
}

fn finish_check(run: &mut Run) -> Result<(), Error> {
    let Some(check) = &mut run.check else { return Ok(()) };
    let (t, state) = run.engine.point();
    check.finish(t, &state, run.engine.position().until == Some(t.high))
}
