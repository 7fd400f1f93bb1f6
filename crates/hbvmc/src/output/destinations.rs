//! Guards the paths that a command writes to, and writes whole files.

use crate::failure::{Failure, Result};
use crate::input::is_standard;
use hbvm_plot::{Format, Page};
use hbvm_runs::folder_of;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The most symbolic links that are followed from a path, since they may form a loop.
const MOST_LINKS: usize = 40;

/// What a path is for, and the path if it is given.
pub(crate) type Named<'a> = (&'a str, Option<&'a Path>);

/// Whether two paths lead to one ordinary file, be it through links, or to one that is yet to be made.
fn is_same_file(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        let links =
            std::iter::successors(Some(path.to_owned()), |link| Some(folder_of(link).join(link.read_link().ok()?)));
        let target = links.take(MOST_LINKS).last()?;
        Some((folder_of(&target).canonicalize().ok()?, target.file_name()?.to_owned()))
    };
    match (a.metadata(), b.metadata()) {
        (Ok(first), Ok(second)) => {
            first.is_file() && second.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
        }
        _ => place(a).is_some() && place(a) == place(b),
    }
}

fn is_read_as_standard_input(path: &Path) -> bool {
    let handles = path.is_file().then(|| same_file::Handle::stdin().ok().zip(same_file::Handle::from_path(path).ok()));
    handles.flatten().is_some_and(|(input, file)| input == file)
}

/// Refuses an output that would overwrite an input or another output, or has no folder to go to.
pub(crate) fn check_destinations(inputs: &[Named], outputs: &[Named]) -> Result<()> {
    let given = |paths: &[Named]| -> Vec<(String, PathBuf)> {
        paths.iter().filter_map(|&(role, path)| Some((role.to_owned(), path?.to_owned()))).collect()
    };
    let inputs = given(inputs);
    let outputs = given(outputs);
    for paths in [&inputs, &outputs] {
        if let [(first, _), (second, _), ..] =
            paths.iter().filter(|(_, path)| is_standard(path)).collect::<Vec<_>>()[..]
        {
            return Err(Failure::mistake(
                format_args!("{first} and {second} cannot share a standard stream"),
                "give a file for one of them",
            ));
        }
    }
    let files = outputs.iter().enumerate().filter(|(_, (_, path))| !is_standard(path));
    for (position, (role, path)) in files.clone() {
        let is_read =
            |other: &Path| if is_standard(other) { is_read_as_standard_input(path) } else { is_same_file(path, other) };
        let others = outputs[..position].iter().filter(|(_, other)| !is_standard(other));
        if let Some((victim, _)) = inputs.iter().chain(others).find(|(_, other)| is_read(other)) {
            return Err(Failure::mistake(
                format_args!("{role} would overwrite {victim}, `{}`", path.display()),
                "choose another name",
            ));
        }
    }
    // Try each file now, before a long run is spent and before the other outputs are truncated.
    for (_, (_, path)) in files {
        let trial = match path.metadata() {
            Ok(found) if found.is_file() || found.is_dir() => {
                std::fs::OpenOptions::new().append(true).open(path).map(drop)
            }
            Ok(_) => Ok(()),
            Err(_) => tempfile::tempfile_in(folder_of(path)).map(drop),
        };
        trial.map_err(|error| Failure::writing(path.display(), &error.kind().into()))?;
    }
    Ok(())
}

/// Writes a text and a line end to standard output.
pub(crate) fn print(text: impl std::fmt::Display) -> Result<()> {
    print_part(format_args!("{text}\n"))
}

/// Writes a text to standard output, with no line end.
pub(crate) fn print_part(text: impl std::fmt::Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    write!(out, "{text}").and_then(|()| out.flush()).map_err(|error| Failure::writing("<stdout>", &error))
}

pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    std::fs::write(path, bytes).map_err(|error| Failure::writing(path.display(), &error))
}

/// Writes a file so that, whenever the process dies, it holds all the old bytes or all the new.
pub(crate) fn replace_file(path: &Path, bytes: &[u8]) -> Result<()> {
    hbvm_runs::replace_file(path, |file| file.write_all(bytes))
        .map_err(|error| Failure::writing(path.display(), &error))
}

pub(crate) fn picture_format(path: &Path) -> Result<Format> {
    Format::of(path).ok_or_else(|| {
        Failure::mistake(
            format_args!("`{}` names no kind of picture", path.display()),
            "end the name with `.svg` or `.png`",
        )
    })
}

pub(crate) fn write_picture(path: &Path, page: Page) -> Result<()> {
    let bytes = page.draw(picture_format(path)?);
    write_file(path, &bytes.map_err(|reason| Failure::Run(format!("cannot draw `{}`: {reason}", path.display())))?)
}
