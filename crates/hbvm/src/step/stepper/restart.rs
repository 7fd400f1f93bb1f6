//! Goes on from a state that the stepper has not led to.

use super::Stepper;
use crate::numeric::DoubleDouble;
use crate::step::plan::{Plan, Position};
use crate::step::state::{Choice, StepState};

/// The step after an action is `REACH` times the part of the last step before it, so that it is likely to hold the next action.
const REACH: f64 = 4.0;
/// That step is at least this share of the one that was cut off, since actions may come at random times.
const LEAST_SHARE: f64 = 0.75;

impl Stepper<'_> {
    /// Moves `from` to the state `y`, which an action has made at a `time` inside the step to `solved`.
    /// A fixed step is cut into pieces there, and keeps its end.
    pub(crate) fn go_on_from(&mut self, from: &mut Position, solved: &StepState, time: DoubleDouble, y: &[f64]) {
        self.progress.note_action();
        let h = solved.last.h;
        let offset = (time - from.state.time).high;
        let end = self.fixed_step.map(|step| from.state.end_of_step.unwrap_or(from.state.time + step * h.signum()));
        let length = match self.fixed_step {
            Some(step) => step.high,
            None => (REACH * offset.abs()).clamp(LEAST_SHARE * h.abs(), h.abs()),
        };
        let length = if offset == 0.0 || solved.ends_on_switch { from.plan.choice().h.abs() } else { length };
        let next = Choice { h: length.copysign(h), ..solved.last };
        let system = self.system();
        let mut state = StepState::new(system.form, &system.units, self.settings.s, time, y.to_vec(), next);
        state.last = Choice { h: offset, ..solved.last };
        state.end_of_step = end.filter(|&end| (end - time).high / h > f64::EPSILON);
        state.steps = from.state.steps + u64::from(state.end_of_step.is_none());
        // A variable that the event has brought to 0 keeps the size that it had on the way there.
        state.scales.resize(|variable, size| size.max(from.state.y[variable].abs()));
        // The action may have put the state on a switch.
        state.ends_on_switch = self.system().traits.has_kinks;

        let before = from.plan.control;
        from.plan = Plan::new(next, from.plan.longest.max(offset.abs()));
        from.plan.control.inherit(&before);
        from.plan.memory.renew_seed(&state);
        from.state = state;
    }
}
