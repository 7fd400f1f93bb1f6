//! Turns the place where parsing stopped into a message, with the fix if it is a common mistake.

use super::scan;
use crate::diagnostic::{Diagnostic, nearest};
use crate::source::{Source, Span};

pub(super) const KEYWORDS: [&str; 19] = [
    "const",
    "param",
    "coords",
    "momenta",
    "state",
    "structure",
    "boundary",
    "let",
    "init",
    "observe",
    "conserve",
    "constraint",
    "force",
    "rate",
    "table",
    "bracket",
    "event",
    "method",
    "run",
];

/// The help for a velocity in H.
pub(crate) const TAKES_MOMENTA: &str = "H takes momenta, not velocities: write it in p = ∂L/∂v, which is m·v \
    for a Cartesian coordinate, and is called `px` for `x` and `p_theta` for `theta`. Or declare `coords x`, and \
    give the Lagrangian, `L = …`, with `dot(x)` for the velocity";

/// The text on both sides of the *stop*: the position at which the parser has failed.
pub(super) struct Stop<'a> {
    /// The offset of `statement` among all sources.
    offset: usize,
    /// From the start of the statement to the stop.
    statement: &'a str,
    /// `statement` without the spaces and comments at its end.
    before: &'a str,
    after: &'a str,
    expects_equals: bool,
}

impl<'a> Stop<'a> {
    pub(super) fn new(source: &'a Source, start: usize, stop: usize, expects_equals: bool) -> Self {
        let statement = &source.text[start..stop];
        let last = scan::code(statement).filter(|(_, character)| !character.is_whitespace()).last();
        Self {
            offset: source.offset + start,
            statement,
            before: &statement[..last.map_or(0, |(at, character)| at + character.len_utf8())],
            after: &source.text[stop..],
            expects_equals,
        }
    }

    pub(super) fn diagnose(&self) -> Diagnostic {
        self.foreign_notation()
            .or_else(|| self.number_slip())
            .or_else(|| self.unfinished_expression())
            .or_else(|| self.bracket_slip())
            .or_else(|| self.statement_slip())
            .or_else(|| self.missing_operator())
            .unwrap_or_else(|| self.unexpected())
    }

    /// The word or the one character at the stop.
    fn next(&self) -> &'a str {
        let first = self.after.chars().next().map_or(0, char::len_utf8);
        &self.after[..leading_word(self.after).len().max(first)]
    }

    /// The word or number before the stop, if there is one.
    fn previous(&self) -> &'a str {
        &self.before[self.before.trim_end_matches(is_word_character).len()..]
    }

    fn touches_previous(&self) -> bool {
        self.before.len() == self.statement.len()
    }

    fn starts_line(&self) -> bool {
        self.before.is_empty() || self.statement[self.before.len()..].contains('\n')
    }

    fn at_next(&self, message: impl Into<String>) -> Diagnostic {
        let start = self.offset + self.statement.len();
        Diagnostic::error(Span::new(start, start + self.next().len()), message)
    }

    fn at_previous(&self, message: impl Into<String>) -> Diagnostic {
        let last = self.before.chars().next_back().map_or(0, char::len_utf8);
        let end = self.offset + self.before.len();
        Diagnostic::error(Span::new(end - self.previous().len().max(last), end), message)
    }

    fn foreign_notation(&self) -> Option<Diagnostic> {
        let rest = &self.after[self.next().len()..];
        let (message, help): (String, String) = match self.next() {
            "\\" => (
                format!("`\\{}` is LaTeX, which a model cannot hold", leading_word(rest)),
                "write plain formulas: `(a)/(b)` for `\\frac{a}{b}`, `sin(q)` for `\\sin q`".into(),
            ),
            "." | ":" if rest.starts_with('.') || self.is_in_range() => {
                ("a range is written with `to`".into(), "write `1 to n`; both ends count".into())
            }
            "." if self.touches_previous() && rest.starts_with(char::is_alphabetic) => (
                format!("`{}.` is not needed here", self.previous()),
                format!("write `{}` alone", leading_word(rest).replace("arc", "a")),
            ),
            "/" if rest.starts_with('*') => ("this comment is never closed".into(), "end it with `*/`".into()),
            "{" | "}" => ("braces do not group here".into(), "write `( )`, or `[ ]` for a list".into()),
            "'" | "′" | "’" => ("a name cannot hold a prime".into(), TAKES_MOMENTA.into()),
            "|" => ("bars are not an operator".into(), "write `abs(x)` or `norm(v)`".into()),
            "%" => ("`%` is not an operator".into(), "write `mod(a, b)`, which has the sign of b".into()),
            "√" => ("`√` is not an operator".into(), "write `sqrt(x)`".into()),
            _ => return None,
        };
        Some(self.at_next(message).help(help))
    }

    fn is_in_range(&self) -> bool {
        self.after.starts_with(':') && !scan::open_brackets(self.statement).is_empty()
    }

    fn number_slip(&self) -> Option<Diagnostic> {
        let starts_with_digit = |text: &str| text.starts_with(|first: char| first.is_ascii_digit());
        let ends_with_digit = |text: &str| text.ends_with(|last: char| last.is_ascii_digit());
        let next = self.next();
        let decimal_comma = match self.before.strip_suffix(',') {
            Some(whole) => ends_with_digit(whole) && starts_with_digit(next),
            None => next == "," && ends_with_digit(self.before) && starts_with_digit(&self.after[1..]),
        };
        if decimal_comma && self.touches_previous() {
            return Some(self.at_next("a number has a decimal comma").help("write a point: `0.5`"));
        }
        let exponent = self.after.strip_prefix(['d', 'D'])?;
        let is_fortran = (ends_with_digit(self.before) || self.before.ends_with('.'))
            && self.touches_previous()
            && starts_with_digit(exponent.trim_start_matches(['+', '-']));
        is_fortran.then(|| self.at_next("an exponent is written with `e`").help("write `1e-3` for `1d-3`"))
    }

    /// An operator with nothing after it takes the next statement's first word as its operand.
    fn unfinished_expression(&self) -> Option<Diagnostic> {
        let previous = self.previous();
        let earlier = &self.before[..self.before.len() - previous.len()];
        let is_swallowed = (KEYWORDS.contains(&previous) || matches!(previous, "H" | "L") && self.next() == "=")
            && !self.starts_line()
            && scan::code(earlier).any(|(_, character)| !character.is_whitespace());
        let ends_open = self.before.ends_with(['+', '-', '*', '/', '^', '=', ',', '−', '·', '×']);
        if is_swallowed {
            let error = self.at_previous(format!("the statement before `{previous}` is not finished"));
            Some(error.help("something is missing after its last operator or comma"))
        } else if ends_open && (self.after.is_empty() || self.after.starts_with([';', ')', ']'])) {
            Some(self.at_previous("the expression is not finished").help("add what follows, or remove this"))
        } else {
            None
        }
    }

    fn bracket_slip(&self) -> Option<Diagnostic> {
        let next = self.next();
        let is_closing = matches!(next, ")" | "]");
        let Some(&(at, bracket)) = scan::open_brackets(self.statement).last() else {
            return is_closing
                .then(|| self.at_next(format!("this `{next}` closes nothing")).help("remove it, or open it"));
        };
        let closing = if bracket == '(' { ")" } else { "]" };
        let has_ended = matches!(next, "" | ";" | "H") || KEYWORDS.contains(&next);
        (has_ended || is_closing && next != closing).then(|| {
            let span = Span::new(self.offset + at, self.offset + at + 1);
            Diagnostic::error(span, format!("this `{bracket}` is never closed")).help(format!("add `{closing}`"))
        })
    }

    fn statement_slip(&self) -> Option<Diagnostic> {
        if self.expects_equals && self.before.trim_start() == "H" && !self.touches_previous_word() {
            return Some(self.at_next("`=` must follow `H`").help("write `H = …`, without arguments"));
        }
        let word = leading_word(self.after);
        if self.touches_previous_word() && self.previous() == "H" {
            let whole = format!("H{word}");
            return Some(self.at_previous(format!("`{whole}` does not start a statement")).help(let_help(&whole)));
        }
        let rest = self.after[word.len()..].trim_start();
        let is_assignment = rest.starts_with('=');
        let keyword = nearest(word, KEYWORDS);
        if word.is_empty() || !(is_assignment || self.before.is_empty() || self.starts_line() && keyword.is_some()) {
            return None;
        }
        let help = match (word, keyword) {
            ("E", _) => "the Hamiltonian is `H = …`; a number is declared with `param E = …`".into(),
            ("lagrangian" | "Lagrangian", _) => "the Lagrangian is `L = …`".into(),
            ("L", _) => "the Lagrangian is `L = …`, without arguments".into(),
            ("h" | "hamiltonian", _) => "the Hamiltonian is `H = …`, with a capital; a step is `run step = …`".into(),
            (_, Some(keyword)) => format!("did you mean `{keyword}`?"),
            _ if is_assignment && !self.starts_line() => "separate bindings with a comma".into(),
            _ if is_assignment => let_help(word),
            _ => format!("a statement starts with `H =`, `L =` or one of: {}", KEYWORDS.join(", ")),
        };
        Some(self.at_next(format!("`{word}` does not start a statement")).help(help))
    }

    fn touches_previous_word(&self) -> bool {
        self.touches_previous() && self.after.starts_with(is_word_character)
    }

    fn missing_operator(&self) -> Option<Diagnostic> {
        let ends_operand = self.before.ends_with(|last| is_word_character(last) || ")].".contains(last));
        if self.expects_equals || !ends_operand || !self.after.starts_with(is_word_character) {
            return None;
        }
        let previous = self.previous();
        let next = self.next();
        let earlier = self.before[..self.before.len() - previous.len()]
            .trim_end_matches(|last: char| last.is_whitespace() || last.is_ascii_digit() || last == '.');
        let product = format!("{}*{next}", if previous.is_empty() { "…" } else { previous });
        let help = match next {
            _ if crate::algebra::Function::named(previous).is_some() || ["sqrt", "ln"].contains(&previous) => {
                format!("a function takes brackets around all of its argument: `{previous}({next} …)`")
            }
            _ if previous == "not" => "the opposite of a condition is `~(a < b)`".into(),
            "if" | "then" | "rising" | "falling" => "an event is `NAME = FUNCTION falling if CONDITION then ACTION`; \
                a choice in a formula is `if(a < b, x, y)`"
                .into(),
            _ if earlier.ends_with(['/', '^']) || earlier.ends_with("**") => {
                format!(
                    "a product needs `*`: `{product}`. That ends the divisor or the exponent, so `1/2*m` is m/2; \
                     to go on with it, put all of it in brackets: `1/(2*m)`"
                )
            }
            _ => format!("a product needs `*`: `{product}`"),
        };
        Some(self.at_next(format!("an operator is missing before `{next}`")).help(help))
    }

    fn unexpected(&self) -> Diagnostic {
        let help = match self.expects_equals {
            true => "a name needs a value: `name = …`",
            false if KEYWORDS.contains(&self.previous()) => "a name must follow",
            false => "a formula holds numbers, names, brackets and `+ - * / ^`",
        };
        match self.next() {
            "" => self.at_previous("the text ends too soon").help(help),
            next => self.at_next(format!("`{}` is not expected here", next.escape_debug())).help(help),
        }
    }
}

fn let_help(name: &str) -> String {
    format!("write `param {name} = …` for a number, `let {name} = …` for a formula or `init {name} = …` for a start")
}

pub(super) fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

pub(super) fn leading_word(text: &str) -> &str {
    &text[..text.len() - text.trim_start_matches(is_word_character).len()]
}
