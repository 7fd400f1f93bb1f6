//! What a caller says of a run. Each setting overrides the model's own.

use hbvm::{Builder, Integrator, Nodes, Solver};
use hbvm_dynamic::Model;

/// A value, or `auto`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Given<T> {
    /// It is to be chosen, even if the model gives one.
    Auto,
    /// This one.
    Value(T),
}

/// What makes a Butcher tableau.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "the fields are those of the builder")]
pub struct Shape {
    pub s: Option<Given<usize>>,
    pub k: Option<Given<usize>>,
    pub nodes: Option<Nodes>,
}

/// How the steps are taken.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "the fields are those of the builder")]
pub struct Method {
    pub shape: Shape,
    pub solver: Option<Solver>,
    pub step: Option<Given<f64>>,
    pub tolerance: Option<f64>,
    pub max_step: Option<f64>,
}

/// Where the run starts and ends.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs, reason = "the fields are those of the builder")]
pub struct Ends {
    pub from: Option<f64>,
    pub until: Option<f64>,
    pub steps: Option<u64>,
}

impl Ends {
    /// Whether they say when to end.
    pub fn has_end(&self) -> bool {
        self.until.is_some() || self.steps.is_some()
    }

    /// The time at the start.
    pub fn first_time(&self, model: &Model) -> f64 {
        self.from.or(model.run_setting("from")).unwrap_or(0.0)
    }
}

/// An indicator of chaos.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants are methods of the builder")]
pub enum Indicator {
    Lyapunov,
    Megno,
    Sali,
}

/// What is followed beside the orbit.
#[derive(Clone, Debug, Default)]
pub struct Tangents {
    /// Names of params and variables, or `start` for the whole start.
    pub vary: Vec<String>,
    /// The indicators.
    pub chaos: Vec<Indicator>,
    /// How many Lyapunov exponents.
    pub exponents: Option<usize>,
}

/// All of those.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "the types tell")]
pub struct Settings {
    pub method: Method,
    pub ends: Ends,
    pub tangents: Tangents,
}

fn choose<B, T>(builder: B, given: Option<Given<T>>, set: fn(B, T) -> B, auto: fn(B) -> B) -> B {
    match given {
        Some(Given::Value(value)) => set(builder, value),
        Some(Given::Auto) => auto(builder),
        None => builder,
    }
}

impl Settings {
    /// Whether the setting of this name comes from the caller, and not from the model.
    pub(crate) fn gives(&self, name: &str) -> bool {
        let Method { shape, solver, step, tolerance, max_step } = &self.method;
        match name {
            "s" => shape.s.is_some(),
            "k" => shape.k.is_some(),
            "nodes" => shape.nodes.is_some(),
            "solver" => solver.is_some(),
            "step" => step.is_some(),
            "tol" => tolerance.is_some(),
            "max_step" => max_step.is_some(),
            _ => matches!(name, "vary" | "chaos" | "exponents" | "period" | "fix"),
        }
    }

    /// A builder with these settings.
    pub fn builder<'h>(&self, model: &'h Model) -> Builder<'h> {
        let Self { method, ends, tangents } = self;
        let mut builder = Integrator::variational(model);
        builder = choose(builder, method.shape.s, Builder::s, Builder::auto_s);
        builder = choose(builder, method.shape.k, Builder::k, Builder::auto_k);
        builder = choose(builder, method.step, Builder::step, Builder::auto_step);
        builder = method.shape.nodes.clone().into_iter().fold(builder, Builder::nodes);
        builder = method.solver.into_iter().fold(builder, Builder::solver);
        builder = method.tolerance.into_iter().fold(builder, Builder::tolerance);
        builder = method.max_step.into_iter().fold(builder, Builder::max_step);
        builder = ends.from.into_iter().fold(builder, Builder::from);
        builder = ends.until.into_iter().fold(builder, Builder::until);
        builder = ends.steps.into_iter().fold(builder, Builder::steps);
        for name in &tangents.vary {
            // A model's own `start` is that variable or param.
            let is_whole_start = name == "start" && model.variable(name).or(model.param(name)).is_none();
            builder = if is_whole_start { builder.vary_start() } else { builder.vary(name) };
        }
        for indicator in &tangents.chaos {
            builder = match indicator {
                Indicator::Lyapunov => builder.lyapunov(),
                Indicator::Megno => builder.megno(),
                Indicator::Sali => builder.sali(),
            };
        }
        tangents.exponents.into_iter().fold(builder, Builder::exponents)
    }
}
