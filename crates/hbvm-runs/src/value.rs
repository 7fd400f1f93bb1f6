//! Reads and checks the value of an option, whichever front end it comes from.

use crate::text::quoted;
use crate::{Error, Real, Result, plain_names};
use hbvm::{Fundamental, Nodes, Solver, StopAt};
use hbvm_compiler::{Diagnostic, Sources, Span};
use hbvm_dynamic::Backend;

const MOST_THREADS: u64 = 4096;

/// What a front end makes of a flag or a keyword argument. A single text or number is a list of one.
pub enum Value {
    /// Words, names, or constant expressions such as `2*pi`.
    Texts(Vec<String>),
    /// Numbers that need no parsing.
    Numbers(Vec<f64>),
}

impl Value {
    /// Its numbers. A text may list several, with commas between them. Messages call it `label`.
    pub fn reals(&self, label: &str) -> Result<Vec<Real>> {
        match self {
            Self::Numbers(numbers) => Ok(numbers.iter().copied().map(Real::from).collect()),
            Self::Texts(texts) => reals(label, &texts.join(",")),
        }
    }
}

/// A value, or `auto`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrAuto<T> {
    /// The integrator chooses the value, even if the model gives one.
    Auto,
    /// The value to use.
    Value(T),
}

/// A type whose values the user selects by a word.
pub trait Choice: Copy + 'static {
    /// Each word with its value, in the order in which help lists them.
    const WORDS: &[(&str, Self)];

    /// Ignores case, and takes `_` for `-`.
    fn from_word(word: &str) -> Result<Self> {
        let normal = word.to_lowercase().replace('_', "-");
        Self::WORDS.iter().find(|(known, _)| *known == normal).map(|&(_, value)| value).ok_or_else(|| {
            let words: Vec<&str> = Self::WORDS.iter().map(|&(known, _)| known).collect();
            Error::input(format_args!("{} is unknown", quoted(word)), format_args!("give one of {}", words.join(", ")))
        })
    }
}

impl Choice for Solver {
    const WORDS: &[(&str, Self)] = &[
        ("auto", Self::Auto),
        ("fixed-point", Self::FixedPoint),
        ("newton", Self::Newton),
        ("blended", Self::Blended),
        ("blended-linear", Self::BlendedLinear),
    ];
}

impl Choice for Backend {
    const WORDS: &[(&str, Self)] =
        &[("auto", Self::Auto), ("native", Self::Native), ("interpreter", Self::Interpreter)];
}

impl Choice for Fundamental {
    const WORDS: &[(&str, Self)] = &[("rule-of-thumb", Self::RuleOfThumb), ("first", Self::First)];
}

/// The value of a constant expression. Messages call it `label`.
pub fn number(label: &str, text: &str) -> Result<f64> {
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        Ok(_) => {
            Err(underlined(label, text, format!("`{label}` must be finite"), "give a number, such as `0.1` or `2*pi`"))
        }
        Err(_) => {
            let sources = Sources::new(label, text);
            hbvm_compiler::evaluate(&sources)
                .map(|value| value.high)
                .map_err(|mistake| Error::Model(mistake.render(&sources)))
        }
    }
}

/// As `number`, with 32 digits too. Those are NaN if the expression has a function that lacks them.
pub fn real(label: &str, text: &str) -> Result<Real> {
    let rounded = number(label, text)?;
    let precise = text.parse().or_else(|_| hbvm_compiler::evaluate(&Sources::new(label, text).with_32_digits()));
    Ok(Real::new(rounded, precise.unwrap_or(f64::NAN.into())))
}

/// The values of constant expressions, with commas between them. A comma inside brackets parts none.
pub fn reals(label: &str, list: &str) -> Result<Vec<Real>> {
    let mut depth = 0;
    let is_separator = |character: char| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    };
    list.trim_matches(['[', ']']).split(is_separator).map(|text| real(label, text.trim())).collect()
}

fn underlined(label: &str, text: &str, problem: String, help: &str) -> Error {
    let whole = Span { start: 0, end: text.len() };
    Error::Model(Diagnostic::error(whole, problem).help(help).render(&Sources::new(label, text)))
}

/// A value, with the front end's name for its option: `--max-step` or `max_step`. Each method reads it as one type.
pub(crate) struct Input<'a> {
    pub(crate) label: &'a str,
    pub(crate) value: Value,
}

impl Input<'_> {
    fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Texts(texts) if texts.len() == 1 => Some(&texts[0]),
            _ => None,
        }
    }

    fn must_be(&self, what: &str, help: &str) -> Error {
        let problem = format!("`{}` must be {what}", self.label);
        match self.text() {
            Some(text) => underlined(self.label, text, problem, help),
            None => Error::input(problem, help),
        }
    }

    fn texts(&self) -> Result<&[String]> {
        match &self.value {
            Value::Texts(texts) => Ok(texts),
            Value::Numbers(_) => Err(self.must_be("text", "give a name or a word in place of the number")),
        }
    }

    pub(crate) fn number(&self) -> Result<f64> {
        match (&self.value, self.text()) {
            (Value::Numbers(numbers), _) if numbers.len() == 1 => Ok(numbers[0]),
            (_, Some(text)) => number(self.label, text),
            _ => Err(self.must_be("one number", "give one such as `0.1`")),
        }
    }

    pub(crate) fn real(&self) -> Result<Real> {
        self.text().map_or_else(|| self.number().map(Real::from), |text| real(self.label, text))
    }

    pub(crate) fn digits(&self) -> Result<usize> {
        match self.number()? {
            digits @ (16.0 | 32.0) => Ok(digits as usize),
            _ => Err(self.must_be("16 or 32", "give one of those, or leave it out")),
        }
    }

    pub(crate) fn switch(&self) -> Result<bool> {
        match (self.text(), &self.value) {
            (Some(text @ ("true" | "false")), _) => Ok(text == "true"),
            (_, Value::Numbers(numbers)) if matches!(numbers[..], [0.0 | 1.0]) => Ok(numbers[0] == 1.0),
            _ => Err(self.must_be("true or false", "give one of those")),
        }
    }

    /// An upper bound, which `inf` lifts.
    pub(crate) fn bound(&self) -> Result<f64> {
        if self.text().is_some_and(|text| text.parse() == Ok(f64::INFINITY)) {
            Ok(f64::INFINITY)
        } else {
            self.number()
        }
    }

    fn whole_number(&self, least: u64, most: u64, most_as_text: &str) -> Result<u64> {
        match self.number()? {
            number if number.fract() == 0.0 && (least as f64..=most as f64).contains(&number) => Ok(number as u64),
            _ => Err(self.must_be(&format!("a whole number from {least} to {most_as_text}"), "give one such as `4`")),
        }
    }

    pub(crate) fn count(&self) -> Result<u64> {
        self.whole_number(0, 10_u64.pow(15), "1e15")
    }

    pub(crate) fn size(&self) -> Result<usize> {
        Ok(usize::try_from(self.count()?).unwrap_or(usize::MAX))
    }

    pub(crate) fn threads(&self) -> Result<usize> {
        Ok(self.whole_number(1, MOST_THREADS, &MOST_THREADS.to_string())? as usize)
    }

    pub(crate) fn or_auto<T>(&self, read: fn(&Self) -> Result<T>) -> Result<OrAuto<T>> {
        if self.text() == Some("auto") { Ok(OrAuto::Auto) } else { read(self).map(OrAuto::Value) }
    }

    pub(crate) fn reals(&self) -> Result<Vec<Real>> {
        self.value.reals(self.label)
    }

    pub(crate) fn nodes(&self) -> Result<Nodes> {
        let Some(word) = self.text().filter(|text| text.chars().all(char::is_alphabetic)) else {
            return Ok(Nodes::Custom(self.reals()?.iter().map(|node| node.rounded).collect()));
        };
        match word.to_lowercase().as_str() {
            "gauss" => Ok(Nodes::Gauss),
            "lobatto" => Ok(Nodes::Lobatto),
            _ => Err(underlined(
                self.label,
                word,
                "unknown nodes".into(),
                "give `gauss`, `lobatto` or a list: `0,0.5,1`",
            )),
        }
    }

    /// Names of variables and params, which may have indices in brackets.
    pub(crate) fn names(&self) -> Result<Vec<String>> {
        self.texts().map(plain_names)
    }

    /// A text may list several, with commas between them.
    pub(crate) fn words(&self) -> Result<Vec<String>> {
        Ok(self.texts()?.iter().flat_map(|text| text.split(',')).map(str::to_owned).collect())
    }

    pub(crate) fn stops(&self) -> Result<Vec<StopAt>> {
        let stop = |text: &String| {
            let plain = text.to_lowercase().replace(' ', "");
            match (plain.strip_prefix("megno>"), plain.strip_prefix("sali<")) {
                (Some(bound), _) => number(self.label, bound).map(StopAt::MegnoAbove),
                (_, Some(bound)) => number(self.label, bound).map(StopAt::SaliBelow),
                _ => Err(underlined(
                    self.label,
                    text,
                    "this is no bound on an indicator".into(),
                    "write 'megno>10' or 'sali<1e-8', in quotes",
                )),
            }
        };
        self.words()?.iter().map(stop).collect()
    }

    pub(crate) fn choice<T: Choice>(&self) -> Result<T> {
        T::from_word(&self.texts()?.join(",")).map_err(|error| error.labelled(self.label))
    }

    pub(crate) fn choices<T: Choice>(&self) -> Result<Vec<T>> {
        self.words()?.iter().map(|word| T::from_word(word.trim()).map_err(|error| error.labelled(self.label))).collect()
    }
}
