//! What can go wrong. The command and the package each put it in their own terms.

use std::fmt::{self, Display};

/// A result with this crate's error.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a run does not start, or does not reach its end.
#[derive(Clone, Debug)]
pub enum Error {
    /// Mistakes in the model or in an option's expression, ready to print, with their places underlined.
    Model(String),
    /// A mistake in what the caller has given.
    Input {
        /// The setting at fault, if there is one, as a model's `method` and `run` statements would call it.
        setting: Option<&'static str>,
        /// What is wrong.
        problem: String,
        /// What to try.
        help: String,
    },
    /// Nothing gives a start.
    NoStart,
    /// Nothing gives an end.
    NoEnd,
    /// The system refuses a native kernel or a thread, for this reason.
    System(String),
    /// The integrator cannot go on, or the rows do not fit in memory.
    Run(hbvm::Error),
    /// The caller has cancelled the run.
    Cancelled,
}

impl Error {
    /// A mistake that concerns no one setting.
    pub fn input(problem: impl Display, help: impl Display) -> Self {
        Self::Input { setting: None, problem: problem.to_string(), help: help.to_string() }
    }

    /// A mistake in one setting.
    pub fn setting(name: &'static str, problem: impl Display, help: impl Display) -> Self {
        Self::Input { setting: Some(name), problem: problem.to_string(), help: help.to_string() }
    }

    /// A mistake from a message of the form "problem; what to try", as the integrator's are.
    pub fn from_text(text: &str) -> Self {
        let (problem, help) = split_help(text);
        Self::input(problem, help)
    }

    /// Puts the name of the argument at fault before the message.
    pub fn labelled(self, label: &str) -> Self {
        match self {
            Self::Input { problem, help, .. } => Self::input(format_args!("{label}: {problem}"), help),
            other => other,
        }
    }
}

pub(crate) fn split_help(text: &str) -> (&str, &str) {
    text.split_once("; ").unwrap_or((text, "change it, or leave it out"))
}

impl From<hbvm::Error> for Error {
    fn from(error: hbvm::Error) -> Self {
        if error == hbvm::Error::Interrupted { Self::Cancelled } else { Self::Run(error) }
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Model(text) | Self::System(text) => out.write_str(text),
            Self::Input { setting: Some(name), problem, help } => write!(out, "{name}: {problem}; {help}"),
            Self::Input { problem, help, .. } => write!(out, "{problem}; {help}"),
            Self::NoStart => hbvm::Error::NoStart.fmt(out),
            Self::NoEnd => hbvm::Error::NoEnd.fmt(out),
            Self::Run(error) => error.fmt(out),
            Self::Cancelled => hbvm::Error::Interrupted.fmt(out),
        }
    }
}

impl std::error::Error for Error {}
