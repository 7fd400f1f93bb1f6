//! Events: their functions over ranges of indices, their conditions and their actions.

use super::assign::Filling;
use super::call::Ranged;
use super::checker::{Checked, Checker, Fault};
use super::model::{Output, Procedure};
use super::names::defined_twice;
use super::observe::too_many_indices;
use super::value::Value;
use crate::algebra::{Assignment, Atom, Function, Index, Node, Role, Uses, Var};
use crate::metadata::{Effect, Event, IndexRange};
use crate::syntax::{Argument, Binding, EventStatement};
use crate::{Diagnostic, limits};

/// An event for some values of its indices. Each of those is a number, or the index of a loop.
struct Instance {
    indices: Vec<Index>,
    function: Value,
    procedure: Procedure,
}

fn as_var(index: &Index) -> Option<Var> {
    if let [(Atom::Var(var), 1)] = index.terms[..] { Some(var) } else { None }
}

impl<'a> Checker<'a> {
    pub(super) fn event(&mut self, statement: &'a EventStatement) -> Checked<()> {
        let name = &statement.binding.target.name;
        if statement.follows_action && self.array_named(&name.text).is_some() {
            let error = Diagnostic::error(name.span, format!("this would be another event, called `{}`", name.text));
            return Err(error.help("put the parts of one action in brackets: `then (a = b, b = a)`").into());
        }
        if !self.event_names.insert(&name.text) {
            return Err(defined_twice(name).into());
        }
        if statement.binding.target.subscripts.len() > limits::RANK {
            return Err(too_many_indices(name.span).into());
        }
        for Instance { indices, function, procedure } in
            self.instances(statement, &statement.binding.target.subscripts, &[])?
        {
            let has_procedure = !procedure.effects.is_empty();
            let number = has_procedure.then_some(self.parts.procedures.len());
            self.parts.procedures.extend(has_procedure.then_some(procedure));
            for entry in function.entries(&mut self.arena) {
                let entry = Assignment { indices: [&indices[..], &entry.indices].concat(), ..entry };
                self.add_event(statement, &entry, number)?;
            }
        }
        Ok(())
    }

    fn instances(
        &mut self,
        statement: &'a EventStatement,
        ranges: &'a [Argument],
        indices: &[Index],
    ) -> Checked<Vec<Instance>> {
        let Some((range, inner)) = ranges.split_first() else {
            let function = self.value(statement.binding.value)?;
            let procedure = self.procedure(statement, indices)?;
            return Ok(vec![Instance { indices: indices.to_vec(), function, procedure }]);
        };
        let (name, bounds) = self.named_range(range)?;
        let ranged = self.over_range(&name.text, bounds, range.span, &mut |checker, index| {
            checker.instances(statement, inner, &[indices, &[index]].concat())
        })?;
        Ok(match ranged {
            Ranged::Loop(_, instances) => instances,
            Ranged::WrittenOut(instances) => instances.into_iter().flatten().collect(),
        })
    }

    fn procedure(&mut self, statement: &'a EventStatement, indices: &[Index]) -> Checked<Procedure> {
        let given = indices.iter().enumerate().filter_map(|(slot, index)| Some((slot, as_var(index)?))).collect();
        let mut procedure = Procedure { given, effects: Vec::new() };
        if let Some(condition) = statement.condition {
            let value = self.condition(condition)?;
            procedure.effects.push((Effect::Condition, None, Assignment::of_scalar(value)));
        }
        for binding in &statement.action {
            self.action(binding, &mut procedure)?;
        }
        Ok(procedure)
    }

    fn action(&mut self, binding: &'a Binding, procedure: &mut Procedure) -> Checked<()> {
        let name = &binding.target.name;
        let role = |array| self.arena.array(array).role;
        let Some(array) = self.array_named(&name.text).filter(|&array| role(array) != Role::Const) else {
            let error = Diagnostic::error(name.span, format!("an action cannot set `{}`", name.text));
            let error = error.help("it sets variables, and what is declared with `param`");
            return Err(if self.is_defined(&name.text) || name.text == "t" { error.into() } else { Fault::Reported });
        };
        let effect = if role(array) == Role::Param { Effect::Param } else { Effect::Variable };
        let array = self.assigned_array(&binding.target, array)?;
        self.parts.changing.extend((effect == Effect::Param).then_some(array));
        let assignments =
            self.assignments_at(array, &[], &binding.target.subscripts, binding.value, Filling::Action)?;
        procedure.effects.extend(assignments.into_iter().map(|assignment| (effect, Some(array), assignment)));
        Ok(())
    }

    /// Adds the events of one scalar function. They take a box of the list of all functions, which a
    /// triangle of indices fills only in part.
    fn add_event(&mut self, statement: &EventStatement, entry: &Assignment, procedure: Option<usize>) -> Checked<()> {
        let name = &statement.binding.target.name;
        if entry.indices.len() > limits::RANK {
            return Err(too_many_indices(name.span).into());
        }
        let loops: Vec<Var> = entry.indices.iter().filter_map(as_var).collect();
        let in_indices = |bound: &Index| {
            let slope = |slot: usize| {
                let var = entry.indices.get(slot).and_then(as_var).map(Atom::Var);
                bound.terms.iter().find(|term| Some(term.0) == var).map_or(0, |term| term.1)
            };
            [bound.constant, slope(0), slope(1)]
        };
        let mut ranges = Vec::new();
        let mut position = Index::default();
        let mut slots = 1.0;
        for index in &entry.indices {
            let [first, last] = as_var(index).map_or([index; 2], |var| {
                let info = self.arena.var(var);
                [&info.first, &info.last]
            });
            let width = self.arena.range(&last.shifted(1).plus(-1, first)).1.max(0);
            position = index.clone().plus(-1, first).plus(width, &position);
            slots *= width as f64;
            ranges.push(IndexRange { first: in_indices(first), last: in_indices(last), width });
        }
        let offset = self.parts.event_slots;
        if offset as f64 + slots > limits::EVENTS as f64 {
            let error = Diagnostic::error(name.span, format!("the model has more than {:e} events", limits::EVENTS));
            return Err(error.help("shorten the ranges of the indices").into());
        }
        if let Node::Call(function, ..) = self.arena[self.arena.split_factor(entry.value).1]
            && (function.is_stepwise() || function == Function::Mod)
            && self.arena.uses(entry.value, Uses::RUN)
        {
            let doubt = Diagnostic::warning(name.span, format!("the function of `{}` jumps", name.text));
            self.warn(doubt.help(
                "a jump is no event; use a function that passes through 0: for each period T, `sin(2*pi*t/T) rising`",
            ));
        }
        self.parts.event_slots += slots as i64;
        self.parts.event_functions.push(Output { loops, position: position.shifted(offset), value: entry.value });
        self.parts.events.push(Event {
            name: name.text.clone(),
            direction: statement.direction,
            stop: statement.stop,
            ranges,
            procedure,
            acts: !statement.action.is_empty(),
        });
        Ok(())
    }
}
