//! The ways in which a command ends early, and their exit codes.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// A mistake in the model, an input file or the flags, as it is to be printed.
    Mistake(String),
    /// The run cannot go on, or its output cannot be written.
    Run(String),
    Interrupted,
    ClosedPipe,
}

/// Writes to standard error, which may be closed.
pub(crate) fn tell(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

pub(crate) fn warn(warning: impl Display) {
    tell(format_args!("warning: {warning}"));
}

/// A user's text, made fit to stand in a message.
pub(crate) fn quoted(text: &str) -> String {
    let clipped: String = text.chars().take(60).collect();
    format!("`{}{}`", clipped.replace(char::is_control, "?"), if clipped.len() < text.len() { "..." } else { "" })
}

/// What is wrong and what to try, from a message of the integrator.
pub(crate) fn split_help(text: &str) -> (&str, &str) {
    text.split_once("; ").unwrap_or((text, "change it, or leave it out"))
}

impl Failure {
    pub(crate) fn mistake(message: impl Display, help: impl Display) -> Self {
        Self::Mistake(format!("error: {message}\n  = help: {help}"))
    }

    /// A mistake from a message of the integrator, which ends with what to try.
    pub(crate) fn from_text(text: &str) -> Self {
        let (message, help) = split_help(text);
        Self::mistake(message, help)
    }

    pub(crate) fn reading(name: impl Display, error: &io::Error) -> Self {
        Self::mistake(format_args!("cannot read `{name}`: {error}"), "check the path, and that it names a file")
    }

    pub(crate) fn writing(name: impl Display, error: &io::Error) -> Self {
        let help = match error.kind() {
            io::ErrorKind::BrokenPipe => return Self::ClosedPipe,
            io::ErrorKind::StorageFull => "free some space, write elsewhere, or write fewer rows with `--every`",
            _ => "check that the folder exists and can be written",
        };
        Self::Run(format!("cannot write `{name}`: {error}\n  = help: {help}"))
    }

    pub(crate) fn report(self) -> ExitCode {
        let (text, code) = match self {
            Self::Mistake(text) => (text, 2),
            Self::Run(message) => (format!("error: {message}"), 1),
            Self::Interrupted => ("interrupted".to_owned(), 130),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        tell(text);
        ExitCode::from(code)
    }
}
