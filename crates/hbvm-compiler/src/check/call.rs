//! Calls of the model's own functions, and of `sum`.

use super::built_in;
use super::checker::{Checked, Checker, Fault, Symbol};
use super::expression::too_many_sums;
use super::names::is_word;
use super::value::Value;
use crate::algebra::{Arena, Atom, Function, Id, Index, Node, Number, SHORT_RANGE, Var};
use crate::syntax::{Argument, ExprId, Name};
use crate::{Diagnostic, Span, limits};

/// What a body gave over the range of an index.
pub(super) enum Ranged<T> {
    Loop(Var, T),
    WrittenOut(Vec<T>),
}

impl<'a> Checker<'a> {
    pub(super) fn call(&mut self, name: &'a Name, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        let text = name.text.as_str();
        let is_local = self.locals.iter().any(|local| local.0 == text);
        match self.globals.get(text) {
            Some(&Symbol::Function { parameters, body }) if !is_local => {
                check_arguments(name, arguments, parameters.len())?;
                self.expand(text, parameters, body, arguments)
            }
            None if !is_local && built_in::is_function(text) => self.call_built_in(name, arguments, span),
            None if !is_local && !built_in::is_constant(text) => Err(Fault::Reported),
            _ => {
                let is_variable =
                    self.array_named(text).is_some_and(|array| self.arena.array(array).role.is_variable());
                let help = match arguments {
                    [only] if is_variable && is_word(self.tree, only.first, "t") => {
                        format!("write `{text}` alone: a variable is a function of time anyway")
                    }
                    _ => format!("a product needs `*`: `{text}*(…)`; an index takes square brackets: `{text}[…]`"),
                };
                Err(Diagnostic::error(name.span, format!("`{text}` is not a function")).help(help).into())
            }
        }
    }

    /// `x^exponent`, where (y²)^½ and (y⁴)^¼ are known for `abs(y)`.
    pub(super) fn raise(&mut self, x: Id, exponent: Number) -> Id {
        let is_even = |number: Number| number.to_integer().is_some_and(|whole| whole % 2 == 0);
        match self.arena[x] {
            Node::Power(base, inner) if is_even(inner) && inner * exponent == Number::ONE => {
                self.arena.call(Function::Abs, base)
            }
            _ => self.arena.power(x, exponent),
        }
    }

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
        // Inside a loop that never runs, an index out of bounds passes; so that result is not kept.
        let key = closed_scalars.collect::<Option<Vec<_>>>().filter(|_| self.loops.is_empty()).map(|ids| (name, ids));
        if let Some(value) = key.as_ref().and_then(|key| self.expansions.get(key)) {
            return Ok(value.clone());
        }
        let frame = parameters.iter().map(|parameter| parameter.text.as_str()).zip(values).collect();
        let caller = std::mem::replace(&mut self.locals, frame);
        let value = self.value(body);
        self.locals = caller;
        let value = value?;
        self.expansions.extend(key.map(|key| (key, value.clone())));
        Ok(value)
    }

    pub(super) fn sum(&mut self, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        match arguments.split_last() {
            Some((vector, [])) if vector.last.is_none() => {
                Ok(Value::Scalar(self.value(vector.first)?.total(&mut self.arena)))
            }
            Some((body, ranges)) if body.last.is_none() && ranges.iter().all(|range| range.index.is_some()) => {
                self.sum_over(ranges, body.first)
            }
            _ => Err(Diagnostic::error(span, "a sum takes its ranges first, then one body")
                .help("write `sum(i = 1 to n, j = 1 to i - 1, body)`")
                .into()),
        }
    }

    fn sum_over(&mut self, ranges: &'a [Argument], body: ExprId) -> Checked<Value> {
        let Some((Argument { index: Some(name), first, last: Some(last), span }, inner)) = ranges.split_first() else {
            return self.value(body);
        };
        if ranges.len() + self.loops.len() > usize::from(limits::SUM_DEPTH) {
            return Err(too_many_sums(*span).into());
        }
        let bounds = [self.bound(*first)?, self.bound(*last)?];
        match self.over_range(&name.text, bounds, *span, &mut |checker, _| checker.sum_over(inner, body))? {
            Ranged::Loop(var, term) => Ok(term.map(&mut self.arena, &mut |arena, id| arena.sum(var, id))),
            Ranged::WrittenOut(terms) => {
                terms.iter().try_fold(Value::Scalar(Id::ZERO), |total, term| self.zip(&total, term, Arena::add, *span))
            }
        }
    }

    pub(super) fn bound(&mut self, id: ExprId) -> Checked<Index> {
        let bound = self.index(id, "a bound")?;
        if bound.terms.iter().any(|term| matches!(term.0, Atom::Lookup(_))) {
            let error = Diagnostic::error(self.tree[id].span, "a bound cannot be read from a table in so long a sum");
            return Err(self.needs_value(&bound, error.help("sum over a table of pairs: `q[edge[e, 1]]`")));
        }
        Ok(bound)
    }

    /// Checks `body` with `name` as a loop index; or once for each of its values, if they are few
    /// or the body needs them.
    pub(super) fn over_range<T>(
        &mut self,
        name: &'a str,
        [first, last]: [Index; 2],
        span: Span,
        body: &mut dyn FnMut(&mut Self, Index) -> Checked<T>,
    ) -> Checked<Ranged<T>> {
        let mut with_index = |checker: &mut Self, index: Index| {
            checker.locals.push((name, Value::Scalar(checker.arena.index_value(&index))));
            let result = body(checker, index);
            checker.locals.pop();
            result
        };
        let constant = first.as_constant().zip(last.as_constant());
        if !constant.is_some_and(|(first, last)| (0..SHORT_RANGE).contains(&(last - first))) {
            let var = self.arena.new_var(name, first.clone(), last.clone());
            self.loops.push(var);
            let terms: f64 = self.loops.iter().map(|&var| self.arena.mean_length(var)).product();
            let result =
                if terms <= limits::TERMS { with_index(self, var.into()) } else { Err(too_many_terms(span).into()) };
            self.loops.pop();
            match (result, constant) {
                (Err(Fault::NeedsValue(needed, error)), None) if needed == var => {
                    let outer = if first.terms.is_empty() { &last } else { &first };
                    return Err(self.needs_value(outer, *error));
                }
                (Err(Fault::NeedsValue(needed, error)), Some((first, last))) if needed == var => {
                    if last - first >= limits::WRITTEN_OUT_TERMS {
                        return Err(Fault::Mistake(error));
                    }
                }
                (result, _) => return result.map(|result| Ranged::Loop(var, result)),
            }
        }
        let results = (first.constant..=last.constant).map(|index| with_index(self, index.into()));
        results.collect::<Checked<_>>().map(Ranged::WrittenOut)
    }
}

fn too_many_terms(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this sum has more than {:e} terms", limits::TERMS))
        .help("one evaluation would take many minutes; shorten its ranges")
}

pub(super) fn check_arguments(name: &Name, arguments: &[Argument], count: usize) -> Result<(), Diagnostic> {
    let text = &name.text;
    if let Some(range) = arguments.iter().find(|argument| argument.last.is_some()) {
        return Err(Diagnostic::error(range.span, format!("`{text}` takes no range")).help("only `sum` does"));
    }
    if arguments.len() != count {
        let plural = if count == 1 { "" } else { "s" };
        let message = format!("`{text}` takes {count} argument{plural}, not {}", arguments.len());
        let help = match text.as_str() {
            "atan" => "the angle of the point (x, y) is `atan2(y, x)`",
            "if" => "write `if(condition, value where it holds, value elsewhere)`",
            _ if arguments.len() < count => "give each of them, with commas between",
            _ => "commas part arguments; a decimal is `0.5`",
        };
        return Err(Diagnostic::error(name.span, message).help(help));
    }
    Ok(())
}
