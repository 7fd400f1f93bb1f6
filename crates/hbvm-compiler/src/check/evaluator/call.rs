//! Calls, and the expansion of the model's own functions.

use super::Evaluator;
use crate::Span;
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::names::is_word;
use crate::check::symbols::Symbol;
use crate::check::value::Value;
use crate::check::vocabulary::{check_arguments, is_constant, is_function};
use crate::syntax::{Argument, ExprId, Name};

impl<'a> Evaluator<'a> {
    pub(super) fn call(&mut self, name: &'a Name, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        let text = name.text.as_str();
        let is_local = self.scope.local(text).is_some();
        match self.symbols.get(text) {
            Some(&Symbol::Function { parameters, body }) if !is_local => {
                check_arguments(name, arguments, parameters.len())?;
                self.expand(text, parameters, body, arguments)
            }
            Some(Symbol::Table(table)) if !is_local => self.call_table(&table.clone(), name, arguments, span),
            None if !is_local && is_function(text) => self.call_built_in(name, arguments, span),
            None if !is_local && !is_constant(text) => Err(Fault::Reported),
            _ => {
                let is_variable =
                    self.array_named(text).is_some_and(|array| self.arena.array(array).role.is_variable());
                let help = match arguments {
                    [only] if is_variable && is_word(self.tree, only.first, "t") => {
                        format!("write `{text}` alone: a variable is a function of time anyway")
                    }
                    _ => format!("a product needs `*`: `{text}*(…)`; an index takes square brackets: `{text}[…]`"),
                };
                refuse(name.span, format!("`{text}` is not a function"), help)
            }
        }
    }

    /// Evaluates the `body` of a function, with its parameters bound to the values of the `arguments`.
    fn expand(
        &mut self,
        name: &'a str,
        parameters: &'a [Name],
        body: ExprId,
        arguments: &[Argument],
    ) -> Checked<Value> {
        let values = arguments.iter().map(|argument| self.value(argument.first)).collect::<Checked<Vec<_>>>()?;
        let closed_scalars = values.iter().map(|value| match *value {
            Value::Scalar(id) if self.arena.free_vars(id).is_empty() => Some(id),
            _ => None,
        });
        // Inside an empty loop an index out of bounds is accepted, so only calls outside all loops are cached.
        let key =
            closed_scalars.collect::<Option<Vec<_>>>().filter(|_| self.scope.loops().is_empty()).map(|ids| (name, ids));
        if let Some(value) = key.as_ref().and_then(|key| self.expansions.get(key)) {
            return Ok(value.clone());
        }
        let frame = parameters.iter().map(|parameter| parameter.text.as_str()).zip(values).collect();
        let caller = self.scope.replace_locals(frame);
        let value = self.value(body);
        self.scope.replace_locals(caller);
        let value = value?;
        self.expansions.extend(key.map(|key| (key, value.clone())));
        Ok(value)
    }
}
