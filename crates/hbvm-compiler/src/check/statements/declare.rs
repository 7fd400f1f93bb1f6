//! Declarations of variables, consts, params and functions.

use super::assign::assign_data;
use crate::algebra::{ArrayId, Axis, Role};
use crate::check::columns::entry_named;
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, refuse};
use crate::check::infer::Pair;
use crate::check::names::free_names;
use crate::check::symbols::Symbol;
use crate::metadata::Subject;
use crate::syntax::{Binding, ExprId, Name, Target, VariableKind};
use crate::{Diagnostic, Span, limits};

pub(in crate::check) fn inferred(eval: &mut Evaluator, pairs: Vec<Pair>) {
    for Pair { coordinate, momentum } in pairs {
        for (name, role) in [(&coordinate, Role::Coordinate), (&momentum.text, Role::Momentum)] {
            let array = eval.arena_mut().new_array(name, role, Vec::new());
            eval.declare(array, momentum.span);
        }
    }
}

pub(in crate::check) fn variable(
    eval: &mut Evaluator,
    kind: VariableKind,
    target: &Target,
    follows_lagrangian: bool,
) -> Checked<()> {
    let role = match kind {
        VariableKind::Coordinate => Role::Coordinate,
        VariableKind::Momentum => Role::Momentum,
        VariableKind::State => Role::State,
    };
    let axes = declared_axes(eval, target)?;
    let array = eval.arena_mut().new_array(&target.name.text, role, axes);
    eval.declare(array, target.name.span);
    if role == Role::Coordinate && eval.has_lagrangian() {
        if follows_lagrangian {
            let message = format!("`{}` is declared after L, and so has no mass", target.name.text);
            return refuse(target.name.span, message, "move it above `L`, and give it a kinetic energy");
        }
        declare_companions(eval, array, target.name.span);
    }
    Ok(())
}

/// Gives a coordinate its velocity, and its momentum unless the model declares those.
fn declare_companions(eval: &mut Evaluator, coordinate: ArrayId, span: Span) {
    let array = eval.arena().array(coordinate);
    let name = array.name.clone();
    let axes = array.axes.clone();
    eval.complete_velocities();
    if !eval.tree().declares(VariableKind::Momentum) {
        let momentum = eval.arena_mut().new_array(&format!("p_{name}"), Role::Momentum, axes);
        eval.declare(momentum, span);
    }
}

/// `let name(parameters) = body`. Its body is evaluated at each call.
pub(in crate::check) fn function<'a>(eval: &mut Evaluator<'a>, name: &Name, parameters: &'a [Name], body: ExprId) {
    // `names` has reported a recursion, and expanding it would add a second mistake.
    let is_own = |other: &Name| other.text == name.text;
    if parameters.iter().any(is_own) || !free_names(eval.tree(), body).iter().any(is_own) {
        eval.symbols_mut().define(&name.text, Symbol::Function { parameters, body });
    }
}

pub(super) fn declared_axes(eval: &mut Evaluator, target: &Target) -> Checked<Vec<Axis>> {
    let mut axes = Vec::new();
    let mut entries = 1.0;
    for range in &target.subscripts {
        let error = |message: String, help: &str| refuse(range.span, message, help);
        let Some(last) = range.last else {
            return error("an array is declared with a range".into(), "write `q[1 to n]`");
        };
        let length = eval.constant(last, "a bound")?.to_f64() - eval.constant(range.first, "a bound")?.to_f64() + 1.0;
        entries *= length;
        if length < 1.0 {
            return error("this range is empty".into(), "an array needs at least one entry");
        }
        if entries > limits::ENTRIES as f64 {
            let name = &target.name.text;
            let gigabytes = entries * 8e-9;
            let message = format!("`{name}` would have {entries:e} entries and need {gigabytes:.0} GB");
            return error(message, "an array holds at most 1e9 entries");
        }
        if axes.len() == limits::RANK {
            return error(format!("an array has at most {} dimensions", limits::RANK), "merge two indices");
        }
        let first = eval.index(range.first, "a bound")?.constant;
        axes.push(Axis { first, last: eval.index(last, "a bound")?.constant });
    }
    Ok(axes)
}

/// Declares a `const` or a `param`, and applies the `--set` overrides that name it.
pub(in crate::check) fn data<'a>(eval: &mut Evaluator<'a>, binding: &'a Binding, role: Role) -> Checked<()> {
    let name = &binding.target.name;
    let mut axes = declared_axes(eval, &binding.target)?;
    let overrides = eval.tree().overrides.iter().filter(|other| other.target.name.text == name.text);
    let is_whole = |other: &&Binding| other.target.subscripts.is_empty();
    let definition = overrides.clone().rfind(is_whole).unwrap_or(binding);
    if axes.is_empty() {
        let value = eval.fixed_value(definition.value, role)?;
        axes = value.axes(eval.arena_mut());
        let is_plain_const = role == Role::Const && overrides.clone().all(|other| is_whole(&other));
        if axes.is_empty() && is_plain_const {
            eval.define(&name.text, value);
            return Ok(());
        }
        let names_an_entry =
            |other: &Binding| other.target.name.text.strip_prefix(&name.text).is_some_and(|it| it.starts_with('_'));
        let stored =
            value.stored(eval.arena()).filter(|_| is_plain_const && !eval.tree().overrides.iter().any(names_an_entry));
        if let Some(numbers) = stored {
            let array = eval.arena_mut().new_stored_array(&name.text, numbers);
            eval.declare(array, name.span);
            return Ok(());
        }
    }
    let array = eval.arena_mut().new_array(&name.text, role, axes);
    assign_data(eval, array, &[], &definition.target.subscripts, definition.value)?;
    for other in &eval.tree().overrides {
        if let Some(entry) = entry_named(eval.arena().array(array), &other.target) {
            assign_data(eval, array, &entry, &[], other.value)?;
        } else if other.target.name.text == name.text && !is_whole(&other) {
            assign_data(eval, array, &[], &other.target.subscripts, other.value)?;
        }
    }
    let span = definition.target.name.span.to(eval.span(definition.value));
    eval.symbols_mut().add_origin(Subject::Param, &name.text, span);
    eval.declare(array, name.span);
    Ok(())
}

/// Requires as many momenta as coordinates, or else a `state` with a row of the `structure` for each variable.
/// `structure` has the number of rows and their span, and `energy` is the span of H.
pub(in crate::check) fn check_variables(
    eval: &Evaluator,
    energy: Span,
    structure: Option<(usize, Span)>,
) -> Result<(), Diagnostic> {
    let of_role =
        |role| eval.symbols().declared().iter().filter(move |&&(array, _)| eval.arena().array(array).role == role);
    let count = |role| of_role(role).map(|&(array, _)| eval.arena().array(array).len()).sum::<usize>();
    let last_span = |role| of_role(role).next_back().map_or(energy, |&(_, span)| span);
    let [coordinates, momenta, state] = [Role::Coordinate, Role::Momentum, Role::State].map(count);
    let error = |span, message: String, help: &str| Err(Diagnostic::error(span, message).help(help));
    match structure {
        _ if state > 0 && coordinates + momenta > 0 => error(
            last_span(Role::State),
            "a model has `state`, or `coords` and `momenta`, not both".into(),
            "list all variables under `state`",
        ),
        None if state > 0 => error(
            last_span(Role::State),
            "`state` needs a structure matrix".into(),
            "add `structure = [[0, 1], [-1, 0]]`, with a row for each variable; or its entries, as `bracket {a, b} = 1`",
        ),
        Some((rows, span)) if rows != state => error(
            span,
            format!("J has {rows} rows, but `state` lists {state} variables"),
            "list the variables with `state`, and give J a row and a column for each",
        ),
        None if coordinates != momenta => error(
            last_span(if momenta > 0 { Role::Momentum } else { Role::Coordinate }),
            format!("the numbers of coordinates ({coordinates}) and momenta ({momenta}) differ"),
            "`coords` and `momenta` are paired in order; give each coordinate its momentum",
        ),
        None if coordinates == 0 && count(Role::Further) == 0 => {
            error(energy, "the model has no variables".into(), "use `q` and `p`, or declare `coords` and `momenta`")
        }
        _ => Ok(()),
    }
}
