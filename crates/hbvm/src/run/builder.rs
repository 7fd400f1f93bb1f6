//! The settings of a run. Each overrides the model's `method` and `run` statements.

use super::defaults::{self, Choice};
use super::integrator::NO_WAY_BACK;
use super::tangents::Request;
use super::{Checkpoint, Integrator, MethodUsed};
use crate::model::{Given, System};
use crate::numeric::simd::LANES;
use crate::step::{Stepper, Stepping, stiff_frequency};
use crate::{Error, Hamiltonian, Nodes, Solver, memory};

/// Configures an [`Integrator`]. What neither the builder nor the model gives is chosen.
#[derive(Clone)]
#[must_use]
pub struct Builder<'h> {
    pub(super) hamiltonian: &'h dyn Hamiltonian,
    pub(super) s: Choice<usize>,
    pub(super) k: Choice<usize>,
    pub(super) step: Choice<f64>,
    pub(super) nodes: Option<Nodes>,
    pub(super) solver: Option<Solver>,
    pub(super) tolerance: Option<f64>,
    pub(super) max_step: Option<f64>,
    from: Option<f64>,
    until: Option<f64>,
    steps: Option<u64>,
    start: Option<Vec<f64>>,
    /// What the model's `init` is to take in, if it gives the start.
    given_entries: Vec<(usize, f64)>,
    given_state: Option<Vec<f64>>,
    pub(super) tangents: Request<'h>,
}

impl<'h> Builder<'h> {
    pub(super) fn new(hamiltonian: &'h dyn Hamiltonian) -> Self {
        let (s, k, step, nodes, solver, tolerance, max_step, from, until, steps, start) = Default::default();
        let (given_entries, given_state, tangents) = Default::default();
        Self {
            hamiltonian,
            s,
            k,
            step,
            nodes,
            solver,
            tolerance,
            max_step,
            from,
            until,
            steps,
            start,
            given_entries,
            given_state,
            tangents,
        }
    }

    /// The degree s of the method, from 1 to 32. The order is 2s.
    pub fn s(self, s: usize) -> Self {
        Self { s: Choice::Given(s), ..self }
    }

    /// Chooses s even if the model gives one: 4 for a fixed step, else to suit the tolerance.
    pub fn auto_s(self) -> Self {
        Self { s: Choice::Auto, ..self }
    }

    /// The number k of nodes, from s to 256.
    pub fn k(self, k: usize) -> Self {
        Self { k: Choice::Given(k), ..self }
    }

    /// Chooses k even if the model gives one: max(s, ⌈νs/2⌉) for a polynomial of degree ν, and
    /// otherwise, step by step, as many nodes as make the quadrature exact to round-off.
    pub fn auto_k(self) -> Self {
        Self { k: Choice::Auto, ..self }
    }

    /// The family of nodes.
    pub fn nodes(self, nodes: Nodes) -> Self {
        Self { nodes: Some(nodes), ..self }
    }

    /// The solver of a step's equations.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: Some(solver), ..self }
    }

    /// A fixed step. The end time gives the direction; without one, a negative step runs backwards.
    pub fn step(self, step: f64) -> Self {
        Self { step: Choice::Given(step), ..self }
    }

    /// Adapts the step even if the model gives one.
    pub fn auto_step(self) -> Self {
        Self { step: Choice::Auto, ..self }
    }

    /// Adapts the step to this relative error in each step. The default is round-off.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The longest adaptive step.
    pub fn max_step(self, max_step: f64) -> Self {
        Self { max_step: Some(max_step), ..self }
    }

    /// The time at the start. The default is 0.
    pub fn from(self, t: f64) -> Self {
        Self { from: Some(t), ..self }
    }

    /// The time at which [`Integrator::run`] ends.
    pub fn until(self, t: f64) -> Self {
        Self { until: Some(t), ..self }
    }

    /// The number of steps after which [`Integrator::run`] ends.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// The state at the start: a slice, an array or a nalgebra vector.
    pub fn start<'a>(self, state: impl IntoIterator<Item = &'a f64>) -> Self {
        Self { start: Some(state.into_iter().copied().collect()), ..self }
    }

    /// Lets the model make the start, from these values of some entries, or from a state in place of its `init`.
    #[doc(hidden)]
    pub fn start_with(self, entries: &[(usize, f64)], state: Option<&[f64]>) -> Self {
        Self { given_entries: entries.to_vec(), given_state: state.map(<[f64]>::to_vec), ..self }
    }

    /// The value that the model's `run` statement gives `key`.
    pub(super) fn in_model(&self, key: &str) -> Option<f64> {
        self.hamiltonian.compiled()?.run_setting(key)
    }

    pub(super) fn first_time(&self) -> f64 {
        self.from.or(self.in_model("from")).unwrap_or(0.0)
    }

    /// The end time and the number of steps. Either, given here, overrides both of the model's.
    pub(super) fn end(&self) -> Result<(Option<f64>, Option<u64>), Error> {
        let steps = self.hamiltonian.compiled().and_then(|compiled| compiled.description().defaults.steps);
        match if self.until.is_some() || self.steps.is_some() {
            (self.until, self.steps)
        } else {
            (self.in_model("until"), steps)
        } {
            (Some(until), _) if !until.is_finite() => Error::setting("until", "the end time must be finite"),
            end => Ok(end),
        }
    }

    /// The method that [`build`](Self::build) would start with. It needs no start, and so cannot know
    /// that an automatic s is lower if the start is stiff.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn method(&self) -> Result<MethodUsed, Error> {
        let (settings, _) = defaults::resolve(self, false)?;
        Ok(MethodUsed::new(&settings, settings.first_k(), 0.0, settings.solver))
    }

    /// Checks that the settings given here are those with which a checkpoint resumes.
    ///
    /// # Errors
    /// For the first that differs.
    #[doc(hidden)]
    pub fn check_against(&self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let saved = checkpoint.settings();
        let (step, tolerance, max_step) = match saved.stepping {
            Stepping::Fixed(step) => (Some(step), None, self.max_step),
            Stepping::Adaptive { tolerance, max_step } => (None, Some(tolerance), Some(max_step)),
        };
        let agreements = [
            ("s", self.s.or(None).is_none_or(|s| s == saved.s)),
            ("k", self.k.or(None).is_none_or(|k| Some(k) == saved.k)),
            ("nodes", self.nodes.as_ref().is_none_or(|nodes| *nodes == saved.nodes)),
            ("solver", self.solver.is_none_or(|solver| solver == saved.solver)),
            ("step", self.step.or(step).map(f64::abs) == step),
            ("tol", self.tolerance.or(tolerance) == tolerance),
            ("max_step", self.max_step.or(max_step) == max_step),
        ];
        let has_same_tangents = self.tangents.is_empty()
            || checkpoint.tangent_shape() == Some(self.tangents.shape(&System::new(self.hamiltonian)?)?);
        if !has_same_tangents {
            return Error::setting(
                "tangents",
                "the checkpoint's run follows other tangents; leave them out, or start a new run",
            );
        }
        agreements.into_iter().find(|(_, agrees)| !agrees).map_or(Ok(()), |(name, _)| {
            Error::setting(name, format!("the checkpoint's run has another `{name}`; leave it out, or start a new run"))
        })
    }

    /// Checks the settings and the start.
    ///
    /// # Errors
    /// If a setting is out of range, there is no start or H is not finite there, or the model
    /// does not fit in memory.
    pub fn build(mut self) -> Result<Integrator<'h>, Error> {
        let (mut settings, mut warnings) = defaults::resolve(&self, false)?;
        let (until, steps) = self.end()?;
        let from = self.first_time();
        if !from.is_finite() {
            return Error::setting("from", "the time at the start must be finite");
        }
        let is_backward =
            until.map_or(self.step.or(self.in_model("step")).is_some_and(|step| step < 0.0), |until| until < from);
        let mut system = System::new(self.hamiltonian)?;
        if is_backward && system.has_actions() {
            return Error::setting("until", NO_WAY_BACK);
        }
        memory::ensure_memory(Stepper::memory_needed(&system, &settings))?;
        let given = Given { t: from, entries: &self.given_entries, state: self.given_state.as_deref() };
        let is_own_start = self.start.is_none();
        let own_start =
            || self.hamiltonian.compiled().map_or_else(|| self.hamiltonian.start(), |it| it.start_with(given));
        let mut state = self.start.take().or_else(own_start).ok_or(Error::NoStart)?;
        if state.len() != system.form.dimension() {
            return Error::setting(
                "start",
                format!("the start has {} entries, and the model {} variables", state.len(), system.form.dimension()),
            );
        }
        if let Some(position) = state.iter().position(|entry| !entry.is_finite()) {
            let name = self.hamiltonian.names().nth(position).unwrap_or_default();
            return Err(Error::NotFiniteAtStart { what: format!("`{name}`") });
        }

        let moved = system.admit_start(from, &mut state)?;
        let may_leap =
            settings.is_adaptive() && settings.solver == Solver::Auto && system.jacobian_obstacle().is_none();
        let has_high_degree = settings.is_adaptive() && state.len() <= defaults::SMALL && settings.s > LANES;
        let frequency = (may_leap || has_high_degree).then(|| stiff_frequency(&mut system, from, &state)).flatten();
        if frequency.is_some() && has_high_degree {
            (settings, warnings) = defaults::resolve(&self, true)?;
        }
        warnings.extend(moved);
        let mut stepper = Stepper::new(system, settings)?;
        if until.is_some_and(|until| until != from) {
            stepper.prepare_to_refine()?;
        }
        let monitor = super::monitor::Monitor::new(stepper.system_mut(), from, &state)?;
        let mut position = stepper.start(from, state, if is_backward { -1.0 } else { 1.0 })?;
        if let Some(frequency) = frequency.filter(|_| may_leap) {
            position.plan.leap_over(frequency, stepper.settings());
        }
        if let Stepping::Fixed(length) = stepper.settings().stepping
            && [Some(from), until].into_iter().flatten().any(|t| t + length == t)
        {
            return Error::setting(
                "step",
                format!("a step of {length:e} is lost in the rounding of the time; lengthen it"),
            );
        }
        let tangents = match self.tangents.is_empty() {
            true => None,
            false => Some(self.tangents.tracker(&mut stepper, &position, is_own_start.then_some(given))?.into()),
        };
        let mut integrator = Integrator::assemble(stepper, position, monitor, (until, steps), warnings);
        integrator.tangents = tangents;
        Ok(integrator)
    }
}
