//! `load`, and calls of tables.

use super::Evaluator;
use crate::algebra::{Id, Place};
use crate::check::fault::{Checked, refuse};
use crate::check::table::Table;
use crate::check::value::Value;
use crate::check::vocabulary::check_arguments;
use crate::source::Load;
use crate::syntax::{Argument, ExprKind, Name};
use crate::{Span, limits};

impl Evaluator<'_> {
    /// `load("path")` or `load("path", "column")`.
    pub(super) fn load(&mut self, name: &Name, arguments: &[Argument], span: Span) -> Checked<Value> {
        check_arguments(name, arguments, arguments.len().clamp(1, 2))?;
        let text = |argument: &Argument| match &self.tree[argument.first].kind {
            ExprKind::Text(text) => Ok(text.clone()),
            _ => refuse(argument.span, "`load` takes a text in double quotes", "write `load(\"values.npy\")`"),
        };
        let load = Load { path: text(&arguments[0])?, column: arguments.get(1).map(text).transpose()? };
        if let Some(&(_, array)) = self.arena.loaded.iter().find(|known| known.0 == load) {
            return Ok(Value::at(&mut self.arena, Place { array, indices: Vec::new() }));
        }
        let Some(loader) = &self.tree.loader else {
            return refuse(span, "no file can be loaded here", "give the number itself");
        };
        let numbers = loader(&load).or_else(|[problem, help]| refuse(span, problem, help))?;
        if numbers.shape.iter().filter(|&&length| length > 1).count() > limits::LOADED_RANK {
            return refuse(span, format!("the array has more than {} dimensions", limits::LOADED_RANK), "merge two");
        }
        self.arena.note_data(&numbers.numbers);
        self.arena.raise_budget(limits::WORK_FOR_A_NUMBER * numbers.numbers.len().min(limits::FILE_NUMBERS));
        let array = self.arena.new_stored_array("load", numbers);
        self.arena.loaded.push((load, array));
        Ok(Value::at(&mut self.arena, Place { array, indices: Vec::new() }))
    }

    /// A table of numbers with one axis applies to each entry of a vector.
    pub(super) fn call_table(
        &mut self,
        table: &Table,
        name: &Name,
        arguments: &[Argument],
        span: Span,
    ) -> Checked<Value> {
        check_arguments(name, arguments, table.arity())?;
        let mut is_inside = true;
        let mut values_at = |arena: &mut _, arguments: &[Id]| {
            let values = table.values(arena, arguments);
            is_inside &= values.is_some();
            values.unwrap_or_else(|| vec![Id::ZERO; table.components.unwrap_or(1)])
        };
        let value = if let ([only], None) = (arguments, table.components) {
            self.value(only.first)?.map(&mut self.arena, &mut |arena, x| values_at(arena, &[x])[0])
        } else {
            let what = format!("an argument of `{}`", name.text);
            let arguments = arguments.iter().map(|it| self.scalar(it.first, &what)).collect::<Checked<Vec<_>>>()?;
            match (values_at(&mut self.arena, &arguments), table.components) {
                (values, None) => Value::Scalar(values[0]),
                (values, Some(_)) => Value::List(1, values.into_iter().map(Value::Scalar).collect()),
            }
        };
        if !is_inside {
            return refuse(span, format!("this is outside the range of the table `{}`", name.text), "extend the table");
        }
        Ok(value)
    }
}
