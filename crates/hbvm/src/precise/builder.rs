//! The settings of a run with 32 digits. Each overrides the model's `method` and `run` statements.

use super::checkpoint::{Checkpoint, Record};
use super::control::{FULL_TOLERANCE, Plan, Settings, first_length};
use super::integrator::{Integrator, method_used, stepper_for};
use super::model::Model;
use super::monitor::Monitor;
use super::point::{Point, ROUND_OFF};
use crate::method::LARGEST_K;
use crate::model::{Given, Procedures, start_of};
use crate::numeric::DoubleDouble;
use crate::run::{Override, exact_k};
use crate::{Error, Method, MethodUsed, Nodes, Solver, Work};

/// The s at the full tolerance, and of a fixed step. It is the highest whose nodes, for a cubic H or any other, fill four blocks.
const FULL_S: usize = 21;
const LEAST_S: usize = 4;

/// Configures an [`Integrator`]. What neither the builder nor the model gives is chosen.
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder<'m> {
    model: &'m Model,
    s: Override<usize>,
    k: Override<usize>,
    step: Override<DoubleDouble>,
    nodes: Option<Nodes>,
    solver: Option<Solver>,
    tolerance: Option<f64>,
    max_step: Option<f64>,
    from: Option<DoubleDouble>,
    until: Option<DoubleDouble>,
    steps: Option<u64>,
    entries: Vec<(usize, DoubleDouble)>,
    state: Option<Vec<DoubleDouble>>,
    /// Whether `state` is the start itself, and not what the model's `--set` start from.
    is_whole_start: bool,
}

impl<'m> Integrator<'m> {
    /// Starts to configure an integrator.
    pub fn builder(model: &'m Model) -> Builder<'m> {
        Builder {
            model,
            s: Override::AsInModel,
            k: Override::AsInModel,
            step: Override::AsInModel,
            nodes: None,
            solver: None,
            tolerance: None,
            max_step: None,
            from: None,
            until: None,
            steps: None,
            entries: Vec::new(),
            state: None,
            is_whole_start: false,
        }
    }
}

/// A number is a [`DoubleDouble`] or an `f64`. The `f64` 0.1 is not a tenth, but `"0.1".parse::<DoubleDouble>()` is.
impl<'m> Builder<'m> {
    /// The degree s of the method, from 1 to 32. The order is 2s. The default is 21, and less for a loose tolerance.
    pub fn s(self, s: usize) -> Self {
        Self { s: Override::Given(s), ..self }
    }

    /// Chooses s even if the model gives one.
    pub fn auto_s(self) -> Self {
        Self { s: Override::Auto, ..self }
    }

    /// The number k of nodes, from s to 256.
    pub fn k(self, k: usize) -> Self {
        Self { k: Override::Given(k), ..self }
    }

    /// Chooses k even if the model gives one: max(s, ⌈νs/2⌉) for a polynomial of degree ν, and otherwise as many nodes as
    /// make the quadrature exact to round-off.
    pub fn auto_k(self) -> Self {
        Self { k: Override::Auto, ..self }
    }

    /// Only Gauss nodes are accepted.
    #[doc(hidden)]
    pub fn nodes(self, nodes: Nodes) -> Self {
        Self { nodes: Some(nodes), ..self }
    }

    /// Only the fixed-point iteration is accepted.
    #[doc(hidden)]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: Some(solver), ..self }
    }

    /// A fixed step. The end time gives the direction; without one, a negative step runs backwards.
    pub fn step(self, step: impl Into<DoubleDouble>) -> Self {
        Self { step: Override::Given(step.into()), ..self }
    }

    /// Adapts the step even if the model gives one.
    pub fn auto_step(self) -> Self {
        Self { step: Override::Auto, ..self }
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
    pub fn from(self, t: impl Into<DoubleDouble>) -> Self {
        Self { from: Some(t.into()), ..self }
    }

    /// The time at which the run ends.
    pub fn until(self, t: impl Into<DoubleDouble>) -> Self {
        Self { until: Some(t.into()), ..self }
    }

    /// The number of steps after which the run ends.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// The state at the start.
    pub fn start(self, state: &[DoubleDouble]) -> Self {
        Self { state: Some(state.to_vec()), is_whole_start: true, ..self }
    }

    /// As [`crate::Builder::start_with`].
    #[doc(hidden)]
    pub fn start_with(self, entries: Vec<(usize, DoubleDouble)>, state: Option<Vec<DoubleDouble>>) -> Self {
        Self { entries, state, is_whole_start: false, ..self }
    }

    fn check_choices(&self) -> Result<(), Error> {
        let defaults = &self.model.description().defaults;
        if self.nodes.as_ref().or(defaults.nodes.as_ref()).is_some_and(|nodes| *nodes != Nodes::Gauss) {
            return Error::setting(
                "nodes",
                "a run with 32 digits has only the nodes `gauss`; take those, or 16 digits",
            );
        }
        match self.solver.unwrap_or(defaults.solver) {
            Solver::Auto | Solver::FixedPoint => Ok(()),
            other => Error::setting(
                "solver",
                format!("a run with 32 digits has no solver `{other}`; take `auto`, or 16 digits"),
            ),
        }
    }

    fn given_step(&self) -> Option<DoubleDouble> {
        self.step.or(self.model.run_setting("step").filter(|_| self.tolerance.is_none()))
    }

    fn settings(&self) -> Result<Settings, Error> {
        self.check_choices()?;
        let description = self.model.description();
        let in_model = |key| self.model.run_setting(key).map(|value| value.high);
        let step = self.given_step().map(DoubleDouble::abs);
        let tolerance = self.tolerance.or(in_model("tol")).filter(|_| step.is_none()).unwrap_or(FULL_TOLERANCE);
        let max_step = self.max_step.or(in_model("max_step")).unwrap_or(f64::INFINITY);
        crate::run::check_stepping(step.map(|step| step.high), self.tolerance.is_some(), max_step)?;
        if !(1e-40..1.0).contains(&tolerance) {
            return Error::setting("tol", format!("the tolerance must lie between 1e-40 and 1, not {tolerance:e}"));
        }
        let k = self.k.or(description.defaults.k);
        let for_tolerance =
            ((FULL_S as f64 * tolerance.ln() / FULL_TOLERANCE.ln()).ceil() as usize).clamp(LEAST_S, FULL_S);
        let s = self.s.or(description.defaults.s).unwrap_or(for_tolerance.min(k.unwrap_or(FULL_S)).max(1));
        // A drive is no polynomial, and the estimate of an adaptive step's error needs two nodes.
        let degree = description.degree.filter(|_| !description.depends_on_time);
        let least = if step.is_some() { 1 } else { 2 };
        let k = k.or(degree.map(|degree| exact_k(degree, s).max(least)).filter(|&k| k <= LARGEST_K));
        if k == Some(1) && step.is_none() {
            return Error::setting(
                "k",
                "with 32 digits, one node tells nothing of the error; raise k, or give a `step`",
            );
        }
        Method::new(k.unwrap_or(s), s, Nodes::Gauss)?;
        Ok(Settings { s, k, step, tolerance, max_step })
    }

    /// The method that [`build`](Self::build) would start with.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn method(&self) -> Result<MethodUsed, Error> {
        self.settings().map(|settings| method_used(self.model, &settings, settings.least_k(), 0.0))
    }

    /// Checks that the settings given here are those with which a checkpoint resumes.
    #[doc(hidden)]
    pub fn check_against(&self, checkpoint: &Checkpoint) -> Result<(), Error> {
        self.check_choices()?;
        let Record { settings: saved, origin, .. } = &checkpoint.0;
        let agreements = [
            ("s", self.s.or(None).is_none_or(|s| s == saved.s)),
            ("k", self.k.or(None).is_none_or(|k| Some(k) == saved.k)),
            ("step", self.step.or(saved.step).map(DoubleDouble::abs) == saved.step),
            ("tol", self.tolerance.is_none_or(|tolerance| saved.step.is_none() && tolerance == saved.tolerance)),
            ("max_step", self.max_step.is_none_or(|max_step| max_step == saved.max_step)),
            ("from", self.from.is_none_or(|from| from == *origin)),
        ];
        crate::run::check_agreements(&agreements)
    }

    fn start_point(&self) -> Result<Point, Error> {
        let model = self.model;
        let t = self.from.or(model.run_setting("from")).unwrap_or_default();
        if !t.high.is_finite() {
            return Error::setting("from", "the time at the start must be finite");
        }
        if let Some(state) = self.state.as_ref().filter(|state| state.len() != model.dimension()) {
            let problem =
                format!("the start has {} entries, and the model {} variables", state.len(), model.dimension());
            return Error::setting("start", problem);
        }
        let given = Given { t, entries: &self.entries, state: self.state.as_deref() };
        let whole = self.state.clone().filter(|_| self.is_whole_start);
        let y = whole.or_else(|| start_of(model, given)).ok_or(Error::NoStart)?;
        if let Some((name, _)) = model.names().zip(&y).find(|(_, value)| !value.high.is_finite()) {
            return Err(Error::NotFiniteAtStart { what: format!("`{name}`") });
        }
        model.check_flaws(t, &y)?;
        Ok(Point { t, y, work: DoubleDouble::ZERO })
    }

    /// Checks the settings and the start.
    ///
    /// # Errors
    /// If a setting is out of range, there is no start or H is not finite there, or the model does not fit in memory.
    pub fn build(self) -> Result<Integrator<'m>, Error> {
        let model = self.model;
        let settings = self.settings()?;
        let (until, last_step) = match (self.until, self.steps) {
            (None, None) => (model.run_setting("until"), model.description().defaults.steps),
            given => given,
        };
        if until.is_some_and(|until| !until.high.is_finite()) {
            return Error::setting("until", "the end time must be finite");
        }
        let k = settings.least_k();
        let mut stepper = stepper_for(model, k, settings.s)?;
        let point = self.start_point()?;
        let farthest = until.unwrap_or_default().high.abs().max(point.t.high.abs());
        if let Some(step) = settings.step.filter(|step| step.high <= 16.0 * ROUND_OFF * farthest) {
            return Error::setting(
                "step",
                format!("a step of {step} is lost in the rounding of the time; lengthen it"),
            );
        }
        let mut monitor = Monitor::default();
        monitor.see(&mut stepper.field, &point)?;
        let rates: Vec<f64> = stepper.begin_at(&point).map(|(rate, _)| rate.high).collect();
        if let Some((name, _)) = model.names().zip(&rates).find(|(_, rate)| !rate.is_finite()) {
            return Err(Error::NotFiniteAtStart { what: format!("the rate of `{name}`") });
        }
        let span = until.map(|until| (until - point.t).high).filter(|span| span.is_normal());
        let direction = span.or(self.given_step().map(|step| step.high)).unwrap_or(1.0);
        let length = first_length(&stepper.field.units, &point.y, &rates).unwrap_or(1.0);
        let plan = Plan { h: length.copysign(direction), k, longest: 0.0, allowed: 0.0 };
        let record = Record {
            fingerprint: model.fingerprint(),
            rates: Vec::new(),
            settings,
            origin: point.t,
            until,
            last_step,
            steps: 0,
            point,
            plan,
            last_h: 0.0,
            largest_k: k,
            counts: vec![0; model.events().len()],
            last_stop: None,
            monitor,
            work: Work::default(),
            note: String::new(),
        };
        Ok(Integrator::at(stepper, record))
    }
}
