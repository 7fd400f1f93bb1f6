//! The user's own cache of kernels. A folder is named after the recipe, and a library in it after
//! its own contents: so one rename stores it, and a damaged one is never loaded.

use super::Recipe;
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};
use std::{env, fs, io};
use tempfile::TempDir;

pub(super) struct Cache(PathBuf);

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

    pub(super) fn find(&self) -> Option<PathBuf> {
        let is_intact =
            |entry: &fs::DirEntry| library_name(&entry.path()).is_some_and(|name| entry.file_name() == *name);
        fs::read_dir(&self.0).ok()?.flatten().find(is_intact).map(|entry| entry.path())
    }

    /// A folder from which a library can be renamed into the cache.
    pub(super) fn work_folder(&self) -> Option<TempDir> {
        let root = self.0.parent()?;
        fs::create_dir_all(root).ok()?;
        tempfile::Builder::new().prefix("build-").tempdir_in(root).ok()
    }

    pub(super) fn store(&self, library: &Path) -> Option<PathBuf> {
        let stored = self.0.join(library_name(library)?);
        fs::create_dir_all(&self.0).and_then(|()| fs::rename(library, &stored)).ok()?;
        Some(stored)
    }
}
