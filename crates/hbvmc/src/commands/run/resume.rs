//! Reads a checkpoint, and checks it against the model and the flags.

use super::note::Note;
use crate::failure::{Failure, Result, warn};
use hbvm::{Checkpoint, Error, Integrator};
use hbvm_dynamic::Model;
use hbvm_runs::{Options, Source};
use std::path::{Path, PathBuf};

pub(super) struct Saved {
    path: PathBuf,
    checkpoint: Checkpoint,
    pub(super) note: Note,
}

fn refusal(path: &Path, error: &Error) -> Failure {
    Failure::from_text(&format!("cannot resume from `{}`: {error}", path.display()))
}

impl Saved {
    pub(super) fn read(path: &Path) -> Result<Self> {
        if path.exists() && !path.is_file() {
            return Err(refusal(path, &Error::DamagedCheckpoint));
        }
        let bytes = std::fs::read(path).map_err(|error| Failure::reading(path.display(), &error))?;
        let checkpoint = Checkpoint::from_bytes(&bytes).map_err(|error| refusal(path, &error))?;
        Ok(Self { path: path.to_owned(), note: Note::from_text(checkpoint.note(), path), checkpoint })
    }

    pub(super) fn resume<'h>(self, source: &Source, model: &'h Model, options: &Options) -> Result<Integrator<'h>> {
        let Note { model: identity, from, .. } = self.note;
        let name = format!("`{}`", self.path.display());
        let integrator = hbvm_runs::resume(source, model, options, &name, self.checkpoint, identity, from)?;
        if self.note.settings.is_some_and(|settings| settings != source.identity()[1]) {
            warn("the model's `method` or `run` has changed, but a resumed run keeps its own; `--until` moves its end");
        }
        Ok(integrator)
    }
}
