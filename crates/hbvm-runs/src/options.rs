//! The options of a run: the command's flags and Python's keyword arguments. Each overrides what the model says.

use crate::value::Input;
use crate::{Choice, Error, Listed, OrAuto, Overrides, Result, Value};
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
    step: Option<OrAuto<f64>> = |input| input.or_auto(Input::number),
    /// The relative error of an adaptive step.
    tol: Option<f64> = Input::number,
    /// The greatest length of an adaptive step.
    max_step: Option<f64> = Input::bound,
    /// The time at the start.
    from: Option<f64> = Input::number,
    /// The time at the end.
    until: Option<f64> = Input::number,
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
    every: Option<f64> = Input::number,
    /// The times of all rows.
    at: Option<Listed> = |input| Listed::new(format!("`{}`", input.label), input.numbers()?),
    /// The only columns of the rows, after t.
    columns: Vec<String> = Input::words,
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

fn choose<B, T>(builder: B, given: Option<OrAuto<T>>, set: fn(B, T) -> B, auto: fn(B) -> B) -> B {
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

    /// The time at the start of a run of this model.
    pub fn first_time(&self, model: &Model) -> f64 {
        self.from.or(model.run_setting("from")).unwrap_or(0.0)
    }

    /// If `at` is given and no end is, sets `until` to the farthest listed time, or to the model's end if that lies beyond.
    pub fn reach_listed_times(&mut self, model: &Model) {
        let Some(times) = self.at.as_ref().filter(|_| !self.has_end()).map(Listed::times) else { return };
        let from = self.first_time(model);
        let in_model = model.run_setting("until");
        self.until = Some(match (times[0], times[times.len() - 1]) {
            (first, last) if first < from && last <= from => first.min(in_model.unwrap_or(first)),
            (_, last) => last.max(in_model.unwrap_or(last)),
        });
    }

    /// Whether a message about the integrator's setting `name` names the option. Otherwise it underlines the setting in
    /// the model's text, if that has it.
    pub(crate) fn is_blamed_for(&self, name: &str) -> bool {
        match name {
            "vary" | "chaos" | "exponents" | "stop" => true,
            "period" | "fix" | "energy" | "along" | "mode" | "branch" | "count" | "distance" => true,
            "from" | "until" | "steps" => false,
            _ => self.given().any(|(given, _)| given == name),
        }
    }

    /// A builder with these options, but without the start values of `overrides`.
    pub(crate) fn builder<'h>(&self, model: &'h Model) -> Builder<'h> {
        self.stop.iter().copied().fold(self.builder_without_stops(model), Builder::stop_at)
    }

    pub(crate) fn builder_without_stops<'h>(&self, model: &'h Model) -> Builder<'h> {
        model.want_kernel();
        let mut builder = Integrator::variational(model);
        builder = choose(builder, self.s, Builder::s, Builder::auto_s);
        builder = choose(builder, self.k, Builder::k, Builder::auto_k);
        builder = choose(builder, self.step, Builder::step, Builder::auto_step);
        builder = self.nodes.clone().into_iter().fold(builder, Builder::nodes);
        builder = self.solver.into_iter().fold(builder, Builder::solver);
        builder = self.tol.into_iter().fold(builder, Builder::tolerance);
        builder = self.max_step.into_iter().fold(builder, Builder::max_step);
        builder = self.from.into_iter().fold(builder, Builder::from);
        builder = self.until.into_iter().fold(builder, Builder::until);
        builder = self.steps.into_iter().fold(builder, Builder::steps);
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
    pub fn identity(&self) -> [String; 2] {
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
        let further: String = self
            .given()
            .filter(|&(name, _)| is_further(name))
            .map(|(name, value)| format!(", {name}: {value:?}"))
            .collect();
        let integrator = format!(
            "Settings {{ method: Method {{ shape: Shape {{ s: {s:?}, k: {k:?}, nodes: {nodes:?} }}, solver: {solver:?}, \
             step: {step:?}, tolerance: {tol:?}, max_step: {max_step:?} }}, \
             ends: Ends {{ from: {from:?}, until: {until:?}, steps: {steps:?} }}, \
             tangents: Tangents {{ vary: {vary:?}, chaos: {chaos:?}, exponents: {exponents:?} }}{further} }}"
        );
        [integrator, format!("Times {{ every: {every:?}, listed: {at:?} }}")]
    }
}
