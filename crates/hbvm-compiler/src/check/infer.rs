//! Pairs undeclared variables by their spelling. Only a momentum makes a pair, so that a forgotten
//! mass never becomes a coordinate.

use crate::Diagnostic;
use crate::syntax::Name;
use rustc_hash::FxHashSet;

pub(super) struct Pair {
    pub(super) coordinate: String,
    pub(super) momentum: Name,
}

fn is_numeral(suffix: &str) -> bool {
    suffix
        .strip_prefix('_')
        .filter(|digits| !digits.is_empty())
        .unwrap_or(suffix)
        .bytes()
        .all(|byte| byte.is_ascii_digit())
}

/// The momentum of a name that is spelled like a coordinate.
pub(super) fn momentum_of(name: &str) -> Option<String> {
    match name.strip_prefix('q') {
        Some(suffix) if is_numeral(suffix) => Some(format!("p{suffix}")),
        _ => matches!(name, "x" | "y" | "z").then(|| format!("p{name}")),
    }
}

/// The coordinate of a name that is spelled like a momentum.
fn coordinate_of(name: &str, occurs: impl Fn(&str) -> bool) -> Option<String> {
    let suffix = name.strip_prefix('p')?;
    if is_numeral(suffix) {
        let q = format!("q{suffix}");
        let x = format!("x{suffix}");
        let x_is_taken = occurs(&format!("p{x}")) || occurs(&format!("p_{x}"));
        return Some(if occurs(&x) && !occurs(&q) && !x_is_taken { x } else { q });
    }
    match suffix.strip_prefix('_') {
        Some(coordinate) => coordinate.starts_with(char::is_alphabetic).then(|| coordinate.to_owned()),
        None => matches!(suffix, "x" | "y" | "z").then(|| suffix.to_owned()),
    }
}

/// The pairs of a coordinate and a momentum among the undefined `names`, sorted by coordinate.
pub(super) fn pair_up(names: &[Name], is_defined: impl Fn(&str) -> bool, mistakes: &mut Vec<Diagnostic>) -> Vec<Pair> {
    let occurring: FxHashSet<&str> = names.iter().map(|name| name.text.as_str()).collect();
    let occurs = |name: &str| occurring.contains(name);
    let mut seen = FxHashSet::default();
    let mut coordinates = FxHashSet::default();
    let mut pairs = Vec::new();
    for name in names.iter().filter(|name| seen.insert(&name.text)) {
        let Some(coordinate) = coordinate_of(&name.text, occurs) else { continue };
        let is_momentum = occurs(&coordinate) && coordinate_of(&coordinate, occurs).is_some();
        if is_defined(&coordinate) || is_momentum || !coordinates.insert(coordinate.clone()) {
            let message = format!("`{}` would be the momentum of `{coordinate}`, but that name is taken", name.text);
            let help = "declare the variables with `coords` and `momenta`";
            mistakes.push(Diagnostic::error(name.span, message).help(help));
        }
        pairs.push(Pair { coordinate, momentum: name.clone() });
    }
    pairs.sort_by_cached_key(|pair| natural_order(&pair.coordinate));
    pairs
}

/// A key under which `q2` comes before `q10`.
fn natural_order(name: &str) -> Vec<(bool, usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| match run[0].is_ascii_digit() {
        true => (false, run.len(), run.to_vec()),
        false => (true, 0, run.to_vec()),
    })
    .collect()
}
