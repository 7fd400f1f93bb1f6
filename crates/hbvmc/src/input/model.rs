//! Reads and compiles a model.

use crate::arguments;
use crate::failure::{Failure, Result, tell, warn};
use hbvm_compiler::{FILE_NUMBERS, Numbers, Sources, TEXT_BYTES};
use hbvm_files::Readings;
use hbvm_runs::Source;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The most files of `--set` that may have two readings, since each doubles the number of compilations.
const MOST_DOUBTFUL_FILES: usize = 4;

impl arguments::ModelSource {
    /// Where the paths of `load` start.
    fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    /// The files that the compiled model has loaded.
    pub(crate) fn loaded_by(&self, source: &Source) -> Vec<PathBuf> {
        source.program.loaded().map(|(load, _)| self.folder().join(&load.path)).collect()
    }

    /// The files that it is read from, each with what it is for. Those that it has `loaded` are known only once it is compiled.
    pub(crate) fn inputs<'a>(&'a self, loaded: &'a [PathBuf]) -> Vec<(&'a str, Option<&'a Path>)> {
        let arrays = self.set.iter().filter_map(|binding| file_binding(binding));
        arrays
            .map(|(_, path)| ("the file of `--set`", Some(path)))
            .chain(loaded.iter().map(|path| ("a file of `load`", Some(path.as_path()))))
            .chain([("the model", self.path.as_deref())])
            .collect()
    }
}

/// The target and the file of a binding `NAME=@FILE`.
pub(crate) fn file_binding(binding: &str) -> Option<(&str, &Path)> {
    let (before, path) = binding.split_once('@')?;
    Some((before.trim_end().strip_suffix('=')?, Path::new(path.trim())))
}

/// Compiles with the arrays that the files of `--set` hold. A first row `0,1,…` is data, unless only the rest fits.
fn compile_with_files(model: &Sources, bindings: &[String]) -> Result<Source> {
    let read =
        |binding: &String| file_binding(binding).map(|file| hbvm_files::read_array(file.1, FILE_NUMBERS)).transpose();
    let mut files = bindings.iter().map(read).collect::<std::result::Result<Vec<_>, _>>()?;
    let arrays = |files: &[Option<Readings>]| -> Vec<Vec<Numbers>> {
        files.iter().map(|file| file.as_ref().map_or(Vec::new(), |file| file.arrays.clone())).collect()
    };
    let mut outcome = compile_with_readings(model, bindings, &arrays(&files));
    if outcome.is_err() && files.iter().flatten().any(|file| file.without_first_row.is_some()) {
        for file in files.iter_mut().flatten() {
            if let Some(rest) = file.without_first_row.take() {
                *file = Readings { arrays: vec![rest], warning: None, without_first_row: None };
            }
        }
        outcome = compile_with_readings(model, bindings, &arrays(&files)).or(outcome);
    }
    files.into_iter().flatten().filter_map(|file| file.warning).for_each(warn);
    outcome
}

fn compile_with<'a>(
    model: &Sources,
    bindings: impl Iterator<Item = (&'a String, Option<&'a Numbers>)>,
) -> Result<Source> {
    let mut sources = model.clone();
    for (binding, array) in bindings {
        match array.cloned() {
            Some(array) => sources.set_array(binding, array),
            None => sources.set(binding),
        }
    }
    Ok(Source::compile(sources)?)
}

/// If a file's commas may be decimal marks or separate two columns, both readings are compiled. Exactly one must fit.
fn compile_with_readings(model: &Sources, bindings: &[String], readings: &[Vec<Numbers>]) -> Result<Source> {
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
    let mut sources = match (&model.path, &model.text) {
        (Some(path), _) => {
            let name = hbvm_files::name_of(path);
            let mut bytes = Vec::new();
            // UTF-16 takes twice the bytes; a longer text the compiler refuses.
            let read =
                hbvm_files::open(path).and_then(|file| file.take(2 * TEXT_BYTES as u64 + 4).read_to_end(&mut bytes));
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
    sources.load_with(hbvm_files::loader(model.folder().to_owned()));
    let source = compile_with_files(&sources, bindings)?;
    source.warnings().for_each(tell);
    Ok(source)
}
