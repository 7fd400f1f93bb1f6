//! The sequence of steps. Output times, events and the end time never alter it: the next step is
//! solved first, and whatever lies inside it is found from that step. Only an action cuts a step off.

use super::balance::Balance;
use super::events::{Instant, Scanner};
use super::inside::{Inside, SolvedStep};
use super::ledger::Ledger;
use super::monitor::Monitor;
use super::stops::Stops;
use super::tangents::Tracker;
use super::trajectory::Trajectory;
use super::{Builder, Stopped};
use crate::interrupt::Interrupt;
use crate::numeric::double_double::DoubleDouble;
use crate::step::{Choice, Position, Stepper, Stepping, Traced};
use crate::{Error, Hamiltonian, Solver};
use nalgebra::DVectorView;
use std::sync::atomic::AtomicBool;

/// Where [`Integrator::step`] or [`Integrator::advance_to`] has stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reached<'h> {
    /// The end of a step.
    Step,
    /// The time that was asked for.
    Target,
    /// A zero of an event's function. Its action has been carried out, and a step ends after it.
    #[non_exhaustive]
    Event {
        /// The event's name in the model.
        name: &'h str,
        /// Whether the model says `stop`.
        stops: bool,
    },
    /// The end of a piece of a fixed step, at or near a kink. Only `proceed` and `proceed_towards` give it.
    #[doc(hidden)]
    Piece,
    /// No state could be found at the time of a `glance_towards`, and the last full step is the current one again.
    #[doc(hidden)]
    Missed,
}

pub(super) const NO_WAY_BACK: &str =
    "a model with actions cannot run backwards, since they cannot be undone; reverse the momenta and run forwards";

/// Which state is the current one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum View {
    /// That of the last full step.
    Step,
    Side,
    /// What the actions at one time have made so far.
    Instant,
    /// The last one that the monitor passed.
    LastGood,
}

/// What `next` holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Next {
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
    /// At the last full step.
    pub(super) position: Box<Position>,
    pub(super) next: Box<Position>,
    pub(super) inside: Inside,
    pub(super) trajectory: Option<Box<Trajectory>>,
    pub(super) tangents: Option<Box<Tracker>>,
    pub(super) solved: Next,
    pub(super) view: View,
    /// How far into the solved step the side view or the instant lies.
    pub(super) offset: f64,
    pub(super) time: f64,
    pub(super) monitor: Monitor,
    /// If H depends on t.
    pub(super) balance: Option<Box<Balance>>,
    pub(super) scanner: Option<Box<Scanner>>,
    pub(super) instant: Option<Box<Instant>>,
    pub(super) ledger: Ledger,
    pub(super) end: (Option<f64>, Option<u64>),
    pub(super) stopped: Stopped,
    pub(super) stops: Stops,
    /// Whether `run` has returned at the event that has stopped it.
    pub(super) has_returned_at_stop: bool,
    /// Whether the run can do without the state at the present target.
    pub(super) is_glancing: bool,
    pub(super) largest_k: usize,
    pub(super) warnings: Vec<String>,
    /// Set when H or an observed value has been found not finite, which nothing can mend.
    pub(super) fatal: Option<Error>,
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
        position: Position,
        monitor: Monitor,
        end: (Option<f64>, Option<u64>),
        warnings: Vec<String>,
    ) -> Self {
        let mut integrator = Self {
            scanner: (!stepper.system().event_rules().is_empty()).then(|| Box::new(Scanner::new(stepper.system()))),
            balance: stepper.system().hamiltonian.depends_on_time().then(Box::default),
            instant: None,
            ledger: Ledger::new(vec![0; stepper.system().event_rules().len()]),
            time: position.state.time.high,
            largest_k: position.state.last.k,
            next: Box::new(position.clone()),
            position: Box::new(position),
            inside: Inside::default(),
            trajectory: None,
            tangents: None,
            offset: 0.0,
            solved: Next::Nothing,
            view: View::Step,
            stopped: Stopped::Paused,
            stops: Stops::default(),
            has_returned_at_stop: false,
            is_glancing: false,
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
        match (self.view, &self.inside.state, &self.instant) {
            (View::Side, Some(side), _) => &side.y,
            (View::Instant, _, Some(instant)) => &instant.y,
            (View::LastGood, ..) => &self.monitor.last_good.1,
            _ => &self.position.state.y,
        }
    }

    /// The current state, as a nalgebra vector.
    pub fn state_vector(&self) -> DVectorView<'_, f64> {
        self.state().into()
    }

    /// The number of steps that lead to the current state, a last partial one included.
    pub fn steps(&self) -> u64 {
        match self.view {
            View::Step => self.position.state.steps,
            View::Side | View::Instant => self.position.state.steps + 1,
            View::LastGood => self.position.state.steps.saturating_sub(self.monitor.waiting() as u64),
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
        self.position.plan.choice().h < 0.0
    }

    /// The length and the degree s of the step that the current state lies in, or of the one that is planned from it.
    #[doc(hidden)]
    pub fn current_step(&self) -> (f64, usize) {
        let h = if self.solved == Next::Nothing { self.position.plan.choice().h } else { self.next.state.last.h };
        (h, self.stepper.settings().s)
    }

    /// Whether the last full step is only a piece of a fixed one.
    #[doc(hidden)]
    pub fn is_between_pieces(&self) -> bool {
        self.position.state.end_of_step.is_some()
    }

    /// Makes every long loop give up, with `Error::Interrupted`, once `flag` is set.
    #[doc(hidden)]
    pub fn interrupt_on(&mut self, flag: &'h AtomicBool) {
        *self.stepper.interrupt() = Interrupt(Some(flag));
    }

    /// Begins to keep the steps, for [`state_at`](Self::state_at). That takes some s + 10 numbers for each
    /// variable and step. If the run turns round, it begins anew.
    pub fn keep_trajectory(&mut self) {
        let mut trajectory = Trajectory::new(&self.position.state, &self.ledger.changed);
        if self.solved != Next::Nothing {
            trajectory.add(&self.position.state, &self.next);
        }
        self.trajectory.get_or_insert_with(|| Box::new(trajectory));
    }

    /// The attempts at steps since the last call. The first call begins to record them.
    #[doc(hidden)]
    pub fn drain_trace(&mut self) -> impl Iterator<Item = Traced> {
        self.stepper.trace().drain(..)
    }

    /// H and then the model's observed values, at the current state.
    ///
    /// # Errors
    /// If one of them is not finite.
    pub fn measure(&mut self) -> Result<&[f64], Error> {
        let length = 1 + self.stepper.system().observed().len();
        if self.view == View::Side && self.monitor.last_measured().is_some() {
            return Ok(self.monitor.last_measured().map_or(&[], |values| &values[..length]));
        }
        let state = match (self.view, &self.inside.state, &self.instant, &self.fatal) {
            (.., Some(fatal)) => return Err(fatal.clone()),
            (View::Side, Some(side), ..) => &side.y,
            (View::Instant, _, Some(instant), _) => &instant.y,
            _ => &self.position.state.y,
        };
        Ok(&self.monitor.measure(self.stepper.system_mut(), self.time, state)?[..length])
    }

    /// Moves to whichever comes first: an event, the end of the step, or the time `target`, which
    /// may be infinite. A step that ends at the target, up to rounding, gives `Step` at that time,
    /// and the next call gives `Target`. After a failure the integrator holds the last good state.
    ///
    /// # Errors
    /// If the step fails.
    #[doc(hidden)]
    pub fn step_towards(&mut self, target: f64) -> Result<Reached<'h>, Error> {
        let reached = match &self.fatal {
            Some(fatal) => Err(fatal.clone()),
            None if target.is_nan() => Error::setting("until", "the time to step towards is NaN"),
            None if self.stepper.system().has_actions()
                && target < self.time - 2.0 * self.grace(target)
                && !self.has_landed_on(target) =>
            {
                return Error::setting("until", NO_WAY_BACK);
            }
            None => self.try_step_towards(target),
        };
        self.take_note_of(reached, target)
    }

    /// Notes why the run has paused on its way to `target`. After a failure, it returns to the last full step.
    pub(super) fn take_note_of(
        &mut self,
        reached: Result<Reached<'h>, Error>,
        target: f64,
    ) -> Result<Reached<'h>, Error> {
        self.stopped = match &reached {
            Ok(Reached::Event { name, stops: true }) => Stopped::Event((*name).to_owned()),
            Ok(Reached::Target) if self.end.0.is_none_or(|until| until == target) => Stopped::Until,
            Ok(_) => Stopped::Paused,
            Err(Error::Interrupted) => Stopped::Paused,
            Err(_) => Stopped::Failure,
        };
        self.has_returned_at_stop = false;
        if reached.is_err() && self.fatal.is_none() {
            self.fall_back()?;
        }
        reached
    }

    /// Returns to the last full step. A later call meets the failure again, unless it was an interruption.
    fn fall_back(&mut self) -> Result<(), Error> {
        self.view = View::Step;
        self.time = self.position.state.time.high;
        if self.stepper.system().has_actions() {
            self.instant = None;
            self.solved = Next::Nothing;
            self.stepper.system_mut().changed = self.ledger.changed.clone();
            self.ledger.forget_recent();
            self.monitor.forget_actions();
        }
        self.flush()
    }

    fn try_step_towards(&mut self, target: f64) -> Result<Reached<'h>, Error> {
        if self.instant.is_some()
            && let Some(reached) = self.go_on_with_instant(target)?
        {
            return Ok(reached);
        }
        let is_behind = (target - self.time) * self.position.plan.choice().h.signum() < 0.0;
        if is_behind && !self.stepper.system().has_actions() && !(self.view == View::Step && self.has_landed_on(target))
        {
            self.turn_round()?;
        }
        let grace = self.grace(target);
        let offset = self.position.state.time_until(target);
        let slack = self.slack();
        if self.has_landed_on(target) {
            if grace > 0.0
                && let Some(reached) = self.next_event_in_grace(target)?
            {
                return Ok(reached);
            }
            (self.view, self.time) = (View::Step, target);
            return Ok(Reached::Target);
        }
        if self.solved == Next::Short && offset != self.next.state.last.h {
            self.solved = Next::Nothing;
        }
        if self.solved == Next::Nothing {
            self.solve_next(offset, target)?;
        }
        let h = self.next.state.last.h;
        let is_whole = self.solved == Next::Full && offset.abs() >= h.abs() - slack.max(grace);
        if let Some(event) = self.next_event(if is_whole { 1.0 } else { (offset + grace) / h }, target)? {
            return Ok(event);
        }
        if !is_whole {
            return match self.look(offset, target) {
                Err(error) if self.is_glancing && error != Error::Interrupted => {
                    (self.view, self.time) = (View::Step, self.position.state.time.high);
                    Ok(Reached::Missed)
                }
                looked => looked.map(|()| Reached::Target),
            };
        }
        self.move_on()?;
        self.time = if offset.abs() <= h.abs() + slack.max(grace) { target } else { self.position.state.time.high };
        self.finish_step()
    }

    /// Makes the solved step the last full one.
    #[inline(always)]
    pub(super) fn move_on(&mut self) -> Result<(), Error> {
        if self.tangents.is_some() {
            self.move_tangents(self.next.state.last.h)?;
        }
        if let Some(balance) = &mut self.balance {
            balance.finish_step();
        }
        std::mem::swap(&mut self.position, &mut self.next);
        self.solved = Next::Nothing;
        self.largest_k = self.largest_k.max(self.position.state.last.k);
        if let Some(scanner) = &self.scanner {
            self.ledger.finish_step(Some(scanner.contacts_at(1.0)));
        }
        Ok(())
    }

    /// Makes the state of `position` the current one.
    #[inline(always)]
    pub(super) fn finish_step(&mut self) -> Result<Reached<'h>, Error> {
        let state = &self.position.state;
        self.view = View::Step;
        let reached = if self.is_between_pieces() { Reached::Piece } else { Reached::Step };
        let recorded = self.monitor.record(self.stepper.system_mut(), state.time.high, &state.y);
        if recorded.is_ok() { Ok(reached) } else { self.heed(recorded).map(|()| reached) }
    }

    /// How far rounding may have moved the end of a fixed step from the time that was meant.
    pub(super) fn slack(&self) -> f64 {
        let (t, Stepping::Fixed(step)) = (self.position.state.time.high, self.stepper.settings().stepping) else {
            return 0.0;
        };
        (2.0 * f64::EPSILON * (t.abs() + (t - self.stepper.origin()).abs() + step)).min(1e-3 * step)
    }

    /// Whether the last full step ends at `t`, up to rounding.
    fn has_landed_on(&self, t: f64) -> bool {
        let offset = self.position.state.time_until(t);
        t == self.position.state.time.high || offset.abs() <= self.slack().max(self.grace(t))
    }

    /// Solves the next step. What goes wrong beyond the `target`, `offset` ahead, is no failure.
    pub(super) fn solve_next(&mut self, offset: f64, target: f64) -> Result<(), Error> {
        let goal = self.goal(target);
        let ends_early =
            !self.stepper.settings().is_adaptive() && offset.abs() < 0.999 * self.position.plan.choice().h.abs();
        self.inside.forget_step();
        self.solved = Next::Nothing;
        self.solved = match self.stepper.advance(&self.position, &mut self.next, goal) {
            Ok(()) => Next::Full,
            Err(Error::NoConvergence { .. } | Error::NotFinite { .. } | Error::Quadrature { .. })
                if ends_early && !self.is_glancing =>
            {
                self.stepper.short_step(&self.position, offset, &mut self.next)?;
                Next::Short
            }
            Err(error) => return Err(error),
        };
        self.take_in_solved_step()
    }

    /// The time that the run has to reach, if its end is one.
    pub(super) fn goal(&self, target: f64) -> Option<f64> {
        self.end.0.or(Some(target)).filter(|goal| goal.is_finite() && self.end.1.is_none())
    }

    /// Shows the step that has just been solved to the tangents, the balance, the trajectory and the search for events.
    #[inline(always)]
    pub(super) fn take_in_solved_step(&mut self) -> Result<(), Error> {
        if let Some(tracker) = &mut self.tangents {
            tracker.note(&mut self.stepper, &self.next.state);
        }
        if let Some(balance) = &mut self.balance {
            balance.note(&mut self.stepper, &self.position.state, &self.next.state)?;
        }
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.add(&self.position.state, &self.next);
        }
        if self.scanner.is_some() {
            self.start_search();
        }
        Ok(())
    }

    /// Makes the state `offset` into the solved step the current one.
    pub(super) fn look(&mut self, offset: f64, time: f64) -> Result<(), Error> {
        let from = &self.position.state;
        SolvedStep { stepper: &mut self.stepper, from, to: &self.next, inside: &mut self.inside }.state_at(offset)?;
        if let Some(side) = &self.inside.state {
            self.monitor.look(self.stepper.system_mut(), time, &side.y);
        }
        self.show_side_state(offset, time);
        Ok(())
    }

    pub(super) fn show_side_state(&mut self, offset: f64, time: f64) {
        self.view = View::Side;
        self.offset = offset;
        self.time = time;
        self.largest_k = self.largest_k.max(self.next.state.last.k);
    }

    /// Starts afresh from the current state, in the other direction.
    fn turn_round(&mut self) -> Result<(), Error> {
        self.turn_tangents_round()?;
        if let (View::Side, Some(side)) = (self.view, &self.inside.state) {
            self.position.state.move_into(&self.next.state, DoubleDouble::from_decimal(self.time), &side.y);
        }
        self.position.turn_round(Choice { solver: self.stepper.settings().solver, ..self.position.plan.choice() });
        self.stepper.restart(self.time, &self.position.state);
        self.stops = Stops::default();
        self.ledger.finish_step(None);
        if self.trajectory.is_some() {
            self.trajectory = Some(Box::new(Trajectory::new(&self.position.state, &self.ledger.changed)));
        }
        self.solved = Next::Nothing;
        self.view = View::Step;
        Ok(())
    }

    /// Goes on from another state, at the current time. As after an action, the energy error counts from the new H.
    ///
    /// # Errors
    /// If no run could start from that state, this one has tangents, or H has stopped being finite.
    pub fn set_state<'a>(&mut self, state: impl IntoIterator<Item = &'a f64>) -> Result<(), Error> {
        let mut y: Vec<f64> = state.into_iter().copied().collect();
        if y.len() != self.state().len() || y.iter().any(|entry| !entry.is_finite()) {
            return Error::setting("state", format!("the state must be {} finite numbers", self.state().len()));
        }
        if self.tangents.is_some() {
            return Error::setting("state", "tangents cannot follow a state that is set; start a new run");
        }
        self.flush()?;
        let t = self.time;
        let direction = self.position.plan.choice().h;
        let moved = self.stepper.system_mut().admit_start(t, &mut y)?;
        Monitor::new(self.stepper.system_mut(), t, &y)?;
        let mut position = self.stepper.start(t, y, direction)?;
        position.state.steps = self.steps();
        self.monitor.count_anew(self.stepper.system_mut(), t, &position.state.y)?;
        self.warnings.extend(moved);
        *self.position = position;
        self.stops = Stops::default();
        self.stopped = Stopped::Paused;
        self.instant = None;
        self.solved = Next::Nothing;
        self.ledger.finish_step(None);
        self.ledger.changed = self.stepper.system().changed.clone();
        self.trajectory.iter_mut().for_each(|kept| kept.restart(&self.position.state, &self.ledger.changed));
        self.finish_step().map(drop)
    }

    /// About the bytes that the run takes.
    #[doc(hidden)]
    pub fn memory(&self) -> u64 {
        let tangents = self.tangents.as_ref().map_or(0, |tracker| tracker.shape.memory(self.state().len()));
        Stepper::memory_needed(self.stepper.system(), self.stepper.settings()) + tangents
    }

    /// The length and the solver of the last step, a partial one included.
    pub(super) fn last_taken(&self) -> (f64, Solver) {
        let last = if matches!(self.view, View::Side | View::Instant) {
            self.next.state.last
        } else {
            self.position.state.last
        };
        (last.h, last.solver)
    }

    /// Evaluates the steps that the monitor has only noted.
    pub(super) fn flush(&mut self) -> Result<(), Error> {
        let flushed = self.fatal.clone().map_or_else(|| self.monitor.flush(self.stepper.system_mut()), Err);
        self.heed(flushed)
    }

    fn heed(&mut self, monitored: Result<(), Error>) -> Result<(), Error> {
        monitored.inspect_err(|error| {
            (self.view, self.time, self.stopped) = (View::LastGood, self.monitor.last_good.0, Stopped::Failure);
            self.fatal = Some(error.clone());
        })
    }
}
