//! The user's own cache of kernels. A folder is named after the recipe, and a library in it after
//! its own contents: so one rename stores it, and a damaged one is never loaded.

use super::recipe::{Recipe, SOURCE_FILE};
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, fs, io};
use tempfile::TempDir;

const WORK_PREFIX: &str = "build-";
const RANDOM_LETTERS: usize = 6;
/// A work folder of this age has been left by a killed build. A younger one may be in use, perhaps on another machine.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

/// Beyond this number of kernels, those that have been unused for the longest are removed.
const MOST_KERNELS: usize = 500;
const DIGEST_BYTES: usize = 16;

pub(super) struct Cache(PathBuf);

/// Whether only this user, or a group that they have chosen, can have written to `path`.
#[cfg(unix)]
fn is_own(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let user = rustix::process::geteuid().as_raw();
    path.symlink_metadata().is_ok_and(|found| found.uid() == user && found.mode() & 0o002 == 0)
}

#[cfg(not(unix))]
fn is_own(_: &Path) -> bool {
    true
}

/// Sets the time by which the oldest kernels are found.
pub(super) fn note_use(library: &Path) {
    fs::File::open(library).and_then(|file| file.set_modified(SystemTime::now())).ok();
}

fn is_named_by_digest(entry: &fs::DirEntry) -> bool {
    let name = entry.file_name();
    let stem = name.to_str().map(|name| name.trim_end_matches(env::consts::DLL_SUFFIX));
    stem.is_some_and(|stem| stem.len() == 2 * DIGEST_BYTES && stem.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// Removes all but the `most` recently used kernels in the folder `root`, and nothing else.
fn prune(root: &Path, most: usize) {
    let libraries = entries(root).filter(is_named_by_digest).flat_map(|recipe| entries(&recipe.path()));
    let libraries = libraries.filter(|entry| {
        is_named_by_digest(entry) && entry.file_name().to_string_lossy().ends_with(env::consts::DLL_SUFFIX)
    });
    let mut by_use: Vec<_> =
        libraries.filter_map(|it| Some((it.metadata().ok()?.modified().ok()?, it.path()))).collect();
    by_use.sort();
    for (_, library) in by_use.into_iter().rev().skip(most) {
        fs::remove_file(&library).ok();
        library.parent().map(fs::remove_dir);
    }
}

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
    Sha256::digest(bytes)[..DIGEST_BYTES].iter().map(|byte| format!("{byte:02x}")).collect()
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

    /// The user's own libraries whose contents match their names. Where machines share a cache, some may not load on this one.
    pub(super) fn libraries(&self) -> impl Iterator<Item = PathBuf> {
        let is_intact =
            |entry: &fs::DirEntry| library_name(&entry.path()).is_some_and(|name| entry.file_name() == *name);
        entries(&self.0)
            .filter(|entry| is_own(&self.0) && is_own(&entry.path()))
            .filter(is_intact)
            .map(|entry| entry.path())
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
        prune(self.0.parent()?, MOST_KERNELS - 1);
        fs::create_dir_all(&self.0).ok().filter(|()| is_own(&self.0))?;
        fs::rename(library, &stored).ok()?;
        Some(stored)
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use std::os::unix::fs::PermissionsExt;

    fn stored(root: &Path, contents: &str) -> (Cache, PathBuf) {
        let cache = Cache(root.join(digest(contents.as_bytes())));
        fs::write(root.join("new"), contents).unwrap();
        let library = cache.store(&root.join("new")).unwrap();
        (cache, library)
    }

    #[test]
    fn the_kernels_that_are_unused_for_the_longest_go() {
        let root = tempfile::tempdir().unwrap();
        let libraries = ["a", "b", "c"].map(|contents| stored(root.path(), contents).1);
        for (library, seconds) in libraries.iter().zip(1..) {
            fs::File::open(library)
                .unwrap()
                .set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))
                .unwrap();
        }
        fs::write(root.path().join("thesis"), "").unwrap();
        note_use(&libraries[0]);
        prune(root.path(), 2);
        assert_eq!(libraries.map(|library| library.exists()), [true, false, true]);
        assert_eq!(entries(root.path()).count(), 3);
    }

    #[test]
    fn a_kernel_that_others_may_have_written_is_not_loaded() {
        let root = tempfile::tempdir().unwrap();
        let (cache, library) = stored(root.path(), "a");
        assert_eq!(cache.libraries().count(), 1);
        // Only root can give a file away.
        if std::os::unix::fs::chown(&library, Some(54321), None).is_err() {
            fs::set_permissions(&library, fs::Permissions::from_mode(0o777)).unwrap();
        }
        assert_eq!(cache.libraries().count(), 0);
    }
}
