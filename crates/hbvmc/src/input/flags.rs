//! The values of the flags that choose a method and an interval.

use crate::arguments;
use crate::failure::{Failure, Result};
use hbvm::{Builder, Nodes, Solver};
use hbvm_compiler::{Diagnostic, Sources, Span};

/// A value, or `auto`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Given<T> {
    Auto,
    Value(T),
}

fn invalid(flag: &str, text: &str, message: String, help: &str) -> Failure {
    let whole = Span { start: 0, end: text.len() };
    Failure::Mistake(Diagnostic::error(whole, message).help(help).render(&Sources::new(flag, text)))
}

/// The value of a constant expression.
pub(crate) fn number(flag: &str, text: &str) -> Result<f64> {
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        Ok(_) => Err(invalid(flag, text, format!("`{flag}` must be finite"), "give a number, such as `0.1` or `2*pi`")),
        Err(_) => {
            let sources = Sources::new(flag, text);
            hbvm_compiler::evaluate(&sources).map_err(|mistake| Failure::Mistake(mistake.render(&sources)))
        }
    }
}

pub(super) fn count(flag: &str, text: &str) -> Result<u64> {
    match number(flag, text)? {
        count if count.fract() == 0.0 && (0.0..=1e15).contains(&count) => Ok(count as u64),
        _ => {
            Err(invalid(flag, text, format!("`{flag}` must be a whole number from 0 to 1e15"), "give one such as `4`"))
        }
    }
}

fn optional<T>(flag: &str, text: &Option<String>, parse: fn(&str, &str) -> Result<T>) -> Result<Option<T>> {
    text.as_deref().map(|text| parse(flag, text)).transpose()
}

fn or_auto<T>(flag: &str, text: &Option<String>, parse: fn(&str, &str) -> Result<T>) -> Result<Option<Given<T>>> {
    match text.as_deref() {
        Some("auto") => Ok(Some(Given::Auto)),
        _ => Ok(optional(flag, text, parse)?.map(Given::Value)),
    }
}

fn nodes(flag: &str, text: &str) -> Result<Nodes> {
    match text.to_lowercase().as_str() {
        "gauss" => Ok(Nodes::Gauss),
        "lobatto" => Ok(Nodes::Lobatto),
        word if word.chars().all(char::is_alphabetic) => {
            Err(invalid(flag, text, "unknown nodes".into(), "give `gauss`, `lobatto` or a list: `0,0.5,1`"))
        }
        _ => text
            .trim_matches(['[', ']'])
            .split(',')
            .map(|node| number(flag, node.trim()))
            .collect::<Result<_>>()
            .map(Nodes::Custom),
    }
}

pub(crate) struct ShapeFlags {
    pub(crate) s: Option<Given<usize>>,
    pub(crate) k: Option<Given<usize>>,
    pub(crate) nodes: Option<Nodes>,
}

impl ShapeFlags {
    pub(crate) fn new(shape: &arguments::Shape) -> Result<Self> {
        let size = |flag: &str, text: &str| Ok(usize::try_from(count(flag, text)?).unwrap_or(usize::MAX));
        Ok(Self {
            s: or_auto("-s", &shape.s, size)?,
            k: or_auto("-k", &shape.k, size)?,
            nodes: optional("--nodes", &shape.nodes, nodes)?,
        })
    }
}

pub(crate) struct MethodFlags {
    pub(crate) shape: ShapeFlags,
    pub(crate) solver: Option<Solver>,
    pub(crate) step: Option<Given<f64>>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) max_step: Option<f64>,
}

impl MethodFlags {
    pub(crate) fn new(method: &arguments::Method) -> Result<Self> {
        Ok(Self {
            shape: ShapeFlags::new(&method.shape)?,
            solver: method.solver.map(|solver| match solver {
                arguments::Solver::Auto => Solver::Auto,
                arguments::Solver::FixedPoint => Solver::FixedPoint,
                arguments::Solver::Newton => Solver::Newton,
                arguments::Solver::Blended => Solver::Blended,
                arguments::Solver::BlendedLinear => Solver::BlendedLinear,
            }),
            step: or_auto("--step", &method.step, number)?,
            tolerance: optional("--tol", &method.tol, number)?,
            max_step: optional("--max-step", &method.max_step, number)?,
        })
    }

    /// The settings that are given, by their names in a model.
    pub(crate) fn names(&self) -> Vec<&'static str> {
        let given = [
            ("s", self.shape.s.is_some()),
            ("k", self.shape.k.is_some()),
            ("nodes", self.shape.nodes.is_some()),
            ("solver", self.solver.is_some()),
            ("step", self.step.is_some()),
            ("tol", self.tolerance.is_some()),
            ("max_step", self.max_step.is_some()),
        ];
        given.into_iter().filter_map(|(name, is_given)| is_given.then_some(name)).collect()
    }

    pub(crate) fn apply<'h>(&self, mut builder: Builder<'h>) -> Builder<'h> {
        builder = choose(builder, self.shape.s, Builder::s, Builder::auto_s);
        builder = choose(builder, self.shape.k, Builder::k, Builder::auto_k);
        builder = choose(builder, self.step, Builder::step, Builder::auto_step);
        builder = self.shape.nodes.clone().into_iter().fold(builder, Builder::nodes);
        builder = self.solver.into_iter().fold(builder, Builder::solver);
        builder = self.tolerance.into_iter().fold(builder, Builder::tolerance);
        self.max_step.into_iter().fold(builder, Builder::max_step)
    }
}

fn choose<B, T>(builder: B, given: Option<Given<T>>, set: fn(B, T) -> B, auto: fn(B) -> B) -> B {
    match given {
        Some(Given::Value(value)) => set(builder, value),
        Some(Given::Auto) => auto(builder),
        None => builder,
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Ends {
    pub(crate) from: Option<f64>,
    pub(crate) until: Option<f64>,
    pub(crate) steps: Option<u64>,
}

impl Ends {
    pub(crate) fn new(interval: &arguments::Interval) -> Result<Self> {
        Ok(Self {
            from: optional("--from", &interval.from, number)?,
            until: optional("--until", &interval.until, number)?,
            steps: optional("--steps", &interval.steps, count)?,
        })
    }

    pub(crate) fn has_end(&self) -> bool {
        self.until.is_some() || self.steps.is_some()
    }

    pub(crate) fn apply<'h>(&self, mut builder: Builder<'h>) -> Builder<'h> {
        builder = self.from.into_iter().fold(builder, Builder::from);
        builder = self.until.into_iter().fold(builder, Builder::until);
        self.steps.into_iter().fold(builder, Builder::steps)
    }
}
