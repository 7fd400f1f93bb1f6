//! The `force` and `rate` statements. Together they make the *outer field* g of y′ = J∇H + g: all that acts from outside H.

use super::assign::{Purpose, assignments_at};
use super::declare::declared_axes;
use crate::Diagnostic;
use crate::algebra::{Arena, ArrayId, Assignment, Place, Role, Term};
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::model::Parts;
use crate::syntax::{Binding, Name};

#[derive(Default)]
pub(in crate::check) struct Outer<'a> {
    /// The name in each statement, its array, and what the statement adds to entries of that.
    additions: Vec<(&'a Name, ArrayId, Vec<Assignment>)>,
}

/// Declares the further variable of a `rate`, which is statement number `position`.
pub(in crate::check) fn declare_further(eval: &mut Evaluator, binding: &Binding, position: usize) -> Checked<()> {
    let name = &binding.target.name;
    let axes = declared_axes(eval, &binding.target)?;
    let array = eval.arena_mut().new_array(&name.text, Role::Further, axes);
    eval.arena_mut().arrays[array.0].rank = position;
    eval.declare(array, name.span);
    Ok(())
}

impl<'a> Outer<'a> {
    pub(crate) fn has_any(&self) -> bool {
        !self.additions.is_empty()
    }

    pub(crate) fn force(&mut self, eval: &mut Evaluator<'a>, binding: &'a Binding) -> Checked<()> {
        let name = &binding.target.name;
        let text = &name.text;
        let array = eval.array_named(text);
        match array.map(|array| (array, eval.arena().array(array).role)) {
            Some((array, Role::Coordinate | Role::Momentum | Role::State)) => self.add(eval, array, binding),
            Some((_, Role::Further)) => {
                refuse(name.span, format!("`{text}` has a `rate`, and so takes no force"), "add the term to that rate")
            }
            None if !eval.symbols().contains(text) && eval.report().has_mistakes() => Err(Fault::Reported),
            _ => refuse(
                name.span,
                format!("`{text}` is no variable, so no force can act on it"),
                format!(
                    "name a coordinate, a momentum or a variable of `state`; for a new variable, write `rate {text} = …`"
                ),
            ),
        }
    }

    pub(crate) fn rate(&mut self, eval: &mut Evaluator<'a>, binding: &'a Binding) -> Checked<()> {
        let array = eval.array_named(&binding.target.name.text).ok_or(Fault::Reported)?;
        self.add(eval, array, binding)
    }

    fn add(&mut self, eval: &mut Evaluator<'a>, array: ArrayId, binding: &'a Binding) -> Checked<()> {
        let assignments = assignments_at(eval, array, &[], &binding.target.subscripts, binding.value, Purpose::Start)?;
        for assignment in &assignments {
            eval.refuse_results(assignment.value, eval.span(binding.value), "a force or a rate")?;
        }
        self.additions.push((&binding.target.name, array, assignments));
        Ok(())
    }

    /// Turns the statements into terms of g. A force on a coordinate goes to its momentum, so the state must be laid out.
    pub(crate) fn finish(self, arena: &mut Arena, parts: &mut Parts) -> Result<(), Diagnostic> {
        parts.is_open = self.has_any();
        for (name, array, assignments) in self.additions {
            for Assignment { loops, indices, value } in assignments {
                let named = Place { array, indices };
                let is_coordinate = arena.array(array).role == Role::Coordinate;
                let Some(place) = (if is_coordinate { arena.momentum_of(&named) } else { Some(named) }) else {
                    let message = format!("no array of momenta has the shape of `{}`", name.text);
                    return Err(Diagnostic::error(name.span, message).help("declare them alike, or name the momenta"));
                };
                let scatter = Term::Scatter { row: None, place: arena.place_id(place), value };
                parts.outer.push(loops.iter().rfold(scatter, |body, &var| Term::Loop(var, vec![body])));
            }
        }
        Ok(())
    }
}
