//! The start. Plain values belong to their arrays. From the first that reads the state on, each is a
//! stage, which the runtime performs on what the stages before have left.

use super::assign::Filling;
use super::call::check_arguments;
use super::checker::{Checked, Checker, Fault};
use super::model::Procedure;
use super::names::{free_names, is_word, subscripts_of};
use crate::algebra::{ArrayId, Assignment, Id, Node, Role, Uses};
use crate::diagnostic::{Diagnostic, nearest};
use crate::limits;
use crate::metadata::{Effect, Origin, Stage, Subject};
use crate::syntax::{Binding, ExprId, ExprKind, Operator, Statement, Target};

impl<'a> Checker<'a> {
    pub(super) fn init(&mut self, binding: &'a Binding, stage: Stage) -> Checked<()> {
        let name = &binding.target.name;
        match self.array_named(&name.text).filter(|&array| self.arena.array(array).role.is_variable()) {
            Some(array) => self.start(self.assigned_array(&binding.target, array)?, &[], binding, stage),
            None if !self.globals.contains_key(&name.text) => Err(Fault::Reported),
            None => Err(Diagnostic::error(name.span, format!("`{}` is not a variable", name.text))
                .help("only coordinates, momenta and the entries of a `state` have a start")
                .into()),
        }
    }

    /// Applies a `--set` to the start, unless the declaration of a const or param has taken it.
    pub(super) fn override_start(&mut self, binding: &'a Binding) -> Checked<()> {
        let name = &binding.target.name;
        if binding.target.is_velocity {
            return self.init(binding, Stage::Override);
        }
        let data = self.tree.statements.iter().filter_map(|statement| match statement {
            Statement::Const(data) | Statement::Param(data) => Some(data.target.name.text.as_str()),
            _ => None,
        });
        if data.clone().any(|data| data == name.text) {
            return Ok(());
        }
        for (array, _) in self.declared.clone() {
            if let Some(entry) = self.entry_of_column(array, &binding.target) {
                let is_variable = self.arena.array(array).role.is_variable();
                return if is_variable { self.start(array, &entry, binding, Stage::Override) } else { Ok(()) };
            }
        }
        if self.array_named(&name.text).is_some() {
            return self.init(binding, Stage::Override);
        }
        for (_, velocity) in self.parts.velocities.clone() {
            let whole = (self.arena.array(velocity).name == name.text).then(Vec::new);
            if let Some(entry) = whole.or(self.entry_of_column(velocity, &binding.target)) {
                return self.start(velocity, &entry, binding, Stage::Override);
            }
        }
        if self.has_mistakes() {
            return Err(Fault::Reported);
        }
        let arrays = self.declared.iter().map(|&(array, _)| self.arena.array(array).name.as_str());
        let mut names: Vec<&str> = data.chain(arrays).collect();
        names.sort_unstable();
        names.dedup();
        let help = match nearest(&name.text, names.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("these can be set: {}", names[..names.len().min(20)].join(", ")),
        };
        let message = format!("the model has no const, param or variable `{}`", name.text);
        Err(Diagnostic::error(name.span, message).help(help).into())
    }

    /// Starts the entries of `array` that `entry` and then the binding's subscripts select.
    fn start(&mut self, array: ArrayId, entry: &[i64], binding: &'a Binding, stage: Stage) -> Checked<()> {
        let subscripts = &binding.target.subscripts;
        let equation = self.equation(binding.value)?;
        let value = equation.map_or(binding.value, |(_, guess)| guess);
        let assignments = self.assignments_at(array, entry, subscripts, value, Filling::Start)?;
        let span = binding.target.name.span.to(self.tree[binding.value].span);
        let subject = if equation.is_some() { Subject::Root } else { Subject::Start };
        self.parts.origins.push(Origin { subject, name: self.arena.array(array).name.clone(), span });

        let reads_state = assignments.iter().any(|assignment| self.arena.uses(assignment.value, Uses::RUN));
        if reads_state {
            self.check_order(array, binding, &assignments, stage)?;
        }
        self.started.insert(array);
        if let Some((equation, _)) = equation {
            return self.unknown(array, assignments, equation, stage);
        }
        // With a Lagrangian, the runtime has to see which momenta are given.
        let is_noted = self.has_lagrangian && self.arena.array(array).role == Role::Momentum;
        if reads_state || stage == Stage::Model && (is_noted || !self.parts.stages.is_empty()) {
            self.add_stage(stage, Effect::Variable, array, assignments);
            return Ok(());
        }
        assignments.into_iter().for_each(|assignment| self.arena.arrays[array.0].assign(assignment));
        if stage == Stage::Override {
            let entries = self.assignments_at(array, entry, subscripts, value, Filling::Zeros)?;
            self.add_stage(Stage::Pin, Effect::Variable, array, entries);
        }
        Ok(())
    }

    fn add_stage(&mut self, stage: Stage, effect: Effect, array: ArrayId, assignments: Vec<Assignment>) {
        let effects = assignments.into_iter().map(|assignment| (effect, Some(array), assignment)).collect();
        self.parts.stages.push((stage, self.parts.procedures.len()));
        self.parts.procedures.push(Procedure { given: Vec::new(), effects });
    }

    /// The equation and the guess, if `value` is a call of `solve`.
    fn equation(&self, value: ExprId) -> Checked<Option<(ExprId, ExprId)>> {
        match &self.tree[value].kind {
            ExprKind::Call(name, arguments) if name.text == "solve" && !self.is_defined("solve") => {
                let help = "give an equation and a guess: `solve(H = 1/8, 0.5)`";
                check_arguments(name, arguments, 2).map_err(|error| error.help(help))?;
                Ok(Some((arguments[0].first, arguments[1].first)))
            }
            _ => Ok(None),
        }
    }

    fn unknown(&mut self, array: ArrayId, guesses: Vec<Assignment>, equation: ExprId, stage: Stage) -> Checked<()> {
        let span = self.tree[equation].span;
        let error = |message: String, help: &str| Err(Diagnostic::error(span, message).help(help).into());
        let unknowns = self.parts.stages.iter().filter(|stage| stage.0 == Stage::Equation).count();
        if guesses.len() != 1 || !guesses[0].loops.is_empty() || unknowns == limits::UNKNOWNS {
            let message = format!("`solve` finds one number, and at most {} in a model", limits::UNKNOWNS);
            return error(message, "name one entry, such as `init p[1] = solve(…)`");
        }
        let sides = match &self.tree[equation].kind {
            ExprKind::Comparison(chain) if chain.len() == 2 && chain[1].0 == Operator::Equal => {
                [chain[0].1, chain[1].1]
            }
            _ => return error("`solve` needs an equation".into(), "write `solve(H = 1/8, 0.5)`"),
        };
        let left = self.scalar(sides[0], "a side of an equation")?;
        let right = self.scalar(sides[1], "a side of an equation")?;
        let residual = Assignment { value: self.arena.subtract(left, right), ..guesses[0].clone() };
        self.add_stage(stage, Effect::Guess, array, guesses);
        self.add_stage(Stage::Equation, Effect::Residual, array, vec![residual]);
        Ok(())
    }

    /// Adds the stages that look for flaws at the finished start.
    pub(super) fn add_checks_of_start(&mut self) {
        for (stage, flaws) in std::mem::take(&mut self.flaws).into_iter().filter(|check| !check.1.is_empty()) {
            let effects = flaws.into_iter().map(|flaw| (Effect::Condition, None, Assignment::of_scalar(flaw)));
            self.parts.stages.push((stage, self.parts.procedures.len()));
            self.parts.procedures.push(Procedure { effects: effects.collect(), ..Procedure::default() });
        }
    }

    /// Refuses a start that would read a 0 where the user expects a value that is still to come.
    fn check_order(&self, own: ArrayId, binding: &Binding, assignments: &[Assignment], stage: Stage) -> Checked<()> {
        let target = &binding.target;
        let span = self.tree[binding.value].span;
        let values: Vec<Id> = assignments.iter().map(|assignment| assignment.value).collect();
        let mut reads_own_array = false;
        for id in self.arena.reachable(&values, |id| self.arena.uses(id, Uses::RUN)) {
            let Node::Load(place) = self.arena[id] else { continue };
            let array = self.arena.place(place).array;
            reads_own_array |= array == own;
            let name = &self.arena.array(array).name;
            let is_it =
                |other: &Target| *name == format!("{}{}", if other.is_velocity { "dot_" } else { "" }, other.name.text);
            let starts_it = |other: &Statement| matches!(other, Statement::Init(it) if is_it(&it.target));
            if stage == Stage::Model && !self.started.contains(&array) && self.tree.statements.iter().any(starts_it) {
                let error = Diagnostic::error(span, format!("this uses `{name}` before its start is given"));
                return Err(error.help(format!("give the start of `{name}` first")).into());
            }
        }
        let indices =
            target.subscripts.iter().map(|subscript| match (&subscript.index, &self.tree[subscript.first].kind) {
                (Some(index), _) => Some(&index.text),
                (None, ExprKind::Name(index)) => Some(index).filter(|index| !self.is_defined(index)),
                _ => None,
            });
        let indices: Vec<_> = indices.collect();
        for subscripts in
            subscripts_of(self.tree, binding.value, &target.name.text).into_iter().filter(|_| reads_own_array)
        {
            let is_another_entry = subscripts.iter().zip(&indices).any(|(subscript, index)| {
                index.is_some_and(|index| {
                    !is_word(self.tree, subscript.first, index)
                        && free_names(self.tree, subscript.first).iter().any(|used| used.text == *index)
                })
            });
            if is_another_entry {
                let error = Diagnostic::error(span, "the entries of one start cannot build on one another");
                return Err(error.help("write each entry in full, with `sum(j = 1 to i, …)`").into());
            }
        }
        Ok(())
    }
}
