//! Writes whole files.

use std::fs::File;
use std::io;
use std::path::Path;

/// The folder that a path lies in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Has `write` fill a file so that, whenever the process dies, it holds all the old bytes or all the new.
pub fn replace_file(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let old = target.metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return write(&mut File::create(path)?);
    }
    let mut draft =
        tempfile::Builder::new().prefix(".hbvmc-").make_in(folder_of(&target), |path| File::create_new(path))?;
    if let Some(old) = old {
        // Not every file system has permissions.
        draft.as_file().set_permissions(old.permissions()).ok();
    }
    write(draft.as_file_mut())?;
    draft.as_file().sync_data()?;
    draft.persist(&target).map_err(|failed| failed.error)?;
    // Nor can every system sync a folder.
    File::open(folder_of(&target)).and_then(|folder| folder.sync_all()).ok();
    Ok(())
}
