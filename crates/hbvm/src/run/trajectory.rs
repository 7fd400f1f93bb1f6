//! The steps of a run, stored so that its state can be asked for at any time and in any order.

use super::events::Params;
use super::inside::{Inside, SolvedStep};
use super::orbit::Orbit;
use crate::Error;
use crate::numeric::DoubleDouble;
use crate::step::{Position, StepState};

/// Steps that follow one another with no action between them.
struct Leg {
    start: StepState,
    params: Params,
    /// The end of each step. The last may lie beyond the next action, or beyond the current time.
    ends: Vec<Position>,
}

pub(super) struct Trajectory {
    legs: Vec<Leg>,
    inside: Inside,
    /// The indices of the leg and of the step that `inside` has cached.
    cached: Option<[usize; 2]>,
}

impl Trajectory {
    pub(super) fn new(start: &StepState, params: Params) -> Self {
        let mut trajectory = Self { legs: Vec::new(), inside: Inside::default(), cached: None };
        trajectory.begin_leg(start, params);
        trajectory
    }

    /// Goes on from a state that an action or the caller has set.
    pub(super) fn begin_leg(&mut self, start: &StepState, params: Params) {
        self.legs.push(Leg { start: start.clone(), params, ends: Vec::new() });
    }

    /// Stores a solved step. It replaces an earlier one from the same start.
    pub(super) fn add(&mut self, step: &SolvedStep) {
        let Some(leg) = self.legs.last_mut() else { return };
        if leg.ends.pop_if(|last| last.state.time != step.from.time).is_some() {
            self.cached = None;
        }
        leg.ends.push(step.to.clone());
    }

    /// Checks that `t` lies between the start of the trajectory and the current time `now`.
    pub(super) fn check_time(&self, orbit: &Orbit, t: f64, now: f64) -> Result<(), Error> {
        let sign = orbit.planned_length().signum();
        let start = self.legs[0].start.time.high;
        if (sign * start..=sign * now).contains(&(sign * t)) {
            return Ok(());
        }
        Error::setting("time", format!("t = {t} is outside the trajectory, which goes from {start} to {now}"))
    }

    /// The state at a time within the trajectory. At the time of an action, it is the state after the action.
    pub(super) fn state_at(&mut self, orbit: &mut Orbit, t: f64) -> Result<&[f64], Error> {
        let sign = orbit.planned_length().signum();
        let is_before = |time: DoubleDouble| sign * time.high < sign * t;
        let has_begun = |leg: &Leg| sign * leg.start.time.high <= sign * t + orbit.grace(t);
        let leg = self.legs.partition_point(has_begun).saturating_sub(1);
        let Leg { start, params, ends } = &self.legs[leg];
        if !is_before(start.time) || ends.is_empty() {
            return Ok(&start.y);
        }
        let index = ends.partition_point(|end| is_before(end.state.time)).min(ends.len() - 1);
        let to = &ends[index];
        if to.state.time.high == t {
            return Ok(&to.state.y);
        }
        if self.cached.replace([leg, index]) != Some([leg, index]) {
            self.inside.forget_step();
        }
        let from = index.checked_sub(1).map_or(start, |before| &ends[before].state);
        let present = orbit.system_mut().code.replace_params(params.clone());
        let mut step = SolvedStep { stepper: orbit.stepper_mut(), from, to, inside: &mut self.inside };
        let found = step.state_at(from.time_until(t)).map(drop);
        orbit.system_mut().code.replace_params(present);
        found.map(|()| &self.inside.state().unwrap_or(from).y[..])
    }
}
