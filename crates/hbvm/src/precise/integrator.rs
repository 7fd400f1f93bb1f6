//! The sequence of steps of a run with 32 digits. A state inside a step comes from a shorter step of its own, so looking at
//! a run does not change it.

use super::checkpoint::{Checkpoint, Record};
use super::control::{MOST_ITERATIONS, Plan, Settings, unsolved};
use super::events::{Search, Zero};
use super::field::Field;
use super::lanes::{Block, Rows, entry};
use super::machine::Points;
use super::model::Model;
use super::path::Path;
use super::point::{Point, ROUND_OFF};
use super::stepper::Stepper;
use super::tableau::Tableau;
use crate::model::Routine;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::LANES;
use crate::run::{exact_k, inexact_warning};
use crate::{Error, EventCount, MethodUsed, Nodes, Reached, Solver, Stopped, Summary, memory};
use std::fmt;
use std::sync::atomic::AtomicBool;

/// Two times are one if they differ by at most this share of the larger, or of the start's.
const SIMULTANEOUS: f64 = 16.0 * ROUND_OFF;
/// The run warns if its imbalance of energy is this many times what the errors of its steps could add up to.
const SUSPECT: f64 = 1e8;

/// A checkpoint is from another model if a rate differs by this share of its terms. Another release may round otherwise.
const OTHER_RATE: f64 = 1e-27;

/// The run warns if its tolerance makes the steps shorter than this share of the time scale of the motion.
const CRAWLING: f64 = 1e-4;

/// A solved step that the run has not passed yet.
struct Step {
    path: Path,
    search: Search,
    /// The plan for the step after it.
    plan: Plan,
    /// Whether it is a fixed step that has been cut short at the end of the run, because the whole one failed.
    is_cut: bool,
}

/// Integrates a [`Model`] with 32 digits.
pub struct Integrator<'m> {
    stepper: Stepper<'m>,
    /// The run at its last full step. Its monitor and its end are the present ones.
    record: Record,
    step: Option<Step>,
    /// The polynomial of the last full step.
    last_path: Option<Path>,
    now: Point,
    is_inside: bool,
    /// The events since the last full step.
    recent: Vec<usize>,
    /// The `last_stop` of the checkpoint from which the run has resumed.
    passed_stop: Option<DoubleDouble>,
    stopped: Stopped,
}

impl fmt::Debug for Integrator<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Integrator").field("time", &self.time()).field("steps", &self.steps()).finish_non_exhaustive()
    }
}

/// The bytes of a run: for each node, six arrays of the state and the values of a routine.
fn memory_needed(model: &Model, k: usize) -> u64 {
    ((6 * model.dimension() + model.most_values()) * k.div_ceil(LANES) * size_of::<Block>()) as u64
}

pub(super) fn stepper_for(model: &Model, k: usize, s: usize) -> Result<Stepper<'_>, Error> {
    memory::ensure_memory(memory_needed(model, k))?;
    Ok(Stepper::new(Field::new(model), Tableau::get(k, s)))
}

pub(super) fn method_used(model: &Model, settings: &Settings, k: usize, last_h: f64) -> MethodUsed {
    let description = model.description();
    let is_enough = description.degree.zip(settings.k).is_some_and(|(degree, k)| k >= exact_k(degree, settings.s));
    MethodUsed {
        s: settings.s,
        k,
        adaptive_k: settings.k.is_none() && settings.step.is_some(),
        nodes: Nodes::Gauss,
        solver: Solver::FixedPoint,
        exact: is_enough && !description.depends_on_time,
        step: settings.step.map_or(last_h.abs(), |step| step.high),
        tolerance: settings.step.is_none().then_some(settings.tolerance),
    }
}

impl<'m> Integrator<'m> {
    pub(super) fn at(mut stepper: Stepper<'m>, record: Record) -> Self {
        stepper.work = record.work;
        Self {
            stepper,
            step: None,
            last_path: None,
            now: record.point.clone(),
            is_inside: false,
            recent: Vec::new(),
            passed_stop: record.last_stop,
            stopped: Stopped::Paused,
            record,
        }
    }

    /// Goes on from a checkpoint, with the bits that the saved run would have had.
    ///
    /// # Errors
    /// If the checkpoint is from another model, or from other params.
    pub fn resume(model: &'m Model, checkpoint: Checkpoint) -> Result<Self, Error> {
        let Checkpoint(mut record) = checkpoint;
        let lengths = [record.point.y.len(), record.counts.len(), record.monitor.first.len()];
        let own = [model.dimension(), model.events().len(), 1 + model.description().observed.entries()];
        if record.fingerprint != model.fingerprint() || lengths != own {
            return Err(Error::ForeignCheckpoint);
        }
        let mut stepper = stepper_for(model, record.plan.k, record.settings.s)?;
        let differs = |((rate, terms), saved): ((DoubleDouble, f64), DoubleDouble)| {
            (rate - saved).high.abs() > OTHER_RATE * terms
        };
        if stepper.begin_at(&record.point).zip(std::mem::take(&mut record.rates)).any(differs) {
            return Err(Error::ForeignCheckpoint);
        }
        record.monitor.see(&mut stepper.field, &record.point)?;
        Ok(Self::at(stepper, record))
    }

    /// The run at its last full step.
    pub fn checkpoint(&self) -> Checkpoint {
        let mut stepper = Stepper::new(Field::new(self.stepper.field.model), self.stepper.tableau.clone());
        let rates = stepper.begin_at(&self.record.point).map(|(rate, _)| rate).collect();
        Checkpoint(Record { rates, work: self.stepper.work, ..self.record.clone() })
    }

    /// Makes the run end with [`Error::Interrupted`] once `flag` is set. It can go on after the flag is cleared.
    pub fn interrupt_on(&mut self, flag: &'m AtomicBool) {
        self.stepper.interrupt = Some(flag);
    }

    /// Goes to the end of the run, or to an event that stops it.
    ///
    /// # Errors
    /// If the run has no end, or a step fails. The integrator is then at its last good state.
    pub fn run(&mut self) -> Result<Summary, Error> {
        if self.record.until.is_none() && self.record.last_step.is_none() {
            return Err(Error::NoEnd);
        }
        self.stopped = Stopped::Paused;
        while self.proceed(None)?.is_some() {}
        Ok(self.summary())
    }

    /// Goes to the time `t`, or to an earlier event that stops the run; the next call goes on from there. `None` if
    /// the run reaches its end first.
    ///
    /// # Errors
    /// If `t` has been passed, or a step fails.
    pub fn advance_to(&mut self, t: impl Into<DoubleDouble>) -> Result<Option<Reached<'m>>, Error> {
        let target = t.into();
        if !target.high.is_finite() || !self.is_by(self.now.t, target) {
            return Error::setting(
                "until",
                format!("the run is at t = {}, and cannot go to {target}; give a later time", self.now.t),
            );
        }
        loop {
            match self.step_towards(target)? {
                Some(Reached::Step | Reached::Piece | Reached::Event { stops: false, .. }) => {}
                other => return Ok(other),
            }
        }
    }

    /// As `proceed`, but it goes on after an event that has stopped the run.
    #[doc(hidden)]
    pub fn step_towards(&mut self, target: DoubleDouble) -> Result<Option<Reached<'m>>, Error> {
        self.stopped = Stopped::Paused;
        self.proceed(Some(target))
    }

    /// Goes to the end of a step, an event or the `target`, whichever comes first. `None` once the run has ended.
    #[doc(hidden)]
    pub fn proceed(&mut self, target: Option<DoubleDouble>) -> Result<Option<Reached<'m>>, Error> {
        self.try_to_proceed(target).inspect_err(|error| {
            self.stopped = if *error == Error::Interrupted { Stopped::Paused } else { Stopped::Failure };
        })
    }

    /// Whether `time` comes no later in the run than `limit`, up to rounding.
    #[doc(hidden)]
    pub fn is_by(&self, time: DoubleDouble, limit: DoubleDouble) -> bool {
        by(&self.record, time, limit)
    }

    fn try_to_proceed(&mut self, target: Option<DoubleDouble>) -> Result<Option<Reached<'m>>, Error> {
        // The events at this very time come before anything else.
        if let Some(zero) = self.next_zero(Some(self.now.t))? {
            return self.pass(zero).map(Some);
        }
        if target.is_some_and(|target| self.is_by(target, self.now.t)) {
            return Ok(Some(Reached::Target));
        }
        if !matches!(self.stopped, Stopped::Event(_)) {
            self.stopped = match () {
                () if self.record.until.is_some_and(|until| self.is_by(until, self.now.t)) => Stopped::Until,
                () if self.record.last_step.is_some_and(|last| self.record.steps >= last) => Stopped::Steps,
                () => Stopped::Paused,
            };
        }
        if self.stopped != Stopped::Paused {
            return Ok(None);
        }
        let goal = target.into_iter().chain(self.record.until).reduce(|a, b| if self.is_by(a, b) { a } else { b });
        if self.step.is_none() {
            self.step = Some(self.solve()?);
        }
        if let Some(zero) = self.next_zero(goal)? {
            return self.pass(zero).map(Some);
        }
        let Step { path, is_cut, .. } = self.step.as_ref().expect("it has been solved");
        match goal {
            Some(goal) if *is_cut || !self.is_by(path.end.t, goal) => {
                let point = self.stepper.step_into(path, path.share_at(goal), MOST_ITERATIONS);
                let point = point.map_err(|failure| unsolved(&failure, &path.start, path.h.high))?;
                self.go_to(Point { t: goal, ..point })?;
                Ok(Some(if Some(goal) == target { Reached::Target } else { Reached::Piece }))
            }
            _ => self.finish_step(goal).map(|()| Some(Reached::Step)),
        }
    }

    fn solve(&mut self) -> Result<Step, Error> {
        let Record { ref settings, ref point, mut plan, origin, steps, until, .. } = self.record;
        let stepper = &mut self.stepper;
        drop(stepper.begin_at(point));
        let mut is_cut = false;
        let path = match settings.step.map(|step| step * plan.h.signum()) {
            None => plan.adaptive_step(stepper, settings, point)?,
            Some(h) => {
                let end = h * (steps + 1) as f64 + origin;
                match (plan.fixed_step(stepper, settings, point, h), until) {
                    (Ok(path), _) => Path { end: Point { t: end, ..path.end }, ..path },
                    (Err(error), Some(until)) if error != Error::Interrupted && !by(&self.record, end, until) => {
                        is_cut = true;
                        plan = self.record.plan;
                        plan.fixed_step(stepper, settings, point, until - point.t)?
                    }
                    (Err(error), _) => return Err(error),
                }
            }
        };
        self.record.last_h = path.h.high;
        self.record.largest_k = self.record.largest_k.max(stepper.tableau.k);
        Ok(Step { search: Search::new(stepper, &path, steps == 0), path, plan, is_cut })
    }

    /// The next zero in the solved step, up to the time `limit`.
    fn next_zero(&mut self, limit: Option<DoubleDouble>) -> Result<Option<Zero>, Error> {
        let Some(Step { path, search, .. }) = &mut self.step else { return Ok(None) };
        search.next(&mut self.stepper, path, |time| limit.is_none_or(|limit| by(&self.record, time, limit)))
    }

    fn go_to(&mut self, point: Point) -> Result<(), Error> {
        self.record.monitor.see(&mut self.stepper.field, &point)?;
        self.now = point;
        self.is_inside = true;
        Ok(())
    }

    fn pass(&mut self, Zero { event, point }: Zero) -> Result<Reached<'m>, Error> {
        let t = point.t;
        self.go_to(point)?;
        self.recent.push(event);
        let rule = &self.stepper.field.model.events()[event];
        let stops = rule.stops && self.passed_stop.is_none_or(|passed| !self.is_by(t, passed));
        if stops && !matches!(self.stopped, Stopped::Event(_)) {
            self.record.last_stop = Some(t);
            self.stopped = Stopped::Event(rule.name.clone());
        }
        Ok(Reached::Event { name: &rule.name, stops })
    }

    /// Moves to the end of the solved step. If that is the `goal` up to rounding, it takes the goal's time.
    fn finish_step(&mut self, goal: Option<DoubleDouble>) -> Result<(), Error> {
        let end = self.step.as_ref().expect("it has been solved").path.end.clone();
        self.go_to(Point { t: goal.filter(|&goal| self.is_by(goal, end.t)).unwrap_or(end.t), ..end.clone() })?;
        let Step { path, plan, .. } = self.step.take().expect("it has been solved");
        self.is_inside = false;
        self.record.point = end;
        self.record.plan = plan;
        self.record.steps += 1;
        self.recent.drain(..).for_each(|event| self.record.counts[event] += 1);
        self.last_path = Some(path);
        Ok(())
    }

    /// The current time.
    pub fn time(&self) -> DoubleDouble {
        self.now.t
    }

    /// The current state.
    pub fn state(&self) -> &[DoubleDouble] {
        &self.now.y
    }

    /// H and the observed values, at the current state.
    pub fn measure(&self) -> &[DoubleDouble] {
        &self.record.monitor.last
    }

    /// The steps so far, a last partial one included.
    pub fn steps(&self) -> u64 {
        self.record.steps + u64::from(self.is_inside)
    }

    /// The time at which the run ends, if it has one.
    pub fn end_time(&self) -> Option<DoubleDouble> {
        self.record.until
    }

    /// The number of steps after which the run ends, if it has one.
    #[doc(hidden)]
    pub fn end_steps(&self) -> Option<u64> {
        self.record.last_step
    }

    /// The time at which the run first started, and H there.
    #[doc(hidden)]
    pub fn origin(&self) -> [DoubleDouble; 2] {
        [self.record.origin, self.record.monitor.first[0]]
    }

    /// The length of the latest step, with the sign of the run's direction, and s.
    #[doc(hidden)]
    pub fn current_step(&self) -> (f64, usize) {
        (self.record.last_h.copysign(self.record.plan.h), self.record.settings.s)
    }

    /// The bytes that the run takes.
    #[doc(hidden)]
    pub fn memory(&self) -> u64 {
        memory_needed(self.stepper.field.model, self.record.plan.k)
    }

    /// The state, H and the observed values at a time in the latest step, along its polynomial. They are good for a picture.
    #[doc(hidden)]
    pub fn sketch(&mut self, t: f64) -> Option<Vec<f64>> {
        let path = self.step.as_ref().map(|step| &step.path).or(self.last_path.as_ref())?;
        let mut points = Points::default();
        let mut measured = Rows::default();
        path.sample(&[Block::splat(path.share_at(t.into()))], &mut points);
        self.stepper.field.evaluate(Routine::Measure, &points, &mut measured);
        Some(points.states.iter().chain(measured.iter()).map(|row| entry(row, 0).high).collect())
    }

    fn warnings(&self, method: &MethodUsed) -> Vec<String> {
        let Record { settings, monitor, .. } = &self.record;
        let description = self.stepper.field.model.description();
        let is_conservative = !description.depends_on_time && !description.is_open;
        let inexact = description.degree.zip(settings.k).filter(|_| is_conservative && !method.exact);
        let mut warnings = description.warnings.clone();
        warnings.extend(inexact.map(|(degree, k)| inexact_warning(degree, settings.s, k)));
        // A step is about this share of the time in which the state changes.
        let share = settings.tolerance.powf(1.0 / (2 * settings.s + 1) as f64);
        if settings.step.is_none() && share < CRAWLING {
            let help = "take `-s auto`, or a looser tolerance";
            warnings.push(format!(
                "with s = {}, the steps are very short at a tolerance of {:e}: {help}",
                settings.s, settings.tolerance
            ));
        }
        let expected = settings.tolerance.max(ROUND_OFF) * monitor.terms * (self.steps() + 1) as f64;
        if inexact.is_none() && monitor.max_imbalance > SUSPECT * expected {
            let cause = match settings.step.and(settings.k).filter(|_| !method.exact) {
                Some(_) => "k is too small for the quadrature to have 32 digits; raise it, or shorten the step",
                None => "terms of H may cancel, or the steps have missed a narrow feature; try a `max_step`",
            };
            warnings.push(format!("the balance of energy is off by {:.1e}: {cause}", monitor.max_imbalance));
        }
        warnings
    }

    /// What the run has done so far, rounded to `f64`. Its errors of energy are computed with 32 digits.
    pub fn summary(&self) -> Summary {
        let Record { settings, monitor, counts, largest_k, last_h, .. } = &self.record;
        let model = self.stepper.field.model;
        let mut counts = counts.clone();
        self.recent.iter().for_each(|&event| counts[event] += 1);
        let events =
            model.events().iter().zip(counts).map(|(rule, count)| EventCount { name: rule.name.clone(), count });
        let method = method_used(model, settings, *largest_k, *last_h);
        Summary {
            t: self.now.t.high,
            steps: self.steps(),
            state: self.now.y.iter().map(|value| value.high).collect(),
            stopped: self.stopped.clone(),
            warnings: self.warnings(&method),
            method,
            energy: monitor.energy(self.now.work),
            observed: monitor.observed(model.description()),
            constraints: Vec::new(),
            events: events.collect(),
            variation: None,
            chaos: None,
            work: self.stepper.work,
            simd: crate::numeric::simd::InstructionSet::chosen().name(),
        }
    }
}

/// Whether `time` comes no later in the run than `limit`, up to rounding.
fn by(record: &Record, time: DoubleDouble, limit: DoubleDouble) -> bool {
    let rounding = SIMULTANEOUS * limit.high.abs().max(record.origin.high.abs());
    (time - limit).high * record.plan.h.signum() <= rounding
}
