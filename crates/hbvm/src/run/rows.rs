//! Rows inside a solved step, eight at a time. They have the bits that each would have alone.

use super::continuous::may_interpolate;
use super::inside::SolvedStep;
use super::integrator::Next;
use super::{Integrator, Stopped};
use crate::Error;
use crate::numeric::simd::{LANES, Lanes};

/// Up to eight times inside the solved step. Spare lanes repeat the first.
struct Block {
    times: Lanes,
    /// From the start of the step.
    offsets: Lanes,
    count: usize,
}

impl Integrator<'_> {
    /// Moves through the first of these `times`, as far as continuous output serves them in the solved step and no event
    /// comes between. For each it appends t, the state, H and the observed values to `rows`. It returns their number.
    ///
    /// # Errors
    /// If the run is interrupted, or the search for events fails.
    #[doc(hidden)]
    pub fn pass_rows(&mut self, times: [f64; LANES], rows: &mut Vec<f64>) -> Result<usize, Error> {
        let passed = self.reach_of_rows().and_then(|reach| match self.block_within(times, reach) {
            Some(block) => self.pass_block(&block, rows),
            None => Ok(0),
        });
        passed.or_else(|error| self.take_note_of(Err(error), self.time).map(|_| 0))
    }

    /// The fraction of the solved step before which there is nothing else to report.
    fn reach_of_rows(&mut self) -> Result<f64, Error> {
        let has_ended = matches!(self.stopped, Stopped::Steps | Stopped::Event(_))
            || self.end.1.is_some_and(|steps| self.position.state.steps >= steps);
        if has_ended || self.solved != Next::Full || self.instant.is_some() || self.fatal.is_some() {
            return Ok(0.0);
        }
        self.has_no_events()?;
        Ok(self.scanner.as_ref().map_or(1.0, |scanner| scanner.clear_until()))
    }

    /// The first of the ordered `times`, as far as they lie ahead and well within the `reach`.
    #[inline]
    fn block_within(&self, times: [f64; LANES], reach: f64) -> Option<Block> {
        let from = &self.position.state;
        let h = self.next.state.last.h;
        // Times within this of the ends may count as lying on them.
        let farthest = from.time.high.abs() + h.abs();
        let margin = self.slack() + self.grace(farthest) + f64::EPSILON * farthest;
        let first = from.time_until(times[0]);
        if !(may_interpolate(first, h) && first.abs() > margin && (times[0] - self.time) * h.signum() >= 0.0) {
            return None;
        }
        let offsets = times.map(|time| from.time_until(time));
        let count = offsets.iter().take_while(|offset| offset.abs() < reach * h.abs() - margin).count();
        let padded = |values: [f64; LANES]| Lanes::from_fn(|lane| if lane < count { values[lane] } else { values[0] });
        (count > 0).then(|| Block { times: padded(times), offsets: padded(offsets), count })
    }

    fn pass_block(&mut self, block: &Block, rows: &mut Vec<f64>) -> Result<usize, Error> {
        let from = &self.position.state;
        let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &self.next, inside: &mut self.inside };
        if !step.interpolate(block.offsets)? {
            return Ok(0);
        }
        let states = self.inside.states();
        let observed = self.stepper.system().observed().len();
        let (count, values) = self.monitor.look_at_block(self.stepper.system_mut(), &block.times, states, block.count);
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
        self.inside.choose(last);
        self.show_side_state(block.offsets.0[last], block.times.0[last]);
        self.stopped = Stopped::Paused;
        self.has_returned_at_stop = false;
        Ok(count)
    }
}
