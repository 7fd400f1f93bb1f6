//! What LaTeX needs beyond the shape of a formula: names that pdfLaTeX can set, and lines that fit a page.

use crate::greek::greek_name;

/// The widest right-hand side, in points. An article's line has 345, and the left-hand side takes some.
pub(super) const LINE_WIDTH: f64 = 235.0;
/// The widest term: it shares its line with an indent and a sign, and gets brackets or a function's name.
pub(super) const TERM_WIDTH: f64 = 180.0;

/// Letters that have a command of their own, or look like a Latin one. Other Greek letters go by their names.
const LETTERS: [(&str, &str); 23] = [
    ("ħℏ", r"\hbar"),
    ("ℓ", r"\ell"),
    ("µ", r"\mu"),
    ("ϑ", r"\vartheta"),
    ("ϕ", r"\phi"),
    ("ϵ", r"\epsilon"),
    ("ϱ", r"\varrho"),
    ("ϖ", r"\varpi"),
    ("\u{2126}", r"\Omega"),
    ("ο", "o"),
    ("Α", "A"),
    ("Β", "B"),
    ("Ε", "E"),
    ("Ζ", "Z"),
    ("Η", "H"),
    ("Ι", "I"),
    ("Κ", "K"),
    ("Μ", "M"),
    ("Ν", "N"),
    ("Ο", "O"),
    ("Ρ", "P"),
    ("Τ", "T"),
    ("Χ", "X"),
];
/// The accented letters that pdfLaTeX sets as text with no package.
const ACCENTED: &str = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßœÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝŒ";

/// A letter that pdfLaTeX lacks is shown by its code.
fn letter(letter: char) -> String {
    let own = LETTERS.iter().find(|(letters, _)| letters.contains(letter)).map(|entry| entry.1.to_owned());
    own.or_else(|| Some(format!(r"\{}", greek_name(letter)?))).unwrap_or_else(|| match letter {
        '_' => r"\_".to_owned(),
        _ if letter.is_ascii() => letter.into(),
        _ if ACCENTED.contains(letter) => format!(r"\text{{{letter}}}"),
        _ => format!(r"\mathrm{{[U{:04X}]}}", u32::from(letter)),
    })
}

fn word(word: &str) -> String {
    let mut greek = ('α'..='ω').chain("ΓΔΘΛΞΠΣΥΦΨΩ".chars());
    if let Some(spelled_out) = greek.find(|&greek| greek_name(greek).is_some_and(|name| name == word)) {
        return letter(spelled_out);
    }
    let letters: Vec<String> = word.chars().map(letter).collect();
    match word.chars().filter(char::is_ascii_alphanumeric).count() {
        // A space ends a command: `\Delta x`.
        0 | 1 => letters.join(if word.is_ascii() { "" } else { " " }),
        _ if word.is_ascii() => format!(r"\mathit{{{}}}", letters.concat()),
        _ => format!(r"\mathit{{{}}}", letters.join(" ")),
    }
}

/// What follows a `_`, or the last digits, is a subscript.
pub(super) fn name(name: &str) -> String {
    let stem = name.split('_').next().unwrap_or_default().trim_end_matches(|last: char| last.is_ascii_digit());
    match name[stem.len()..].trim_start_matches('_') {
        suffix if suffix.is_empty() || stem.is_empty() => word(name),
        suffix => format!("{{{}_{{{}}}}}", word(stem), word(suffix)),
    }
}

/// An index, from its plain text: `2*α + 1`.
pub(super) fn index(text: &str) -> String {
    let characters: Vec<char> = text.chars().collect();
    let is_in_name = |character: &char| !" +-*,[]".contains(*character);
    let piece = |piece: &[char]| match String::from_iter(piece) {
        text if is_in_name(&piece[0]) && !piece[0].is_ascii_digit() => name(&text),
        text => text.replace('*', ""),
    };
    characters.chunk_by(|a, b| is_in_name(a) == is_in_name(b)).map(piece).collect()
}

/// Estimates the width of a LaTeX formula in points, for a 10-point font.
struct Ruler<'a>(&'a str);

impl Ruler<'_> {
    /// The width up to the end of the text or of the open group. It stops early once the formula is too wide for any
    /// line.
    fn group(&mut self) -> f64 {
        let mut width = 0.0;
        while !self.0.is_empty() && !self.0.starts_with('}') && width < 2.0 * LINE_WIDTH {
            width += self.item();
        }
        self.0 = self.0.strip_prefix('}').unwrap_or_default();
        width
    }

    fn item(&mut self) -> f64 {
        let mut rest = self.0.chars();
        let first = rest.next();
        self.0 = rest.as_str();
        match first {
            None | Some(' ') => 0.0,
            Some('{') => self.group(),
            Some('^' | '_') => 0.75 * self.item(),
            Some('+' | '-' | '=' | '>') => 12.5,
            Some('\\') => self.command(),
            Some('A'..='Z' | 'm' | 'w') => 8.5,
            Some(_) => 5.3,
        }
    }

    fn command(&mut self) -> f64 {
        let length = self.0.bytes().take_while(u8::is_ascii_alphabetic).count().max(1);
        let (command, rest) = self.0.split_at_checked(length).unwrap_or_default();
        self.0 = rest;
        match command {
            "frac" => 2.5 + self.item().max(self.item()),
            "mathit" | "mathrm" | "mathcal" | "text" => 0.0,
            "," | "left" | "right" | "operatorname" => 1.7,
            "sqrt" | "sum" | "cdot" => 10.0,
            _ => 6.5,
        }
    }
}

pub(super) fn width(formula: &str) -> f64 {
    Ruler(formula).group()
}

/// The terms of a sum, each but the first with its sign.
fn terms(sum: &str) -> Vec<&str> {
    let mut terms = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    for (position, _) in sum.char_indices() {
        let rest = &sum[position..];
        if rest.starts_with('{') || rest.starts_with(r"\left") {
            depth += 1;
        } else if rest.starts_with('}') || rest.starts_with(r"\right") {
            depth -= 1;
        } else if depth == 0 && (rest.starts_with(" + ") || rest.starts_with(" - ")) {
            terms.push(&sum[start..position]);
            start = position;
        }
    }
    terms.push(&sum[start..]);
    terms
}

/// A sum on as many rows of an `align*` as it needs.
pub(super) fn broken_into_rows(sum: &str) -> String {
    const INDENT: f64 = 10.0;
    let mut text = String::new();
    let mut filled = 0.0;
    for term in terms(sum) {
        let width = width(term);
        if filled + width > LINE_WIDTH && !text.is_empty() {
            text += " \\\\\n&\\quad";
            filled = INDENT;
        }
        text += term;
        filled += width;
    }
    text
}
