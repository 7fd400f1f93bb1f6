//! The sequence of steps. Output times, events and the end time never alter it: the next step is
//! solved first, and whatever lies inside it is reached by a side step from its start.

use super::events::{Scanner, SolvedStep};
use super::monitor::Monitor;
use super::{Builder, Stopped};
use crate::double_double::DoubleDouble;
use crate::step::{Carry, Plan, Stepper, Stepping, Taken};
use crate::{Error, Hamiltonian, Solver};
use nalgebra::DVectorView;

/// Where [`Integrator::step`] or [`Integrator::advance_to`] has stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reached<'h> {
    /// The end of a step.
    Step,
    /// The time that was asked for.
    Target,
    /// A zero of an event's function.
    #[non_exhaustive]
    Event {
        /// The event's name in the model.
        name: &'h str,
        /// Whether the model says `stop`.
        stops: bool,
    },
}

/// Which state is the current one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum View {
    /// That of the last full step.
    Step,
    Side,
    /// The last one that the monitor passed.
    LastGood,
}

/// What `next` holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Nothing,
    Full,
    /// A step only as far as the target, since the full one fails.
    Short,
}

/// Integrates a [`Hamiltonian`] with HBVM(k,s).
///
/// ```
/// use hbvm::{Integrator, hamiltonian};
///
/// let oscillator = hamiltonian! { H = (p^2 + q^2)/2; init q = 1, p = 0 };
/// let mut integrator = Integrator::new(&oscillator)?;
/// integrator.advance_to(10.0)?;
/// assert!((integrator.state()[0] - 10_f64.cos()).abs() < 1e-14);
/// # Ok::<(), hbvm::Error>(())
/// ```
pub struct Integrator<'h> {
    pub(super) stepper: Stepper<'h>,
    pub(super) carry: Box<Carry>,
    next: Box<Carry>,
    side: Option<Box<Carry>>,
    solved: Next,
    pub(super) view: View,
    time: f64,
    pub(super) monitor: Monitor,
    scanner: Option<Box<Scanner>>,
    pub(super) end: (Option<f64>, Option<u64>),
    pub(super) stopped: Stopped,
    pub(super) largest_k: usize,
    pub(super) warnings: Vec<String>,
    /// Set when H or an observed value has been found not finite, which nothing can mend.
    fatal: Option<Error>,
}

impl<'h> Integrator<'h> {
    /// An integrator with the model's own settings and start.
    ///
    /// # Errors
    /// As [`Builder::build`].
    pub fn new(hamiltonian: &'h dyn Hamiltonian) -> Result<Self, Error> {
        Self::builder(hamiltonian).build()
    }

    /// Starts to configure an integrator.
    pub fn builder(hamiltonian: &'h dyn Hamiltonian) -> Builder<'h> {
        Builder::new(hamiltonian)
    }

    pub(super) fn assemble(
        stepper: Stepper<'h>,
        carry: Carry,
        monitor: Monitor,
        end: (Option<f64>, Option<u64>),
        warnings: Vec<String>,
    ) -> Self {
        let mut integrator = Self {
            scanner: (!stepper.system.event_rules().is_empty()).then(|| Box::new(Scanner::new(&stepper))),
            time: carry.time.high,
            largest_k: carry.taken.k,
            next: Box::new(carry.clone()),
            carry: Box::new(carry),
            side: None,
            solved: Next::Nothing,
            view: View::Step,
            stopped: Stopped::Paused,
            fatal: None,
            stepper,
            monitor,
            end,
            warnings,
        };
        integrator.time = end.0.filter(|&until| integrator.has_landed_on(until)).unwrap_or(integrator.time);
        integrator
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The current state: all coordinates, then all momenta.
    pub fn state(&self) -> &[f64] {
        match (self.view, &self.side) {
            (View::Side, Some(side)) => &side.state,
            (View::LastGood, _) => &self.monitor.last_good.1,
            _ => &self.carry.state,
        }
    }

    /// The current state, as a nalgebra vector.
    pub fn state_vector(&self) -> DVectorView<'_, f64> {
        self.state().into()
    }

    /// The number of steps that lead to the current state, a last partial one included.
    pub fn steps(&self) -> u64 {
        match self.view {
            View::Step => self.carry.steps,
            View::Side => self.carry.steps + 1,
            View::LastGood => self.carry.steps - self.monitor.waiting() as u64,
        }
    }

    /// The time at which [`run`](Self::run) ends, if there is one.
    pub fn end_time(&self) -> Option<f64> {
        self.end.0
    }

    /// The number of steps after which [`run`](Self::run) ends, if there is one.
    #[doc(hidden)]
    pub fn end_steps(&self) -> Option<u64> {
        self.end.1
    }

    /// Whether the time falls from step to step.
    #[doc(hidden)]
    pub fn is_backward(&self) -> bool {
        self.carry.plan.step < 0.0
    }

    /// H and then the model's observed values, at the current state.
    ///
    /// # Errors
    /// If one of them is not finite.
    pub fn measure(&mut self) -> Result<&[f64], Error> {
        let state = match (self.view, &self.side, &self.fatal) {
            (.., Some(fatal)) => return Err(fatal.clone()),
            (View::Side, Some(side), _) => &side.state,
            _ => &self.carry.state,
        };
        self.monitor.measure(&mut self.stepper.system, self.time, state)
    }

    /// Moves to whichever comes first: an event, the end of the step, or the time `target`, which
    /// may be infinite. A step that ends at the target, up to rounding, gives `Step` at that time,
    /// and the next call gives `Target`. After a failure the integrator holds the last good state.
    pub(super) fn step_towards(&mut self, target: f64) -> Result<Reached<'h>, Error> {
        let reached = match &self.fatal {
            Some(fatal) => Err(fatal.clone()),
            None if target.is_nan() => Error::setting("until", "the time to step towards is NaN"),
            None => self.try_step_towards(target),
        };
        self.stopped = match &reached {
            Ok(Reached::Event { name, stops: true }) => Stopped::Event((*name).to_owned()),
            Ok(Reached::Target) if self.end.0.is_none_or(|until| until == target) => Stopped::Until,
            Ok(_) => Stopped::Paused,
            Err(_) => Stopped::Failure,
        };
        if reached.is_err() && self.fatal.is_none() {
            (self.view, self.time) = (View::Step, self.carry.time.high);
            self.flush()?;
        }
        reached
    }

    fn try_step_towards(&mut self, target: f64) -> Result<Reached<'h>, Error> {
        let is_behind = (target - self.time) * self.carry.plan.step.signum() < 0.0;
        if is_behind && !(self.view == View::Step && self.has_landed_on(target)) {
            self.turn_round();
        }
        let (offset, slack) = ((target - self.carry.time.high) - self.carry.time.low, self.slack());
        if self.has_landed_on(target) {
            (self.view, self.time) = (View::Step, target);
            return Ok(Reached::Target);
        }
        if self.solved == Next::Short && offset != self.next.taken.step {
            self.solved = Next::Nothing;
        }
        if self.solved == Next::Nothing {
            self.solve_next(offset)?;
        }
        let h = self.next.taken.step;
        let is_whole = self.solved == Next::Full && offset.abs() >= h.abs() - slack;
        if let Some(event) = self.next_event(if is_whole { 1.0 } else { offset / h }, target)? {
            return Ok(event);
        }
        if !is_whole {
            self.look(offset, target)?;
            return Ok(Reached::Target);
        }
        std::mem::swap(&mut self.carry, &mut self.next);
        (self.solved, self.view, self.largest_k) = (Next::Nothing, View::Step, self.largest_k.max(self.carry.taken.k));
        self.time = if offset.abs() <= h.abs() + slack { target } else { self.carry.time.high };
        let recorded = self.monitor.record(&mut self.stepper.system, self.carry.time.high, &self.carry.state);
        self.heed(recorded).map(|()| Reached::Step)
    }

    /// How far rounding may have moved the end of a fixed step from the time that was meant.
    fn slack(&self) -> f64 {
        let (t, Stepping::Fixed(step)) = (self.carry.time.high, self.stepper.settings.stepping) else { return 0.0 };
        (2.0 * f64::EPSILON * (t.abs() + (t - self.stepper.origin).abs() + step)).min(1e-3 * step)
    }

    /// Whether the last full step ends at `t`, up to rounding.
    fn has_landed_on(&self, t: f64) -> bool {
        t == self.carry.time.high || ((t - self.carry.time.high) - self.carry.time.low).abs() <= self.slack()
    }

    /// Solves the next step. What goes wrong beyond the target, `offset` ahead, is no failure.
    fn solve_next(&mut self, offset: f64) -> Result<(), Error> {
        let is_fixed = matches!(self.stepper.settings.stepping, Stepping::Fixed(_));
        self.solved = match self.stepper.advance(&self.carry, &mut self.next) {
            Ok(()) => Next::Full,
            Err(_) if is_fixed && offset.abs() < 0.999 * self.carry.plan.step.abs() => {
                self.stepper.short_step(&self.carry, offset, &mut self.next)?;
                Next::Short
            }
            Err(error) => return Err(error),
        };
        if let Some(scanner) = &mut self.scanner {
            scanner.start_step(if self.view == View::Side {
                (self.time - self.carry.time.high) / self.next.taken.step
            } else {
                0.0
            });
        }
        Ok(())
    }

    /// Moves to the next event within this fraction of the solved step, if there is one.
    fn next_event(&mut self, reach: f64, target: f64) -> Result<Option<Reached<'h>>, Error> {
        let Some(scanner) = &mut self.scanner else { return Ok(None) };
        let mut step =
            SolvedStep { stepper: &mut self.stepper, from: &self.carry, to: &self.next, side: &mut self.side };
        let Some((fraction, rule)) = scanner.next(&mut step, reach)? else { return Ok(None) };
        let (rule, offset) = (&self.stepper.system.event_rules()[rule], fraction * self.next.taken.step);
        let time = (self.carry.time + offset).high;
        self.look(offset, if self.is_backward() { time.max(target) } else { time.min(target) })?;
        Ok(Some(Reached::Event { name: &rule.name, stops: rule.stops }))
    }

    /// Makes the state `offset` into the solved step the current one.
    fn look(&mut self, offset: f64, time: f64) -> Result<(), Error> {
        SolvedStep { stepper: &mut self.stepper, from: &self.carry, to: &self.next, side: &mut self.side }
            .state_at(offset)?;
        (self.view, self.time, self.largest_k) = (View::Side, time, self.largest_k.max(self.next.taken.k));
        Ok(())
    }

    /// Starts afresh from the current state, in the other direction.
    fn turn_round(&mut self) {
        if let (View::Side, Some(side)) = (self.view, &mut self.side) {
            side.plan.step = self.carry.plan.step;
            side.time = DoubleDouble::from_decimal(self.time);
            std::mem::swap(&mut self.carry, side);
        }
        let carry = &mut *self.carry;
        carry.plan = Plan::new(-carry.plan.step, carry.plan.k, self.stepper.settings.solver);
        carry.taken = Taken { terms: 0, ..carry.taken };
        (self.solved, self.view, self.stepper.origin) = (Next::Nothing, View::Step, self.time);
    }

    /// The solver of the last step, a partial one included.
    pub(super) fn last_taken(&self) -> (f64, Solver) {
        let taken = if self.view == View::Side { self.next.taken } else { self.carry.taken };
        (taken.step, taken.solver)
    }

    /// Evaluates the steps that the monitor has only noted.
    pub(super) fn flush(&mut self) -> Result<(), Error> {
        let flushed = self.fatal.clone().map_or_else(|| self.monitor.flush(&mut self.stepper.system), Err);
        self.heed(flushed)
    }

    fn heed(&mut self, monitored: Result<(), Error>) -> Result<(), Error> {
        monitored.inspect_err(|error| {
            (self.view, self.time, self.stopped) = (View::LastGood, self.monitor.last_good.0, Stopped::Failure);
            self.fatal = Some(error.clone());
        })
    }
}
