//! The one stepper, and what its two paths share: the `ordinary` and the `careful`.

mod careful;
mod coefficients;
mod conserve;
mod crossing;
mod imbalance;
mod leaps;
mod ordinary;
mod partial;
mod refine;
mod restart;
mod revise;

use super::control::{Controller, Criteria, Outcome, time_scales};
use super::guards::{EnergyCheck, FastMode, Finding, FlatWatch, ForceCheck, Progress, Survey};
use super::invariants::Invariants;
use super::plan::{Plan, Position};
use super::rejection::{Rejection, Traced};
use super::settings::{Settings, Stepping};
use super::solve::{Envelope, Solvers, Work, Workspace, memory_for};
use super::state::{Choice, StepState};
use super::tables::Tables;
use super::trial::GROWTH_AFTER_A_CUT;
use crate::interrupt::Interrupt;
use crate::model::{Subject, System};
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{exp2, larger};
use crate::{Error, Nodes};
pub(crate) use imbalance::{Gauge, Imbalance};
use ordinary::Ordinary;
use std::sync::Arc;

/// The search for the first step runs from the start's shortest time scale over this factor, to its longest times this factor.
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
    /// The k of `tables[0]`, and whether it has Gauss nodes in place of the run's own.
    prepared: Option<(usize, bool)>,
    refined_tables: Option<Arc<Tables>>,
    /// When the run started, or last turned round.
    origin: f64,
    /// The length of a fixed step, as the decimal that was meant.
    fixed_step: Option<DoubleDouble>,
    survey: Option<Survey>,
    energy_check: Option<EnergyCheck>,
    force_check: Option<ForceCheck>,
    flat_watch: Option<FlatWatch>,
    /// Whether a step has crossed a flat position.
    has_crossed: bool,
    /// Whether the steps filter the gradients. On s Gauss nodes that would leave a Poisson system as it is.
    is_filtered: bool,
    /// The factor by which an iteration may stop short of round-off.
    leniency: f64,
    /// Whether the lengths are chosen for an error at round-off.
    is_resolved: bool,
    envelope: Envelope,
    criteria: Criteria,
    /// Whether the model has no kinks, and its steps no filter and no further invariants.
    is_smooth: bool,
    /// Whether, beyond that, nothing checks the force or traces the attempts.
    has_ordinary_steps: bool,
    invariants: Option<Box<Invariants>>,
    /// The warning for the first step that has not conserved an invariant.
    lapse: Option<String>,
    /// The largest fast oscillation above the tolerance that a step has met, and whether the steps have followed it.
    fast_mode: Option<(FastMode, bool)>,
    progress: Progress,
    trace: Option<Vec<Traced>>,
}

impl<'h> Stepper<'h> {
    pub(crate) fn new(system: System<'h>, settings: Settings) -> Result<Self, Error> {
        let is_adaptive = settings.is_adaptive();
        let has_clearance = system.traits.lists_arguments && (is_adaptive || system.traits.has_kinks);
        let must_conserve_energy = settings.k.is_none() && system.traits.conserves_energy();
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
            energy_check: (must_conserve_energy && !has_clearance).then(|| EnergyCheck::new(&system)),
            force_check: is_adaptive.then(|| ForceCheck::new(&system)).flatten(),
            flat_watch: FlatWatch::new(&system),
            has_crossed: false,
            is_filtered: system.constraints().is_some()
                || system.traits.is_poisson && (settings.k, &settings.nodes) != (Some(settings.s), &Nodes::Gauss),
            invariants: Invariants::new(&system)?.map(Box::new),
            leniency: exp2(settings.leniency()),
            is_resolved: is_adaptive && settings.is_strict(),
            envelope: if settings.needs_tail() { Envelope::All } else { Envelope::Head },
            criteria: Criteria::new(&settings),
            is_smooth: false,
            has_ordinary_steps: false,
            lapse: None,
            fast_mode: None,
            progress: Progress::new(system.form),
            trace: None,
            space: Workspace::new(system),
            settings,
        };
        stepper.is_smooth = !stepper.system().traits.has_kinks && !stepper.is_filtered && stepper.invariants.is_none();
        stepper.has_ordinary_steps = stepper.is_smooth && stepper.force_check.is_none();
        stepper.prepare(stepper.settings.first_k(), false)?;
        Ok(stepper)
    }

    /// The bytes that a run with these settings takes, the monitor's included.
    pub(crate) fn memory_needed(system: &System, settings: &Settings) -> u64 {
        let blocks = [settings.first_k() + 1, settings.s].map(|count| count.div_ceil(LANES));
        let is_guarded = settings.k.is_none() || system.traits.has_arguments(Subject::Energy);
        let outputs = BYTES_OF_AN_OUTPUT * (system.code.event_slots() + system.code.observed().len()) as u64;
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
        if self.system().traits.has_arguments(Subject::Tables) {
            self.space.system.check_tables(t, &Lanes::splat(t), &Lanes::splat_each(&y))?;
        }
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
        let system = self.system();
        let state = StepState::new(
            system.form,
            &system.units,
            self.settings.s,
            DoubleDouble::from_decimal(t),
            y,
            plan.choice(),
        );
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
        // In second-order form an iteration contracts as two do otherwise, so it converges on steps so long that round-off
        // suffers. Counting its iterations 1.5 times makes the controller stay below those.
        let iterations = if system.form.is_second_order() { iterations + iterations / 2 } else { iterations };
        let traits = &system.traits;
        let outcome =
            Outcome { h: to.last.h, spectrum, iterations, is_guarded: traits.lists_arguments, is_open: traits.is_open };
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
        survey.glance(system, from, to, self.tables[0].outlook.as_ref()?, stages)
    }

    #[inline(always)]
    fn loses_energy(&mut self, from: &StepState, to: &StepState) -> bool {
        self.energy_check.as_mut().is_some_and(|check| check.fails(&mut self.space.system, from, to))
    }

    /// Completes the state and the plan of a step that is good.
    #[inline(always)]
    fn hand_on(&self, from: &StepState, to: &mut Position, finding: &Finding, was_cut: bool) {
        let Position { state, plan } = to;
        let h = state.last.h;
        state.ends_on_switch = finding.ends_on_switch;
        state.touches_singularity = finding.touches_singularity;
        if self.system().traits.is_open {
            state.has_stale_noise = state.scales.follow_decay(&from.scales, &state.y);
            if !was_cut && !finding.ends_on_switch {
                state.scales.forget_decayed(&from.y, &state.y);
            }
        }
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
        // Past a knot of a table the last step still predicts the next, and so shows where the next knot lies.
        let is_new_branch = finding.ends_on_switch && !(self.system().traits.has_tables && self.fixed_step.is_none());
        plan.limit = if was_cut && !is_new_branch { GROWTH_AFTER_A_CUT * h.abs() } else { f64::INFINITY };
        plan.longest = larger(h.abs(), plan.longest);
        plan.control.relax(&self.settings);
        plan.memory.renew_seed(state);
        if is_new_branch {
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
