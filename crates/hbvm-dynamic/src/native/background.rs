//! Gets the native kernel ready while the interpreter runs.

use super::{Kernel, Recipe};
use hbvm_compiler::program::RoutineSet;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender, TryRecvError};
use std::thread::JoinHandle;
use std::time::Duration;

/// A run that ends sooner never starts `rustc`.
const PATIENCE: Duration = Duration::from_millis(40);
/// About the time to print one statement as Rust. A run shorter than the printing does not even look in the cache.
const PRINTING: Duration = Duration::from_micros(10);
/// The further wait for each statement before `rustc` starts: a fraction of what it takes to compile one.
const BUILDING: Duration = Duration::from_micros(50);

/// The thread that loads or builds a kernel. Dropping it stops the build.
pub(crate) struct Background {
    job: Option<(Sender<()>, JoinHandle<()>)>,
    /// The process that has the thread. A forked copy of it does not, and must not wait for the thread.
    process: u32,
}

impl Background {
    /// Calls `link` once the kernel is ready. After any failure the run just stays on the interpreter.
    pub(crate) fn start(set: Arc<RoutineSet>, link: impl FnOnce(Kernel) + Send + 'static) -> Self {
        let (alive, dropped) = mpsc::channel();
        let job = move || {
            let lasts = |time| dropped.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            let length = super::recipe::hot_length(&set) as u32;
            if !lasts(PRINTING * length) {
                return;
            }
            let recipe = Recipe::new(&set);
            let build = || super::build(&recipe, &|| dropped.try_recv() != Err(TryRecvError::Empty)).ok();
            if let Some(ready) = super::load(&recipe).or_else(|| lasts(PATIENCE + BUILDING * length).then(build)?) {
                link(ready);
            }
        };
        Self {
            job: std::thread::Builder::new().spawn(job).ok().map(|thread| (alive, thread)),
            process: std::process::id(),
        }
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        match self.job.take() {
            Some((alive, thread)) if self.process == std::process::id() => {
                drop(alive);
                thread.join().ok();
            }
            job => std::mem::forget(job),
        }
    }
}
