//! The `observe` statement: scalars, vectors, and formulas in indices.

use crate::algebra::Axis;
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, refuse};
use crate::check::model::{Output, Parts};
use crate::check::value::{Value, check_rank};
use crate::metadata::{ArrayLayout, Subject};
use crate::syntax::{Binding, Name};
use crate::{Span, limits};

/// The arrays that a run reports beside H and the state.
#[derive(Default)]
pub(in crate::check) struct Observed {
    layouts: Vec<ArrayLayout>,
    columns: Vec<(Name, Vec<Axis>)>,
    values: Vec<Output>,
    /// The place of the column `work`.
    work: Option<usize>,
}

impl Observed {
    pub(crate) fn observe<'a>(&mut self, eval: &mut Evaluator<'a>, binding: &'a Binding) -> Checked<Value> {
        let name = &binding.target.name;
        let value = eval.tabulated(&binding.target.subscripts, binding.value)?;
        self.add(eval, name, &value, name.span.to(eval.span(binding.value)))?;
        eval.define(&name.text, value.clone());
        Ok(value)
    }

    /// Observes `value`, whose formula is at `span`.
    pub(super) fn add(&mut self, eval: &mut Evaluator, name: &Name, value: &Value, span: Span) -> Checked<()> {
        let axes = value.axes(eval.arena_mut());
        check_rank(axes.len(), name.span)?;
        let offset = self.entries();
        if axes.iter().map(|axis| axis.len() as f64).product::<f64>() + offset as f64 > limits::OBSERVED as f64 {
            let message = format!("more than {} values are observed", limits::OBSERVED);
            return refuse(name.span, message, "observe sums, or fewer entries");
        }
        // Position 0 of the output holds H.
        self.values.extend(value.outputs(eval.arena_mut(), 1 + offset));
        eval.symbols_mut().add_origin(Subject::Observed, &name.text, span);
        self.add_columns(name.clone(), axes);
        Ok(())
    }

    /// Makes room for an array, without giving its entries a formula.
    pub(super) fn add_columns(&mut self, name: Name, axes: Vec<Axis>) {
        self.layouts.push(ArrayLayout::new(&name.text, self.entries(), &axes));
        self.columns.push((name, axes));
    }

    /// Adds the column of the work, which the runtime fills.
    pub(crate) fn add_work(&mut self, name: Name) {
        self.work = Some(self.entries());
        self.add_columns(name, Vec::new());
    }

    /// The number of observed scalars so far.
    pub(super) fn entries(&self) -> usize {
        self.layouts.last().map_or(0, |last| last.offset + last.entries())
    }

    pub(crate) fn columns(&self) -> &[(Name, Vec<Axis>)] {
        &self.columns
    }

    pub(crate) fn finish(self, parts: &mut Parts) {
        parts.work = self.work;
        parts.observed = self.layouts;
        parts.observed_values = self.values;
    }
}
