//! The values of the flags that choose a method, an interval and tangents.

use crate::arguments;
use crate::failure::{Failure, Result};
use hbvm::{Nodes, Solver};
use hbvm_compiler::{Diagnostic, Sources, Span};
use hbvm_runs::{Ends, Given, Indicator, Method, Settings, Shape, Tangents, plain_name};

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

fn count(flag: &str, text: &str) -> Result<u64> {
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

pub(crate) fn shape(shape: &arguments::Shape) -> Result<Shape> {
    let size = |flag: &str, text: &str| Ok(usize::try_from(count(flag, text)?).unwrap_or(usize::MAX));
    Ok(Shape {
        s: or_auto("-s", &shape.s, size)?,
        k: or_auto("-k", &shape.k, size)?,
        nodes: optional("--nodes", &shape.nodes, nodes)?,
    })
}

/// Settings that have only a method.
pub(crate) fn method(flags: &arguments::Method) -> Result<Settings> {
    let method = Method {
        shape: shape(&flags.shape)?,
        solver: flags.solver.map(|solver| match solver {
            arguments::Solver::Auto => Solver::Auto,
            arguments::Solver::FixedPoint => Solver::FixedPoint,
            arguments::Solver::Newton => Solver::Newton,
            arguments::Solver::Blended => Solver::Blended,
            arguments::Solver::BlendedLinear => Solver::BlendedLinear,
        }),
        step: or_auto("--step", &flags.step, number)?,
        tolerance: optional("--tol", &flags.tol, number)?,
        max_step: optional("--max-step", &flags.max_step, number)?,
    };
    Ok(Settings { method, ..Settings::default() })
}

pub(crate) fn settings(
    flags: &arguments::Method,
    interval: &arguments::Interval,
    wanted: &arguments::Tangents,
) -> Result<Settings> {
    let method = method(flags)?.method;
    let ends = Ends {
        from: optional("--from", &interval.from, number)?,
        until: optional("--until", &interval.until, number)?,
        steps: optional("--steps", &interval.steps, count)?,
    };
    Ok(Settings { method, ends, tangents: tangents(wanted)? })
}

fn tangents(flags: &arguments::Tangents) -> Result<Tangents> {
    let exponents = optional("--exponents", &flags.exponents, count)?.map(|count| count as usize);
    let indicator = |indicator: &arguments::Indicator| match indicator {
        arguments::Indicator::Lyapunov => Indicator::Lyapunov,
        arguments::Indicator::Megno => Indicator::Megno,
        arguments::Indicator::Sali => Indicator::Sali,
    };
    let chaos: Vec<_> = flags.chaos.iter().map(indicator).collect();
    if exponents.is_some() && !chaos.is_empty() && !chaos.contains(&Indicator::Lyapunov) {
        return Err(Failure::mistake("`--exponents` limits the Lyapunov spectrum", "add `lyapunov` to `--chaos`"));
    }
    Ok(Tangents { vary: plain_names(&flags.vary), chaos, exponents })
}

/// The names in lists, as the output has them. A comma inside brackets parts indices.
pub(crate) fn plain_names(lists: &[String]) -> Vec<String> {
    let mut is_in_brackets = false;
    let mut parts_names = |character: char| {
        is_in_brackets = character == '[' || is_in_brackets && character != ']';
        character == ',' && !is_in_brackets
    };
    lists.join(",").split(&mut parts_names).filter(|_| !lists.is_empty()).map(plain_name).collect()
}

impl From<arguments::Backend> for hbvm_dynamic::Backend {
    fn from(backend: arguments::Backend) -> Self {
        match backend {
            arguments::Backend::Auto => Self::Auto,
            arguments::Backend::Native => Self::Native,
            arguments::Backend::Interpreter => Self::Interpreter,
        }
    }
}
