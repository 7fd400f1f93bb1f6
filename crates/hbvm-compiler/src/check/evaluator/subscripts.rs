//! Subscripts and indices, and what an index outside an array reads.

use super::Evaluator;
use crate::algebra::{ArrayId, Axis, Boundary, Index, Uses};
use crate::check::bounds;
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::names::is_word;
use crate::check::value::Value;
use crate::syntax::{Argument, Binding, ExprId, Statement};
use crate::{Diagnostic, Span, limits};

impl Evaluator<'_> {
    pub(super) fn subscript(&mut self, array: &Value, argument: &Argument) -> Checked<Value> {
        let span = argument.span;
        if argument.last.is_some() {
            let help = "write a sum over single entries: `sum(i = 1 to n, q[i])`";
            return refuse(span, "a subscript cannot be a range here", help);
        }
        let Some(axis) = array.axis(&self.arena) else {
            let help = "remove it, or declare an array: `coords q[1 to n]`";
            return refuse(span, "this index is one too many: what it is applied to is a scalar", help);
        };
        let index = self.index(argument.first, "an index")?;
        match array {
            Value::Slice(place) => self.check_array_index(place.array, &index, axis, span)?,
            Value::List(..) if index.as_constant().is_none() => {
                let error = Diagnostic::error(span, "a list cannot be indexed in so long a sum");
                let error = error.help("declare the list as a `const` or `param` array");
                return Err(self.needs_value(&index, error));
            }
            _ => self.check_inside("the vector", &index, axis, span)?,
        }
        Ok(array.entry(&mut self.arena, &index))
    }

    /// Asks for the innermost loop in `index` to be unrolled. `error` is reported if that cannot be done.
    pub(super) fn needs_value(&mut self, index: &Index, error: Diagnostic) -> Fault {
        let value = self.arena.index_value(index);
        match self.arena.free_vars(value).last() {
            Some(&var) => Fault::NeedsValue(var, error.into()),
            None => error.into(),
        }
    }

    /// An expression that must be an integer, affine in the loop indices.
    pub(crate) fn index(&mut self, id: ExprId, what: &str) -> Checked<Index> {
        let span = self.span(id);
        let scalar = self.scalar(id, what)?;
        let scalar = self.fold(scalar);
        let too_large =
            || Diagnostic::error(span, format!("{what} is too large")).help("indices go up to 10^12").into();
        let Some(index) = self.arena.as_index(scalar) else {
            return Err(match (self.arena.as_number(scalar), self.arena.free_vars(scalar).last()) {
                (Some(number), _) if number.to_f64().abs() > limits::INDEX as f64 => too_large(),
                (Some(number), _) => Diagnostic::error(span, format!("{what} must be a whole number"))
                    .label(format!("this is {number}"))
                    .help("check the divisions in it")
                    .into(),
                (_, Some(&var)) if !self.arena.uses(scalar, Uses::ANYTHING) => {
                    let error = Diagnostic::error(span, format!("{what} must be affine in the loop indices"));
                    let help = "write it like `2*i + 1`, or read it from a `const` table of whole numbers";
                    Fault::NeedsValue(var, error.help(help).into())
                }
                _ => Diagnostic::error(span, format!("{what} must be fixed when the model is compiled"))
                    .help("declare what it uses with `const`, not `param`")
                    .into(),
            });
        };
        let (least, most) = self.arena.range(&index);
        let is_moderate =
            [least, most, index.constant].iter().all(|end| (-limits::INDEX..=limits::INDEX).contains(end))
                && index.terms.iter().all(|term| term.1.saturating_abs() <= limits::INDEX_COEFFICIENT);
        if is_moderate { Ok(index) } else { Err(too_large()) }
    }

    pub(crate) fn check_array_index(&mut self, array: ArrayId, index: &Index, axis: Axis, span: Span) -> Checked<()> {
        if !self.arena.may_leave(index, axis) || self.arena.array(array).boundary.is_some() {
            return Ok(());
        }
        // A `boundary` may stand below the formula that needs it.
        let name = self.arena.array(array).name.clone();
        for statement in &self.tree.statements {
            if let Statement::Boundary(binding) = statement
                && binding.target.name.text == name
                && self.declare_boundary(binding).is_ok()
            {
                return Ok(());
            }
        }
        self.outside_error(&format!("`{name}`"), index, axis, span).map_or(Ok(()), |error| {
            let help =
                format!("change the range, or say above what lies outside: `boundary {name} = 0` or `= periodic`");
            Err(error.help(help).into())
        })
    }

    pub(crate) fn check_inside(&self, what: &str, index: &Index, axis: Axis, span: Span) -> Checked<()> {
        let error = self.outside_error(what, index, axis, span);
        error.map_or(Ok(()), |error| Err(error.help("use an index within that range").into()))
    }

    fn outside_error(&self, what: &str, index: &Index, axis: Axis, span: Span) -> Option<Diagnostic> {
        let (least, most) = self.arena.range(index);
        let can_reach = |excess| bounds::can_reach(&self.arena, self.scope.loops(), excess);
        let reached = if most > axis.last && can_reach(index.shifted(-axis.last - 1)) {
            most
        } else if least < axis.first && can_reach(Index::from(axis.first - 1).plus(-1, index)) {
            least
        } else {
            return None;
        };
        let message = format!("index {reached} is outside {what}, which runs from {} to {}", axis.first, axis.last);
        let verb = if least == most { "is" } else { "reaches" };
        Some(Diagnostic::error(span, message).label(format!("this {verb} {reached}")))
    }

    /// The `boundary` statement. A subscript may need it before its turn, so it can be evaluated twice.
    pub(crate) fn declare_boundary(&mut self, binding: &Binding) -> Checked<()> {
        let name = &binding.target.name;
        let is_same =
            |other: &&Statement| matches!(other, Statement::Boundary(other) if other.target.name.text == name.text);
        if let Some(Statement::Boundary(first)) = self.tree.statements.iter().find(is_same)
            && first.target.name.span != name.span
        {
            return refuse(name.span, format!("`{}` has two boundaries", name.text), "remove one");
        }
        let Some(array) = self.array_named(&name.text).filter(|&array| !self.arena.array(array).axes.is_empty()) else {
            let error = Diagnostic::error(name.span, format!("`{}` is not a declared array", name.text));
            let error = error.help("a boundary says what an index outside an array's range reads");
            return Err(if self.symbols.contains(&name.text) { error.into() } else { Fault::Reported });
        };
        let boundary = if is_word(self.tree, binding.value, "periodic") {
            Boundary::Periodic
        } else {
            Boundary::Value(self.at_top_level(|eval| eval.scalar(binding.value, "a boundary"))?)
        };
        self.arena.arrays[array.0].boundary = Some(boundary);
        Ok(())
    }
}
