//! When to save a run, and how to go on from its checkpoint.

use crate::engine::Engine;
use crate::schedule::Position;
use crate::text::short;
use crate::{Error, Instance, Options, Real, Result, Run, Source};
use hbvm::{Checkpoint, Integrator, precise};
use hbvm_dynamic::Model;
use std::time::{Duration, Instant};

/// The time from one checkpoint to the next is a tenth of the run's wall time so far, clamped to these bounds.
const INTERVALS: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(30)];
/// It is also at least this multiple of the time that the last save took, so saving costs at most 5%.
const INTERVAL_PER_SAVE: u32 = 20;

/// Tells when the next checkpoint is due.
pub struct Saving {
    started: Instant,
    next: Duration,
}

impl Default for Saving {
    fn default() -> Self {
        Self { started: Instant::now(), next: INTERVALS[0] }
    }
}

impl Saving {
    /// Calls `save` if it is time to.
    pub fn if_due<E>(&mut self, save: impl FnOnce() -> std::result::Result<(), E>) -> std::result::Result<(), E> {
        let now = self.started.elapsed();
        if now >= self.next {
            save()?;
            self.next = now
                + (now / 10).clamp(INTERVALS[0], INTERVALS[1]).max(INTERVAL_PER_SAVE * (self.started.elapsed() - now));
        }
        Ok(())
    }
}

/// A checkpoint of either precision, with what messages call it.
pub struct Saved {
    name: String,
    checkpoint: Either,
}

enum Either {
    Ordinary(Box<Checkpoint>),
    Precise(Box<precise::Checkpoint>),
}

fn refusal(name: &str, error: &hbvm::Error) -> Error {
    Error::from_text(&format!("cannot resume from {name}: {error}"))
}

impl Saved {
    /// Reads a checkpoint, and gives its digits to the `options`, which must not have others.
    pub fn read(name: &str, bytes: &[u8], options: &mut Options) -> Result<Self> {
        let (checkpoint, digits) = match precise::Checkpoint::is_in(bytes) {
            true => (precise::Checkpoint::from_bytes(bytes).map(|it| Either::Precise(it.into())), 32),
            false => (Checkpoint::from_bytes(bytes).map(|it| Either::Ordinary(it.into())), 16),
        };
        let checkpoint = checkpoint.map_err(|error| refusal(name, &error))?;
        if *options.digits.get_or_insert(digits) != digits {
            let problem = format!("the checkpoint's run has {digits} digits");
            return Err(Error::setting("digits", problem, "leave it out, or start a new run"));
        }
        if options.check {
            let problem = "a resumed run cannot be checked, since its errors go back to its start";
            return Err(Error::setting("check", problem, "leave it out, or check the whole run"));
        }
        Ok(Self { name: name.to_owned(), checkpoint })
    }

    /// The text that the run's front end has stored with it.
    pub fn note(&self) -> &str {
        match &self.checkpoint {
            Either::Ordinary(checkpoint) => checkpoint.note(),
            Either::Precise(checkpoint) => checkpoint.note(),
        }
    }

    /// Goes on with the run. The model and the options must agree with it, except for the end. `identity` and `from` come
    /// from its note: the checksum of the system, and the time at which the run first started.
    pub fn resume<'h>(
        self,
        source: &Source,
        instance: &'h Instance,
        options: &Options,
        identity: Option<u32>,
        from: f64,
    ) -> Result<Run<'h>> {
        let foreign = |error: hbvm::Error| refusal(&self.name, &error);
        let disagreement = |error: hbvm::Error| source.refusal(&error, options);
        if identity.is_some_and(|identity| identity != source.identity()[0]) {
            return Err(foreign(hbvm::Error::ForeignCheckpoint));
        }
        let engine = match (self.checkpoint, &instance.precise) {
            (Either::Precise(mut checkpoint), Some(model)) => {
                options.precise_builder(model).check_against(&checkpoint).map_err(disagreement)?;
                if options.has_end() {
                    *checkpoint = checkpoint.with_end(options.until.map(Real::precise), options.steps);
                }
                Engine::Precise(Box::new(precise::Integrator::resume(model, *checkpoint).map_err(foreign)?))
            }
            (Either::Ordinary(mut checkpoint), None) => {
                let model: &Model = &instance.model;
                options.builder_without_stops(model).check_against(&checkpoint).map_err(disagreement)?;
                if options.from.is_some_and(|given| given.rounded != from) {
                    return Err(Error::setting("from", "the checkpoint's run started at another time", "leave it out"));
                }
                if options.has_end() {
                    *checkpoint = checkpoint.with_end(options.until.map(|until| until.rounded), options.steps);
                }
                let mut integrator = Integrator::resume_variational(model, *checkpoint).map_err(foreign)?;
                options.stop.iter().try_for_each(|&stop| integrator.stop_at(stop)).map_err(disagreement)?;
                Engine::Ordinary(Box::new(integrator))
            }
            _ => return Err(foreign(hbvm::Error::ForeignCheckpoint)),
        };
        let Position { t, steps, is_backward, .. } = engine.position();
        let is_behind = |until: Real| until.rounded != t && (until.rounded < t) != is_backward;
        if options.until.is_some_and(is_behind) || options.steps.is_some_and(|end| end < steps) {
            return Err(Error::input(
                format_args!("the checkpoint is past that end, at t = {} after {steps} steps", short(t)),
                "give a later end, or start the run again",
            ));
        }
        Ok(engine.into())
    }
}
