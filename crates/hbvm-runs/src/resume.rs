//! When to save a run, and how to go on from its checkpoint.

use crate::text::short;
use crate::{Error, Options, Result, Source};
use hbvm::{Checkpoint, Integrator};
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

/// Resumes a checkpoint, which messages call `name`. The model and the options must agree with it, except for the end.
/// `identity` and `from` come from its note: the checksum of the system, and the time at which the run first started.
pub fn resume<'h>(
    source: &Source,
    model: &'h Model,
    options: &Options,
    name: &str,
    checkpoint: Checkpoint,
    identity: Option<u32>,
    from: f64,
) -> Result<Integrator<'h>> {
    let refusal = |error: hbvm::Error| Error::from_text(&format!("cannot resume from {name}: {error}"));
    if identity.is_some_and(|identity| identity != source.identity()[0]) {
        return Err(refusal(hbvm::Error::ForeignCheckpoint));
    }
    options.builder_without_stops(model).check_against(&checkpoint).map_err(|error| source.refusal(&error, options))?;
    if options.from.is_some_and(|given| given != from) {
        return Err(Error::setting("from", "the checkpoint's run started at another time", "leave it out"));
    }
    let checkpoint = if options.has_end() { checkpoint.with_end(options.until, options.steps) } else { checkpoint };
    let mut integrator = Integrator::resume_variational(model, checkpoint).map_err(refusal)?;
    options
        .stop
        .iter()
        .try_for_each(|&stop| integrator.stop_at(stop))
        .map_err(|error| source.refusal(&error, options))?;
    let t = integrator.time();
    let steps = integrator.steps();
    let is_behind = |until: f64| until != t && (until < t) != integrator.is_backward();
    if options.until.is_some_and(is_behind) || options.steps.is_some_and(|end| end < steps) {
        return Err(Error::input(
            format_args!("the checkpoint is past that end, at t = {} after {steps} steps", short(t)),
            "give a later end, or start the run again",
        ));
    }
    Ok(integrator)
}
