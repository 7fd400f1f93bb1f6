//! Reads a checkpoint, and checks it against the model and the flags.

use super::note::Note;
use crate::failure::{Failure, Result, warn};
use hbvm_runs::{Instance, Options, Run, Source};
use std::path::Path;

pub(super) struct Saved {
    checkpoint: hbvm_runs::Saved,
    pub(super) note: Note,
}

impl Saved {
    /// It gives its digits to the `options`.
    pub(super) fn read(path: &Path, options: &mut Options) -> Result<Self> {
        let is_special = path.exists() && !path.is_file();
        let bytes = if is_special { Ok(Vec::new()) } else { std::fs::read(path) };
        let bytes = bytes.map_err(|error| Failure::reading(path.display(), &error))?;
        let checkpoint = hbvm_runs::Saved::read(&format!("`{}`", path.display()), &bytes, options)?;
        Ok(Self { note: Note::from_text(checkpoint.note(), path), checkpoint })
    }

    pub(super) fn resume<'h>(self, source: &Source, instance: &'h Instance, options: &Options) -> Result<Run<'h>> {
        let run = self.checkpoint.resume(source, instance, options, self.note.model, self.note.from)?;
        if self.note.settings.is_some_and(|settings| settings != source.identity()[1]) {
            warn("the model's `method` or `run` has changed, but a resumed run keeps its own; `--until` moves its end");
        }
        Ok(run)
    }
}
