//! Events: their functions over ranges of indices, their conditions and their actions.

use super::assign::{Purpose, assigned_array, assignments_at};
use crate::algebra::{ArrayId, Assignment, Atom, Function, Index, Node, Role, Uses, Var};
use crate::check::evaluator::{Evaluator, Ranged};
use crate::check::fault::{Checked, Fault, defined_twice, refuse};
use crate::check::model::{Output, Parts, Procedure};
use crate::check::value::{Value, check_rank};
use crate::metadata::{Effect, Event, IndexRange};
use crate::syntax::{Argument, Binding, EventStatement};
use crate::{Diagnostic, limits};
use rustc_hash::FxHashSet;

/// An event after its ranges have been evaluated. Each of its `indices` is a number, or the index of a loop.
struct Instance {
    indices: Vec<Index>,
    function: Value,
    procedure: Procedure,
}

fn as_var(index: &Index) -> Option<Var> {
    if let [(Atom::Var(var), 1)] = index.terms[..] { Some(var) } else { None }
}

#[derive(Default)]
pub(in crate::check) struct Events<'a> {
    names: FxHashSet<&'a str>,
    /// An event for each scalar formula, and that formula. In a loop it stands for many functions.
    events: Vec<Event>,
    functions: Vec<Output>,
    /// The length of the list of all functions.
    slots: i64,
    changed_params: Vec<ArrayId>,
}

impl<'a> Events<'a> {
    /// The params that actions set.
    pub(crate) fn changed_params(&self) -> &[ArrayId] {
        &self.changed_params
    }

    pub(crate) fn finish(self, parts: &mut Parts) {
        parts.events = self.events;
        parts.event_functions = self.functions;
        parts.event_slots = self.slots;
        parts.changed_params = self.changed_params;
    }

    pub(crate) fn event(
        &mut self,
        eval: &mut Evaluator<'a>,
        procedures: &mut Vec<Procedure>,
        statement: &'a EventStatement,
    ) -> Checked<()> {
        let name = &statement.binding.target.name;
        if statement.follows_action && eval.array_named(&name.text).is_some() {
            let help = "put the parts of one action in brackets: `then (a = b, b = a)`";
            return refuse(name.span, format!("this would be another event, called `{}`", name.text), help);
        }
        if !self.names.insert(&name.text) {
            return Err(defined_twice(name).into());
        }
        check_rank(statement.binding.target.subscripts.len(), name.span)?;
        for Instance { indices, function, procedure } in
            self.instances(eval, statement, &statement.binding.target.subscripts, &[])?
        {
            let functions = function.entries(eval.arena_mut());
            for Assignment { value, .. } in functions.iter().chain(procedure.effects.iter().map(|effect| &effect.2)) {
                eval.refuse_integrals(*value, name.span, "an event")?;
            }
            let has_procedure = !procedure.effects.is_empty();
            let number = has_procedure.then_some(procedures.len());
            procedures.extend(has_procedure.then_some(procedure));
            for entry in functions {
                let entry = Assignment { indices: [&indices[..], &entry.indices].concat(), ..entry };
                self.add_event(eval, statement, &entry, number)?;
            }
        }
        Ok(())
    }

    fn instances(
        &mut self,
        eval: &mut Evaluator<'a>,
        statement: &'a EventStatement,
        ranges: &'a [Argument],
        indices: &[Index],
    ) -> Checked<Vec<Instance>> {
        let Some((range, inner)) = ranges.split_first() else {
            let function = eval.value(statement.binding.value)?;
            let procedure = self.procedure(eval, statement, indices)?;
            return Ok(vec![Instance { indices: indices.to_vec(), function, procedure }]);
        };
        let (name, bounds) = eval.named_range(range)?;
        let ranged = eval.over_range(&name.text, bounds, range.span, &mut |eval, index| {
            self.instances(eval, statement, inner, &[indices, &[index]].concat())
        })?;
        Ok(match ranged {
            Ranged::Loop(_, instances) => instances,
            Ranged::Unrolled(instances) => instances.into_iter().flatten().collect(),
        })
    }

    fn procedure(
        &mut self,
        eval: &mut Evaluator<'a>,
        statement: &'a EventStatement,
        indices: &[Index],
    ) -> Checked<Procedure> {
        let given = indices.iter().enumerate().filter_map(|(slot, index)| Some((slot, as_var(index)?))).collect();
        let mut procedure = Procedure { given, effects: Vec::new() };
        if let Some(condition) = statement.condition {
            let value = eval.condition(condition)?;
            procedure.effects.push((Effect::Condition, None, Assignment::of_scalar(value)));
        }
        for binding in &statement.action {
            self.action(eval, binding, &mut procedure)?;
        }
        Ok(procedure)
    }

    fn action(&mut self, eval: &mut Evaluator<'a>, binding: &'a Binding, procedure: &mut Procedure) -> Checked<()> {
        let name = &binding.target.name;
        let role = |array| eval.arena().array(array).role;
        let Some(array) = eval.array_named(&name.text).filter(|&array| role(array) != Role::Const) else {
            let error = Diagnostic::error(name.span, format!("an action cannot set `{}`", name.text));
            let error = error.help("it sets variables, and what is declared with `param`");
            return Err(if eval.is_defined(&name.text) || name.text == "t" { error.into() } else { Fault::Reported });
        };
        let effect = if role(array) == Role::Param { Effect::Param } else { Effect::Variable };
        let array = assigned_array(eval, &binding.target, array)?;
        self.changed_params.extend((effect == Effect::Param).then_some(array));
        let assignments = assignments_at(eval, array, &[], &binding.target.subscripts, binding.value, Purpose::Action)?;
        procedure.effects.extend(assignments.into_iter().map(|assignment| (effect, Some(array), assignment)));
        Ok(())
    }

    /// Adds the events of one scalar formula. In the list of all functions they take a rectangular block, which a
    /// triangular range of indices fills only in part.
    fn add_event(
        &mut self,
        eval: &mut Evaluator<'a>,
        statement: &EventStatement,
        entry: &Assignment,
        procedure: Option<usize>,
    ) -> Checked<()> {
        let name = &statement.binding.target.name;
        check_rank(entry.indices.len(), name.span)?;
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
                let info = eval.arena().var(var);
                [&info.first, &info.last]
            });
            let width = eval.arena().range(&last.shifted(1).plus(-1, first)).1.max(0);
            position = index.clone().plus(-1, first).plus(width, &position);
            slots *= width as f64;
            ranges.push(IndexRange { first: in_indices(first), last: in_indices(last), width });
        }
        let offset = self.slots;
        if offset as f64 + slots > limits::EVENTS as f64 {
            let help = "shorten the ranges of the indices";
            return refuse(name.span, format!("the model has more than {:e} events", limits::EVENTS), help);
        }
        if let Node::Call(function, ..) = eval.arena()[eval.arena().split_factor(entry.value).1]
            && (function.is_stepwise() || function == Function::Mod)
            && eval.arena().uses(entry.value, Uses::RUN)
        {
            let doubt = Diagnostic::warning(name.span, format!("the function of `{}` jumps", name.text));
            eval.report().warn(doubt.help(
                "a jump is no event; use a function that passes through 0: for each period T, `sin(2*pi*t/T) rising`",
            ));
        }
        self.slots += slots as i64;
        self.functions.push(Output { loops, position: position.shifted(offset), value: entry.value });
        self.events.push(Event {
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
