//! Fills arrays from lists, scalars and formulas: for the start, for consts and params, and in actions.

use super::call::Ranged;
use super::checker::{Checked, Checker};
use super::columns;
use super::names::free_names;
use super::value::{Value, describe_shape};
use crate::Diagnostic;
use crate::algebra::{ArrayId, Assignment, Axis, Id, Index, Number, Var};
use crate::source::Table;
use crate::syntax::{Argument, ExprId, ExprKind, Target};

/// What entries are assigned for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Filling {
    /// Consts and params, which cannot depend on the state.
    Data,
    Start,
    /// Its subscripts may use the indices of its event.
    Action,
    /// Only to know which entries they are.
    Zeros,
}

/// What a target takes of one axis.
#[derive(Clone)]
enum Selection {
    Entry(Index),
    /// These entries, from the next axis of the value.
    Entries(Axis),
}

impl<'a> Checker<'a> {
    /// The entry of `array` that `target` names as an output column would, like `q_2`.
    pub(super) fn entry_of_column(&self, array: ArrayId, target: &Target) -> Option<Vec<i64>> {
        let array = self.arena.array(array);
        let entry = columns::leading_indices(&target.name.text, &array.name, &array.axes)?;
        (target.subscripts.is_empty() && entry.len() == array.axes.len()).then_some(entry)
    }

    /// Gives values to a const or a param: to its `entry`, or to what the subscripts select.
    pub(super) fn assign(
        &mut self,
        array: ArrayId,
        entry: &[i64],
        subscripts: &'a [Argument],
        value: ExprId,
    ) -> Checked<()> {
        let assignments = self.assignments_at(array, entry, subscripts, value, Filling::Data)?;
        assignments.into_iter().for_each(|assignment| self.arena.arrays[array.0].assign(assignment));
        Ok(())
    }

    pub(super) fn assignments_at(
        &mut self,
        array: ArrayId,
        entry: &[i64],
        subscripts: &'a [Argument],
        value: ExprId,
        filling: Filling,
    ) -> Checked<Vec<Assignment>> {
        let selections = entry.iter().map(|&index| Selection::Entry(index.into())).collect();
        self.select((array, filling), selections, subscripts, value)
    }

    /// Reads the next of `subscripts`; past the last, spreads the value over what they selected.
    fn select(
        &mut self,
        target @ (array, filling): (ArrayId, Filling),
        mut selections: Vec<Selection>,
        subscripts: &'a [Argument],
        value: ExprId,
    ) -> Checked<Vec<Assignment>> {
        let declared = self.arena.array(array);
        let name = format!("`{}`", declared.name);
        let role = declared.role;
        let axes = declared.axes.clone();
        let Some((subscript, rest)) = subscripts.split_first() else {
            selections.extend(axes[selections.len()..].iter().map(|&axis| Selection::Entries(axis)));
            let entries = match (filling, &self.tree[value].kind) {
                (Filling::Zeros, _) => Value::Scalar(Id::ZERO),
                (_, ExprKind::Table(table)) => return self.tabled(&name, &selections, table, value),
                (Filling::Data, _) => self.fixed_value(value, role)?,
                _ => self.value(value)?,
            };
            return self.spread(&selections, &entries, value);
        };
        let Some(&axis) = axes.get(selections.len()) else {
            let error = Diagnostic::error(subscript.span, format!("this index is one too many for {name}"));
            return Err(error.help("remove it, or declare the array with one more range").into());
        };
        let (index, range) = match (&self.tree[subscript.first].kind, subscript.last) {
            (kind, None)
                if filling == Filling::Action && !matches!(kind, ExprKind::Name(index) if !self.is_defined(index)) =>
            {
                let index = self.index(subscript.first, "an index")?;
                self.check_array_index(array, &index, axis, subscript.span)?;
                selections.push(Selection::Entry(index));
                return self.select(target, selections, rest, value);
            }
            (ExprKind::Name(index), None) if !self.globals.contains_key(index) => {
                if !free_names(self.tree, value).iter().any(|used| used.text == *index) {
                    let warning = Diagnostic::warning(subscript.span, format!("the formula does not use `{index}`"));
                    self.warn(warning.help(format!("it sets every entry of {name}; to set one, give its number")));
                }
                (Some(index.as_str()), axis)
            }
            (_, last) => {
                let mut ends = [0; 2];
                for (end, id) in ends.iter_mut().zip([subscript.first, last.unwrap_or(subscript.first)]) {
                    self.constant(id, "this index")?;
                    *end = self.index(id, "an index")?.constant;
                    self.check_inside(&name, &(*end).into(), axis, self.tree[id].span)?;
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
            return self.select(target, selections, rest, value);
        };
        let ranged =
            self.over_range(index, [range.first.into(), range.last.into()], subscript.span, &mut |checker, index| {
                let selections = selections.iter().cloned().chain([Selection::Entry(index)]).collect();
                checker.select(target, selections, rest, value)
            })?;
        Ok(match ranged {
            Ranged::Loop(var, assignments) => inside_loop(var, assignments),
            Ranged::WrittenOut(assignments) => assignments.concat(),
        })
    }

    /// The assignments that put the numbers of a file into the selected entries, which must have its shape.
    fn tabled(
        &mut self,
        name: &str,
        selections: &[Selection],
        table: &Table,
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
            let error =
                Diagnostic::error(self.tree[source].span, format!("the file holds {given}, but {name} needs {wanted}"));
            return Err(error
                .help("give a number for each entry, a row for each first index, and no other column")
                .into());
        }
        let assignments = table.numbers.iter().enumerate().map(|(position, &number)| {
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
            Assignment { loops: Vec::new(), indices, value: self.arena.number(Number::float(number)) }
        });
        Ok(assignments.collect())
    }

    /// The assignments that put `value` into the selected entries. A scalar fills them all.
    fn spread(&mut self, selections: &[Selection], value: &Value, source: ExprId) -> Checked<Vec<Assignment>> {
        let open = selections.iter().enumerate().find_map(|(at, selection)| match *selection {
            Selection::Entries(axis) => Some((at, axis)),
            Selection::Entry(_) => None,
        });
        let given = value.axis(&self.arena);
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
                let message = format!("{wanted} is needed, but this gives {}", value.describe(&mut self.arena));
                let error = Diagnostic::error(self.tree[source].span, message);
                return Err(error.help("give one value for each entry, or one scalar for all").into());
            }
        };
        let spread_at = |checker: &mut Self, index: Index| {
            let entry = value.entry(&mut checker.arena, &index.shifted(given.unwrap_or(axis).first - axis.first));
            let mut selections = selections.to_vec();
            selections[at] = Selection::Entry(index);
            checker.spread(&selections, &entry, source)
        };
        if matches!(value, Value::List(..)) {
            let entries = (axis.first..=axis.last).map(|index| spread_at(self, index.into()));
            return Ok(entries.collect::<Checked<Vec<_>>>()?.concat());
        }
        let var = self.arena.new_var("i", axis.first.into(), axis.last.into());
        Ok(inside_loop(var, spread_at(self, var.into())?))
    }
}

fn inside_loop(var: Var, mut assignments: Vec<Assignment>) -> Vec<Assignment> {
    assignments.iter_mut().for_each(|assignment| assignment.loops.insert(0, var));
    assignments
}
