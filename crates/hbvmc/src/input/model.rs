//! Reads and compiles a model.

use super::array::{self, Array, file_binding};
use super::text;
use crate::arguments;
use crate::failure::{Failure, Result, tell};
use hbvm_compiler::{Sources, TEXT_BYTES};
use hbvm_runs::Source;
use std::io::Read;
use std::path::Path;

/// The most files of `--set` that may have two readings, since each doubles the number of compilations.
const MOST_DOUBTFUL_FILES: usize = 4;

impl arguments::ModelSource {
    /// The files that it is read from, each with what it is for.
    pub(crate) fn inputs(&self) -> Vec<(&str, Option<&Path>)> {
        let arrays = self.set.iter().filter_map(|binding| file_binding(binding));
        arrays
            .map(|(_, path)| ("the file of `--set`", Some(path)))
            .chain([("the model", self.path.as_deref())])
            .collect()
    }
}

fn compile_with<'a>(
    model: &Sources,
    bindings: impl Iterator<Item = (&'a String, Option<&'a Array>)>,
) -> Result<Source> {
    let mut sources = model.clone();
    for (binding, array) in bindings {
        match array.cloned() {
            Some(Array { shape, numbers }) => sources.set_array(binding, shape, numbers),
            None => sources.set(binding),
        }
    }
    Ok(Source::compile(sources)?)
}

/// If a file's commas may be decimal marks or separate two columns, both readings are compiled. Exactly one must fit.
fn compile_with_files(model: &Sources, bindings: &[String]) -> Result<Source> {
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

/// Compiles the model with these `--set` bindings, and prints its warnings.
pub(crate) fn compile(model: &arguments::ModelSource, bindings: &[String]) -> Result<Source> {
    let sources = match (&model.path, &model.text) {
        (Some(path), _) => {
            let name = text::name_of(path);
            let mut bytes = Vec::new();
            // UTF-16 takes twice the bytes; a longer text the compiler refuses.
            let read = text::open(path).and_then(|file| file.take(2 * TEXT_BYTES as u64 + 4).read_to_end(&mut bytes));
            read.map_err(|error| match name.contains('=') {
                true => {
                    Failure::mistake(format_args!("there is no file `{name}`"), "give the text of a model after `-e`")
                }
                false => Failure::reading(&name, &error),
            })?;
            Sources::new(&name, &hbvm_compiler::decode(&bytes))
        }
        (None, text) => Sources::new("-e", &hbvm_compiler::decode(text.as_deref().unwrap_or_default().as_bytes())),
    };
    let source = compile_with_files(&sources, bindings)?;
    source.warnings().for_each(tell);
    Ok(source)
}
