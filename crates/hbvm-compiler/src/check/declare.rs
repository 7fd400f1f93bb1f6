//! Declarations: variables, consts and params, and boundaries.

use super::checker::{Checked, Checker, Fault, Symbol};
use super::infer::Pair;
use super::names::is_word;
use super::value::Value;
use crate::algebra::{ArrayId, Axis, Boundary, Place, Role, Uses};
use crate::metadata::{Origin, Subject};
use crate::syntax::{Binding, ExprId, Statement, Target, VariableKind};
use crate::{Diagnostic, Span, limits};

impl<'a> Checker<'a> {
    pub(super) fn declare_inferred(&mut self, pairs: Vec<Pair>) {
        for Pair { coordinate, momentum } in pairs {
            for (name, role) in [(&coordinate, Role::Coordinate), (&momentum.text, Role::Momentum)] {
                let array = self.arena.new_array(name, role, Vec::new());
                self.publish(array, momentum.span);
            }
        }
    }

    /// Makes an array known by its name.
    pub(super) fn publish(&mut self, array: ArrayId, span: Span) {
        self.declared.push((array, span));
        let value = Value::at(&mut self.arena, Place { array, indices: Vec::new() });
        self.define(&self.arena.array(array).name.clone(), Symbol::Value(value));
    }

    pub(super) fn array_named(&self, name: &str) -> Option<ArrayId> {
        match self.globals.get(name)? {
            Symbol::Value(Value::Slice(place)) => Some(place.array),
            Symbol::Value(Value::Scalar(id)) => match self.arena[*id] {
                crate::algebra::Node::Load(place) => Some(self.arena.place(place).array),
                _ => None,
            },
            _ => None,
        }
        .filter(|&array| self.arena.array(array).name == name)
    }

    pub(super) fn declare_variable(&mut self, kind: VariableKind, target: &Target) -> Checked<()> {
        let role = match kind {
            VariableKind::Coordinate => Role::Coordinate,
            VariableKind::Momentum => Role::Momentum,
            VariableKind::State => Role::State,
        };
        let axes = self.declared_axes(target)?;
        let array = self.arena.new_array(&target.name.text, role, axes);
        self.publish(array, target.name.span);
        if role == Role::Coordinate && self.has_lagrangian {
            self.declare_companions(array, target.name.span)
        } else {
            Ok(())
        }
    }

    fn declared_axes(&mut self, target: &Target) -> Checked<Vec<Axis>> {
        let mut axes = Vec::new();
        let mut entries = 1.0;
        for range in &target.subscripts {
            let error = |message: String, help: &str| Err(Diagnostic::error(range.span, message).help(help).into());
            let Some(last) = range.last else {
                return error("an array is declared with a range".into(), "write `q[1 to n]`");
            };
            let length =
                self.constant(last, "a bound")?.to_f64() - self.constant(range.first, "a bound")?.to_f64() + 1.0;
            entries *= length;
            if length < 1.0 {
                return error("this range is empty".into(), "an array needs at least one entry");
            }
            if entries > limits::ENTRIES as f64 {
                let name = &target.name.text;
                let gigabytes = entries * 8e-9;
                let message = format!("`{name}` would have {entries:e} entries and need {gigabytes:.0} GB");
                return error(message, "an array holds at most 1e9 entries");
            }
            if axes.len() == limits::RANK {
                return error(format!("an array has at most {} dimensions", limits::RANK), "merge two indices");
            }
            let first = self.index(range.first, "a bound")?.constant;
            axes.push(Axis { first, last: self.index(last, "a bound")?.constant });
        }
        Ok(axes)
    }

    /// A `const` or a `param`, with what `--set` says of it.
    pub(super) fn declare_data(&mut self, binding: &'a Binding, role: Role) -> Checked<()> {
        let name = &binding.target.name;
        let mut axes = self.declared_axes(&binding.target)?;
        let overrides = self.tree.overrides.iter().filter(|other| other.target.name.text == name.text);
        let is_whole = |other: &&Binding| other.target.subscripts.is_empty();
        let definition = overrides.clone().rfind(is_whole).unwrap_or(binding);
        if axes.is_empty() {
            let value = self.fixed_value(definition.value, role)?;
            axes = value.axes(&mut self.arena);
            if axes.is_empty() && role == Role::Const && overrides.clone().all(|other| is_whole(&other)) {
                self.define(&name.text, Symbol::Value(value));
                return Ok(());
            }
        }
        let array = self.arena.new_array(&name.text, role, axes);
        self.assign(array, &[], &definition.target.subscripts, definition.value)?;
        for other in &self.tree.overrides {
            if let Some(entry) = self.entry_of_column(array, &other.target) {
                self.assign(array, &entry, &[], other.value)?;
            } else if other.target.name.text == name.text && !is_whole(&other) {
                self.assign(array, &[], &other.target.subscripts, other.value)?;
            }
        }
        let span = definition.target.name.span.to(self.tree[definition.value].span);
        self.parts.origins.push(Origin { subject: Subject::Param, name: name.text.clone(), span });
        self.publish(array, name.span);
        Ok(())
    }

    /// A value that does not change during a run, and for a const not with params either.
    pub(super) fn fixed_value(&mut self, id: ExprId, role: Role) -> Checked<Value> {
        let value = self.value(id)?;
        let (message, help) = if value.any(&mut self.arena, |arena, id| arena.uses(id, Uses::RUN)) {
            (
                "this cannot depend on the variables or on `t`",
                "use a `param` for a shared number, or `let` for a formula",
            )
        } else if role == Role::Const && value.any(&mut self.arena, |arena, id| arena.uses(id, Uses::PARAMS)) {
            ("a const cannot depend on a param", "declare it with `param` or `let`")
        } else {
            return Ok(value);
        };
        Err(Diagnostic::error(self.tree[id].span, message).help(help).into())
    }

    pub(super) fn declare_boundary(&mut self, binding: &Binding) -> Checked<()> {
        let name = &binding.target.name;
        let is_same =
            |other: &&Statement| matches!(other, Statement::Boundary(other) if other.target.name.text == name.text);
        if let Some(Statement::Boundary(first)) = self.tree.statements.iter().find(is_same)
            && first.target.name.span != name.span
        {
            let error = Diagnostic::error(name.span, format!("`{}` has two boundaries", name.text));
            return Err(error.help("remove one").into());
        }
        let Some(array) = self.array_named(&name.text).filter(|&array| !self.arena.array(array).axes.is_empty()) else {
            let error = Diagnostic::error(name.span, format!("`{}` is not a declared array", name.text));
            let error = error.help("a boundary says what an index outside an array's range reads");
            return Err(if self.globals.contains_key(&name.text) { error.into() } else { Fault::Reported });
        };
        let boundary = if is_word(self.tree, binding.value, "periodic") {
            Boundary::Periodic
        } else {
            let scope = (std::mem::take(&mut self.locals), std::mem::take(&mut self.loops));
            let value = self.scalar(binding.value, "a boundary");
            (self.locals, self.loops) = scope;
            Boundary::Value(value?)
        };
        self.arena.arrays[array.0].boundary = Some(boundary);
        Ok(())
    }

    /// Coordinates and momenta pair up, or a state fits its structure.
    pub(super) fn check_variables(&self, energy: Span, structure: Option<(usize, Span)>) -> Result<(), Diagnostic> {
        let of_role = |role| self.declared.iter().filter(move |&&(array, _)| self.arena.array(array).role == role);
        let count = |role| of_role(role).map(|&(array, _)| self.arena.array(array).len()).sum::<usize>();
        let last_span = |role| of_role(role).next_back().map_or(energy, |&(_, span)| span);
        let [coordinates, momenta, state] = [Role::Coordinate, Role::Momentum, Role::State].map(count);
        let error = |span, message: String, help: &str| Err(Diagnostic::error(span, message).help(help));
        match structure {
            _ if state > 0 && coordinates + momenta > 0 => error(
                last_span(Role::State),
                "a model has `state`, or `coords` and `momenta`, not both".into(),
                "list all variables under `state`",
            ),
            None if state > 0 => error(
                last_span(Role::State),
                "`state` needs a structure matrix".into(),
                "add `structure = [[0, 1], [-1, 0]]`, with a row for each variable",
            ),
            Some((rows, span)) if rows != state => error(
                span,
                format!("J has {rows} rows, but `state` lists {state} variables"),
                "list the variables with `state`, and give J a row and a column for each",
            ),
            None if coordinates != momenta => error(
                last_span(if momenta > 0 { Role::Momentum } else { Role::Coordinate }),
                format!("the numbers of coordinates ({coordinates}) and momenta ({momenta}) differ"),
                "`coords` and `momenta` are paired in order; give each coordinate its momentum",
            ),
            None if coordinates == 0 => {
                error(energy, "the model has no variables".into(), "use `q` and `p`, or declare `coords` and `momenta`")
            }
            _ => Ok(()),
        }
    }
}
