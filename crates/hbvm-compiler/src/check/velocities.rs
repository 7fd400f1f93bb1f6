//! The velocities of a model with a Lagrangian. Each is a variable of its own until L is known, and then a formula
//! in the coordinates and the momenta.

use super::checker::{Checked, Checker};
use super::model::Procedure;
use super::value::Value;
use crate::algebra::{Arena, ArrayId, Assignment, Id, Node, Place, Role, Term, Uses};
use crate::metadata::{ArrayLayout, Effect, Legendre};
use crate::syntax::{Argument, Statement, Target, VariableKind};
use crate::{Diagnostic, Span};

const NEEDS_L: &str = "velocities belong to a model with a Lagrangian, `L = …`; with H, write it in the momenta";

/// What the Legendre transform has given. All terms are for the entries of the velocities.
pub(crate) struct Transform {
    /// The velocities in the momenta, the momenta in the velocities, and the mass matrix.
    pub(super) velocities: Vec<Term>,
    pub(super) momenta: Vec<Term>,
    pub(crate) mass: Vec<Term>,
    pub(super) is_diagonal: bool,
}

impl Checker<'_> {
    /// Gives a coordinate its velocity, and its momentum unless the model declares those.
    pub(super) fn declare_companions(&mut self, coordinate: ArrayId, span: Span) -> Checked<()> {
        let array = self.arena.array(coordinate);
        let name = array.name.clone();
        let axes = array.axes.clone();
        if self.transform.is_some() {
            let error = Diagnostic::error(span, format!("`{name}` is declared after L, and so has no mass"));
            return Err(error.help("move it above `L`, and give it a kinetic energy").into());
        }
        let velocity = self.arena.new_array(&format!("dot_{name}"), Role::Change, axes.clone());
        self.parts.velocities.push((coordinate, velocity));
        if !self.tree.statements.iter().any(|it| matches!(it, Statement::Variable(VariableKind::Momentum, _))) {
            let momentum = self.arena.new_array(&format!("p_{name}"), Role::Momentum, axes);
            self.publish(momentum, span);
        }
        Ok(())
    }

    fn velocity_of(&self, coordinate: ArrayId) -> Option<ArrayId> {
        self.parts.velocities.iter().find(|pair| pair.0 == coordinate).map(|pair| pair.1)
    }

    /// What a start or an action sets, if its target names this array.
    pub(super) fn assigned_array(&self, target: &Target, array: ArrayId) -> Checked<ArrayId> {
        if !target.is_velocity {
            return Ok(array);
        }
        self.velocity_of(array).ok_or_else(|| {
            let help = if self.has_lagrangian { "only a coordinate has one" } else { NEEDS_L };
            Diagnostic::error(target.name.span, format!("`{}` has no velocity to set", target.name.text))
                .help(help)
                .into()
        })
    }

    /// `dot(…)`
    pub(super) fn time_derivative(&mut self, argument: &Argument, span: Span) -> Checked<Value> {
        if !self.has_lagrangian {
            let error = Diagnostic::error(span, "`dot` with one argument is a time derivative");
            return Err(error.help(format!("{NEEDS_L}; the scalar product is `dot(a, b)`")).into());
        }
        let value = self.value(argument.first)?;
        if value.any(&mut self.arena, |arena, id| arena.uses(id, Uses::MOMENTA) || arena.uses(id, Uses::CHANGE)) {
            let error = Diagnostic::error(argument.span, "`dot` takes a formula in the coordinates and `t`");
            return Err(error
                .label("this has a velocity or a momentum")
                .help("a model cannot use accelerations")
                .into());
        }
        let pairs = self.parts.velocities.clone();
        for &(coordinate, velocity) in &pairs {
            self.arena.arrays[velocity.0].boundary = self.arena.array(coordinate).boundary;
        }
        let rate = &mut |arena: &mut Arena, Place { array, indices }, slope| {
            let Some(&(_, velocity)) = pairs.iter().find(|pair| pair.0 == array) else { return slope };
            let velocity = arena.load(Place { array: velocity, indices });
            arena.mul(slope, velocity)
        };
        Ok(value.map(&mut self.arena, &mut |arena, id| {
            let slopes = arena.gradient_by(id, Uses::STATE_AND_TIME);
            arena.contract(&slopes, rate)
        }))
    }

    /// Each entry of each velocity.
    pub(super) fn velocity_entries(&mut self) -> Vec<(ArrayId, ArrayId, Assignment)> {
        let pairs = self.parts.velocities.clone();
        let entries = pairs.into_iter().flat_map(|(coordinate, velocity)| {
            let place = Place { array: velocity, indices: Vec::new() };
            let entries = Value::at(&mut self.arena, place).entries(&mut self.arena);
            entries.into_iter().map(move |entry| (coordinate, velocity, entry))
        });
        entries.collect()
    }

    /// Writes the velocities in the momenta wherever a run evaluates them. A start and an action keep them in entries
    /// behind the state and its changes, and get the procedures that convert between the two.
    pub(super) fn resolve_velocities(&mut self, dimension: usize) {
        let Some(transform) = self.transform.take() else { return };
        let arena = &mut self.arena;
        let parts = &mut self.parts;
        let of_events = parts.events.iter().filter_map(|event| event.procedure).collect::<Vec<_>>();
        let procedures = parts.procedures.iter_mut().enumerate().filter(|(number, _)| of_events.contains(number));
        let effects = procedures.flat_map(|(_, procedure)| &mut procedure.effects).map(|effect| &mut effect.2.value);
        let outputs = [&mut parts.observed_values, &mut parts.event_functions, &mut parts.kept_values];
        for value in outputs.into_iter().flatten().map(|output| &mut output.value).chain(effects) {
            *value =
                arena.replace_loads(*value, Uses::CHANGE, &|arena, place| arena.gather(&transform.velocities, place));
        }
        self.divisors.retain(|divisor| !self.arena.uses(divisor.value, Uses::CHANGE));

        let mut procedures = [Procedure::default(), Procedure::default()];
        for (coordinate, velocity, entry) in self.velocity_entries() {
            let place = Place { array: velocity, indices: entry.indices.clone() };
            let [rate, momentum] =
                [&transform.velocities, &transform.momenta].map(|terms| self.arena.gather(terms, &place));
            let partner = self.arena.momentum_of(&Place { array: coordinate, ..place }).expect("L has paired them");
            let to_momentum = Assignment { loops: entry.loops.clone(), indices: partner.indices, value: momentum };
            procedures[0].effects.push((Effect::Variable, Some(partner.array), to_momentum));
            procedures[1].effects.push((Effect::Variable, Some(velocity), Assignment { value: rate, ..entry }));
        }
        let layouts = self.parts.velocities.iter().map(|&(coordinate, velocity)| {
            let offset = 2 * (dimension + 1) + self.arena.array(coordinate).offset;
            self.arena.arrays[velocity.0].offset = offset;
            ArrayLayout::new(&self.arena.array(velocity).name, offset, &self.arena.array(velocity).axes)
        });
        let procedure = self.parts.procedures.len();
        self.parts.legendre = Some(Legendre {
            velocities: layouts.collect(),
            procedure,
            is_diagonal: transform.is_diagonal,
            varies: self.parts.pseudo_energy.is_some(),
        });
        self.parts.procedures.extend(procedures);
        self.parts.mass = transform.mass;
    }
}

impl Arena {
    /// Whether `root` is a polynomial of degree 2 at most in the velocities.
    pub(super) fn is_quadratic_in_velocities(&self, root: Id) -> bool {
        let mut degrees = rustc_hash::FxHashMap::<Id, f64>::default();
        for id in self.reachable(&[root], |id| self.uses(id, Uses::CHANGE)) {
            let degree = match self[id] {
                _ if !self.uses(id, Uses::CHANGE) => 0.0,
                Node::Load(_) => 1.0,
                Node::Add(left, right) => degrees[&left].max(degrees[&right]),
                Node::Mul(left, right) => degrees[&left] + degrees[&right],
                Node::Scale(_, operand) | Node::Sum(_, operand) => degrees[&operand],
                Node::Power(base, exponent) if exponent.to_integer() == Some(2) => 2.0 * degrees[&base],
                Node::Call(crate::Function::Gate, mask, value) if degrees[&mask] == 0.0 => degrees[&value],
                _ => f64::INFINITY,
            };
            degrees.insert(id, degree);
        }
        degrees[&root] <= 2.0
    }
}
