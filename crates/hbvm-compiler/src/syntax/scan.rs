//! A pass over the characters that needs no grammar: comments, brackets and the size limits.

use crate::source::{Source, Span};
use crate::{Diagnostic, limits};

/// The characters outside comments, with their offsets.
pub(super) fn code(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut position = 0;
    // A text in quotes has no comments, and ends with its line at the latest.
    let mut is_quoted = false;
    std::iter::from_fn(move || {
        loop {
            let rest = &text[position..];
            if !is_quoted && (rest.starts_with("//") || rest.starts_with('#')) {
                position += rest.find(['\n', '\r']).unwrap_or(rest.len());
            } else if let Some(comment) = rest.strip_prefix("/*").filter(|_| !is_quoted) {
                position += comment.find("*/").map_or(rest.len(), |length| length + 4);
            } else {
                let character = rest.chars().next()?;
                position += character.len_utf8();
                is_quoted = character != '\n' && is_quoted != (character == '"');
                return Some((position - character.len_utf8(), character));
            }
        }
    })
}

/// Refuses a text that the parser would need too much stack, memory or time for.
pub(super) fn check_size(source: &Source) -> Result<(), Diagnostic> {
    let refuse = |at: usize, character: char, message: String, help: &str| {
        let span = Span::new(source.offset + at, source.offset + at + character.len_utf8());
        Err(Diagnostic::error(span, message).help(help))
    };
    let mut depth = 0_usize;
    let mut symbols = 0;
    let mut token_length = 0;
    for (at, character) in code(&source.text) {
        match character {
            '(' | '[' => depth += 1,
            ')' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        let is_in_token = character.is_alphanumeric() || matches!(character, '_' | '.');
        token_length = if is_in_token { token_length + 1 } else { 0 };
        symbols += usize::from(!is_in_token && !character.is_whitespace());
        if depth > limits::NESTING {
            let message = format!("brackets are nested more than {} deep", limits::NESTING);
            return refuse(at, character, message, "name the inner parts with `let`");
        }
        if token_length > limits::TOKEN_LENGTH {
            let message = format!("a name or number has more than {} characters", limits::TOKEN_LENGTH);
            return refuse(at, character, message, "17 digits fix a number completely");
        }
        if symbols > limits::SYMBOLS {
            let message = format!("the model has more than {} operators and brackets", limits::SYMBOLS);
            return refuse(at, character, message, "write repeated terms with `sum` and arrays");
        }
    }
    Ok(())
}

/// The offsets and characters of the brackets that are open at the end of `text`, innermost last.
pub(super) fn open_brackets(text: &str) -> Vec<(usize, char)> {
    let mut open = Vec::new();
    for (at, character) in code(text) {
        match character {
            '(' | '[' => open.push((at, character)),
            ')' | ']' => drop(open.pop()),
            _ => {}
        }
    }
    open
}
