//! The initial state: the `init` statement, and `--set` for variables.
//!
//! Values that do not read the state are stored as assignments of their arrays. From the first that does on, each
//! `init` is a *stage*: a procedure that the runtime applies to the state that the earlier ones have left.

use super::assign::{Purpose, assigned_array, assignments_at};
use crate::algebra::{ArrayId, Assignment, Id, Node, Role, Uses};
use crate::check::columns::entry_named;
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, Fault, refuse};
use crate::check::model::{Parts, Procedure};
use crate::check::names::{free_names, is_word, subscripts_of};
use crate::check::vocabulary::check_arguments;
use crate::diagnostic::nearest;
use crate::limits;
use crate::metadata::{Effect, Stage, Subject};
use crate::syntax::{Binding, ExprId, ExprKind, Operator, Statement, Target};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub(in crate::check) struct Start {
    /// The arrays of which some entry has a start so far.
    started: FxHashSet<ArrayId>,
    /// Each stage with the number of its procedure.
    stages: Vec<(Stage, usize)>,
}

impl Start {
    pub(crate) fn finish(self, parts: &mut Parts) {
        parts.stages = self.stages;
    }

    pub(crate) fn init<'a>(
        &mut self,
        eval: &mut Evaluator<'a>,
        procedures: &mut Vec<Procedure>,
        binding: &'a Binding,
        stage: Stage,
    ) -> Checked<()> {
        let name = &binding.target.name;
        match eval.array_named(&name.text).filter(|&array| eval.arena().array(array).role.is_variable()) {
            Some(array) => {
                self.start(eval, procedures, assigned_array(eval, &binding.target, array)?, &[], binding, stage)
            }
            None if !eval.symbols().contains(&name.text) => Err(Fault::Reported),
            None => refuse(
                name.span,
                format!("`{}` is not a variable", name.text),
                "only coordinates, momenta, and the variables of a `state` or a `rate` have a start",
            ),
        }
    }

    /// Applies a `--set` to the start, unless the declaration of a const or param has taken it.
    pub(crate) fn apply_override<'a>(
        &mut self,
        eval: &mut Evaluator<'a>,
        procedures: &mut Vec<Procedure>,
        binding: &'a Binding,
    ) -> Checked<()> {
        let name = &binding.target.name;
        if binding.target.is_velocity {
            return self.init(eval, procedures, binding, Stage::Override);
        }
        let data = eval.tree().statements.iter().filter_map(|statement| match statement {
            Statement::Const(data) | Statement::Param(data) => Some(data.target.name.text.as_str()),
            _ => None,
        });
        if data.clone().any(|data| data == name.text) {
            return Ok(());
        }
        for (array, _) in eval.symbols().declared().to_vec() {
            if let Some(entry) = entry_named(eval.arena().array(array), &binding.target) {
                let is_variable = eval.arena().array(array).role.is_variable();
                return if is_variable {
                    self.start(eval, procedures, array, &entry, binding, Stage::Override)
                } else {
                    Ok(())
                };
            }
        }
        if eval.array_named(&name.text).is_some() {
            return self.init(eval, procedures, binding, Stage::Override);
        }
        for (_, velocity) in if eval.has_lagrangian() { eval.symbols().velocities().to_vec() } else { Vec::new() } {
            let whole = (eval.arena().array(velocity).name == name.text).then(Vec::new);
            if let Some(entry) = whole.or(entry_named(eval.arena().array(velocity), &binding.target)) {
                return self.start(eval, procedures, velocity, &entry, binding, Stage::Override);
            }
        }
        if eval.report().has_mistakes() {
            return Err(Fault::Reported);
        }
        let arrays = eval.symbols().declared().iter().map(|&(array, _)| eval.arena().array(array).name.as_str());
        let mut names: Vec<&str> = data.chain(arrays).collect();
        names.sort_unstable();
        names.dedup();
        let help = match nearest(&name.text, names.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("these can be set: {}", names[..names.len().min(20)].join(", ")),
        };
        let message = format!("the model has no const, param or variable `{}`", name.text);
        refuse(name.span, message, help)
    }

    /// Starts the entries of `array` that `entry` and then the binding's subscripts select.
    fn start<'a>(
        &mut self,
        eval: &mut Evaluator<'a>,
        procedures: &mut Vec<Procedure>,
        array: ArrayId,
        entry: &[i64],
        binding: &'a Binding,
        stage: Stage,
    ) -> Checked<()> {
        let subscripts = &binding.target.subscripts;
        let equation = equation(eval, binding.value)?;
        let value = equation.map_or(binding.value, |(_, guess)| guess);
        let assignments = assignments_at(eval, array, entry, subscripts, value, Purpose::Start)?;
        let span = binding.target.name.span.to(eval.span(binding.value));
        let subject = if equation.is_some() { Subject::Root } else { Subject::Start };
        let name = eval.arena().array(array).name.clone();
        eval.symbols_mut().add_origin(subject, &name, span);

        for assignment in &assignments {
            eval.refuse_results(assignment.value, span, "a start")?;
        }
        let reads_state = assignments.iter().any(|assignment| eval.arena().uses(assignment.value, Uses::RUN));
        if reads_state {
            self.check_order(eval, array, binding, &assignments, stage)?;
        }
        self.started.insert(array);
        if let Some((equation, _)) = equation {
            let residual = self.residual(eval, &assignments, equation)?;
            self.add_stage(procedures, stage, Effect::Guess, array, assignments);
            self.add_stage(procedures, Stage::Equation, Effect::Residual, array, vec![residual]);
            return Ok(());
        }
        // With a Lagrangian, a momentum is always a stage, so that the runtime knows not to compute it from a velocity.
        let is_given_momentum = eval.has_lagrangian() && eval.arena().array(array).role == Role::Momentum;
        if reads_state || stage == Stage::Model && (is_given_momentum || !self.stages.is_empty()) {
            self.add_stage(procedures, stage, Effect::Variable, array, assignments);
            return Ok(());
        }
        assignments.into_iter().for_each(|assignment| eval.arena_mut().arrays[array.0].assign(assignment));
        if stage == Stage::Override {
            let entries = assignments_at(eval, array, entry, subscripts, value, Purpose::Zeros)?;
            self.add_stage(procedures, Stage::Pin, Effect::Variable, array, entries);
        }
        Ok(())
    }

    fn add_stage(
        &mut self,
        procedures: &mut Vec<Procedure>,
        stage: Stage,
        effect: Effect,
        array: ArrayId,
        assignments: Vec<Assignment>,
    ) {
        let effects = assignments.into_iter().map(|assignment| (effect, Some(array), assignment)).collect();
        self.stages.push((stage, procedures.len()));
        procedures.push(Procedure { given: Vec::new(), effects });
    }

    /// The difference of the sides of `equation`, which must be 0 at the one entry that has a guess.
    fn residual(&self, eval: &mut Evaluator, guesses: &[Assignment], equation: ExprId) -> Checked<Assignment> {
        let span = eval.span(equation);
        let unknowns = self.stages.iter().filter(|stage| stage.0 == Stage::Equation).count();
        if guesses.len() != 1 || !guesses[0].loops.is_empty() || unknowns == limits::UNKNOWNS {
            let message = format!("`solve` finds one number, and at most {} in a model", limits::UNKNOWNS);
            return refuse(span, message, "name one entry, such as `init p[1] = solve(…)`");
        }
        let sides = match &eval.tree()[equation].kind {
            ExprKind::Comparison(chain) if chain.len() == 2 && chain[1].0 == Operator::Equal => {
                [chain[0].1, chain[1].1]
            }
            _ => return refuse(span, "`solve` needs an equation", "write `solve(H = 1/8, 0.5)`"),
        };
        let left = eval.scalar(sides[0], "a side of an equation")?;
        let right = eval.scalar(sides[1], "a side of an equation")?;
        let value = eval.arena_mut().subtract(left, right);
        eval.refuse_results(value, span, "a start")?;
        Ok(Assignment { value, ..guesses[0].clone() })
    }

    /// Refuses a start of the array `own` that reads a variable whose `init` comes later, or other entries that it sets
    /// itself. Either would read 0, which the user cannot have meant.
    fn check_order(
        &self,
        eval: &Evaluator,
        own: ArrayId,
        binding: &Binding,
        assignments: &[Assignment],
        stage: Stage,
    ) -> Checked<()> {
        let target = &binding.target;
        let span = eval.span(binding.value);
        let values: Vec<Id> = assignments.iter().map(|assignment| assignment.value).collect();
        let mut reads_own_array = false;
        for id in eval.arena().reachable(&values, |id| eval.arena().uses(id, Uses::RUN)) {
            let Node::Load(place) = eval.arena()[id] else { continue };
            let array = eval.arena().place(place).array;
            reads_own_array |= array == own;
            let name = &eval.arena().array(array).name;
            let is_it =
                |other: &Target| *name == format!("{}{}", if other.is_velocity { "dot_" } else { "" }, other.name.text);
            let starts_it = |other: &Statement| matches!(other, Statement::Init(it) if is_it(&it.target));
            if stage == Stage::Model && !self.started.contains(&array) && eval.tree().statements.iter().any(starts_it) {
                let help = format!("give the start of `{name}` first");
                return refuse(span, format!("this uses `{name}` before its start is given"), help);
            }
        }
        let indices =
            target.subscripts.iter().map(|subscript| match (&subscript.index, &eval.tree()[subscript.first].kind) {
                (Some(index), _) => Some(&index.text),
                (None, ExprKind::Name(index)) => Some(index).filter(|index| !eval.is_defined(index)),
                _ => None,
            });
        let indices: Vec<_> = indices.collect();
        for subscripts in
            subscripts_of(eval.tree(), binding.value, &target.name.text).into_iter().filter(|_| reads_own_array)
        {
            let is_another_entry = subscripts.iter().zip(&indices).any(|(subscript, index)| {
                index.is_some_and(|index| {
                    !is_word(eval.tree(), subscript.first, index)
                        && free_names(eval.tree(), subscript.first).iter().any(|used| used.text == *index)
                })
            });
            if is_another_entry {
                let help = "write each entry in full, with `sum(j = 1 to i, …)`";
                return refuse(span, "the entries of one start cannot build on one another", help);
            }
        }
        Ok(())
    }
}

/// The equation and the guess, if `value` is a call of `solve`.
fn equation(eval: &Evaluator, value: ExprId) -> Checked<Option<(ExprId, ExprId)>> {
    match &eval.tree()[value].kind {
        ExprKind::Call(name, arguments) if name.text == "solve" && !eval.is_defined("solve") => {
            let help = "give an equation and a guess: `solve(H = 1/8, 0.5)`";
            check_arguments(name, arguments, 2).map_err(|error| error.help(help))?;
            Ok(Some((arguments[0].first, arguments[1].first)))
        }
        _ => Ok(None),
    }
}
