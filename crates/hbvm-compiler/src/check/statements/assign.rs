//! Fills arrays from lists, scalars and formulas: for the start, for consts and params, and in actions.

use crate::Diagnostic;
use crate::algebra::{ArrayId, Assignment, Axis, Id, Index, Var};
use crate::check::evaluator::{Evaluator, NEEDS_L, Ranged};
use crate::check::fault::{Checked, refuse};
use crate::check::names::free_names;
use crate::check::value::{Value, describe_shape};
use crate::numbers::Numbers;
use crate::syntax::{Argument, ExprId, ExprKind, Target};

/// What entries are assigned for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// Consts and params, which cannot depend on the state.
    Data,
    Start,
    /// An action, whose subscripts may use the indices of its event.
    Action,
    /// Ignores the value and assigns 0, which tells which entries a target selects.
    Zeros,
}

/// What a target takes of one axis.
#[derive(Clone)]
enum Selection {
    Entry(Index),
    /// A range of entries, which take their values from the next axis of the right-hand side.
    Entries(Axis),
}

/// The array that a start or an action sets, if `target` names `array`: that itself, or for `dot(x)` its velocities.
pub(super) fn assigned_array(eval: &Evaluator, target: &Target, array: ArrayId) -> Checked<ArrayId> {
    if !target.is_velocity {
        return Ok(array);
    }
    eval.symbols().velocity_of(array).filter(|_| eval.has_lagrangian()).ok_or_else(|| {
        let help = if eval.has_lagrangian() { "only a coordinate has one" } else { NEEDS_L };
        Diagnostic::error(target.name.span, format!("`{}` has no velocity to set", target.name.text)).help(help).into()
    })
}

/// Assigns `value` to a const or a param. `entry` fixes the first indices, and `subscripts` select among the rest.
pub(super) fn assign_data<'a>(
    eval: &mut Evaluator<'a>,
    array: ArrayId,
    entry: &[i64],
    subscripts: &'a [Argument],
    value: ExprId,
) -> Checked<()> {
    let assignments = assignments_at(eval, array, entry, subscripts, value, Purpose::Data)?;
    assignments.into_iter().for_each(|assignment| eval.arena_mut().arrays[array.0].assign(assignment));
    Ok(())
}

/// The assignments that put `value` into `array`. `entry` fixes the first indices, and `subscripts` select among the rest.
pub(super) fn assignments_at<'a>(
    eval: &mut Evaluator<'a>,
    array: ArrayId,
    entry: &[i64],
    subscripts: &'a [Argument],
    value: ExprId,
    purpose: Purpose,
) -> Checked<Vec<Assignment>> {
    let selections = entry.iter().map(|&index| Selection::Entry(index.into())).collect();
    select(eval, array, purpose, selections, subscripts, value)
}

/// Turns the first of `subscripts` into a selection, and recurses. When none is left, it spreads `value` over the
/// `selections`.
fn select<'a>(
    eval: &mut Evaluator<'a>,
    array: ArrayId,
    purpose: Purpose,
    mut selections: Vec<Selection>,
    subscripts: &'a [Argument],
    value: ExprId,
) -> Checked<Vec<Assignment>> {
    let declared = eval.arena().array(array);
    let name = format!("`{}`", declared.name);
    let role = declared.role;
    let axes = declared.axes.clone();
    let Some((subscript, rest)) = subscripts.split_first() else {
        selections.extend(axes[selections.len()..].iter().map(|&axis| Selection::Entries(axis)));
        let entries = match (purpose, &eval.tree()[value].kind) {
            (Purpose::Zeros, _) => Value::Scalar(Id::ZERO),
            (_, ExprKind::Numbers(table)) => return from_table(eval, &name, &selections, table, value),
            (Purpose::Data, _) => eval.fixed_value(value, role)?,
            _ => eval.value(value)?,
        };
        return spread(eval, &selections, &entries, value);
    };
    let Some(&axis) = axes.get(selections.len()) else {
        let help = "remove it, or declare the array with one more range";
        return refuse(subscript.span, format!("this index is one too many for {name}"), help);
    };
    let (index, range) = match (&eval.tree()[subscript.first].kind, subscript.last) {
        (kind, None)
            if purpose == Purpose::Action && !matches!(kind, ExprKind::Name(index) if !eval.is_defined(index)) =>
        {
            let index = eval.index(subscript.first, "an index")?;
            eval.check_array_index(array, &index, axis, subscript.span)?;
            selections.push(Selection::Entry(index));
            return select(eval, array, purpose, selections, rest, value);
        }
        (ExprKind::Name(index), None) if !eval.symbols().contains(index) => {
            let is_only_index = selections.is_empty() && rest.is_empty();
            if is_only_index && !free_names(eval.tree(), value).iter().any(|used| used.text == *index) {
                let warning = Diagnostic::warning(subscript.span, format!("the formula does not use `{index}`"));
                eval.report().warn(warning.help(format!("it sets every entry of {name}; to set one, give its number")));
            }
            (Some(index.as_str()), axis)
        }
        (_, last) => {
            let mut ends = [0; 2];
            for (end, id) in ends.iter_mut().zip([subscript.first, last.unwrap_or(subscript.first)]) {
                eval.constant(id, "this index")?;
                *end = eval.index(id, "an index")?.constant;
                eval.check_inside(&name, &(*end).into(), axis, eval.span(id))?;
            }
            (subscript.index.as_ref().map(|index| index.text.as_str()), Axis { first: ends[0], last: ends[1] })
        }
    };
    let Some(index) = index else {
        selections.push(if subscript.last.is_some() {
            Selection::Entries(range)
        } else {
            Selection::Entry(range.first.into())
        });
        return select(eval, array, purpose, selections, rest, value);
    };
    let ranged =
        eval.over_range(index, [range.first.into(), range.last.into()], subscript.span, &mut |eval, index| {
            let selections = selections.iter().cloned().chain([Selection::Entry(index)]).collect();
            select(eval, array, purpose, selections, rest, value)
        })?;
    Ok(match ranged {
        Ranged::Loop(var, assignments) => inside_loop(var, assignments),
        Ranged::Unrolled(assignments) => assignments.concat(),
    })
}

/// The assignments that put the numbers of a file into the selected entries, which must have its shape.
fn from_table(
    eval: &mut Evaluator,
    name: &str,
    selections: &[Selection],
    table: &Numbers,
    source: ExprId,
) -> Checked<Vec<Assignment>> {
    let lengths = selections.iter().map(|selection| match selection {
        Selection::Entries(axis) => axis.len(),
        Selection::Entry(_) => 1,
    });
    let wanted: Vec<i64> = lengths.filter(|&length| length > 1).collect();
    let given: Vec<i64> = table.shape.iter().map(|&length| length as i64).filter(|&length| length > 1).collect();
    if given != wanted {
        let [given, wanted] = [given, wanted].map(|shape| describe_shape(&shape));
        let help = "give a number for each entry, a row for each first index, and no other column";
        return refuse(eval.span(source), format!("the file holds {given}, but {name} needs {wanted}"), help);
    }
    let assignments = (0..table.numbers.len()).map(|position| {
        let mut rest = position as i64;
        let backwards = selections.iter().rev().map(|selection| match selection {
            Selection::Entry(index) => index.clone(),
            Selection::Entries(axis) => {
                let index = axis.first + rest % axis.len();
                rest /= axis.len();
                index.into()
            }
        });
        let mut indices: Vec<Index> = backwards.collect();
        indices.reverse();
        Assignment { loops: Vec::new(), indices, value: eval.arena_mut().entry_of(table, position) }
    });
    Ok(assignments.collect())
}

/// The assignments that put `value` into the selected entries. A scalar fills them all.
fn spread(eval: &mut Evaluator, selections: &[Selection], value: &Value, source: ExprId) -> Checked<Vec<Assignment>> {
    let open = selections.iter().enumerate().find_map(|(at, selection)| match *selection {
        Selection::Entries(axis) => Some((at, axis)),
        Selection::Entry(_) => None,
    });
    let given = value.axis(eval.arena());
    let (at, axis) = match (open, value) {
        (None, &Value::Scalar(value)) => {
            let indices = selections.iter().filter_map(|selection| match selection {
                Selection::Entry(index) => Some(index.clone()),
                Selection::Entries(_) => None,
            });
            return Ok(vec![Assignment { loops: Vec::new(), indices: indices.collect(), value }]);
        }
        (Some((at, axis)), _) if given.is_none_or(|given| given.len() == axis.len()) => (at, axis),
        _ => {
            let wanted = open.map_or("a scalar".to_owned(), |(_, axis)| format!("a list of {}", axis.len()));
            let message = format!("{wanted} is needed, but this gives {}", value.describe(eval.arena_mut()));
            return refuse(eval.span(source), message, "give one value for each entry, or one scalar for all");
        }
    };
    let spread_at = |eval: &mut Evaluator, index: Index| {
        let entry = value.entry(eval.arena_mut(), &index.shifted(given.unwrap_or(axis).first - axis.first));
        let mut selections = selections.to_vec();
        selections[at] = Selection::Entry(index);
        spread(eval, &selections, &entry, source)
    };
    if matches!(value, Value::List(..)) {
        let entries = (axis.first..=axis.last).map(|index| spread_at(eval, index.into()));
        return Ok(entries.collect::<Checked<Vec<_>>>()?.concat());
    }
    let var = eval.arena_mut().new_var("i", axis.first.into(), axis.last.into());
    Ok(inside_loop(var, spread_at(eval, var.into())?))
}

fn inside_loop(var: Var, mut assignments: Vec<Assignment>) -> Vec<Assignment> {
    assignments.iter_mut().for_each(|assignment| assignment.loops.insert(0, var));
    assignments
}
