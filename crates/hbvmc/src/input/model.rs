//! Reads and compiles a model, and places the integrator's objections in its text.

use super::array::{self, Array, file_binding};
use super::{TangentFlags, is_standard, text};
use crate::arguments::{self, Backend};
use crate::failure::{Failure, Result, split_help, tell};
use hbvm::__private::{Given, ensure_memory, least_memory};
use hbvm::Error;
use hbvm_compiler::{Diagnostic, Program, Sources, TEXT_BYTES};
use hbvm_dynamic::{LoadError, Model};
use std::io::Read;
use std::sync::Arc;

/// Each such file doubles the compilations.
const MOST_DOUBTFUL_FILES: usize = 4;

pub(crate) struct Source {
    pub(crate) program: Arc<Program>,
    /// The file's name without its extension, or `model`.
    pub(crate) stem: String,
    sources: Sources,
}

fn compile_with<'a>(
    model: &Sources,
    bindings: impl Iterator<Item = (&'a String, Option<&'a Array>)>,
) -> Result<(Program, Sources)> {
    let mut sources = model.clone();
    for (binding, array) in bindings {
        match array.cloned() {
            Some(Array { shape, numbers }) => sources.set_array(binding, shape, numbers),
            None => sources.set(binding),
        }
    }
    let program = hbvm_compiler::compile(&sources).map_err(|mistakes| {
        Failure::Mistake(mistakes.iter().map(|mistake| mistake.render(&sources)).collect::<Vec<_>>().join("\n\n"))
    })?;
    Ok((program, sources))
}

/// Where the commas of a file may be decimal ones or part two columns, the shape that the model needs decides.
fn compile_with_files(model: &Sources, bindings: &[String]) -> Result<(Program, Sources)> {
    let files = bindings.iter().map(|binding| file_binding(binding).map_or(Ok(Vec::new()), |file| array::read(file.1)));
    let readings = files.collect::<Result<Vec<_>>>()?;
    let doubtful: Vec<usize> = (0..bindings.len()).filter(|&at| readings[at].len() > 1).collect();
    let ambiguous = |at: usize| {
        let problem = "is ambiguous: the file's commas may be decimal ones, or part two columns";
        Failure::mistake(format_args!("`--set {}` {problem}", bindings[at]), "write its numbers with a decimal point")
    };
    if let Some(&at) = doubtful.get(MOST_DOUBTFUL_FILES) {
        return Err(ambiguous(at));
    }
    // Each bit of a choice picks the reading of one doubtful file.
    let outcomes = (0..1_usize << doubtful.len()).map(|choice| {
        let reading = |at: usize| doubtful.binary_search(&at).map_or(0, |bit| choice >> bit & 1);
        (choice, compile_with(model, (0..bindings.len()).map(|at| (&bindings[at], readings[at].get(reading(at))))))
    });
    let (mut good, mut bad): (Vec<_>, Vec<_>) = outcomes.partition(|outcome| outcome.1.is_ok());
    if let [(first, _), (second, _), ..] = good[..] {
        return Err(ambiguous(doubtful[(first ^ second).trailing_zeros() as usize]));
    }
    good.pop().or(bad.pop()).expect("there is at least one choice").1
}

impl Source {
    /// Compiles the model with these `--set` bindings, and prints its warnings.
    pub(crate) fn compile(model: &arguments::Model, bindings: &[String]) -> Result<Self> {
        let sources = match (&model.path, &model.text) {
            (Some(path), _) => {
                let (name, mut bytes) = (text::name_of(path), Vec::new());
                // UTF-16 takes twice the bytes; a longer text the compiler refuses.
                let read =
                    text::open(path).and_then(|file| file.take(2 * TEXT_BYTES as u64 + 4).read_to_end(&mut bytes));
                read.map_err(|error| match name.contains('=') {
                    true => Failure::mistake(
                        format_args!("there is no file `{name}`"),
                        "give the text of a model after `-e`",
                    ),
                    false => Failure::reading(&name, &error),
                })?;
                Sources::new(&name, &hbvm_compiler::decode(&bytes))
            }
            (None, text) => Sources::new("-e", &hbvm_compiler::decode(text.as_deref().unwrap_or_default().as_bytes())),
        };
        let (program, sources) = compile_with_files(&sources, bindings)?;
        program.warnings.iter().for_each(|warning| tell(warning.render(&sources)));
        let stem = model.path.as_deref().filter(|path| !is_standard(path)).and_then(|path| path.file_stem());
        Ok(Self {
            program: Arc::new(program),
            stem: stem.map_or("model".into(), |stem| stem.to_string_lossy().into()),
            sources,
        })
    }

    /// How many of a summary's warnings, the first ones, have been printed with their places.
    pub(crate) fn warnings_shown(&self) -> usize {
        self.program.warnings.len()
    }

    /// Loading computes the params and masses, so a model too large for any method is refused first.
    pub(crate) fn load(&self, backend: Backend) -> Result<Model> {
        let least = least_memory(self.program.dimension()) + 9 * self.program.routines.lengths.data as u64;
        ensure_memory(least).map_err(|error| self.refusal(&error, &[]))?;
        let backend = match backend {
            Backend::Auto => hbvm_dynamic::Backend::Auto,
            Backend::Native => hbvm_dynamic::Backend::Native,
            Backend::Interpreter => hbvm_dynamic::Backend::Interpreter,
        };
        Model::new(self.program.clone(), backend).map_err(|error| self.failure_to_load(error))
    }

    /// Enough of the model to choose a method, whatever its size.
    pub(crate) fn outline(&self) -> Result<Model> {
        Model::outline(&self.program).map_err(|error| self.failure_to_load(error))
    }

    fn failure_to_load(&self, error: LoadError) -> Failure {
        match error {
            LoadError::Memory(error) => self.refusal(&error, &[]),
            native => Failure::Run(format!(
                "{native}\n  = help: `--backend auto` needs no `rustc`, and gives the same result"
            )),
        }
    }

    /// The same as `refusal`, with the place in the text if the start from what is `given` is not finite.
    pub(crate) fn refusal_to_start(&self, error: &Error, flags: &[&str], model: &Model, given: Given) -> Failure {
        let start = matches!(error, Error::NotFiniteAtStart { .. }).then(|| model.start_with(given)).flatten();
        match start.and_then(|state| model.blame(&self.program, given.t, &state)) {
            Some(mistake) => Failure::Mistake(mistake.render(&self.sources)),
            None => self.refusal(error, flags),
        }
    }

    /// Why no integrator can be built. `flags` names the settings that flags have given.
    pub(crate) fn refusal(&self, error: &Error, flags: &[&str]) -> Failure {
        let text = error.to_string();
        let (message, help) = split_help(&text);
        let span = match error {
            Error::Setting { name, .. } if flags.contains(name) || TangentFlags::NAMES.contains(name) => {
                let dashes = if name.len() == 1 { "-" } else { "--" };
                return Failure::mistake(format_args!("{dashes}{}: {message}", name.replace('_', "-")), help);
            }
            Error::Setting { name, .. } => self.program.settings.span(name),
            Error::NoStart => {
                return Failure::mistake(message, "add `init q = 1, p = 0` to the model, or give `--set q=1`");
            }
            Error::NoEnd => {
                return Failure::mistake(
                    message,
                    "give `--until T` or `--steps N`, or add `run until = 10` to the model",
                );
            }
            Error::NotFiniteAtStart { .. } => Some(self.program.energy_span),
            _ => None,
        };
        match span {
            Some(span) => Failure::Mistake(Diagnostic::error(span, message).help(help).render(&self.sources)),
            None => Failure::mistake(message, help),
        }
    }
}
