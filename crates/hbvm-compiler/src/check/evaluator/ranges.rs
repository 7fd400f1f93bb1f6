//! Formulas over ranges of indices: sums, and arrays given by a formula.

use super::{Evaluator, Ranged, too_many_sums};
use crate::algebra::{Arena, Atom, Function, Id, Index, SHORT_RANGE};
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::value::{Value, check_rank};
use crate::syntax::{Argument, ExprId, Name};
use crate::{Diagnostic, Span, limits};

impl<'a> Evaluator<'a> {
    pub(super) fn sum(&mut self, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        match arguments.split_last() {
            Some((vector, [])) if vector.last.is_none() => {
                Ok(Value::Scalar(self.value(vector.first)?.total(&mut self.arena)))
            }
            Some((body, ranges)) if body.last.is_none() && ranges.iter().all(|range| range.index.is_some()) => {
                self.sum_over(ranges, body.first)
            }
            _ => refuse(
                span,
                "a sum takes its ranges first, then one body",
                "write `sum(i = 1 to n, j = 1 to i - 1, body)`",
            ),
        }
    }

    fn sum_over(&mut self, ranges: &'a [Argument], body: ExprId) -> Checked<Value> {
        let Some((Argument { index: Some(name), first, last: Some(last), span }, inner)) = ranges.split_first() else {
            return self.value(body);
        };
        if ranges.len() + self.scope.loops().len() > usize::from(limits::SUM_DEPTH) {
            return Err(too_many_sums(*span));
        }
        let bounds = [self.bound(*first)?, self.bound(*last)?];
        match self.over_range(&name.text, bounds, *span, &mut |eval, _| eval.sum_over(inner, body))? {
            Ranged::Loop(var, term) => Ok(term.map(&mut self.arena, &mut |arena, id| arena.sum(var, id))),
            Ranged::Unrolled(terms) => {
                terms.iter().try_fold(Value::Scalar(Id::ZERO), |total, term| self.zip(&total, term, Arena::add, *span))
            }
        }
    }

    /// `min` or `max`, or with no `function` the product: over ranges, or of the entries of a vector. It is written out.
    pub(super) fn reduction(
        &mut self,
        function: Option<Function>,
        arguments: &'a [Argument],
        span: Span,
    ) -> Checked<Id> {
        let operands = match arguments.split_last() {
            Some((body, ranges)) if body.last.is_none() && ranges.iter().all(|range| range.index.is_some()) => {
                self.unrolled(ranges, body.first)?
            }
            _ => return refuse(span, "this takes its ranges first, then one body", "write `prod(i = 1 to n, body)`"),
        };
        let Some(function) = function else {
            return Ok(operands.into_iter().fold(Id::ONE, |product, factor| self.arena.mul(product, factor)));
        };
        if operands.len() < 2 && arguments.len() == 1 {
            return refuse(span, "this takes a vector, or two numbers or more", "write `min(a, b)`");
        }
        let extreme = operands.into_iter().reduce(|extreme, next| self.arena.call2(function, extreme, next));
        extreme.map_or_else(|| refuse(span, "this range is empty", "it needs at least one value"), Ok)
    }

    /// The scalars of `body`, for all values of the indices of these `ranges`.
    fn unrolled(&mut self, ranges: &'a [Argument], body: ExprId) -> Checked<Vec<Id>> {
        let Some((range, inner)) = ranges.split_first() else { return Ok(self.value(body)?.scalars(&mut self.arena)) };
        let (name, bounds) = self.named_range(range)?;
        let operands =
            self.over_range(&name.text, bounds, range.span, &mut |eval, index| match index.as_constant() {
                Some(_) => eval.unrolled(inner, body),
                None => {
                    let error = Diagnostic::error(
                        range.span,
                        format!("this range has more than {} values", limits::UNROLLED_TERMS),
                    );
                    Err(eval.needs_value(
                        &index,
                        error.help("only a sum may be longer; a product is the `exp` of a sum of logarithms"),
                    ))
                }
            })?;
        Ok(match operands {
            Ranged::Loop(_, operands) => operands,
            Ranged::Unrolled(operands) => operands.concat(),
        })
    }

    fn bound(&mut self, id: ExprId) -> Checked<Index> {
        let bound = self.index(id, "a bound")?;
        if bound.terms.iter().any(|term| matches!(term.0, Atom::Lookup(_))) {
            let error = Diagnostic::error(self.span(id), "a bound cannot be read from a table in so long a sum");
            return Err(self.needs_value(&bound, error.help("sum over a table of pairs: `q[edge[e, 1]]`")));
        }
        Ok(bound)
    }

    /// Evaluates `body` once, with `name` as a loop index within the inclusive `bounds`. If the range is short, or the
    /// body needs the value of the index, it evaluates the body for each value instead.
    pub(crate) fn over_range<T>(
        &mut self,
        name: &'a str,
        bounds: [Index; 2],
        span: Span,
        body: &mut dyn FnMut(&mut Self, Index) -> Checked<T>,
    ) -> Checked<Ranged<T>> {
        let [first, last] = bounds;
        let mut with_index = |eval: &mut Self, index: Index| {
            eval.scope.bind(name, Value::Scalar(eval.arena.index_value(&index)));
            let result = body(eval, index);
            eval.scope.unbind();
            result
        };
        let constant = first.as_constant().zip(last.as_constant());
        if !constant.is_some_and(|(first, last)| (0..SHORT_RANGE).contains(&(last - first))) {
            let var = self.arena.new_var(name, first.clone(), last.clone());
            self.scope.enter_loop(var);
            let terms: f64 = self.scope.loops().iter().map(|&var| self.arena.mean_length(var)).product();
            let result =
                if terms <= limits::TERMS { with_index(self, var.into()) } else { Err(too_many_terms(span).into()) };
            self.scope.leave_loop();
            match (result, constant) {
                (Err(Fault::NeedsValue(needed, error)), None) if needed == var => {
                    let outer = if first.terms.is_empty() { &last } else { &first };
                    return Err(self.needs_value(outer, *error));
                }
                (Err(Fault::NeedsValue(needed, error)), Some((first, last))) if needed == var => {
                    if last - first >= limits::UNROLLED_TERMS {
                        return Err(Fault::Mistake(error));
                    }
                }
                (result, _) => return result.map(|result| Ranged::Loop(var, result)),
            }
        }
        let results = (first.constant..=last.constant).map(|index| with_index(self, index.into()));
        results.collect::<Checked<_>>().map(Ranged::Unrolled)
    }

    /// The name and the bounds of a range `i = 1 to n` that follows the name of an observed value, a constraint or an
    /// event.
    pub(crate) fn named_range(&mut self, range: &'a Argument) -> Checked<(&'a Name, [Index; 2])> {
        let Argument { index: Some(name), first, last: Some(last), .. } = range else {
            return refuse(range.span, "an index needs a name and a range here", "write `i = 1 to n`");
        };
        Ok((name, [self.bound(*first)?, self.bound(*last)?]))
    }

    /// The array of the values of `body` over these ranges.
    pub(crate) fn tabulated(&mut self, ranges: &'a [Argument], body: ExprId) -> Checked<Value> {
        let Some((range, inner)) = ranges.split_first() else { return self.value(body) };
        check_rank(ranges.len(), range.span)?;
        let error = |message| refuse(range.span, message, "give each index a fixed range");
        let (name, bounds) = match self.at_top_level(|eval| eval.named_range(range)) {
            Err(Fault::Reported) if !self.report.has_mistakes() => {
                return error("the range of an observed array cannot depend on another index");
            }
            Ok((_, [first, last])) if last.constant < first.constant => return error("this range is empty"),
            named => named?,
        };
        let first = bounds[0].constant;
        Ok(match self.over_range(&name.text, bounds, range.span, &mut |eval, _| eval.tabulated(inner, body))? {
            Ranged::Loop(var, entry) => Value::Range(var, entry.into()),
            Ranged::Unrolled(entries) => Value::List(first, entries.into()),
        })
    }
}

fn too_many_terms(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this sum has more than {:e} terms", limits::TERMS))
        .help("one evaluation would take many minutes; shorten its ranges")
}
