//! The steps of a run, kept so that its state can be asked for at any time and in any order.

use super::Integrator;
use super::inside::{Inside, SolvedStep};
use crate::Error;
use crate::step::{Position, StepState};
use nalgebra::DVector;

pub(super) struct Trajectory {
    /// The start, and the end of each step. The last step may reach beyond the current time.
    ends: Vec<Position>,
    inside: Inside,
    /// The position in `ends` of the step that `inside` is for.
    current: usize,
}

impl Trajectory {
    pub(super) fn new(start: &Position) -> Self {
        Self { ends: vec![start.clone()], inside: Inside::default(), current: 0 }
    }

    /// Takes in a solved step. It replaces one from the same start, which was only a short one.
    pub(super) fn add(&mut self, from: &StepState, to: &Position) {
        if self.ends.last().is_some_and(|last| last.state.time != from.time) {
            self.ends.pop();
            self.current = 0;
        }
        self.ends.push(to.clone());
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
        let sign = if self.is_backward() { -1.0 } else { 1.0 };
        let present = DVector::from_column_slice(if t == now { self.state() } else { &[] });
        let Some(trajectory) = &mut self.trajectory else {
            return Error::setting("time", "no trajectory is kept; call `keep_trajectory` before the run");
        };
        let Trajectory { ends, inside, current } = &mut **trajectory;
        let start = ends[0].state.time.high;
        if !(sign * start..=sign * now).contains(&(sign * t)) {
            return Error::setting(
                "time",
                format!("t = {t} is outside the trajectory, which goes from {start} to {now}"),
            );
        }
        if t == now {
            return Ok(present);
        }
        let step = ends.partition_point(|end| sign * end.state.time.high < sign * t).min(ends.len() - 1);
        if step == 0 || ends[step].state.time.high == t {
            return Ok(DVector::from_column_slice(&ends[step].state.y));
        }
        if std::mem::replace(current, step) != step {
            inside.forget_step();
        }
        let from = &ends[step - 1].state;
        let mut step = SolvedStep { stepper: &mut self.stepper, from, to: &ends[step], inside };
        step.state_at(from.time_until(t)).map(DVector::from_column_slice)
    }
}
