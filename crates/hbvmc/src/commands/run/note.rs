//! What the command adds to a checkpoint, as JSON: the model's identity and the state of the outputs.
//! Later releases must read it, so a field may be added, with a default, but never changed.

use crate::arguments::Run;
use crate::failure::{Failure, Result};
use crate::input::{file_binding, is_standard, is_stream, read_times};
use crate::output::{Mark, Rows};
use hbvm_runs::{Listed, Real};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct OutputFile {
    pub(super) path: PathBuf,
    /// Where the rows go on; `None` for a file that is yet to be started.
    pub(super) mark: Option<Mark>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Note {
    /// A checksum of the model without its comments, spaces and settings.
    pub(super) model: Option<u32>,
    /// A checksum of its `method` and `run` statements.
    pub(super) settings: Option<u32>,
    pub(super) bindings: Vec<String>,
    pub(super) from: f64,
    every: Option<f64>,
    /// What that lacks of 32 digits.
    every_remainder: Option<f64>,
    pub(super) at: Option<PathBuf>,
    /// A checksum of the times of `--at`.
    times: Option<u32>,
    /// The times of `--at`, if they came from a stream, which cannot be read again.
    streamed_times: Option<Vec<f64>>,
    /// The same for a run with 32 digits, each in two parts.
    precise_streamed_times: Option<Vec<[f64; 2]>>,
    pub(super) columns: Vec<String>,
    /// Whether the rows have the derivatives of observed values and of the times of events.
    pub(super) has_measured_tangents: bool,
    /// The texts of `--stop`.
    pub(super) stops: Vec<String>,
    /// The trajectory and the events.
    pub(super) files: [Option<OutputFile>; 2],
    /// The last time of `--every` or `--at` that has its row.
    pub(super) written_to: Option<f64>,
}

impl Note {
    /// Takes over the flags. A resumed run takes the rest from the note, and cannot change the rows of a file that it continues.
    pub(super) fn adopt(&mut self, arguments: &Run, every: Option<Real>, is_resumed: bool) -> Result<()> {
        let outputs = &arguments.outputs;
        let bindings = &arguments.model.set;
        if !bindings.is_empty() || !is_resumed {
            let plain = |bindings: &[String]| {
                bindings.iter().map(|binding| binding.replace(' ', "")).collect::<std::collections::BTreeSet<_>>()
            };
            if is_resumed && plain(&with_whole_paths(bindings)) != plain(&with_whole_paths(&self.bindings)) {
                return Err(Failure::mistake(
                    "the checkpoint is from another model: its `--set` differs",
                    "leave `--set` out, since the checkpoint holds it",
                ));
            }
            self.bindings.clone_from(bindings);
        }
        for (file, given) in self.files.iter_mut().zip([&outputs.output, &outputs.events]) {
            *file = OutputFile::choose(file.take(), given.as_deref())?;
        }
        self.has_measured_tangents |= self.files.iter().flatten().all(|file| file.mark.is_none());
        if !arguments.tangents.stop.is_empty() {
            self.stops.clone_from(&arguments.tangents.stop);
        }
        if !outputs.columns.is_empty() {
            if outputs.columns != self.columns && self.files.iter().flatten().any(|file| file.mark.is_some()) {
                let help = "leave out `--columns`, or give new files for the rows";
                return Err(Failure::mistake("the rows were begun with other columns", help));
            }
            self.columns.clone_from(&outputs.columns);
        }
        if every.is_some() || outputs.at_file.is_some() {
            let is_same = every.map(|every| every.rounded.abs()) == self.every.map(f64::abs)
                && outputs.at_file.is_some() == self.at.is_some();
            if !is_same && self.continues_trajectory() {
                return Err(Failure::mistake(
                    "the trajectory was begun with other output times",
                    "leave out `--every` and `--at`, or give a new file to `-o`",
                ));
            }
            self.set_every(every);
            self.at.clone_from(&outputs.at_file);
            self.streamed_times = None;
            self.precise_streamed_times = None;
        }
        Ok(())
    }

    /// The interval between the rows.
    pub(super) fn every(&self) -> Option<Real> {
        self.every.map(|rounded| Real { rounded, remainder: self.every_remainder })
    }

    pub(super) fn set_every(&mut self, every: Option<Real>) {
        self.every = every.map(|every| every.rounded);
        self.every_remainder = every.and_then(|every| every.remainder);
    }

    fn continues_trajectory(&self) -> bool {
        self.files[0].as_ref().is_some_and(|file| file.mark.is_some())
    }

    /// The times of `--at`. A trajectory goes on only with those that it was begun with.
    pub(super) fn read_times(&mut self, precise: bool) -> Result<Option<Listed>> {
        let Some(path) = &self.at else { return Ok(None) };
        let of_parts = self
            .precise_streamed_times
            .iter()
            .flatten()
            .map(|&[rounded, rest]| Real { rounded, remainder: Some(rest) });
        let streamed: Vec<Real> =
            self.streamed_times.iter().flatten().copied().map(Real::from).chain(of_parts).collect();
        if !streamed.is_empty() {
            return Ok(Some(Listed::new("`--at`".to_owned(), streamed)?));
        }
        let listed = read_times(path, precise)?;
        if self.continues_trajectory() && self.times.is_some_and(|times| times != listed.checksum()) {
            return Err(Failure::mistake(
                format_args!("`{}` no longer lists the times that the trajectory was begun with", path.display()),
                "put those back, or give a new file to `-o`",
            ));
        }
        self.times = Some(listed.checksum());
        self.streamed_times = (is_stream(path) && !precise).then(|| listed.times().to_vec());
        let in_parts = || listed.precise_times().iter().map(|time| [time.high, time.low]).collect();
        self.precise_streamed_times = (is_stream(path) && precise).then(in_parts);
        Ok(Some(listed))
    }

    fn change_paths(&mut self, change: impl Fn(&Path) -> PathBuf) {
        let paths = self.files.iter_mut().flatten().map(|file| &mut file.path).chain(&mut self.at);
        paths.for_each(|path| *path = change(path));
        self.bindings = with_paths(&self.bindings, change);
    }

    /// The text to store in `checkpoint`. Paths start at its folder, so that all can be moved together.
    pub(super) fn to_text(&self, checkpoint: &Path) -> String {
        let mut note = self.clone();
        let folder = folder_of(checkpoint);
        note.files
            .iter_mut()
            .for_each(|file| drop(file.take_if(|file| !file.path.is_file() || is_standard(&file.path))));
        note.change_paths(|path| {
            let whole = std::path::absolute(path).unwrap_or_default();
            whole.strip_prefix(&folder).unwrap_or(&whole).to_string_lossy().into_owned().into()
        });
        serde_json::to_string(&note).expect("the paths have been made text")
    }

    /// A checkpoint that a Rust program has written has some other note, or none.
    pub(super) fn from_text(text: &str, checkpoint: &Path) -> Self {
        let mut note: Self = serde_json::from_str(text).unwrap_or_default();
        note.change_paths(|path| folder_of(checkpoint).join(path));
        note
    }
}

/// The bindings, with the path of each `NAME=@FILE` changed.
fn with_paths(bindings: &[String], change: impl Fn(&Path) -> PathBuf) -> Vec<String> {
    let changed = |binding: &String| match file_binding(binding).filter(|file| !is_standard(file.1)) {
        Some((target, path)) => format!("{target}=@{}", change(path).display()),
        None => binding.clone(),
    };
    bindings.iter().map(changed).collect()
}

fn with_whole_paths(bindings: &[String]) -> Vec<String> {
    with_paths(bindings, |path| std::path::absolute(path).unwrap_or_default())
}

fn folder_of(checkpoint: &Path) -> PathBuf {
    std::path::absolute(checkpoint).ok().and_then(|path| Some(path.parent()?.to_owned())).unwrap_or_default()
}

impl OutputFile {
    /// A file that starts with the stored rows is continued, wherever it lies; another name starts a new one.
    fn choose(stored: Option<Self>, given: Option<&Path>) -> Result<Option<Self>> {
        let Some(stored) = stored else { return Ok(given.map(|path| Self { path: path.to_owned(), mark: None })) };
        let path = given.unwrap_or(&stored.path).to_owned();
        let mark = stored.mark.filter(|&mark| Rows::continues(&path, mark));
        let is_stored_name = std::path::absolute(&path).is_ok_and(|whole| whole == stored.path)
            || same_file::is_same_file(&path, &stored.path).unwrap_or(false);
        if mark.is_none() && is_stored_name {
            return Err(Failure::mistake(
                format_args!("`{}` no longer holds the rows that the checkpoint counts on", path.display()),
                "put the file back, or give a new name for the rows from here on",
            ));
        }
        Ok(Some(Self { path, mark }))
    }
}
