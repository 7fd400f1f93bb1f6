//! Lets Python run, and hear Ctrl-C, while Rust works.

use crate::errors::raise;
use hbvm_runs::Error;
use pyo3::prelude::*;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

/// The interval between two checks for signals.
const POLL: Duration = Duration::from_millis(50);
/// A model of at most `SMALL` variables has short steps. Its job runs on the caller's thread for up to `BRIEF`, which
/// saves a short job the cost of a thread.
const BRIEF: Duration = Duration::from_millis(5);
const SMALL: usize = 64;
const STACK: usize = 8 << 20;

/// What a job and its watcher tell each other.
#[derive(Default)]
pub(crate) struct Watch {
    pub(crate) cancel: AtomicBool,
    fraction_done: AtomicU64,
}

impl Watch {
    pub(crate) fn report(&self, fraction_done: f64) {
        self.fraction_done.store(fraction_done.to_bits(), Relaxed);
    }

    /// Does a job on a thread of its own, and meanwhile calls `progress` with the fraction that is done. An exception from
    /// that or from a signal cancels the job, and is raised once it has ended.
    pub(crate) fn over<T: Send>(
        &self,
        py: Python,
        progress: Option<&Bound<PyAny>>,
        job: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let is_done = AtomicBool::new(false);
        let watcher = std::thread::current();
        let work = || {
            let outcome = job();
            is_done.store(true, Release);
            watcher.unpark();
            outcome
        };
        let look = || {
            py.check_signals()?;
            progress.map_or(Ok(()), |progress| {
                progress.call1((f64::from_bits(self.fraction_done.load(Relaxed)),)).map(drop)
            })
        };
        let outcome = std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work)?;
            let mut looked = Ok(());
            while looked.is_ok() && !is_done.load(Acquire) && !worker.is_finished() {
                py.detach(|| std::thread::park_timeout(POLL));
                looked = look().inspect_err(|_| self.cancel.store(true, Relaxed));
            }
            let outcome = py.detach(|| worker.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            looked.and(outcome.map_err(raise))
        });
        self.cancel.store(false, Relaxed);
        outcome
    }

    /// Like `over`, for a job that calls `part` until it returns false. `dimension` is the model's number of variables.
    pub(crate) fn over_parts(
        &self,
        py: Python,
        dimension: usize,
        progress: Option<&Bound<PyAny>>,
        mut part: impl FnMut() -> Result<bool, Error> + Send,
    ) -> PyResult<()> {
        let mut work_for = |time: Duration| {
            let started = Instant::now();
            while part()? {
                if started.elapsed() > time {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        if dimension > SMALL || py.detach(|| work_for(BRIEF)).map_err(raise::<Error>)? {
            self.over(py, progress, || work_for(Duration::MAX))?;
        }
        Ok(())
    }
}
