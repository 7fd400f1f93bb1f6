//! A compiled model with its text, in which it underlines the causes of the integrator's errors.

use crate::error::split_help;
use crate::{Error, Options, Result};
use hbvm::__private::{Given, ensure_memory, least_memory};
use hbvm::__v2::Description;
use hbvm::{Builder, Integrator, MethodUsed, Periodic, precise};
use hbvm_compiler::{Diagnostic, Program, Sources};
use hbvm_dynamic::{Backend, LoadError, Model};
use std::sync::{Arc, OnceLock};

/// A program, and the texts that it comes from.
pub struct Source {
    /// The program.
    pub program: Arc<Program>,
    sources: Sources,
    /// Compiled only if a run asks for 32 digits.
    precise: OnceLock<std::result::Result<precise::Model, hbvm::Error>>,
}

impl Source {
    /// Compiles a model with its overrides.
    pub fn compile(sources: Sources) -> Result<Self> {
        match hbvm_compiler::compile(&sources) {
            Ok(program) => Ok(Self { program: Arc::new(program), sources, precise: OnceLock::new() }),
            Err(mistakes) => {
                Err(Error::Model(mistakes.iter().map(|it| it.render(&sources)).collect::<Vec<_>>().join("\n\n")))
            }
        }
    }

    /// The compiler's warnings, with their places underlined. A summary's warnings begin with these, without the places.
    pub fn warnings(&self) -> impl ExactSizeIterator<Item = String> {
        self.program.warnings.iter().map(|warning| warning.render(&self.sources))
    }

    /// Two checksums, which ignore comments and spaces: of the system, and of the `method` and `run` statements.
    pub fn identity(&self) -> [u32; 2] {
        let essence = &self.program.essence;
        [&essence.system, &essence.settings].map(|text| crc32fast::hash(text.as_bytes()))
    }

    /// Loads the model into a back end. That allocates its params and masses, so it first refuses a model that would
    /// not fit in memory with any method.
    pub fn load(&self, backend: Backend) -> Result<Model> {
        let least = least_memory(self.program.dimension()) + 9 * self.program.routines.lengths.data as u64;
        ensure_memory(least)
            .map_err(LoadError::Memory)
            .and_then(|()| Model::new(self.program.clone(), backend))
            .map_err(failure_to_load)
    }

    /// The model with 32 digits, if a run with these options has them.
    pub(crate) fn precise_model(&self, options: &Options) -> Result<Option<&precise::Model>> {
        if !options.is_precise(&self.program) {
            return Ok(None);
        }
        options.admit_32_digits()?;
        let model = self.precise.get_or_init(|| precise::Model::compile(self.sources.clone()));
        let model = model.as_ref().map_err(|error| self.refusal(error, options))?;
        let shapes = |model: &Description| {
            [&model.variables, &model.params, &model.observed]
                .map(|arrays| arrays.iter().map(|it| it.axes.clone()).collect::<Vec<_>>())
        };
        if shapes(model.description()) != shapes(&self.program) {
            let problem = "the length of an array depends on how its formula is rounded";
            return Err(Error::setting("digits", problem, "write it with whole numbers"));
        }
        Ok(Some(model))
    }

    /// The method that a run with these options would use. It does not load the model, so any size will do.
    pub(crate) fn method(&self, options: &Options) -> Result<MethodUsed> {
        if let Some(model) = self.precise_model(options)? {
            return options.precise_builder(model).method().map_err(|error| self.refusal(&error, options));
        }
        let outline = Model::outline(&self.program).map_err(failure_to_load)?;
        options.builder(&outline).method().map_err(|error| self.refusal(&error, options))
    }

    /// Starts a run over one period of an orbit.
    pub fn start_on<'h>(&self, model: &'h Model, options: &Options, orbit: &Periodic) -> Result<Integrator<'h>> {
        let from = options.first_time(model);
        Ok(options.builder(model).start(&orbit.start).from(from).until(from + orbit.period).build()?)
    }

    /// Like `refusal`, but if H or the field is not finite at the start, it underlines the expression that is at fault.
    pub(crate) fn refusal_to_start(&self, error: &hbvm::Error, model: &Model, options: &Options) -> Error {
        let (entries, state) = options.overrides.rounded_start();
        let given = Given { t: options.first_time(model), entries: &entries, state: state.as_deref() };
        let start = matches!(error, hbvm::Error::NotFiniteAtStart { .. }).then(|| model.start_with(given)).flatten();
        match start.and_then(|state| model.blame(&self.program, given.t, &state)) {
            Some(mistake) => Error::Model(mistake.render(&self.sources)),
            None => self.refusal(error, options),
        }
    }

    /// Turns an error of the builder into one that names the option at fault, or underlines its place in the model.
    pub(crate) fn refusal(&self, error: &hbvm::Error, options: &Options) -> Error {
        let text = error.to_string();
        let (problem, help) = split_help(&text);
        let span = match error {
            hbvm::Error::Setting { name, .. } if options.is_blamed_for(name) => {
                return Error::setting(name, problem, help);
            }
            hbvm::Error::Setting { name, .. } => self.program.settings.span(name),
            hbvm::Error::NoStart => return Error::NoStart,
            hbvm::Error::NoEnd => return Error::NoEnd,
            hbvm::Error::NotFiniteAtStart { .. } => Some(self.program.energy_span),
            _ => None,
        };
        match span {
            Some(span) => Error::Model(Diagnostic::error(span, problem).help(help).render(&self.sources)),
            None => Error::input(problem, help),
        }
    }
}

pub(crate) fn builder_with_start<'h>(model: &'h Model, options: &Options) -> Builder<'h> {
    let (entries, state) = options.overrides.rounded_start();
    options.builder(model).start_with(&entries, state.as_deref())
}

fn failure_to_load(error: LoadError) -> Error {
    match error {
        LoadError::Memory(error) => Error::from_text(&error.to_string()),
        native => Error::System(format!(
            "{native}\n  = help: the back end `auto` needs no `rustc`, and gives the same result"
        )),
    }
}
