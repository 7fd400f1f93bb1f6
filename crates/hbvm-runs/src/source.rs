//! A compiled text. It places the integrator's objections in that text.

use crate::error::split_help;
use crate::{Error, Result, Settings};
use hbvm::__private::{Given, ensure_memory, least_memory};
use hbvm::{Integrator, Periodic};
use hbvm_compiler::{Diagnostic, Program, Sources};
use hbvm_dynamic::{Backend, LoadError, Model};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A program, and the texts that it comes from.
pub struct Source {
    /// The program.
    pub program: Arc<Program>,
    sources: Sources,
}

impl Source {
    /// Compiles a model with its overrides.
    pub fn compile(sources: Sources) -> Result<Self> {
        match hbvm_compiler::compile(&sources) {
            Ok(program) => Ok(Self { program: Arc::new(program), sources }),
            Err(mistakes) => {
                Err(Error::Model(mistakes.iter().map(|it| it.render(&sources)).collect::<Vec<_>>().join("\n\n")))
            }
        }
    }

    /// The compiler's warnings, with their places. A summary's first warnings are the same without them.
    pub fn warnings(&self) -> impl ExactSizeIterator<Item = String> {
        self.program.warnings.iter().map(|warning| warning.render(&self.sources))
    }

    /// Checksums of the model without its comments and spaces: of the system, and of its settings.
    pub fn identity(&self) -> [u32; 2] {
        let essence = &self.program.essence;
        [&essence.system, &essence.settings].map(|text| crc32fast::hash(text.as_bytes()))
    }

    /// Loading computes the params and masses, so a model too large for any method is refused first.
    pub fn load(&self, backend: Backend) -> Result<Model> {
        let least = least_memory(self.program.dimension()) + 9 * self.program.routines.lengths.data as u64;
        ensure_memory(least)
            .map_err(LoadError::Memory)
            .and_then(|()| Model::new(self.program.clone(), backend))
            .map_err(failure_to_load)
    }

    /// Enough of the model to choose a method, whatever its size.
    pub fn outline(&self) -> Result<Model> {
        Model::outline(&self.program).map_err(failure_to_load)
    }

    /// Starts a run of this source's `model`, from what is `given`.
    pub fn start<'h>(&self, model: &'h Model, settings: &Settings, given: Given) -> Result<Integrator<'h>> {
        let built = settings.builder(model).start_with(given.entries, given.state).build();
        built.map_err(|error| self.refusal_to_start(&error, settings, model, given))
    }

    /// Refines what is `given`, and a period, to a periodic orbit on which the `fixed` variables start as they are.
    pub fn periodic(
        &self,
        (model, settings, given): (&Model, &Settings, Given),
        (period, fixed): (f64, &[String]),
        cancel: &AtomicBool,
    ) -> Result<Periodic> {
        use hbvm::Error::{Constraint, Memory, NoStart, NotFiniteAtStart, Setting};
        let builder = settings.builder(model).from(given.t).start_with(given.entries, given.state);
        let fixed: Vec<&str> = fixed.iter().map(String::as_str).collect();
        builder.periodic_unless(period, &fixed, Some(cancel)).map_err(|error| match error {
            Setting { .. } | NoStart | NotFiniteAtStart { .. } | Memory { .. } | Constraint { .. } => {
                self.refusal_to_start(&error, settings, model, given)
            }
            _ => error.into(),
        })
    }

    /// The same as `refusal`, with the place in the text if the start is not finite.
    fn refusal_to_start(&self, error: &hbvm::Error, settings: &Settings, model: &Model, given: Given) -> Error {
        let start = matches!(error, hbvm::Error::NotFiniteAtStart { .. }).then(|| model.start_with(given)).flatten();
        match start.and_then(|state| model.blame(&self.program, given.t, &state)) {
            Some(mistake) => Error::Model(mistake.render(&self.sources)),
            None => self.refusal(error, settings),
        }
    }

    /// Why no integrator can be built with these settings.
    pub fn refusal(&self, error: &hbvm::Error, settings: &Settings) -> Error {
        let text = error.to_string();
        let (problem, help) = split_help(&text);
        let span = match error {
            hbvm::Error::Setting { name, .. } if settings.gives(name) => return Error::setting(name, problem, help),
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

fn failure_to_load(error: LoadError) -> Error {
    match error {
        LoadError::Memory(error) => Error::from_text(&error.to_string()),
        native => Error::System(format!(
            "{native}\n  = help: the back end `auto` needs no `rustc`, and gives the same result"
        )),
    }
}
