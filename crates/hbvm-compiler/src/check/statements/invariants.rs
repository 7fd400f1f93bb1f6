//! The `constraint` and `conserve` statements. Both name functions that the method holds constant, as it does H, so a
//! constraint counts as an invariant whose value is 0. A model may have one kind or the other.

use super::observe::Observed;
use crate::algebra::{Arena, Axis, Place, Role, Uses};
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, refuse};
use crate::check::model::{Output, Parts};
use crate::check::value::Value;
use crate::metadata::ArrayLayout;
use crate::syntax::{Binding, Name, Statement};
use crate::{Diagnostic, Span, limits};

#[derive(Default)]
pub(in crate::check) struct Invariants<'a> {
    constraints: Vec<ArrayLayout>,
    /// The name and the axes of each constraint, for the columns of its multipliers.
    multipliers: Vec<(&'a Name, Vec<Axis>)>,
    conserved: Vec<ArrayLayout>,
    values: Vec<Output>,
    last_span: Span,
}

fn entries(arrays: &[ArrayLayout]) -> usize {
    arrays.iter().map(ArrayLayout::entries).sum()
}

impl<'a> Invariants<'a> {
    pub(crate) fn constraint(&mut self, eval: &mut Evaluator<'a>, binding: &'a Binding) -> Checked<()> {
        let name = &binding.target.name;
        let span = eval.span(binding.value);
        let value = eval.tabulated(&binding.target.subscripts, binding.value)?;
        let arena = eval.arena_mut();
        if value.uses(arena, Uses::MOMENTA) || value.uses(arena, Uses::CHANGE) {
            let help = "one on the velocities, as of a wheel that rolls and steers, is no Hamiltonian system; for an invariant, use `conserve`";
            return refuse(span, "a constraint takes only coordinates and `t`", help);
        }
        if value.uses(arena, Uses::FURTHER.or(Uses::RESULTS)) {
            let help = "write it in the coordinates and `t`, with no `rate`, multiplier or integral";
            return refuse(span, "a constraint takes only coordinates and `t`", help);
        }
        if value.uses(arena, Uses::KINK) {
            let help = "write it without `abs`, `if` and their like; a wall is an event with an action";
            return refuse(span, "a constraint must be smooth", help);
        }
        if !value.uses(arena, Uses::COORDINATES) {
            let help = "write what is to stay 0, such as `x^2 + y^2 - 1`";
            return refuse(span, "this constraint has no coordinate", help);
        }
        let first = entries(&self.constraints);
        let axes = self.add(arena, name, &value, first, limits::OBSERVED as usize / 2)?;
        self.constraints.push(ArrayLayout::new(&name.text, first, &axes));
        self.multipliers.push((name, axes.clone()));
        let multiplier = format!("lambda_{}", name.text);
        let array = arena.new_array(&multiplier, Role::Multiplier, axes);
        let multipliers = Value::at(arena, Place { array, indices: Vec::new() });
        eval.define(&name.text, value);
        if eval.tree().statements.iter().filter_map(Statement::defined_name).all(|own| own.text != multiplier) {
            eval.define(&multiplier, multipliers);
        }
        Ok(())
    }

    /// A conserved value is observed too, and its layout gives its place among the observed values.
    pub(crate) fn conserve(
        &mut self,
        eval: &mut Evaluator<'a>,
        observed: &mut Observed,
        binding: &'a Binding,
    ) -> Checked<()> {
        let name = &binding.target.name;
        let offset = observed.entries();
        let value = observed.observe(eval, binding)?;
        for entry in value.entries(eval.arena_mut()) {
            eval.refuse_results(entry.value, eval.span(binding.value), "an invariant")?;
        }
        let axes = self.add(eval.arena_mut(), name, &value, entries(&self.conserved), limits::CONSERVED)?;
        self.conserved.push(ArrayLayout::new(&name.text, offset, &axes));
        Ok(())
    }

    /// Numbers the entries of `value` from `first` on, if the total stays within `limit`. Returns its axes.
    fn add(&mut self, arena: &mut Arena, name: &Name, value: &Value, first: usize, limit: usize) -> Checked<Vec<Axis>> {
        let axes = value.axes(arena);
        if axes.iter().map(|axis| axis.len() as f64).product::<f64>() + first as f64 > limit as f64 {
            let message = format!("a model can conserve at most {limit} such values");
            return refuse(name.span, message, "shorten the ranges of the indices");
        }
        self.values.extend(value.outputs(arena, first));
        self.last_span = name.span;
        Ok(axes)
    }

    /// The formulas of the constraints so far.
    pub(crate) fn constraints(&self) -> &[Output] {
        if self.constraints.is_empty() { &[] } else { &self.values }
    }

    /// Refuses constraints that do not go with the rest of the model.
    pub(crate) fn check_constraints(&self, has_structure: bool) -> Result<(), Diagnostic> {
        let Some((last, _)) = self.multipliers.last() else { return Ok(()) };
        let (message, help) = if has_structure {
            ("a model with a `structure` cannot have constraints", "use `coords` and `momenta`, or a Lagrangian")
        } else if !self.conserved.is_empty() {
            ("`constraint` and `conserve` cannot be used together", "`observe` the invariant instead")
        } else {
            return Ok(());
        };
        Err(Diagnostic::error(last.span, message).help(help))
    }

    /// Adds the columns of the Lagrange multipliers, which the runtime fills.
    pub(crate) fn observe_multipliers(&self, observed: &mut Observed) {
        for (name, axes) in &self.multipliers {
            observed.add_columns(Name { text: format!("lambda_{}", name.text), span: name.span }, axes.clone());
        }
    }

    pub(crate) fn finish(self, parts: &mut Parts) {
        parts.constraints = self.constraints;
        parts.conserved = self.conserved;
        parts.conserved_values = self.values;
        parts.conserved_span = self.last_span;
    }
}
