//! Mistakes and warnings, as values that say what, where and what to try.

use crate::source::Span;

/// One mistake in a model, or one warning about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// The text at fault.
    pub span: Span,
    /// A few words beside the underline.
    pub label: Option<String>,
    /// What to try.
    pub help: Option<String>,
    /// Whether the model compiles all the same.
    pub is_warning: bool,
}

impl Diagnostic {
    /// A mistake at `span`.
    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self { message: message.into(), span, label: None, help: None, is_warning: false }
    }

    pub(crate) fn warning(span: Span, message: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::error(span, message) }
    }

    pub(crate) fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// Adds what to try.
    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// What is wrong and what to try, without the place.
    pub fn in_one_line(&self) -> String {
        format!("{}: {}", self.message, self.help.as_deref().unwrap_or("check H"))
    }
}

/// The candidate that `name` most likely misspells: the nearest by edit distance, ignoring case, within two edits and a
/// third of the name's length.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lowercase = name.to_lowercase();
    let tolerance = name.chars().count() / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= 4 && *candidate != name)
        .map(|candidate| (strsim::osa_distance(&lowercase, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance.min(2))
        .min()
        .map(|(_, candidate)| candidate)
}
