//! Fills arrays from lists, scalars and formulas: the start, and the values of consts and params.

use super::call::Ranged;
use super::checker::{Checked, Checker, Fault};
use super::columns;
use super::names::free_names;
use super::value::Value;
use crate::algebra::{ArrayId, Assignment, Axis, Index, Var};
use crate::diagnostic::{Diagnostic, nearest};
use crate::syntax::{Argument, Binding, ExprId, ExprKind, Statement, Target};

/// What a target takes of one axis.
#[derive(Clone)]
enum Selection {
    Entry(Index),
    /// These entries, from the next axis of the value.
    Entries(Axis),
}

impl<'a> Checker<'a> {
    pub(super) fn init(&mut self, binding: &'a Binding) -> Checked<()> {
        let name = &binding.target.name;
        match self.array_named(&name.text).filter(|&array| self.arena.array(array).role.is_variable()) {
            Some(array) => self.assign(array, &binding.target.subscripts, binding.value),
            None if !self.globals.contains_key(&name.text) => Err(Fault::Reported),
            None => Err(Diagnostic::error(name.span, format!("`{}` is not a variable", name.text))
                .help("only coordinates, momenta and the entries of a `state` have a start")
                .into()),
        }
    }

    /// Applies a `--set` to the start, unless the declaration of a const or param has taken it.
    pub(super) fn override_start(&mut self, binding: &'a Binding) -> Checked<()> {
        let name = &binding.target.name;
        let data = self.tree.statements.iter().filter_map(|statement| match statement {
            Statement::Const(data) | Statement::Param(data) => Some(data.target.name.text.as_str()),
            _ => None,
        });
        if data.clone().any(|data| data == name.text) {
            return Ok(());
        }
        for (array, _) in self.declared.clone() {
            if let Some(entry) = self.entry_of_column(array, &binding.target) {
                let is_variable = self.arena.array(array).role.is_variable();
                return if is_variable { self.assign_entry(array, entry, binding.value) } else { Ok(()) };
            }
        }
        if self.array_named(&name.text).is_some() {
            return self.init(binding);
        }
        if self.diagnostics.iter().any(|diagnostic| !diagnostic.is_warning) {
            return Err(Fault::Reported);
        }
        let arrays = self.declared.iter().map(|&(array, _)| self.arena.array(array).name.as_str());
        let mut names: Vec<&str> = data.chain(arrays).collect();
        names.sort_unstable();
        names.dedup();
        let help = match nearest(&name.text, names.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("these can be set: {}", names[..names.len().min(20)].join(", ")),
        };
        let message = format!("the model has no const, param or variable `{}`", name.text);
        Err(Diagnostic::error(name.span, message).help(help).into())
    }

    /// The entry of `array` that `target` names as an output column would, like `q_2`.
    pub(super) fn entry_of_column(&self, array: ArrayId, target: &Target) -> Option<Vec<i64>> {
        let array = self.arena.array(array);
        let entry = columns::leading_indices(&target.name.text, array)?;
        (target.subscripts.is_empty() && entry.len() == array.axes.len()).then_some(entry)
    }

    pub(super) fn assign_entry(&mut self, array: ArrayId, entry: Vec<i64>, value: ExprId) -> Checked<()> {
        let selections = entry.into_iter().map(|index| Selection::Entry(index.into())).collect();
        let assignments = self.select(array, selections, &[], value)?;
        assignments.into_iter().for_each(|assignment| self.arena.arrays[array.0].assign(assignment));
        Ok(())
    }

    pub(super) fn assign(&mut self, array: ArrayId, subscripts: &'a [Argument], value: ExprId) -> Checked<()> {
        let assignments = self.select(array, Vec::new(), subscripts, value)?;
        assignments.into_iter().for_each(|assignment| self.arena.arrays[array.0].assign(assignment));
        Ok(())
    }

    /// Reads the next of `subscripts`; past the last, spreads the value over what they selected.
    fn select(
        &mut self,
        array: ArrayId,
        mut selections: Vec<Selection>,
        subscripts: &'a [Argument],
        value: ExprId,
    ) -> Checked<Vec<Assignment>> {
        let declared = self.arena.array(array);
        let (name, role, axes) = (format!("`{}`", declared.name), declared.role, declared.axes.clone());
        let Some((subscript, rest)) = subscripts.split_first() else {
            selections.extend(axes[selections.len()..].iter().map(|&axis| Selection::Entries(axis)));
            let entries = self.fixed_value(value, role)?;
            return self.spread(&selections, &entries, value);
        };
        let Some(&axis) = axes.get(selections.len()) else {
            let error = Diagnostic::error(subscript.span, format!("this index is one too many for {name}"));
            return Err(error.help("remove it, or declare the array with one more range").into());
        };
        let (index, range) = match (&self.tree[subscript.first].kind, subscript.last) {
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
            return self.select(array, selections, rest, value);
        };
        let ranged =
            self.over_range(index, [range.first.into(), range.last.into()], subscript.span, &mut |checker, index| {
                let selections = selections.iter().cloned().chain([Selection::Entry(index)]).collect();
                checker.select(array, selections, rest, value)
            })?;
        Ok(match ranged {
            Ranged::Loop(var, assignments) => inside_loop(var, assignments),
            Ranged::WrittenOut(assignments) => assignments.concat(),
        })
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
