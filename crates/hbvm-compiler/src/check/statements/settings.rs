//! The `method` and `run` statements.

use super::assign::assign_data;
use crate::Sources;
use crate::algebra::Role;
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, refuse};
use crate::check::names::is_word;
use crate::diagnostic::{Diagnostic, nearest};
use crate::metadata::{Nodes, Settings, Solver};
use crate::syntax::{Binding, ExprId, ExprKind};

const METHOD_KEYS: [&str; 4] = ["s", "k", "nodes", "solver"];
const RUN_KEYS: [&str; 8] = ["step", "until", "from", "steps", "tol", "every", "max_step", "digits"];

/// Checks that the binding names one of the `keys` of its `statement` for the first time, and records its span. Returns
/// the key, or `None` if its value is `auto`.
fn claim_key(
    eval: &Evaluator,
    settings: &mut Settings,
    binding: &Binding,
    statement: &str,
    keys: &[&'static str],
) -> Checked<Option<&'static str>> {
    let name = &binding.target.name;
    let Some(&key) = keys.iter().find(|&&key| key == name.text) else {
        let other = if statement == "run" { ("method", &METHOD_KEYS[..]) } else { ("run", &RUN_KEYS[..]) };
        let help = match nearest(&name.text, keys.iter().copied()) {
            _ if other.1.contains(&name.text.as_str()) => format!("it belongs to `{}`", other.0),
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("`{statement}` takes: {}", keys.join(", ")),
        };
        return refuse(name.span, format!("`{statement}` has no `{}`", name.text), help);
    };
    if settings.span(key).is_some() {
        return refuse(name.span, format!("`{key}` is given twice"), "remove one");
    }
    settings.spans.push((key, eval.span(binding.value)));
    let is_auto = matches!(key, "s" | "k" | "solver" | "step") && is_word(eval.tree(), binding.value, "auto");
    Ok((!is_auto).then_some(key))
}

fn whole_number(eval: &mut Evaluator, value: ExprId, key: &str, least: i64, most: i64) -> Checked<u64> {
    match eval.constant(value, &format!("`{key}`"))?.to_integer() {
        Some(number) if (least..=most).contains(&number) => Ok(number as u64),
        _ => refuse(
            eval.span(value),
            format!("`{key}` must be a whole number from {least} to {most}"),
            "change it, or leave it out",
        ),
    }
}

pub(in crate::check) fn method(
    eval: &mut Evaluator,
    settings: &mut Settings,
    sources: &Sources,
    binding: &Binding,
) -> Checked<()> {
    let value = binding.value;
    let word = sources.text(eval.span(value)).replace(' ', "").replace('-', "_");
    match claim_key(eval, settings, binding, "method", &METHOD_KEYS)? {
        Some("s") => settings.s = Some(whole_number(eval, value, "s", 1, 32)? as usize),
        Some("k") => settings.k = Some(whole_number(eval, value, "k", 1, 256)? as usize),
        Some("nodes") => {
            settings.nodes = Some(match (&eval.tree()[value].kind, word.as_str()) {
                (_, "gauss") => Nodes::Gauss,
                (_, "lobatto") => Nodes::Lobatto,
                (ExprKind::List(nodes), _) => {
                    let nodes = nodes.iter().map(|&node| Ok(eval.constant(node, "a node")?.to_f64()));
                    Nodes::Custom(nodes.collect::<Checked<_>>()?)
                }
                _ => {
                    return refuse(
                        eval.span(value),
                        "unknown nodes",
                        "write `gauss`, `lobatto` or a list: `[0, 0.5, 1]`",
                    );
                }
            });
        }
        Some(_) => {
            settings.solver = Some(match word.as_str() {
                "fixed_point" => Solver::FixedPoint,
                "newton" => Solver::Newton,
                "blended" => Solver::Blended,
                "blended_linear" => Solver::BlendedLinear,
                _ => {
                    return refuse(
                        eval.span(value),
                        "unknown solver",
                        "write `auto`, `fixed_point`, `newton`, `blended` or `blended_linear`",
                    );
                }
            });
        }
        None => {}
    }
    Ok(())
}

/// One setting of `run`. A time or a length may depend on params, so it becomes an entry of the data that is computed
/// with them.
pub(in crate::check) fn run(eval: &mut Evaluator, settings: &mut Settings, binding: &Binding) -> Checked<()> {
    let value = binding.value;
    let Some(key) = claim_key(eval, settings, binding, "run", &RUN_KEYS)? else { return Ok(()) };
    if key == "steps" {
        settings.steps = Some(whole_number(eval, value, key, 0, 1_000_000_000_000_000)?);
        return Ok(());
    }
    if key == "digits" {
        let digits = eval.constant(value, "`digits`")?.to_integer();
        settings.has_32_digits = digits == Some(32);
        return match digits {
            Some(16 | 32) => Ok(()),
            _ => refuse(eval.span(value), "`digits` must be 16 or 32", "give one of those, or leave it out"),
        };
    }
    let scalar = eval.scalar(value, &format!("`{key}`"))?;
    let is_length = !matches!(key, "from" | "until");
    match eval.arena().as_number(scalar).map(|number| number.to_f64()) {
        Some(length) if is_length && (length == 0.0 || length < 0.0 && key != "step") => {
            return refuse(
                eval.span(value),
                format!("`{key}` must be more than 0"),
                "give a positive number, or leave it out",
            );
        }
        _ => {}
    }
    let array = eval.arena_mut().new_array(key, Role::Derived, Vec::new());
    assign_data(eval, array, &[], &[], value)?;
    settings.slots.push((key, eval.arena().array(array).offset));
    Ok(())
}

pub(crate) fn check_consistency(settings: &Settings) -> Result<(), Diagnostic> {
    let error =
        |key, message: String, help| Err(Diagnostic::error(settings.span(key).unwrap_or_default(), message).help(help));
    match settings.s.zip(settings.k) {
        Some((s, k)) if k < s => error("k", format!("k = {k} is less than s = {s}"), "raise k, or leave it out"),
        _ if settings.slot("step").is_some() && settings.slot("tol").is_some() => {
            error("tol", "`tol` has no meaning with a fixed `step`".into(), "remove one of them")
        }
        _ => Ok(()),
    }
}
