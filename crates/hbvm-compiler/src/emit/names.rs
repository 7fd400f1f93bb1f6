//! Rust identifiers for the user's names: ASCII, unique, and never a keyword.

use crate::greek::greek_name;
use proc_macro2::{Ident, Span};
use rustc_hash::FxHashMap;

/// `q_i_plus_1` for `q[i + 1]`.
pub(super) fn ascii(text: &str) -> String {
    let mut name = String::new();
    for character in text.chars() {
        match character {
            _ if character.is_ascii_alphanumeric() => name.push(character),
            '_' | '[' | ',' => name.push('_'),
            '+' => name.push_str("_plus_"),
            '-' => name.push_str("_minus_"),
            _ if character.is_ascii() => {}
            _ => name.push_str(&greek_name(character).unwrap_or_else(|| format!("u{:04x}", character as u32))),
        }
    }
    name
}

/// Hands out identifiers that differ from one another and from the reserved ones.
#[derive(Clone)]
pub(super) struct Names {
    /// Each name given out, and how often it has been asked for.
    taken: FxHashMap<String, usize>,
}

impl Names {
    pub(super) fn new(reserved: &[&str]) -> Self {
        Self { taken: reserved.iter().map(|&name| (name.to_owned(), 1)).collect() }
    }

    /// A variable's name. It has no capitals, or `let` might take it for `None` or another constant.
    pub(super) fn local(&mut self, wanted: &str) -> Ident {
        self.fresh(&ascii(wanted).to_lowercase())
    }

    pub(super) fn fresh(&mut self, wanted: &str) -> Ident {
        let mut stem = ascii(wanted);
        while stem == "gen" || syn::parse_str::<Ident>(&stem).is_err() {
            stem.push('_');
        }
        let mut name = stem.clone();
        while self.taken.contains_key(&name) {
            let count = self.taken.entry(stem.clone()).or_default();
            *count += 1;
            name = format!("{stem}_{count}");
        }
        self.taken.insert(name.clone(), 1);
        Ident::new(&name, Span::call_site())
    }
}
