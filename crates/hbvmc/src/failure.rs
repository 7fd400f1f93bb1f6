//! The ways in which a command ends early, and their exit codes.

use hbvm_runs::Error;
pub(crate) use hbvm_runs::text::quoted;
use std::fmt::Display;
use std::io::{self, Write};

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

/// The flag of an option: `-s`, `--max-step`.
pub(crate) fn flag(option: &str) -> String {
    format!("{}{}", if option.len() == 1 { "-" } else { "--" }, option.replace('_', "-"))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Model(text) => Self::Mistake(text),
            Error::Input { setting: Some(name), problem, help } => {
                Self::mistake(format_args!("{}: {problem}", flag(name)), help)
            }
            Error::Input { problem, help, .. } => Self::mistake(problem, help),
            Error::NoStart => {
                Self::mistake("the run has no start", "add `init q = 1, p = 0` to the model, or give `--set q=1`")
            }
            Error::NoEnd => Self::mistake(
                "the run has no end",
                "give `--until T` or `--steps N`, or add `run until = 10` to the model",
            ),
            Error::System(_) | Error::Run(_) => Self::Run(error.to_string()),
            Error::Cancelled => Self::Interrupted,
        }
    }
}

impl From<hbvm_files::Error> for Failure {
    fn from(error: hbvm_files::Error) -> Self {
        Self::Mistake(error.to_string())
    }
}

impl Failure {
    pub(crate) fn mistake(message: impl Display, help: impl Display) -> Self {
        Self::Mistake(format!("error: {message}\n  = help: {help}"))
    }

    pub(crate) fn reading(name: impl Display, error: &io::Error) -> Self {
        hbvm_files::Error::reading(name, error).into()
    }

    pub(crate) fn writing(name: impl Display, error: &io::Error) -> Self {
        let help = match error.kind() {
            io::ErrorKind::BrokenPipe => return Self::ClosedPipe,
            io::ErrorKind::StorageFull => "free some space, write elsewhere, or write fewer rows with `--every`",
            io::ErrorKind::FileTooLarge => "raise `ulimit -f`, or write fewer rows with `--every`",
            _ => "check that the folder exists and can be written",
        };
        Self::Run(format!("cannot write `{name}`: {error}\n  = help: {help}"))
    }

    pub(crate) fn report(self) -> u8 {
        let (text, code) = match self {
            Self::Mistake(text) => (text, 2),
            Self::Run(message) => (format!("error: {message}"), 1),
            Self::Interrupted => ("interrupted".to_owned(), crate::interrupt::CODE),
            Self::ClosedPipe => return 0,
        };
        tell(text);
        code
    }
}
