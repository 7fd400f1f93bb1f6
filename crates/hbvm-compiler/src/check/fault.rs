//! How a check fails, and the list of diagnostics.

use crate::algebra::Var;
use crate::syntax::Name;
use crate::{Diagnostic, Span, limits};

/// Why an expression has no value.
pub(super) enum Fault {
    Mistake(Box<Diagnostic>),
    /// It uses a name whose own mistake has been reported.
    Reported,
    /// It needs the value of a loop index. That is a mistake, unless the loop can be unrolled.
    NeedsValue(Var, Box<Diagnostic>),
}

impl From<Diagnostic> for Fault {
    fn from(mistake: Diagnostic) -> Self {
        Self::Mistake(Box::new(mistake))
    }
}

pub(super) type Checked<T> = Result<T, Fault>;

/// Fails with an error that says where, what, and what to try.
pub(super) fn refuse<T>(span: Span, message: impl Into<String>, help: impl Into<String>) -> Checked<T> {
    Err(Diagnostic::error(span, message).help(help).into())
}

pub(super) fn defined_twice(name: &Name) -> Diagnostic {
    Diagnostic::error(name.span, format!("`{}` is defined twice", name.text))
        .label("defined again here")
        .help("remove one definition, or rename it")
}

/// The errors and warnings so far.
#[derive(Default)]
pub(super) struct Report(Vec<Diagnostic>);

impl Report {
    pub(super) fn add(&mut self, mistakes: impl IntoIterator<Item = Diagnostic>) {
        self.0.extend(mistakes);
    }

    /// Adds a warning once, however often its formula is expanded.
    pub(super) fn warn(&mut self, warning: Diagnostic) {
        if self.0.len() < limits::DIAGNOSTICS && !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    pub(super) fn has_mistakes(&self) -> bool {
        self.0.iter().any(|diagnostic| !diagnostic.is_warning)
    }

    pub(super) fn take(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.0)
    }
}
