//! The settings of a run. Each overrides the model's `method` and `run` statements.

use super::cursor::End;
use super::defaults::{self, Override, Overrides, in_model};
use super::integrator::NO_WAY_BACK;
use super::monitor::Monitor;
use super::orbit::Orbit;
use super::tangents::{By, Request, StopAt, TangentColumns};
use super::{Checkpoint, Integrator, MethodUsed};
use crate::model::{Given, System};
use crate::numeric::simd::LANES;
use crate::step::{Stepper, Stepping, stiff_frequency};
use crate::{Error, Hamiltonian, Nodes, Solver, memory};
use nalgebra::DMatrix;
use std::fmt;
use std::sync::atomic::AtomicBool;

/// Configures an [`Integrator`]. What neither the builder nor the model gives is chosen.
#[derive(Clone)]
#[must_use]
pub struct Builder<'h> {
    hamiltonian: &'h dyn Hamiltonian,
    method: Overrides,
    from: Option<f64>,
    end: End,
    start: Option<Vec<f64>>,
    /// The arguments of `start_with`, from which the model makes the start if there is no `start`.
    given_entries: Vec<(usize, f64)>,
    given_state: Option<Vec<f64>>,
    tangents: Request<'h>,
    stops: Vec<StopAt>,
    interrupt: Option<&'h AtomicBool>,
}

/// Shows the settings that have been given. Of the model it shows only the dimension.
impl fmt::Debug for Builder<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Builder")
            .field("dimension", &self.hamiltonian.dimension())
            .field("method", &self.method)
            .field("from", &self.from)
            .field("end", &self.end)
            .field("start", &self.start)
            .field("tangents", &self.tangents)
            .finish_non_exhaustive()
    }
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
        Builder {
            hamiltonian,
            method: Overrides::default(),
            from: None,
            end: End { until: None, steps: None },
            start: None,
            given_entries: Vec::new(),
            given_state: None,
            tangents: Request::default(),
            stops: Vec::new(),
            interrupt: None,
        }
    }

    /// Starts to configure an integrator that follows tangents too. Only a crate that calls this compiles their code.
    ///
    /// ```
    /// use hbvm::{Integrator, hamiltonian};
    ///
    /// let spring = hamiltonian! { param k = 1; H = p^2/2 + k*q^2/2; init q = 1 };
    /// let summary = Integrator::variational(&spring).vary_start().vary("k").until(2.0).build()?.run()?;
    /// let matrix = summary.variation.unwrap().matrix;
    /// // q = cos(√k·t)
    /// assert!((matrix[(0, 0)] - 2_f64.cos()).abs() < 1e-14 && (matrix[(0, 2)] + 2_f64.sin()).abs() < 1e-14);
    /// # Ok::<(), hbvm::Error>(())
    /// ```
    pub fn variational(hamiltonian: &'h impl Hamiltonian) -> Builder<'h> {
        Builder { tangents: Request::with_code_of(hamiltonian), ..Self::builder(hamiltonian) }
    }
}

impl<'h> Builder<'h> {
    /// The degree s of the method, from 1 to 32. The order is 2s.
    pub fn s(mut self, s: usize) -> Self {
        self.method.s = Override::Given(s);
        self
    }

    /// Chooses s even if the model gives one: 4 for a fixed step, else to suit the tolerance.
    pub fn auto_s(mut self) -> Self {
        self.method.s = Override::Auto;
        self
    }

    /// The number k of nodes, from s to 256.
    pub fn k(mut self, k: usize) -> Self {
        self.method.k = Override::Given(k);
        self
    }

    /// Chooses k even if the model gives one: max(s, ⌈νs/2⌉) for a polynomial of degree ν, and
    /// otherwise, step by step, as many nodes as make the quadrature exact to round-off.
    pub fn auto_k(mut self) -> Self {
        self.method.k = Override::Auto;
        self
    }

    /// The family of nodes.
    pub fn nodes(mut self, nodes: Nodes) -> Self {
        self.method.nodes = Some(nodes);
        self
    }

    /// The solver of a step's equations.
    pub fn solver(mut self, solver: Solver) -> Self {
        self.method.solver = Some(solver);
        self
    }

    /// A fixed step. The end time gives the direction; without one, a negative step runs backwards.
    pub fn step(mut self, step: f64) -> Self {
        self.method.step = Override::Given(step);
        self
    }

    /// Adapts the step even if the model gives one.
    pub fn auto_step(mut self) -> Self {
        self.method.step = Override::Auto;
        self
    }

    /// Adapts the step to this relative error in each step. The default is round-off.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.method.tolerance = Some(tolerance);
        self
    }

    /// The longest adaptive step.
    pub fn max_step(mut self, max_step: f64) -> Self {
        self.method.max_step = Some(max_step);
        self
    }

    /// Overrides the model's `digits`. This integrator refuses 32.
    #[doc(hidden)]
    pub fn digits(mut self, digits: usize) -> Self {
        self.method.has_32_digits = Some(digits == 32);
        self
    }

    /// The time at the start. The default is 0.
    pub fn from(self, t: f64) -> Self {
        Self { from: Some(t), ..self }
    }

    /// The time at which [`Integrator::run`] ends.
    pub fn until(mut self, t: f64) -> Self {
        self.end.until = Some(t);
        self
    }

    /// The number of steps after which [`Integrator::run`] ends.
    pub fn steps(mut self, steps: u64) -> Self {
        self.end.steps = Some(steps);
        self
    }

    /// The state at the start: a slice, an array or a nalgebra vector.
    pub fn start<'a>(self, state: impl IntoIterator<Item = &'a f64>) -> Self {
        Self { start: Some(state.into_iter().copied().collect()), ..self }
    }

    /// Lets the model make the start with its `init`, given these values of some `entries`, or a whole `state` in place
    /// of the `init`.
    #[doc(hidden)]
    pub fn start_with(self, entries: &[(usize, f64)], state: Option<&[f64]>) -> Self {
        Self { given_entries: entries.to_vec(), given_state: state.map(<[f64]>::to_vec), ..self }
    }

    /// Cancels the run when `flag` is set, as [`Integrator::interrupt_on`] does. Given here, the flag also reaches the
    /// members of an ensemble and the search for a [`periodic`](Self::periodic) orbit.
    pub fn interrupt_on(self, flag: &'h AtomicBool) -> Self {
        Self { interrupt: Some(flag), ..self }
    }

    pub(super) fn hamiltonian(&self) -> &'h dyn Hamiltonian {
        self.hamiltonian
    }

    /// The same settings for the same model with other params.
    pub(super) fn with_model(self, hamiltonian: &'h dyn Hamiltonian) -> Self {
        Self { hamiltonian, ..self }
    }

    pub(super) fn dimension(&self) -> usize {
        self.hamiltonian.dimension()
    }

    /// Keeps an s that is chosen at or below this one.
    pub(super) fn with_largest_s(mut self, s: usize) -> Self {
        self.method.largest_s = Some(s);
        self
    }

    pub(super) fn first_time(&self) -> f64 {
        self.from.or(in_model(self.hamiltonian, "from")).unwrap_or(0.0)
    }

    /// The end of the run. An end time or a number of steps that is given here overrides both of the model's.
    fn end(&self) -> Result<End, Error> {
        let steps = self.hamiltonian.compiled().and_then(|compiled| compiled.description().defaults.steps);
        let end = if self.end.is_open() { End { until: in_model(self.hamiltonian, "until"), steps } } else { self.end };
        match end.until {
            Some(until) if !until.is_finite() => Error::setting("until", "the end time must be finite"),
            _ => Ok(end),
        }
    }

    /// The method that [`build`](Self::build) would start with. It needs no start, and so cannot know
    /// that an automatic s is lower if the start is stiff.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn method(&self) -> Result<MethodUsed, Error> {
        let (settings, _) = defaults::resolve(self.hamiltonian, &self.method, false)?;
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
            Stepping::Fixed(step) => (Some(step), None, self.method.max_step),
            Stepping::Adaptive { tolerance, max_step } => (None, Some(tolerance), Some(max_step)),
        };
        let agreements = [
            ("s", self.method.s.or(None).is_none_or(|s| s == saved.s)),
            ("k", self.method.k.or(None).is_none_or(|k| Some(k) == saved.k)),
            ("nodes", self.method.nodes.as_ref().is_none_or(|nodes| *nodes == saved.nodes)),
            ("solver", self.method.solver.is_none_or(|solver| solver == saved.solver)),
            ("step", self.method.step.or(step).map(f64::abs) == step),
            ("tol", self.method.tolerance.or(tolerance) == tolerance),
            ("max_step", self.method.max_step.or(max_step) == max_step),
        ];
        let has_same_tangents = self.tangents.is_empty()
            || checkpoint.tangent_shape() == Some(self.tangents.shape(&System::new(self.hamiltonian)?)?);
        if !has_same_tangents {
            return Error::setting(
                "tangents",
                "the checkpoint's run follows other tangents; leave them out, or start a new run",
            );
        }
        check_agreements(&agreements)
    }

    /// Checks the settings and the start.
    ///
    /// # Errors
    /// If a setting is out of range, there is no start or H is not finite there, or the model
    /// does not fit in memory.
    pub fn build(mut self) -> Result<Integrator<'h>, Error> {
        let (mut settings, mut warnings) = defaults::resolve(self.hamiltonian, &self.method, false)?;
        let end = self.end()?;
        let until = end.until;
        let from = self.first_time();
        if !from.is_finite() {
            return Error::setting("from", "the time at the start must be finite");
        }
        let is_backward = until
            .map_or(self.method.step.or(in_model(self.hamiltonian, "step")).is_some_and(|step| step < 0.0), |until| {
                until < from
            });
        let mut system = System::new(self.hamiltonian)?;
        if is_backward && system.traits.has_actions {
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

        let start_warning = system.admit_start(from, &mut state)?;
        let may_leap = settings.is_adaptive() && settings.solver == Solver::Auto;
        let has_high_degree = settings.is_adaptive() && state.len() <= defaults::SMALL && settings.s > LANES;
        let frequency = (may_leap || has_high_degree).then(|| stiff_frequency(&mut system, from, &state)).flatten();
        if frequency.is_some() && has_high_degree {
            (settings, warnings) = defaults::resolve(self.hamiltonian, &self.method, true)?;
        }
        warnings.extend(start_warning);
        let mut stepper = Stepper::new(system, settings)?;
        if until.is_some_and(|until| until != from) {
            stepper.prepare_to_refine()?;
        }
        let monitor = Monitor::new(stepper.system_mut(), from, &state)?;
        let mut position = stepper.start(from, state, if is_backward { -1.0 } else { 1.0 })?;
        // The Jacobian is asked about last, since that makes the compiler differentiate H a second time.
        if let Some(frequency) = frequency.filter(|_| may_leap && stepper.system().jacobian_obstacle().is_none()) {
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
            false => Some(self.tangents.tracker(&mut stepper, &position, is_own_start.then_some(given))?),
        };
        let k = position.state.last.k;
        let mut integrator = Integrator::assemble(Orbit::new(stepper, position, k), monitor, tangents, end, warnings);
        if let Some(flag) = self.interrupt {
            integrator.interrupt_on(flag);
        }
        self.stops.iter().try_for_each(|&stop| integrator.stop_at(stop))?;
        Ok(integrator)
    }
}

/// Refuses the first setting that does not agree with a checkpoint's.
pub(crate) fn check_agreements(agreements: &[(&'static str, bool)]) -> Result<(), Error> {
    agreements.iter().find(|(_, agrees)| !agrees).map_or(Ok(()), |&(name, _)| {
        Error::setting(name, format!("the checkpoint's run has another `{name}`; leave it out, or start a new run"))
    })
}

/// Tangents. A model from the macro has them only if the builder comes from [`Integrator::variational`].
impl Builder<'_> {
    /// Adds the derivatives by the whole start, which are the state transition matrix.
    pub fn vary_start(mut self) -> Self {
        self.tangents.by.push(By::Start);
        self
    }

    /// Adds the derivative by a param, or by the start of a variable; the name of an array stands for its entries.
    /// The model's defaults and starts that use it follow.
    pub fn vary(mut self, name: &str) -> Self {
        self.tangents.by.push(By::Name(name.to_owned()));
        self
    }

    /// Adds one tangent for each column of `vectors`, which is its value at the start.
    pub fn vary_along(mut self, vectors: DMatrix<f64>) -> Self {
        self.tangents.by.push(By::Vectors(vectors));
        self
    }

    /// Like [`vary_along`](Self::vary_along), for a slice that holds one or more vectors, one after the other.
    pub fn vary_along_slice(self, vectors: &[f64]) -> Self {
        let vectors = self.as_columns(vectors);
        self.vary_along(vectors)
    }

    /// Asks for all Lyapunov exponents.
    pub fn lyapunov(self) -> Self {
        self.exponents(usize::MAX)
    }

    /// Asks for the `count` largest Lyapunov exponents.
    pub fn exponents(mut self, count: usize) -> Self {
        self.tangents.exponents = Some(count);
        self
    }

    /// Asks for MEGNO.
    pub fn megno(mut self) -> Self {
        self.tangents.has_megno = true;
        self
    }

    /// Asks for SALI.
    pub fn sali(mut self) -> Self {
        self.tangents.has_sali = true;
        self
    }

    /// Asks for an indicator, and ends the run after the first step at which it passes a bound.
    pub fn stop_at(mut self, stop: StopAt) -> Self {
        self.stops.push(stop);
        match stop {
            StopAt::MegnoAbove(_) => self.megno(),
            StopAt::SaliBelow(_) => self.sali(),
        }
    }

    /// Starts the indicators from these columns, in place of the default ones. MEGNO takes the first, SALI two.
    pub fn chaos_from(mut self, vectors: DMatrix<f64>) -> Self {
        self.tangents.frame = Some(vectors);
        self
    }

    /// Like [`chaos_from`](Self::chaos_from), for a slice that holds the vectors one after the other.
    pub fn chaos_from_slice(self, vectors: &[f64]) -> Self {
        let vectors = self.as_columns(vectors);
        self.chaos_from(vectors)
    }

    /// A slice whose length is no multiple of the dimension becomes one column, which `build` refuses.
    fn as_columns(&self, vectors: &[f64]) -> DMatrix<f64> {
        match vectors.len().checked_div(self.dimension()) {
            Some(columns) if columns * self.dimension() == vectors.len() => {
                DMatrix::from_column_slice(self.dimension(), columns, vectors)
            }
            _ => DMatrix::from_column_slice(vectors.len(), 1, vectors),
        }
    }

    /// Drops the tangents that have been asked for.
    pub(super) fn without_tangents(self) -> Self {
        Self { tangents: self.tangents.cleared(), stops: Vec::new(), ..self }
    }

    /// As [`Integrator::tangent_columns`].
    ///
    /// # Errors
    /// If the tangents that are asked for do not fit the model.
    #[doc(hidden)]
    pub fn tangent_columns(&self) -> Result<TangentColumns, Error> {
        if self.tangents.is_empty() {
            return Ok(TangentColumns::default());
        }
        Ok(self.tangents.shape(&System::new(self.hamiltonian)?)?.columns(self.hamiltonian))
    }
}
