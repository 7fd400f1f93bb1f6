//! Rows inside a solved step, eight at a time. They have the bits that each would have alone.

use super::Integrator;
use crate::Error;
use crate::numeric::simd::{LANES, Lanes};
use crate::run::continuous::may_interpolate;
use crate::run::cursor::{Cursor, Status};
use crate::run::orbit::Ahead;

/// Up to eight times inside the solved step. Spare lanes repeat the first.
struct Block {
    times: Lanes,
    /// From the start of the step.
    offsets: Lanes,
    count: usize,
}

impl Integrator<'_> {
    /// Moves through the leading `times` that continuous output serves in the solved step, up to the next event. For
    /// each it appends t, the state, H and the observed values to `rows`. It returns the number of rows.
    ///
    /// # Errors
    /// If the run is interrupted, or the search for events fails.
    #[doc(hidden)]
    pub fn pass_rows(&mut self, times: [f64; LANES], rows: &mut Vec<f64>) -> Result<usize, Error> {
        let passed = self.reach_of_rows().and_then(|reach| match self.block_within(times, reach) {
            Some(block) => self.pass_block(&block, rows),
            None => Ok(0),
        });
        passed.or_else(|error| self.pause(Err(error), self.time()).map(|_| 0))
    }

    /// The fraction of the solved step before which there is nothing else to report.
    fn reach_of_rows(&mut self) -> Result<f64, Error> {
        let is_blocked = matches!(self.cursor, Cursor::Failed { .. }) || self.events.instant().is_some();
        if is_blocked || self.integrals.is_some() || self.steps_left() == 0 || self.orbit.ahead() != Ahead::FullStep {
            return Ok(0.0);
        }
        self.events.is_clear(&mut self.orbit)?;
        Ok(self.events.clear_until())
    }

    /// The leading `times` that lie ahead of the cursor and clearly within the fraction `reach` of the solved step. The
    /// times must be in the order of the run.
    #[inline]
    fn block_within(&self, times: [f64; LANES], reach: f64) -> Option<Block> {
        let from = self.orbit.state();
        let h = self.orbit.solved().h;
        // A time within `margin` of an end of the step may count as lying on it, and is left to a single move.
        let farthest = from.time.high.abs() + h.abs();
        let margin = self.orbit.slack() + self.orbit.grace(farthest) + f64::EPSILON * farthest;
        let first = from.time_until(times[0]);
        if !(may_interpolate(first, h) && first.abs() > margin && (times[0] - self.time()) * h.signum() >= 0.0) {
            return None;
        }
        let offsets = times.map(|time| from.time_until(time));
        let count = offsets.iter().take_while(|offset| offset.abs() < reach * h.abs() - margin).count();
        let padded = |values: [f64; LANES]| Lanes::from_fn(|lane| if lane < count { values[lane] } else { values[0] });
        (count > 0).then(|| Block { times: padded(times), offsets: padded(offsets), count })
    }

    fn pass_block(&mut self, block: &Block, rows: &mut Vec<f64>) -> Result<usize, Error> {
        let mut step = self.orbit.step();
        if !step.interpolate(block.offsets)? {
            return Ok(0);
        }
        let states = step.inside.states();
        let observed = step.stepper.system().code.observed().len();
        let (count, values) = self.monitor.look_at_block(step.stepper.system_mut(), &block.times, states, block.count);
        let Some(last) = count.checked_sub(1) else { return Ok(0) };

        let width = 2 + states.len() + observed;
        let start = rows.len();
        rows.resize(start + count * width, 0.0);
        let block_rows = &mut rows[start..];
        let mut column = 0;
        for part in [std::slice::from_ref(&block.times), states, &values[..=observed]] {
            for lanes in part {
                (0..count).zip(lanes.0).for_each(|(row, value)| block_rows[row * width + column] = value);
                column += 1;
            }
        }
        step.inside.choose(last);
        self.orbit.enter_step();
        self.cursor = Cursor::Inside { time: block.times.0[last], offset: block.offsets.0[last] };
        self.status = Status::Paused;
        Ok(count)
    }
}
