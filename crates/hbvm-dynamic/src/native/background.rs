//! Gets the native kernel ready while the interpreter runs.

use super::{BuildError, Kernel, Recipe};
use hbvm_compiler::program::RoutineSet;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

/// A run that ends sooner never starts `rustc`.
const PATIENCE: Duration = Duration::from_millis(40);
/// About the time to print one statement as Rust. A run shorter than the printing does not even look in the cache.
const PRINTING: Duration = Duration::from_micros(10);
/// The further wait for each statement before `rustc` starts: a fraction of what it takes to compile one.
const BUILDING: Duration = Duration::from_micros(50);

/// Loads or builds a kernel on a thread, once it is wanted. Dropping it stops the build.
pub(crate) struct Background {
    task: Arc<Task>,
    thread: Mutex<Option<Thread>>,
}

struct Task {
    set: Arc<RoutineSet>,
    link: Box<dyn Fn(Kernel) + Send + Sync>,
    /// Why the kernel cannot be had, until that has been reported.
    failure: Mutex<Option<String>>,
}

struct Thread {
    /// The sender, whose end tells the thread to stop, and the thread.
    handles: Option<(Sender<()>, JoinHandle<()>)>,
    /// The process that has the thread. A forked copy of it does not, and must not wait for the thread.
    process: u32,
}

impl Task {
    fn run(&self, dropped: &Receiver<()>) {
        let lasts = |time| dropped.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        let length = super::recipe::hot_length(&self.set) as u32;
        if !lasts(PRINTING * length) {
            return;
        }
        let recipe = Recipe::new(&self.set);
        let build = || super::build(&recipe, &|| dropped.try_recv() != Err(TryRecvError::Empty));
        match super::load(&recipe).map(Ok).or_else(|| lasts(PATIENCE + BUILDING * length).then(build)) {
            Some(Ok(kernel)) => (self.link)(kernel),
            Some(Err(BuildError::Failed(reason))) => drop(self.failure.lock().map(|mut it| it.replace(reason))),
            Some(Err(BuildError::NoCompiler | BuildError::Stopped)) | None => {}
        }
    }
}

impl Background {
    /// `link` is called once the kernel is ready.
    pub(crate) fn new(set: Arc<RoutineSet>, link: impl Fn(Kernel) + Send + Sync + 'static) -> Self {
        Self { task: Arc::new(Task { set, link: Box::new(link), failure: Mutex::default() }), thread: Mutex::default() }
    }

    /// Starts the thread, unless this process has done so.
    pub(crate) fn start(&self) {
        let process = std::process::id();
        let Ok(mut thread) = self.thread.try_lock() else { return };
        if thread.as_ref().is_none_or(|thread| thread.process != process) {
            let (alive, dropped) = mpsc::channel();
            let task = self.task.clone();
            let spawned = std::thread::Builder::new().spawn(move || task.run(&dropped));
            *thread = Some(Thread { handles: spawned.ok().map(|thread| (alive, thread)), process });
        }
    }

    /// Why the build has failed, if it has and this is the first call since. To have no `rustc` is no failure.
    pub(crate) fn take_failure(&self) -> Option<String> {
        self.task.failure.try_lock().ok()?.take()
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        match self.handles.take() {
            Some((alive, thread)) if self.process == std::process::id() => {
                drop(alive);
                thread.join().ok();
            }
            handles => std::mem::forget(handles),
        }
    }
}
