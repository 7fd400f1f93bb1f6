//! Rust identifiers for the user's names: ASCII, unique, and never a keyword.

use proc_macro2::{Ident, Span};
use rustc_hash::FxHashMap;

const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "omicron", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
];

/// `theta` for θ and `Omega` for Ω.
pub(crate) fn greek_name(letter: char) -> Option<String> {
    let position = |first: char| (letter as usize).checked_sub(first as usize).and_then(|at| GREEK.get(at));
    let capital = || position('Α').map(|name| name[..1].to_uppercase() + &name[1..]);
    position('α').map(|&name| name.to_owned()).or_else(capital)
}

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
