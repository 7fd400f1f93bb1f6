//! The names of Greek letters, for Rust and for LaTeX.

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
