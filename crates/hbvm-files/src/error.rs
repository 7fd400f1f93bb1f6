//! Why a file is refused.

use std::fmt::{self, Display};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// A file that cannot be read, or a mistake in it. It displays as the command prints it.
#[derive(Debug)]
pub struct Error {
    pub(crate) problem: String,
    pub(crate) help: String,
    /// The lines that show the place in a table, and the margin that those have.
    pub(crate) excerpt: Option<(String, usize)>,
}

impl Error {
    pub(crate) fn new(problem: impl Display, help: impl Display) -> Self {
        Self { problem: problem.to_string(), help: help.to_string(), excerpt: None }
    }

    /// The system cannot read the file of this `name`.
    pub fn reading(name: impl Display, error: &std::io::Error) -> Self {
        Self::new(format_args!("cannot read `{name}`: {error}"), "check the path, and that it names a file")
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (excerpt, margin) = self.excerpt.as_ref().map_or(("", 1), |(lines, margin)| (lines, *margin));
        write!(out, "error: {}\n{excerpt}{:margin$} = help: {}", self.problem, "", self.help)
    }
}

impl std::error::Error for Error {}

/// A user's text in backticks, cut to 60 characters, with `?` for control characters.
pub fn quoted(text: &str) -> String {
    let clipped: String = text.chars().take(60).collect();
    format!("`{}{}`", clipped.replace(char::is_control, "?"), if clipped.len() < text.len() { "..." } else { "" })
}
