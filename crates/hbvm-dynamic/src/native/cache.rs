//! The user's own cache of kernels. A folder is named after the recipe, and a library in it after
//! its own contents: so one rename stores it, and a damaged one is never loaded.

use super::recipe::{Recipe, SOURCE_FILE};
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs, io};
use tempfile::TempDir;

const WORK_PREFIX: &str = "build-";
const RANDOM_LETTERS: usize = 6;
/// A work folder of this age has been left by a killed build. A younger one may be in use, perhaps on another machine.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

pub(super) struct Cache(PathBuf);

fn entries(folder: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// `HBVM_CACHE` may name a folder that holds the user's own files too, so only one with a kernel's source counts.
fn is_abandoned(entry: &fs::DirEntry) -> bool {
    let age = || entry.path().join(SOURCE_FILE).metadata().ok()?.modified().ok()?.elapsed().ok();
    let suffix = entry.file_name().to_str().and_then(|name| Some(name.strip_prefix(WORK_PREFIX)?.len()));
    suffix == Some(RANDOM_LETTERS) && age().is_some_and(|age| age > ABANDONED)
}

fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes)[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

fn library_name(path: &Path) -> Option<String> {
    Some(digest(&fs::read(path).ok()?) + env::consts::DLL_SUFFIX)
}

/// A temporary folder that only this user can enter.
pub(super) fn private_folder() -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("hbvm-").tempdir()
}

impl Cache {
    /// The place of a recipe's kernel: under `HBVM_CACHE`, or else the platform's cache folder.
    pub(super) fn of(recipe: &Recipe) -> Option<Self> {
        let chosen = env::var_os("HBVM_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
        let root = std::path::absolute(chosen.or_else(|| Some(dirs::cache_dir()?.join("hbvm")))?).ok()?;
        Some(Self(root.join(digest(recipe.identity().as_bytes()))))
    }

    /// The libraries whose contents match their names. Where machines share a cache, some may not load on this one.
    pub(super) fn libraries(&self) -> impl Iterator<Item = PathBuf> {
        let is_intact =
            |entry: &fs::DirEntry| library_name(&entry.path()).is_some_and(|name| entry.file_name() == *name);
        entries(&self.0).filter(is_intact).map(|entry| entry.path())
    }

    /// A folder from which a library can be renamed into the cache. Abandoned folders are removed first.
    pub(super) fn work_folder(&self) -> Option<TempDir> {
        let root = self.0.parent()?;
        fs::create_dir_all(root).ok()?;
        entries(root).filter(is_abandoned).for_each(|entry| drop(fs::remove_dir_all(entry.path())));
        tempfile::Builder::new().prefix(WORK_PREFIX).rand_bytes(RANDOM_LETTERS).tempdir_in(root).ok()
    }

    pub(super) fn store(&self, library: &Path) -> Option<PathBuf> {
        let stored = self.0.join(library_name(library)?);
        fs::create_dir_all(&self.0).and_then(|()| fs::rename(library, &stored)).ok()?;
        Some(stored)
    }
}
