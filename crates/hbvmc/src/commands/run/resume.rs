//! Reads a checkpoint, and holds it against the model and the flags.

use super::note::Note;
use crate::failure::{Failure, Result, warn};
use crate::input::{Ends, MethodFlags, Source};
use crate::output::short;
use hbvm::{Builder, Checkpoint, Error, Integrator};
use hbvm_dynamic::Model;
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

    pub(super) fn resume<'h>(
        self,
        source: &Source,
        model: &'h Model,
        (builder, method): (&Builder, &MethodFlags),
        ends: &Ends,
    ) -> Result<Integrator<'h>> {
        let [system, settings] = Note::identity(source);
        if self.note.model.is_some() && self.note.model != system {
            return Err(refusal(&self.path, &Error::ForeignCheckpoint));
        }
        if self.note.settings.is_some() && self.note.settings != settings {
            warn("the model's `method` or `run` has changed, but a resumed run keeps its own; `--until` moves its end");
        }
        let agreed = builder.check_against(&self.checkpoint);
        agreed.map_err(|error| source.refusal(&error, &method.names()))?;
        if ends.from.is_some_and(|from| from != self.note.from) {
            return Err(Failure::mistake("--from: the checkpoint's run started at another time", "leave it out"));
        }
        let checkpoint =
            if ends.has_end() { self.checkpoint.with_end(ends.until, ends.steps) } else { self.checkpoint };
        let integrator =
            Integrator::resume_variational(model, checkpoint).map_err(|error| refusal(&self.path, &error))?;
        let (t, steps) = (integrator.time(), integrator.steps());
        let is_behind = |until: f64| until != t && (until < t) != integrator.is_backward();
        if ends.until.is_some_and(is_behind) || ends.steps.is_some_and(|end| end < steps) {
            return Err(Failure::mistake(
                format_args!("the checkpoint is past that end, at t = {} after {steps} steps", short(t)),
                "give a later `--until` or `--steps`, or start the run again",
            ));
        }
        Ok(integrator)
    }
}
