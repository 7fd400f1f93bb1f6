//! The caller's flag for cancelling a run, which every long loop reads.

use crate::error::Failure;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// The time between two readings of the flag, during a job that cannot read it itself.
const POLLING_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default)]
pub(crate) struct Interrupt<'h>(pub(crate) Option<&'h AtomicBool>);

impl Interrupt<'_> {
    #[inline]
    pub(crate) fn is_set(self) -> bool {
        self.0.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    #[inline]
    pub(crate) fn check(self) -> Result<(), Failure> {
        if self.is_set() { Err(Failure::Interrupted) } else { Ok(()) }
    }

    /// The result of `job`, which runs on a thread of its own if there is a flag. When the flag is
    /// set, that thread is left to finish alone.
    pub(crate) fn wait_for<T: Send + 'static>(self, job: impl FnOnce() -> T + Send + 'static) -> Result<T, Failure> {
        if self.0.is_none() {
            return Ok(job());
        }
        // The job is handed over only once there is a thread, so that it can still be done here if there is none.
        let (hand_over, jobs) = mpsc::channel::<Box<dyn FnOnce() -> T + Send>>();
        let (hand_back, results) = mpsc::channel();
        let work = move || jobs.recv().map(|job| hand_back.send(job()).is_ok());
        if std::thread::Builder::new().spawn(work).is_err() {
            return Ok(job());
        }
        hand_over.send(Box::new(job)).ok();
        loop {
            match results.recv_timeout(POLLING_INTERVAL) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => self.check()?,
                Err(RecvTimeoutError::Disconnected) => return Err(Failure::NoConvergence),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_never_ends_is_left_behind() {
        let (_never, endless) = mpsc::channel::<()>();
        let interrupt = Interrupt(Some(&AtomicBool::new(true)));
        assert_eq!(interrupt.wait_for(move || endless.recv()), Err(Failure::Interrupted));
        assert_eq!(Interrupt(Some(&AtomicBool::new(false))).wait_for(|| 7), Ok(7));
    }
}
