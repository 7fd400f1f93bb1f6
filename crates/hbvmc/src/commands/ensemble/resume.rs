//! `--resume`: the members that the files of a broken run hold.

use super::sorting::{header_of, scan, sort};
use super::tables::{Failures, Paths, cells_of};
use crate::failure::{Failure, Result, warn};
use crate::input::is_stream;
use crate::interrupt;
use crate::output::Cells;
use hbvm_runs::Ensemble;
use std::path::{Path, PathBuf};

/// A checksum of all that an ensemble's files depend on. It lies beside `-o` until the ensemble is complete.
pub(super) struct Stamp(String);

impl Stamp {
    pub(super) fn new(description: &str) -> Self {
        Self(format!("hbvmc {} ensemble {:08x}\n", env!("CARGO_PKG_VERSION"), crc32fast::hash(description.as_bytes())))
    }

    fn path(ends: Option<&Path>) -> Option<PathBuf> {
        let ends = ends.filter(|path| !is_stream(path))?;
        Some(ends.with_file_name(format!(".{}.unfinished", ends.file_name()?.to_string_lossy())))
    }

    /// A failure is ignored, since `--resume` can do without the file.
    pub(super) fn write(&self, ends: Option<&Path>) {
        Self::path(ends).map(|path| std::fs::write(path, &self.0));
    }

    pub(super) fn remove(ends: Option<&Path>) {
        Self::path(ends).map(std::fs::remove_file);
    }

    /// Whether the stored stamp equals this one. `None` if there is none, or it comes from another release.
    fn matches(&self, ends: &Path) -> Option<bool> {
        let stored = std::fs::read_to_string(Self::path(Some(ends))?).ok()?;
        let release = |stamp: &str| stamp.rsplit_once(' ').map(|parts| parts.0.to_owned());
        (release(&stored) == release(&self.0)).then(|| stored == self.0)
    }
}

#[derive(Default)]
pub(super) struct Finished {
    /// In rising order.
    members: Vec<usize>,
    pub(super) failures: Failures,
}

fn refusal(path: &Path, problem: impl std::fmt::Display) -> Failure {
    let help = "give the model, the flags and the files of the broken run, or leave out `--resume` to start again";
    Failure::mistake(format_args!("cannot resume `{}`: {problem}", path.display()), help)
}

/// An ensemble that an earlier release has begun goes on with the columns that its table of ends has.
pub(super) fn keep_columns_of(ends: Option<&Path>, ensemble: &mut Ensemble) -> Result<()> {
    if ends.is_some_and(|path| header_of(path) == Cells::header(ensemble.numbered_header()).bytes()) {
        ensemble.drop_further_columns()?;
    }
    Ok(())
}

impl Finished {
    pub(super) fn has(&self, member: usize) -> bool {
        self.members.binary_search(&member).is_ok()
    }

    pub(super) fn len(&self) -> usize {
        self.members.len()
    }

    /// Checks the files, and leaves in them only whole members. `None` if no member has finished.
    pub(super) fn find(
        ensemble: &Ensemble,
        paths: Paths,
        headers: &[Vec<String>; 3],
        stamp: &Stamp,
    ) -> Result<Option<Self>> {
        let Some(ends) = paths.ends.filter(|path| path.exists()) else { return Ok(None) };
        let mut finished = Self::default();
        let mut samples = Vec::new();
        let scanned = scan(ends, |member, _, row| {
            finished.members.push(member);
            finished.failures.add(member, status_of(row));
            samples.truncate(1);
            samples.push((member, [row.to_vec(), Vec::new(), Vec::new()]));
        });
        if scanned.map_err(|error| refusal(ends, error))?.is_empty() {
            return Ok(None);
        }
        for (table, path) in paths.all().into_iter().enumerate().filter_map(|(table, path)| Some((table, path?))) {
            let header = scan(path, |member, _, row| {
                let own = samples.iter_mut().filter(|sample| table > 0 && sample.0 == member);
                own.for_each(|sample| sample.1[table].extend(row));
            });
            if header.map_err(|error| refusal(path, error))? != Cells::header(&headers[table]).bytes() {
                return Err(refusal(path, "it has other columns"));
            }
        }
        finished.members.sort_unstable();
        if !finished.members.is_sorted_by(|a, b| a < b) || finished.members.last() >= Some(&ensemble.starts.count()) {
            return Err(refusal(ends, "it has a member twice, or one that this ensemble lacks"));
        }
        let foreign = || refusal(ends, "it comes from another model, or from other flags or starts");
        match stamp.matches(ends) {
            Some(true) => {}
            Some(false) => return Err(foreign()),
            None if samples.is_empty() => {}
            None => {
                for (member, rows) in samples {
                    let outcome = ensemble.member(member, interrupt::flag()).ok_or(Failure::Interrupted)?;
                    if (0..rows.len()).any(|table| cells_of(ensemble, &outcome, table).bytes() != rows[table]) {
                        return Err(foreign());
                    }
                }
                warn(format_args!(
                    "`{}` was not left unfinished, so only its first and last members are checked",
                    ends.display()
                ));
            }
        }
        for path in paths.all().into_iter().flatten() {
            sort(path, |member| finished.has(member)).map_err(|error| Failure::writing(path.display(), &error))?;
        }
        Ok(Some(finished))
    }
}

/// The second cell of a row.
fn status_of(row: &[u8]) -> String {
    let rest = String::from_utf8_lossy(row.splitn(2, |&byte| byte == b',').nth(1).unwrap_or_default());
    match rest.strip_prefix('"') {
        Some(quoted) => quoted.replace("\"\"", "\0").split('"').next().unwrap_or_default().replace('\0', "\""),
        None => rest.split(',').next().unwrap_or_default().to_owned(),
    }
}
