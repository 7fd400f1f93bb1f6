//! The one stepper. A step is: solve, judge, guard, commit; and after a rejection, revise and solve again.

mod coefficients;
mod conserve;
mod refine;
mod restart;
mod revise;

use super::control::{Outcome, time_scales};
use super::guards::{EnergyCheck, Finding, ForceCheck, Pace, Progress, Survey, jump_at_start};
use super::invariants::Invariants;
use super::path::Path;
use super::plan::{Plan, Position};
use super::rejection::{Rejection, Traced};
use super::settings::{Settings, Stepping};
use super::solve::{Attempt, Envelope, Solvers, Work, Workspace, memory_for};
use super::state::{Choice, StepState};
use super::tables::Tables;
use super::trial::Trial;
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::model::{Subject, System};
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use crate::{Error, Nodes, Solver};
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
            lapse: None,
            progress: Progress::new(system.form),
            trace: None,
            space: Workspace::new(system),
            settings,
        };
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
        let start = &from.state;
        let reach = start.end_of_step.map_or(f64::INFINITY, |end| (end - start.time).high.abs());
        let mut trial = Trial::new(start, from.plan.clone(), reach);
        self.look_ahead(&mut trial)?;
        loop {
            let choice = trial.choice();
            if trial.rejections == MOST_ATTEMPTS || Progress::is_lost(choice.h, start.time.high - self.origin) {
                return Err(self.with_constraints(self.progress.give_up(start.time.high)));
            }
            let iterations_before = self.space.work.iterations;
            let was_cut = trial.is_cut();
            let verdict = match self.solve(&mut trial, &mut to.state)? {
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
                Ok(finding) => return self.commit(trial, to, (&finding, was_cut), goal),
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
        let nodes = if avoids_ends { &Nodes::Gauss } else { &self.settings.nodes };
        let known = self.tables.iter().position(|tables| tables.k == k && tables.method.nodes() == nodes);
        let position = known.unwrap_or(self.tables.len());
        if known.is_none() {
            let tables = Tables::shared(k, self.settings.s, nodes, self.system().form.is_second_order())?;
            self.space.reserve(tables.blocks)?;
            self.tables.push(tables);
        }
        self.tables.swap(0, position);
        Ok(())
    }

    /// Before the first attempt: lets go of kinks that no longer hold, and cuts the step where the
    /// predictor shows that a guard would. A step across a kink may not even converge.
    #[inline(always)]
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
    #[inline(always)]
    fn solve(&mut self, trial: &mut Trial, to: &mut StepState) -> Result<Result<u32, Failure>, Error> {
        match self.solve_once(trial, to)? {
            Ok(iterations) if self.invariants.is_some() => Ok(self.conserve(trial, to)?.map(|()| iterations)),
            solved => Ok(solved),
        }
    }

    #[inline(always)]
    fn solve_once(&mut self, trial: &mut Trial, to: &mut StepState) -> Result<Result<u32, Failure>, Error> {
        let choice = trial.choice();
        let from = trial.from;
        self.prepare(choice.k, trial.avoids_ends)?;
        let envelope = match () {
            () if trial.within.is_some() => Envelope::None,
            () if self.settings.needs_tail() => Envelope::All,
            () if self.fixed_step.is_none() || counts_terms(from) => Envelope::Head,
            () => Envelope::None,
        };
        let attempt = Attempt {
            from,
            h: choice.h,
            tables: &self.tables[0],
            solver: choice.solver,
            guess: trial.guess(self.settings.s),
            rejected: trial.rejected.take().filter(|length| choice.h.abs() <= length.abs()),
            probe: trial.probe(),
            envelope,
            leniency: self.settings.leniency(),
            is_resolved: self.settings.is_adaptive() && self.settings.is_strict(),
            is_full: trial.within.is_none(),
            is_filtered: self.is_filtered,
        };
        to.scales.copy_from(&trial.within.unwrap_or(from).scales);
        to.last = choice;
        to.avoids_ends = trial.avoids_ends;
        to.time = from.time + choice.h;
        to.steps = from.steps + 1;
        match self.solvers.solve(&attempt, &mut trial.plan.memory, &mut self.space, to) {
            Err(Failure::Interrupted) => Err(Error::Interrupted),
            solved => Ok(solved),
        }
    }

    /// Judges and guards a solved attempt. The arguments come first: the errors of a step across a kink
    /// or a wall would mislead the controller.
    #[inline(always)]
    fn review(&mut self, trial: &mut Trial, to: &mut StepState, iterations: u32) -> Result<Finding, Rejection> {
        let path = Path::within(trial.from, to, to.last.h, self.settings.s);
        let finding = self.survey_arguments(trial, &path)?;

        let mut control = trial.plan.control;
        let is_guarded = self.system().lists_arguments();
        let spectrum = self.space.spectrum(&self.tables[0]).with_roughness(finding.roughness);
        // In second-order form an iteration does the work of two, and far longer steps converge than are good for round-off.
        let iterations = if self.system().form.is_second_order() { iterations + iterations / 2 } else { iterations };
        let outcome = Outcome { h: path.h, spectrum, iterations, is_guarded };
        if let Some(rejection) = control.judge(&self.settings, &outcome, || self.system().jacobian_obstacle().is_none())
        {
            trial.plan.control = control;
            return Err(rejection);
        }
        let known_terms = self.settings.s.next_multiple_of(LANES).min(self.tables[0].spectrum_len);
        let terms = if counts_terms(trial.from) {
            outcome.spectrum.useful_terms(known_terms)
        } else {
            trial.from.predictor_terms
        };

        if self.energy_check.as_mut().is_some_and(|check| check.fails(&mut self.space.system, trial.from, to)) {
            return Err(Rejection::Energy);
        }
        if let Some(check) = self.force_check.as_mut().filter(|_| path.h.abs() > trial.plan.floor()) {
            let (system, forces) = self.space.system_and_forces();
            if check.fails(system, &path, forces, trial.force_cuts) {
                return Err(Rejection::Force);
            }
        }
        trial.plan.control = control;
        to.predictor_terms = if finding.ends_on_switch { 0 } else { terms };
        Ok(finding)
    }

    #[inline(always)]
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

    #[inline(always)]
    fn commit(
        &mut self,
        trial: Trial,
        to: &mut Position,
        (finding, was_cut): (&Finding, bool),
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
        to.plan = trial.into_next_plan(h, was_cut && !finding.ends_on_switch);
        to.plan.control.relax(&self.settings);
        to.plan.memory.renew_seed(state);
        if finding.ends_on_switch {
            to.plan.control.search_anew(to.plan.longest);
        }
        Ok(())
    }
}

/// Whether the step from here decides anew how many coefficients are extrapolated.
#[inline(always)]
fn counts_terms(from: &StepState) -> bool {
    from.steps.is_multiple_of(COUNTING_INTERVAL) || from.predictor_terms == 0
}
