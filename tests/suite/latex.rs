//! `explain --latex`. `.ci/portability` has pdfLaTeX set the same models, and fails if a line sticks out.

use crate::support::*;

fn formulas(name: &str) -> String {
    let text = std::fs::read(root().join(format!("tests/data/latex/{name}.ham"))).unwrap();
    let printed = Folder::new().write("model.ham", text).succeed("explain model.ham --latex").stdout;
    printed.lines().filter(|line| !line.starts_with('%')).flat_map(|line| [line, "\n"]).collect()
}

#[test]
fn every_letter_is_one_that_pdflatex_has() {
    let printed = formulas("letters");
    for expected in [r"\Delta x", r"\hbar", r"\ell", r"\sum_{\alpha = 1}", r"\psi_{2\alpha - {\beta_{1}}}", "[U0436]"] {
        assert!(printed.contains(expected), "{expected} in {printed}");
    }
    assert!(
        ["Å", "ö", "ß"]
            .iter()
            .fold(printed, |rest, letter| rest.replace(&format!(r"\text{{{letter}}}"), ""))
            .is_ascii()
    );
}

#[test]
fn long_formulas_are_broken_outside_their_brackets() {
    let printed = formulas("long");
    assert!(printed.contains("\\\\\n&\\quad +") && printed.contains(r"\text{where }"));
    for row in printed.lines().filter(|row| row.contains('&')) {
        let count = |part| row.matches(part).count();
        assert_eq!([count("{"), count(r"\left")], [count("}"), count(r"\right")], "{row}");
        // A line has room for some 60 letters and signs.
        let words = row.split(|character: char| !character.is_alphanumeric() && !"+-".contains(character));
        assert!(words.filter(|word| word.len() == 1).count() < 60, "{row}");
    }
}

#[test]
fn numbers_stay_apart_and_loops_end() {
    let printed = Folder::new().succeed("explain -e 'H = p^2/2 + 2*10^q' --latex").stdout;
    assert!(printed.contains(r"2 \cdot 10^{q}"), "{printed}");
    let printed = formulas("letters");
    assert!(printed.contains("end for") && printed.matches("{for }").count() == printed.matches("end for").count());
}
