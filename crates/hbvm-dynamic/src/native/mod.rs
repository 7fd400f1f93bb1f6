//! Native kernels: the macro's vector routines, built by `rustc` as a small library and cached.

mod background;
mod cache;
mod kernel;
mod recipe;

pub(crate) use background::Background;
pub(crate) use kernel::{Entry, Kernel};

use cache::Cache;
use hbvm_compiler::program::RoutineSet;
use recipe::{BuildError, Recipe};
use std::path::Path;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Each build holds a read lock until it has removed its folder, so a write lock waits for all builds.
static BUILDS: RwLock<()> = RwLock::new(());
static IS_ENDING: AtomicBool = AtomicBool::new(false);

/// Stops all builds for good, and waits until their folders are gone. It is for a process that is about to exit.
pub fn stop_builds() {
    IS_ENDING.store(true, Relaxed);
    std::mem::forget(BUILDS.write());
}

/// The kernel from the cache, or a new one.
pub(crate) fn load_or_build(set: &RoutineSet) -> Result<Kernel, String> {
    let recipe = Recipe::new(set);
    load(&recipe).map_or_else(|| build(&recipe, &|| false).map_err(|error| error.to_string()), Ok)
}

fn load(recipe: &Recipe) -> Option<Kernel> {
    Cache::of(recipe)?
        .libraries()
        .find_map(|library| open(&library, recipe).ok().inspect(|_| cache::note_use(&library)))
}

/// A cache that cannot be written is no obstacle: the kernel is then built in a private folder. So is it loaded from
/// one if the cache is mounted `noexec`.
fn build(recipe: &Recipe, is_cancelled: &dyn Fn() -> bool) -> Result<Kernel, BuildError> {
    let _building = BUILDS.read();
    let cache = Cache::of(recipe);
    let folder = cache.as_ref().and_then(Cache::work_folder).map_or_else(cache::private_folder, Ok);
    let folder = folder.map_err(|error| BuildError::Failed(format!("no folder can be written: {error}")))?;
    let library = recipe.build(folder.path(), &|| IS_ENDING.load(Relaxed) || is_cancelled())?;
    let stored = cache.and_then(|cache| cache.store(&library));
    open(&stored.unwrap_or(library), recipe).map_err(BuildError::Failed)
}

fn open(library: &Path, recipe: &Recipe) -> Result<Kernel, String> {
    kernel::open(library, recipe).or_else(|failure| {
        let from_copy = || {
            let folder = cache::private_folder().ok()?;
            let copy = folder.path().join(library.file_name()?);
            std::fs::copy(library, &copy).ok()?;
            kernel::open(&copy, recipe).ok()
        };
        from_copy().ok_or(failure)
    })
}
