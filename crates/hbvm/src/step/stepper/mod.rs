//! The one stepper. A step is: solve, judge, guard, commit; and after a rejection, revise and solve again.

mod coefficients;
mod conserve;
mod ordinary;
mod refine;
mod restart;
mod revise;

use super::control::{Controller, Criteria, Outcome, time_scales};
use super::guards::{EnergyCheck, Finding, ForceCheck, Pace, Progress, Survey, jump_at_start};
use super::invariants::Invariants;
use super::path::Path;
use super::plan::{Plan, Position};
use super::rejection::{Rejection, Traced};
use super::settings::{Settings, Stepping};
use super::solve::{Attempt, Envelope, Probe, Solvers, Work, Workspace, memory_for};
use super::state::{Choice, StepState};
use super::tables::Tables;
use super::trial::{GROWTH_AFTER_A_CUT, Trial};
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::model::{Subject, System};
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{exp2, larger};
use crate::{Error, Nodes, Solver};
use ordinary::Ordinary;
use std::sync::Arc;

const MOST_ATTEMPTS: u32 = 1000;
/// The first attempt is this much shorter than the shortest time scale of the start, and the search
/// for the first step ends this much above the longest.
const FIRST_STEP_RANGE: f64 = 10.0;
/// Steps between two choices of how many coefficients are extrapolated.
const COUNTING_INTERVAL: u64 = 8;
/// About what a run needs for each event or observed value.
const BYTES_OF_AN_OUTPUT: u64 = 700;

pub(crate) struct Stepper<'h> {
    settings: Settings,
    space: Workspace<'h>,
    solvers: Solvers,
    tables: Vec<Arc<Tables>>,
    /// The k of the first of those, and whether it has Gauss nodes in place of the run's own.
    prepared: Option<(usize, bool)>,
    refined_tables: Option<Arc<Tables>>,
    /// When the run started, or last turned round.
    origin: f64,
    /// The length of a fixed step, as the decimal that was meant.
    fixed_step: Option<DoubleDouble>,
    survey: Option<Survey>,
    energy_check: Option<EnergyCheck>,
    force_check: Option<ForceCheck>,
    /// Whether the steps filter the gradients. On s Gauss nodes that would leave a Poisson system as it is.
    is_filtered: bool,
    /// The factor by which an iteration may stop short of round-off; and whether the lengths are chosen for an error at round-off.
    leniency: f64,
    is_resolved: bool,
    envelope: Envelope,
    criteria: Criteria,
    /// Whether the model has no kinks, and its steps no filter and no further invariants.
    is_smooth: bool,
    /// Whether, beyond that, nothing checks the force or traces the attempts.
    has_ordinary_steps: bool,
    invariants: Option<Box<Invariants>>,
    lapse: Option<String>,
    progress: Progress,
    trace: Option<Vec<Traced>>,
}

impl<'h> Stepper<'h> {
    pub(crate) fn new(system: System<'h>, settings: Settings) -> Result<Self, Error> {
        let is_adaptive = settings.is_adaptive();
        let has_clearance = system.lists_arguments() && (is_adaptive || system.has_kinks());
        let keeps_energy = settings.k.is_none() && !system.hamiltonian.depends_on_time();
        let mut stepper = Self {
            solvers: Solvers::default(),
            tables: Vec::new(),
            prepared: None,
            refined_tables: None,
            origin: 0.0,
            fixed_step: if let Stepping::Fixed(step) = settings.stepping {
                Some(DoubleDouble::from_decimal(step))
            } else {
                None
            },
            survey: has_clearance.then(|| Survey::new(&system, Subject::Energy)).flatten(),
            energy_check: (keeps_energy && !has_clearance).then(|| EnergyCheck::new(&system)),
            force_check: is_adaptive.then(|| ForceCheck::new(&system)).flatten(),
            is_filtered: system.constraints().is_some()
                || system.is_poisson() && (settings.k, &settings.nodes) != (Some(settings.s), &Nodes::Gauss),
            invariants: Invariants::new(&system)?.map(Box::new),
            leniency: exp2(settings.leniency()),
            is_resolved: is_adaptive && settings.is_strict(),
            envelope: if settings.needs_tail() { Envelope::All } else { Envelope::Head },
            criteria: Criteria::new(&settings),
            is_smooth: false,
            has_ordinary_steps: false,
            lapse: None,
            progress: Progress::new(system.form),
            trace: None,
            space: Workspace::new(system),
            settings,
        };
        stepper.is_smooth = !stepper.system().has_kinks() && !stepper.is_filtered && stepper.invariants.is_none();
        stepper.has_ordinary_steps = stepper.is_smooth && stepper.force_check.is_none();
        stepper.prepare(stepper.settings.first_k(), false)?;
        Ok(stepper)
    }

    /// The bytes that a run with these settings takes, the monitor's included.
    pub(crate) fn memory_needed(system: &System, settings: &Settings) -> u64 {
        let blocks = [settings.first_k() + 1, settings.s].map(|count| count.div_ceil(LANES));
        let is_guarded = settings.k.is_none() || system.has_arguments(Subject::Energy);
        let outputs = BYTES_OF_AN_OUTPUT * (system.event_slots() + system.observed().len()) as u64;
        let gradients = (system.gradient_rows() - system.form.dimension()) * (blocks[0] + 2) * size_of::<Lanes>();
        memory_for(system.form.dimension(), system.form.rows(), blocks, is_guarded) + outputs + gradients as u64
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn system(&self) -> &System<'h> {
        &self.space.system
    }

    pub(crate) fn system_mut(&mut self) -> &mut System<'h> {
        &mut self.space.system
    }

    pub(crate) fn work(&mut self) -> &mut Work {
        &mut self.space.work
    }

    pub(crate) fn interrupt(&mut self) -> &mut Interrupt<'h> {
        &mut self.space.interrupt
    }

    pub(crate) fn interrupt_flag(&self) -> Interrupt<'h> {
        self.space.interrupt
    }

    /// The attempts at steps since this was last emptied. The first call begins to record them.
    pub(crate) fn trace(&mut self) -> &mut Vec<Traced> {
        self.has_ordinary_steps = false;
        self.trace.get_or_insert_default()
    }

    pub(crate) fn origin(&self) -> f64 {
        self.origin
    }

    /// Goes on from `state`, in a run that has started or turned round at `origin`.
    pub(crate) fn restart(&mut self, origin: f64, state: &StepState) {
        self.origin = origin;
        self.progress.restart(state);
    }

    /// The start of a run, forwards or backwards as the sign of `direction` says.
    pub(crate) fn start(&mut self, t: f64, y: Vec<f64>, direction: f64) -> Result<Position, Error> {
        let scales = time_scales(&mut self.space.field_sampler(), t, &y)?;
        let [shortest, longest] = scales.unwrap_or([FIRST_STEP_RANGE; 2]);
        let length = match self.settings.stepping {
            Stepping::Fixed(length) => length,
            Stepping::Adaptive { max_step, .. } => max_step.min(shortest / FIRST_STEP_RANGE),
        };
        let first = Choice { h: length.copysign(direction), k: self.settings.first_k(), solver: self.settings.solver };
        // Under a faint force the time scales may be of any length, so they say nothing of the steps to come.
        let mut plan = Plan::new(first, if self.fixed_step.is_some() { length } else { 0.0 });
        plan.control.search_anew(FIRST_STEP_RANGE * longest);
        let state =
            StepState::new(self.system().form, self.settings.s, DoubleDouble::from_decimal(t), y, plan.choice());
        self.restart(t, &state);
        Ok(Position { state, plan })
    }

    /// Takes the next step of a run that has to reach `goal`; or the next piece of a fixed step with a kink in it.
    pub(crate) fn advance(&mut self, from: &Position, to: &mut Position, goal: Option<f64>) -> Result<(), Error> {
        match self.take_ordinary_step(from, to, goal)? {
            Ordinary::Taken => Ok(()),
            Ordinary::Declined => self.advance_carefully(from, to, goal, None),
            Ordinary::Attempted(outcome) => self.advance_carefully(from, to, goal, Some(outcome)),
        }
    }

    /// Makes attempts until one is good. `attempted` is the outcome of the first, if that has been made.
    #[inline(never)]
    fn advance_carefully(
        &mut self,
        from: &Position,
        to: &mut Position,
        goal: Option<f64>,
        mut attempted: Option<Result<u32, Failure>>,
    ) -> Result<(), Error> {
        let start = &from.state;
        let reach = start.end_of_step.map_or(f64::INFINITY, |end| (end - start.time).high.abs());
        let mut trial = Trial::new(start, from.plan.clone(), reach);
        match attempted {
            Some(_) => trial.plan.memory = to.plan.memory.clone(),
            None => self.look_ahead(&mut trial)?,
        }
        loop {
            let choice = trial.choice();
            if trial.rejections == MOST_ATTEMPTS || Progress::is_lost(choice.h, start.time.high - self.origin) {
                return Err(self.with_constraints(self.progress.give_up(start.time.high)));
            }
            let iterations_before = self.space.work.iterations;
            let was_cut = trial.is_cut();
            let verdict = match attempted.take().map_or_else(|| self.solve(&mut trial, &mut to.state), Ok)? {
                Ok(iterations) => self.review(&mut trial, &mut to.state, iterations),
                Err(failure) => Err(Rejection::Unsolved(failure)),
            };
            if let Some(trace) = &mut self.trace {
                let Choice { h, k, solver } = choice;
                let iterations = self.space.work.iterations - iterations_before;
                trace.push(Traced {
                    t: start.time.high,
                    h,
                    k,
                    solver,
                    iterations,
                    rejection: verdict.as_ref().err().map(Rejection::name),
                });
            }
            match verdict {
                Ok(finding) => return self.commit(trial, to, &finding, was_cut, goal),
                Err(rejection) => self.revise(&mut trial, &from.plan, &mut to.state, &rejection)?,
            }
        }
    }

    /// Takes a step of length `h` that ends inside the step that led to `longer`. It starts from `from`,
    /// which is the start of that step if `starts_with_it`.
    pub(crate) fn side_step(
        &mut self,
        (from, starts_with_it): (&StepState, bool),
        longer: &Position,
        h: f64,
        to: &mut StepState,
    ) -> Result<(), Error> {
        let mut plan = Plan::new(Choice { h, ..longer.state.last }, 0.0);
        plan.memory = longer.plan.memory.for_side_step();
        plan.levels = longer.plan.levels.clone();
        self.space.system.support = longer.plan.rest.as_ref().map(|rest| rest.support());
        let mut trial = Trial::new(from, plan, f64::INFINITY);
        trial.within = Some(&longer.state);
        trial.avoids_ends = longer.state.avoids_ends;
        let mut trial = if starts_with_it { trial } else { trial.without_guess() };
        while let Err(failure) = self.solve(&mut trial, to)? {
            self.recover_given_length(&mut trial, to, &failure)?;
        }
        Ok(())
    }

    /// Takes a step of length `h`, where the whole fixed step fails.
    pub(crate) fn short_step(&mut self, from: &Position, h: f64, to: &mut Position) -> Result<(), Error> {
        let mut trial = Trial::new(&from.state, Plan { limit: f64::INFINITY, ..from.plan.clone() }, h.abs());
        loop {
            match self.solve(&mut trial, &mut to.state)? {
                Err(failure) => self.recover_given_length(&mut trial, &mut to.state, &failure)?,
                Ok(_) => {
                    match trial.plan.control.judge_quadrature(&self.settings, &self.space.spectrum(&self.tables[0])) {
                        Some(Rejection::Unresolved) => {
                            return Err(Error::Quadrature { t: from.state.time.high, step: h });
                        }
                        Some(_) => trial.note_failure(),
                        None => break,
                    }
                }
            }
        }
        to.plan = trial.plan;
        Ok(())
    }

    /// Gets the tables and the memory for `k` ready, and puts those tables first.
    #[inline(always)]
    fn prepare(&mut self, k: usize, avoids_ends: bool) -> Result<(), Error> {
        if self.prepared == Some((k, avoids_ends)) { Ok(()) } else { self.prepare_anew(k, avoids_ends) }
    }

    #[cold]
    fn prepare_anew(&mut self, k: usize, avoids_ends: bool) -> Result<(), Error> {
        let nodes = if avoids_ends { &Nodes::Gauss } else { &self.settings.nodes };
        let known = self.tables.iter().position(|tables| tables.k == k && tables.method.nodes() == nodes);
        let position = known.unwrap_or(self.tables.len());
        if known.is_none() {
            let tables = Tables::shared(k, self.settings.s, nodes, self.system().form.is_second_order())?;
            self.space.reserve(tables.blocks)?;
            self.tables.push(tables);
        }
        self.tables.swap(0, position);
        self.prepared = Some((k, avoids_ends));
        Ok(())
    }

    /// Before the first attempt: lets go of kinks that no longer hold, and cuts the step where the
    /// predictor shows that a guard would. A step across a kink may not even converge.
    fn look_ahead(&mut self, trial: &mut Trial) -> Result<(), Error> {
        let Some(survey) = &mut self.survey else { return Ok(()) };
        let system = &mut self.space.system;
        if let Some(rest) = trial.plan.rest.take() {
            rest.check(system, survey, trial.from)?;
            trial.plan.rest = rest.after_release(system, trial.from);
        }
        system.support = trial.plan.rest.as_ref().map(|rest| rest.support());
        let is_worth_it =
            (system.has_kinks() || trial.plan.limit.is_finite()) && trial.from.last.solver == Solver::FixedPoint;
        if let Some(path) = is_worth_it.then(|| trial.guess(self.settings.s)).flatten() {
            let resting = trial.plan.rest.as_ref().map_or(&[][..], |rest| rest.positions());
            if let Some(rejection) = survey.look(system, &path, trial.plan.floor(), resting).rejection() {
                trial.cut(&rejection);
            }
        }
        Ok(())
    }

    /// Solves the next attempt, and gives its iterations or why it failed.
    fn solve(&mut self, trial: &mut Trial, to: &mut StepState) -> Result<Result<u32, Failure>, Error> {
        match self.solve_once(trial, to)? {
            Ok(iterations) if self.invariants.is_some() => Ok(self.conserve(trial, to)?.map(|()| iterations)),
            solved => Ok(solved),
        }
    }

    fn solve_once(&mut self, trial: &mut Trial, to: &mut StepState) -> Result<Result<u32, Failure>, Error> {
        let choice = trial.choice();
        let from = trial.from;
        self.prepare(choice.k, trial.avoids_ends)?;
        let envelope = if trial.within.is_some() { Envelope::Head } else { self.envelope };
        let attempt = Attempt {
            from,
            h: choice.h,
            tables: &self.tables[0],
            solver: choice.solver,
            guess: trial.guess(self.settings.s),
            rejected: trial.rejected.take().filter(|length| choice.h.abs() <= length.abs()),
            probe: trial.probe(),
            envelope,
            leniency: self.leniency,
            is_resolved: self.is_resolved,
            is_full: trial.within.is_none(),
            is_filtered: self.is_filtered,
        };
        to.begin_attempt(from, &trial.within.unwrap_or(from).scales, choice, trial.avoids_ends);
        let mut solved = self.solvers.solve(&attempt, &mut trial.plan.memory, &mut self.space, to);
        // The sizes are those of the last step. A far shorter one, as into a wall at 0, has been judged too leniently.
        if solved.is_ok() && attempt.is_full && to.scales.has_collapsed(&from.scales, choice.h / from.last.h) {
            let again = Attempt { rejected: Some(choice.h), probe: Probe::Routine, ..attempt };
            solved = self.solvers.solve(&again, &mut trial.plan.memory, &mut self.space, to);
        }
        match solved {
            Err(Failure::Interrupted) => Err(Error::Interrupted),
            solved => Ok(solved),
        }
    }

    /// Judges the accuracy of a solved attempt, and lets `control` plan the next. If the attempt is good, this sets how
    /// many of its coefficients the next step extrapolates. `roughness` is that of the roughest argument in H.
    #[inline(always)]
    fn judge(
        &self,
        control: &mut Controller,
        from: &StepState,
        to: &mut StepState,
        iterations: u32,
        roughness: f64,
    ) -> Option<Rejection> {
        let system = self.system();
        let spectrum = self.space.spectrum(&self.tables[0]).with_roughness(roughness);
        // In second-order form an iteration does the work of two, and far longer steps converge than are good for round-off.
        let iterations = if system.form.is_second_order() { iterations + iterations / 2 } else { iterations };
        let outcome = Outcome { h: to.last.h, spectrum, iterations, is_guarded: system.lists_arguments() };
        let rejection =
            control.judge(&self.settings, &self.criteria, &outcome, || system.jacobian_obstacle().is_none());
        to.predictor_terms = if counts_terms(from) { outcome.spectrum.useful_terms() } else { from.predictor_terms };
        rejection
    }

    /// The roughness of the arguments in H, if the stages of a fixed-point iteration show that all are clear.
    #[inline(always)]
    fn glance(&mut self, from: &StepState, to: &StepState) -> Option<f64> {
        let Some(survey) = &mut self.survey else { return Some(0.0) };
        let (system, stages) = self.space.system_and_stages();
        survey.glance(system, [from, to], self.tables[0].outlook.as_ref()?, stages)
    }

    #[inline(always)]
    fn loses_energy(&mut self, from: &StepState, to: &StepState) -> bool {
        self.energy_check.as_mut().is_some_and(|check| check.fails(&mut self.space.system, from, to))
    }

    /// Judges and guards a solved attempt. The arguments come first: the errors of a step across a kink
    /// or a wall would mislead the controller.
    fn review(&mut self, trial: &mut Trial, to: &mut StepState, iterations: u32) -> Result<Finding, Rejection> {
        let (from, s) = (trial.from, self.settings.s);
        let has_stages = self.is_smooth && to.last.solver == Solver::FixedPoint && trial.plan.rest.is_none();
        let finding = match has_stages.then(|| self.glance(from, to)).flatten() {
            Some(roughness) => Finding::clear(roughness),
            None => self.survey_arguments(trial, &Path::within(from, to, to.last.h, s))?,
        };
        let mut control = trial.plan.control;
        if let Some(rejection) = self.judge(&mut control, from, to, iterations, finding.roughness) {
            trial.plan.control = control;
            return Err(rejection);
        }
        if self.loses_energy(from, to) {
            return Err(Rejection::Energy);
        }
        let path = Path::within(from, to, to.last.h, s);
        if let Some(check) = self.force_check.as_mut().filter(|_| path.h.abs() > trial.plan.floor()) {
            let (system, forces) = self.space.system_and_forces();
            if check.fails(system, &path, forces, trial.force_cuts) {
                return Err(Rejection::Force);
            }
        }
        trial.plan.control = control;
        Ok(finding)
    }

    fn survey_arguments(&mut self, trial: &mut Trial, path: &Path) -> Result<Finding, Rejection> {
        let Some(survey) = &mut self.survey else { return Ok(Finding::default()) };
        let system = &mut self.space.system;
        let rest = trial.plan.rest.as_ref();
        let mut finding = survey.look(system, path, trial.plan.floor(), rest.map_or(&[], |rest| rest.positions()));
        if let Some(rest) = rest {
            rest.examine(system, survey, path, &mut finding);
        }
        let beyond = finding
            .switch_beyond
            .filter(|&share| !finding.ends_on_switch && trial.is_aiming() && trial.can_stretch(share));
        match finding.rejection().or(beyond.map(Rejection::Switch)) {
            Some(Rejection::Switch(share)) if trial.has_aimed_enough() && share > 1.0 - f64::EPSILON.sqrt() => {
                finding.ends_on_switch = true
            }
            Some(rejection) => return Err(rejection),
            None if finding.touches_switch && !trial.avoids_ends && self.settings.nodes != Nodes::Gauss => {
                return Err(Rejection::Switch(1.0));
            }
            None => {}
        }
        Ok(finding)
    }

    fn commit(
        &mut self,
        trial: Trial,
        to: &mut Position,
        finding: &Finding,
        was_cut: bool,
        goal: Option<f64>,
    ) -> Result<(), Error> {
        let from = trial.from;
        let state = &mut to.state;
        let h = state.last.h;
        if from.ends_on_switch || finding.touches_switch || finding.touches_singularity {
            let path = Path::within(from, state, h, self.settings.s);
            if let Some(size) = jump_at_start(&mut self.space.system, &path, finding.touches_singularity) {
                return Err(Error::Jump { t: from.time.high, size });
            }
        }
        let is_at_floor = finding.touches_singularity || h.abs() <= trial.plan.floor();
        let pace = Pace { longest: trial.plan.longest, is_at_floor, goal };
        self.progress
            .check(self.space.system.form, from, state, &pace)
            .map_err(|error| self.with_constraints(error))?;

        if self.invariants.is_some() {
            self.note_lapse(from.time.high);
        }
        to.plan = trial.plan;
        self.hand_on(from, to, finding, was_cut);
        Ok(())
    }

    /// Completes the state and the plan of a step that is good.
    #[inline(always)]
    fn hand_on(&self, from: &StepState, to: &mut Position, finding: &Finding, was_cut: bool) {
        let Position { state, plan } = to;
        let h = state.last.h;
        state.ends_on_switch = finding.ends_on_switch;
        state.touches_singularity = finding.touches_singularity;
        state.end_of_step = None;
        if let Some(step) = self.fixed_step {
            let end = from.end_of_step.unwrap_or_else(|| from.time + if h < 0.0 { -step } else { step });
            if was_cut && (end - state.time).high / h > f64::EPSILON {
                state.end_of_step = Some(end);
                state.steps = from.steps;
            } else {
                state.time = end;
            }
        }
        // Away from a critical point, the steps grow as fast as they have shrunk towards it.
        plan.limit = if was_cut && !finding.ends_on_switch { GROWTH_AFTER_A_CUT * h.abs() } else { f64::INFINITY };
        plan.longest = larger(h.abs(), plan.longest);
        plan.control.relax(&self.settings);
        plan.memory.renew_seed(state);
        if finding.ends_on_switch {
            state.predictor_terms = 0;
            plan.control.search_anew(plan.longest);
        }
    }
}

/// Whether the step from here decides anew how many coefficients are extrapolated.
#[inline(always)]
fn counts_terms(from: &StepState) -> bool {
    from.steps.is_multiple_of(COUNTING_INTERVAL) || from.predictor_terms == 0
}
