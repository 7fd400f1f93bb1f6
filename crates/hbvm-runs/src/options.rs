//! The options of a run: the command's flags and Python's keyword arguments. Each overrides what the model says.

use crate::value::Input;
use crate::{Choice, Error, Listed, OrAuto, Overrides, Real, Result, Value};
use hbvm::__v2::Description;
use hbvm::{Builder, Integrator, Nodes, Solver, StopAt};
use hbvm_dynamic::Model;
use std::fmt::Debug;

/// Declares `Options`. A row is `name: type = reader`, where the reader checks an [`Input`] and converts it.
macro_rules! options {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $reader:expr,)*) => {
        /// What the caller asks of a run. An option that is not given is `None` or empty.
        #[derive(Default)]
        pub struct Options {
            $($(#[$doc])* pub $name: $type,)*
            /// Start values and params, which need the model to be looked up.
            pub overrides: Overrides,
        }

        impl Options {
            /// The names that [`set`](Self::set) knows.
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];

            fn store(&mut self, name: &str, input: &Input) -> Result<()> {
                match name {
                    $(stringify!($name) => self.$name = read(input, $reader)?.into(),)*
                    _ => return Err(Error::input(format_args!("there is no setting `{name}`"), "leave it out")),
                }
                Ok(())
            }

            /// The options that are given, each with its name.
            fn given(&self) -> impl Iterator<Item = (&'static str, &dyn Debug)> {
                [$((self.$name != <$type>::default()).then_some((stringify!($name), &self.$name as &dyn Debug))),*].into_iter().flatten()
            }
        }
    };
}

options! {
    /// The degree of the step's polynomial.
    s: Option<OrAuto<usize>> = |input| input.or_auto(Input::size),
    /// The number of nodes of the quadrature.
    k: Option<OrAuto<usize>> = |input| input.or_auto(Input::size),
    /// The family of nodes, or their abscissae.
    nodes: Option<Nodes> = Input::nodes,
    /// The solver of a step's equations.
    solver: Option<Solver> = Input::choice::<Solver>,
    /// The length of a fixed step.
    step: Option<OrAuto<Real>> = |input| input.or_auto(Input::real),
    /// The relative error of an adaptive step.
    tol: Option<f64> = Input::number,
    /// The greatest length of an adaptive step.
    max_step: Option<f64> = Input::bound,
    /// The time at the start.
    from: Option<Real> = Input::real,
    /// The time at the end.
    until: Option<Real> = Input::real,
    /// The number of steps after which the run ends.
    steps: Option<u64> = Input::count,
    /// The params and variables to differentiate the state by. `start` stands for all variables.
    vary: Vec<String> = Input::names,
    /// The indicators of chaos to compute.
    chaos: Vec<Indicator> = Input::choices,
    /// The number of Lyapunov exponents to compute, from the largest down.
    exponents: Option<usize> = Input::size,
    /// The bounds on the indicators past which a run ends.
    stop: Vec<StopAt> = Input::stops,
    /// The interval between rows. Without it or `at`, the model's `every` counts, or else each step has a row.
    every: Option<Real> = Input::real,
    /// The times of all rows.
    at: Option<Listed> = |input| Listed::new(format!("`{}`", input.label), input.reals()?),
    /// The only columns of the rows, after t.
    columns: Vec<String> = Input::words,
    /// The digits of the arithmetic: 16 or 32.
    digits: Option<usize> = Input::digits,
    /// Whether a second run tells how far the result can be trusted.
    check: bool = Input::switch,
    /// The most threads that an ensemble uses.
    threads: Option<usize> = Input::threads,
}

/// Gives a closure of the table the type of its parameter.
fn read<'a, T>(input: &Input<'a>, reader: fn(&Input<'a>) -> Result<T>) -> Result<T> {
    reader(input)
}

/// An indicator of chaos.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants are methods of the builder")]
pub enum Indicator {
    Lyapunov,
    Megno,
    Sali,
}

impl Choice for Indicator {
    const WORDS: &[(&str, Self)] = &[("lyapunov", Self::Lyapunov), ("megno", Self::Megno), ("sali", Self::Sali)];
}

pub(crate) fn choose<B, T>(builder: B, given: Option<OrAuto<T>>, set: fn(B, T) -> B, auto: fn(B) -> B) -> B {
    match given {
        Some(OrAuto::Value(value)) => set(builder, value),
        Some(OrAuto::Auto) => auto(builder),
        None => builder,
    }
}

impl Options {
    /// Checks the value of the option `name`, and stores it. Messages call the option `label`, as the front end spells it.
    pub fn set(&mut self, name: &str, label: &str, value: Value) -> Result<()> {
        self.store(name, &Input { label, value })?;
        if self.every.is_some() && self.at.is_some() {
            return Err(Error::input("`every` and `at` both give the times of the rows", "leave one out"));
        }
        Ok(())
    }

    /// Whether `until` or `steps` is given.
    pub fn has_end(&self) -> bool {
        self.until.is_some() || self.steps.is_some()
    }

    /// Whether a run of this model has 32 digits.
    pub fn is_precise(&self, model: &Description) -> bool {
        self.digits.map_or(model.defaults.has_32_digits, |digits| digits == 32)
    }

    /// The time at the start of a run of this model.
    pub fn first_time(&self, model: &Model) -> f64 {
        self.from.map(|from| from.rounded).or(model.run_setting("from")).unwrap_or(0.0)
    }

    /// If `at` is given and no end is, sets `until` to the farthest listed time, or to the model's end, which is `in_model`,
    /// if that lies beyond.
    pub(crate) fn reach_listed_times(&mut self, model: &Model, in_model: Option<Real>) {
        let Some([first, last]) = self.at.as_ref().filter(|_| !self.has_end()).map(Listed::ends) else { return };
        let from = self.first_time(model);
        let is_backward = first.rounded < from && last.rounded <= from;
        let farthest = if is_backward { first } else { last };
        let is_beyond = |end: &Real| end.rounded != farthest.rounded && (end.rounded < farthest.rounded) == is_backward;
        self.until = Some(in_model.filter(is_beyond).unwrap_or(farthest));
    }

    /// Whether a message about the integrator's setting `name` names the option. Otherwise it underlines the setting in
    /// the model's text, if that has it.
    pub(crate) fn is_blamed_for(&self, name: &str) -> bool {
        match name {
            "vary" | "chaos" | "exponents" | "stop" => {
                self.given().any(|(given, _)| ["vary", "chaos", "exponents", "stop"].contains(&given))
            }
            "period" | "fix" | "energy" | "along" | "mode" | "branch" | "count" | "distance" => true,
            "from" | "until" | "steps" => false,
            _ => self.given().any(|(given, _)| given == name),
        }
    }

    /// A builder with these options, but without the start values of `overrides`.
    pub(crate) fn builder<'h>(&self, model: &'h Model) -> Builder<'h> {
        self.stop.iter().copied().fold(self.builder_without_stops(model), Builder::stop_at)
    }

    /// A builder with the method and the times, and no tangents.
    pub(crate) fn builder_of_orbit<'h>(&self, model: &'h Model) -> Builder<'h> {
        model.want_kernel();
        let mut builder = Integrator::variational(model);
        builder = choose(builder, self.s, Builder::s, Builder::auto_s);
        builder = choose(builder, self.k, Builder::k, Builder::auto_k);
        builder = choose(builder, self.step, |builder, step| builder.step(step.rounded), Builder::auto_step);
        builder = self.digits.into_iter().fold(builder, Builder::digits);
        builder = self.nodes.clone().into_iter().fold(builder, Builder::nodes);
        builder = self.solver.into_iter().fold(builder, Builder::solver);
        builder = self.tol.into_iter().fold(builder, Builder::tolerance);
        builder = self.max_step.into_iter().fold(builder, Builder::max_step);
        builder = self.from.iter().map(|from| from.rounded).fold(builder, Builder::from);
        builder = self.until.iter().map(|until| until.rounded).fold(builder, Builder::until);
        self.steps.into_iter().fold(builder, Builder::steps)
    }

    pub(crate) fn builder_without_stops<'h>(&self, model: &'h Model) -> Builder<'h> {
        let mut builder = self.builder_of_orbit(model);
        for name in &self.vary {
            // If the model has a variable or a param called `start`, the name means that one.
            let is_whole_start = name == "start" && model.variable(name).or(model.param(name)).is_none();
            builder = if is_whole_start { builder.vary_start() } else { builder.vary(name) };
        }
        for indicator in &self.chaos {
            builder = match indicator {
                Indicator::Lyapunov => builder.lyapunov(),
                Indicator::Megno => builder.megno(),
                Indicator::Sali => builder.sali(),
            };
        }
        self.exponents.into_iter().fold(builder, Builder::exponents)
    }

    /// The options of the integrator and the times of the rows as two texts, which go into the checksum beside an
    /// unfinished ensemble. Stored files depend on their form, so it is fixed. Any option that it does not mention is
    /// appended to the first text, if it is given.
    pub fn identity(&self, is_precise: bool) -> [String; 2] {
        const IN_THE_FORM: &str = "s k nodes solver step tol max_step from until steps vary chaos exponents every at";
        // The files' headers show the columns, and the threads change no result.
        const LEFT_OUT: &str = "columns threads";
        let Self {
            s,
            k,
            nodes,
            solver,
            step,
            tol,
            max_step,
            from,
            until,
            steps,
            vary,
            chaos,
            exponents,
            every,
            at,
            ..
        } = self;
        let is_further = |name| !IN_THE_FORM.split(' ').chain(LEFT_OUT.split(' ')).any(|known| known == name);
        let mut further: String = self
            .given()
            .filter(|&(name, _)| is_further(name))
            .map(|(name, value)| format!(", {name}: {value:?}"))
            .collect();
        if is_precise {
            let step = if let Some(OrAuto::Value(step)) = step { Some(step) } else { None };
            let listed = at.iter().flat_map(Listed::precise_times);
            let times = step.into_iter().chain(from).chain(until).chain(every).map(|time| time.precise()).chain(listed);
            further.extend(times.map(|time| format!(", {time}")));
        }
        let integrator = format!(
            "Settings {{ method: Method {{ shape: Shape {{ s: {s:?}, k: {k:?}, nodes: {nodes:?} }}, solver: {solver:?}, \
             step: {step:?}, tolerance: {tol:?}, max_step: {max_step:?} }}, \
             ends: Ends {{ from: {from:?}, until: {until:?}, steps: {steps:?} }}, \
             tangents: Tangents {{ vary: {vary:?}, chaos: {chaos:?}, exponents: {exponents:?} }}{further} }}"
        );
        [integrator, format!("Times {{ every: {every:?}, listed: {at:?} }}")]
    }
}
