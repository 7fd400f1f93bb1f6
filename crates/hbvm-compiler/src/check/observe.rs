//! Observed values: scalars, vectors, and formulas in indices.

use super::call::Ranged;
use super::checker::{Checked, Checker, Symbol};
use super::model::Output;
use super::value::Value;
use crate::algebra::{Arena, Assignment, Index};
use crate::metadata::{ArrayLayout, Origin, Subject};
use crate::syntax::{Argument, Binding, ExprId, Name};
use crate::{Diagnostic, Span, limits};

pub(super) fn too_many_indices(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this has more than {} indices", limits::RANK)).help("merge two, or take an entry")
}

/// The entries of an array, by rows, at the positions from `first` on.
pub(super) fn outputs_of(arena: &mut Arena, array: &Value, first: usize) -> Vec<Output> {
    let axes = array.axes(arena);
    let outputs = array.entries(arena).into_iter().map(|Assignment { loops, indices, value }| {
        let entry = indices
            .iter()
            .zip(&axes)
            .fold(Index::default(), |entry, (index, axis)| index.shifted(-axis.first).plus(axis.len(), &entry));
        Output { loops, position: entry.shifted(first as i64), value }
    });
    outputs.collect()
}

impl<'a> Checker<'a> {
    pub(super) fn observe(&mut self, binding: &'a Binding) -> Checked<Value> {
        let name = &binding.target.name;
        let value = self.tabulated(&binding.target.subscripts, binding.value)?;
        self.add_observed(name, &value, name.span.to(self.tree[binding.value].span))?;
        self.define(&name.text, Symbol::Value(value.clone()));
        Ok(value)
    }

    pub(super) fn add_observed(&mut self, name: &Name, value: &Value, span: Span) -> Checked<()> {
        let axes = value.axes(&mut self.arena);
        if axes.len() > limits::RANK {
            return Err(too_many_indices(name.span).into());
        }
        let offset = self.parts.observed.last().map_or(0, |last| last.offset + last.entries());
        if axes.iter().map(|axis| axis.len() as f64).product::<f64>() + offset as f64 > limits::OBSERVED as f64 {
            let error = Diagnostic::error(name.span, format!("more than {} values are observed", limits::OBSERVED));
            return Err(error.help("observe sums, or fewer entries").into());
        }
        // H comes first.
        self.parts.observed_values.extend(outputs_of(&mut self.arena, value, 1 + offset));
        let layout = ArrayLayout::new(&name.text, offset, &axes);
        self.parts.origins.push(Origin { subject: Subject::Observed, name: name.text.clone(), span });
        self.parts.observed.push(layout);
        self.observed.push((name.clone(), axes));
        Ok(())
    }

    /// The name and the bounds of `i = 1 to n`, after the name of an observed value or an event.
    pub(super) fn named_range(&mut self, range: &'a Argument) -> Checked<(&'a Name, [Index; 2])> {
        let Argument { index: Some(name), first, last: Some(last), .. } = range else {
            let error = Diagnostic::error(range.span, "an index needs a name and a range here");
            return Err(error.help("write `i = 1 to n`").into());
        };
        Ok((name, [self.bound(*first)?, self.bound(*last)?]))
    }

    /// The array of the values of `body` over these ranges.
    pub(super) fn tabulated(&mut self, ranges: &'a [Argument], body: ExprId) -> Checked<Value> {
        let Some((range, inner)) = ranges.split_first() else { return self.value(body) };
        if ranges.len() > limits::RANK {
            return Err(too_many_indices(range.span).into());
        }
        let outer = (std::mem::take(&mut self.locals), std::mem::take(&mut self.loops));
        let named = self.named_range(range);
        (self.locals, self.loops) = outer;
        let error = |message| Err(Diagnostic::error(range.span, message).help("give each index a fixed range").into());
        let (name, bounds) = match named {
            Err(super::checker::Fault::Reported) if !self.has_mistakes() => {
                return error("the range of an observed array cannot depend on another index");
            }
            Ok((_, [first, last])) if last.constant < first.constant => return error("this range is empty"),
            named => named?,
        };
        let first = bounds[0].constant;
        Ok(match self.over_range(&name.text, bounds, range.span, &mut |checker, _| checker.tabulated(inner, body))? {
            Ranged::Loop(var, entry) => Value::Range(var, entry.into()),
            Ranged::WrittenOut(entries) => Value::List(first, entries.into()),
        })
    }
}
