//! The steps of a run, kept so that its state can be asked for at any time and in any order.

use super::Integrator;
use super::inside::{Inside, SolvedStep};
use crate::Error;
use crate::model::Compiled;
use crate::numeric::double_double::DoubleDouble;
use crate::step::{Position, StepState};
use nalgebra::DVector;
use std::sync::Arc;

/// Steps that follow one another with no action between them.
struct Leg {
    start: StepState,
    /// The params, if actions have set any.
    changed: Option<Arc<Compiled>>,
    /// The last step may reach beyond the next action, or the current time.
    ends: Vec<Position>,
}

pub(super) struct Trajectory {
    legs: Vec<Leg>,
    inside: Inside,
    /// The leg and the step that `inside` is for.
    current: Option<[usize; 2]>,
}

impl Trajectory {
    pub(super) fn new(start: &StepState, changed: &Option<Arc<Compiled>>) -> Self {
        let mut trajectory = Self { legs: Vec::new(), inside: Inside::default(), current: None };
        trajectory.restart(start, changed);
        trajectory
    }

    /// Goes on from the state that an action has made.
    pub(super) fn restart(&mut self, start: &StepState, changed: &Option<Arc<Compiled>>) {
        self.legs.push(Leg { start: start.clone(), changed: changed.clone(), ends: Vec::new() });
    }

    /// Takes in a solved step. It replaces one from the same start.
    pub(super) fn add(&mut self, from: &StepState, to: &Position) {
        let Some(leg) = self.legs.last_mut() else { return };
        if leg.ends.pop_if(|last| last.state.time != from.time).is_some() {
            self.current = None;
        }
        leg.ends.push(to.clone());
    }
}

impl Integrator<'_> {
    /// The state at any time between the call of [`keep_trajectory`](Self::keep_trajectory) and the current one.
    /// It is the state that [`advance_to`](Self::advance_to) would have given, and the run does not move.
    ///
    /// ```
    /// use hbvm::{Integrator, hamiltonian};
    ///
    /// let oscillator = hamiltonian! { H = (p^2 + q^2)/2; init q = 1 };
    /// let mut integrator = Integrator::new(&oscillator)?;
    /// integrator.keep_trajectory();
    /// integrator.advance_to(100.0)?;
    /// assert!((integrator.state_at(12.5)?[0] - 12.5_f64.cos()).abs() < 1e-13);
    /// # Ok::<(), hbvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If no trajectory is kept, or `t` lies outside it.
    pub fn state_at(&mut self, t: f64) -> Result<DVector<f64>, Error> {
        let now = self.time();
        let grace = self.grace(t);
        let sign = if self.is_backward() { -1.0 } else { 1.0 };
        let present = DVector::from_column_slice(if t == now { self.state() } else { &[] });
        let Some(trajectory) = &mut self.trajectory else {
            return Error::setting("time", "no trajectory is kept; call `keep_trajectory` before the run");
        };
        let Trajectory { legs, inside, current } = &mut **trajectory;
        let start = legs[0].start.time.high;
        if !(sign * start..=sign * now).contains(&(sign * t)) {
            return Error::setting(
                "time",
                format!("t = {t} is outside the trajectory, which goes from {start} to {now}"),
            );
        }
        if t == now {
            return Ok(present);
        }
        let is_before = |time: DoubleDouble| sign * time.high < sign * t;
        // At the time of an action, the state is the one after it.
        let has_begun = |leg: &Leg| sign * leg.start.time.high <= sign * t + grace;
        let leg = legs.partition_point(has_begun).saturating_sub(1);
        let Leg { start, changed, ends } = &legs[leg];
        if !is_before(start.time) || ends.is_empty() {
            return Ok(DVector::from_column_slice(&start.y));
        }
        let step = ends.partition_point(|end| is_before(end.state.time)).min(ends.len() - 1);
        if ends[step].state.time.high == t {
            return Ok(DVector::from_column_slice(&ends[step].state.y));
        }
        if current.replace([leg, step]) != Some([leg, step]) {
            inside.forget_step();
        }
        let from = step.checked_sub(1).map_or(start, |before| &ends[before].state);
        let params = std::mem::replace(&mut self.stepper.system_mut().changed, changed.clone());
        let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &ends[step], inside };
        let state = step.state_at(from.time_until(t)).map(DVector::from_column_slice);
        self.stepper.system_mut().changed = params;
        state
    }
}
