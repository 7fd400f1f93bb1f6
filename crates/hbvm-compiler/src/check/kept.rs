//! What a run keeps beside H: constraints, and further invariants.

use super::checker::{Checked, Checker, Symbol};
use super::model::Structure;
use super::observe::outputs_of;
use super::value::Value;
use crate::algebra::{Role, Uses};
use crate::metadata::ArrayLayout;
use crate::syntax::{Binding, Name};
use crate::{Diagnostic, Span, limits};

fn entries(arrays: &[ArrayLayout]) -> usize {
    arrays.iter().map(ArrayLayout::entries).sum()
}

impl<'a> Checker<'a> {
    pub(super) fn constraint(&mut self, binding: &'a Binding) -> Checked<()> {
        let name = &binding.target.name;
        let error = |message: &str, help: &str| {
            Err(Diagnostic::error(self.tree[binding.value].span, message).help(help).into())
        };
        let value = self.tabulated(&binding.target.subscripts, binding.value)?;
        let mut uses = |what| value.any(&mut self.arena, |arena, id| arena.uses(id, what));
        if uses(Uses::MOMENTA) || uses(Uses::CHANGE) {
            let help = "one on the velocities, as of a wheel that rolls and steers, is no Hamiltonian system; for an invariant, use `conserve`";
            return error("a constraint takes only coordinates and `t`", help);
        }
        if uses(Uses::KINK) {
            return error(
                "a constraint must be smooth",
                "write it without `abs`, `if` and their like; a wall is an event with an action",
            );
        }
        if !uses(Uses::COORDINATES) {
            return error("this constraint has no coordinate", "write what is to stay 0, such as `x^2 + y^2 - 1`");
        }
        let layout = self.keep(name, &value, entries(&self.parts.constraints), limits::OBSERVED as usize / 2)?;
        self.parts.constraints.push(layout);
        self.constraints.push((name, value.axes(&mut self.arena)));
        self.define(&name.text, Symbol::Value(value));
        Ok(())
    }

    pub(super) fn conserve(&mut self, binding: &'a Binding) -> Checked<()> {
        let value = self.observe(binding)?;
        let layout = self.keep(&binding.target.name, &value, entries(&self.parts.conserved), limits::CONSERVED)?;
        let offset = self.parts.observed.last().map_or(0, |observed| observed.offset);
        self.parts.conserved.push(ArrayLayout { offset, ..layout });
        Ok(())
    }

    /// Adds functions to those that are kept, of which there are so many, and may be so many.
    fn keep(&mut self, name: &Name, value: &Value, count: usize, most: usize) -> Checked<ArrayLayout> {
        let axes = value.axes(&mut self.arena);
        if axes.iter().map(|axis| axis.len() as f64).product::<f64>() + count as f64 > most as f64 {
            let error = Diagnostic::error(name.span, format!("a model can keep at most {most} such values"));
            return Err(error.help("shorten the ranges of the indices").into());
        }
        self.parts.kept_values.extend(outputs_of(&mut self.arena, value, count));
        self.parts.kept_span = name.span;
        Ok(ArrayLayout::new(&name.text, count, &axes))
    }

    /// Checks what goes together, and adds the columns of the multipliers, which the runtime fills.
    pub(super) fn finish_constraints(&mut self, structure: Option<&Structure>) -> Result<(), Diagnostic> {
        let Some(&(last, _)) = self.constraints.last() else { return Ok(()) };
        let error = |span: Span, message: &str, help: &str| Err(Diagnostic::error(span, message).help(help));
        let coordinates = self.arena.arrays.iter().filter(|array| array.role == Role::Coordinate);
        if structure.is_some() {
            return error(
                last.span,
                "a model with a `structure` cannot have constraints",
                "use `coords` and `momenta`, or a Lagrangian",
            );
        }
        if !self.parts.conserved.is_empty() {
            return error(
                last.span,
                "`constraint` and `conserve` cannot be used together",
                "`observe` the invariant instead",
            );
        }
        if entries(&self.parts.constraints) > coordinates.map(|array| array.len()).sum() {
            return error(
                last.span,
                "there are more constraints than coordinates, so some are redundant",
                "remove those that the others imply",
            );
        }
        for (name, axes) in std::mem::take(&mut self.constraints) {
            let name = Name { text: format!("lambda_{}", name.text), span: name.span };
            self.parts.observed.push(ArrayLayout::new(&name.text, entries(&self.parts.observed), &axes));
            self.observed.push((name, axes));
        }
        Ok(())
    }
}
