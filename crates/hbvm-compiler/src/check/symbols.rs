//! What the names of a model mean: throughout the model, and inside a sum or a function.

use super::table::Table;
use super::value::Value;
use crate::Span;
use crate::algebra::{Arena, ArrayId, Node, Place, Role, Var};
use crate::metadata::{Origin, Subject};
use crate::syntax::{ExprId, Name};
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub(super) enum Symbol<'a> {
    Value(Value),
    Function { parameters: &'a [Name], body: ExprId },
    Table(Rc<Table>),
}

/// What the statements so far have defined.
#[derive(Default)]
pub(super) struct Symbols<'a> {
    globals: FxHashMap<String, Symbol<'a>>,
    declared: Vec<(ArrayId, Span)>,
    velocities: Vec<(ArrayId, ArrayId)>,
    origins: Vec<Origin>,
    has_unchecked_orbit: bool,
}

impl<'a> Symbols<'a> {
    /// The first definition of a name stands; `names` reports a second.
    pub(super) fn define(&mut self, name: &str, symbol: Symbol<'a>) {
        self.globals.entry(name.to_owned()).or_insert(symbol);
    }

    pub(super) fn get(&self, name: &str) -> Option<&Symbol<'a>> {
        self.globals.get(name)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.globals.keys().map(String::as_str)
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.globals.contains_key(name)
    }

    /// Defines the name of an array of variables, consts or params, whose declaration is at `span`.
    pub(super) fn declare(&mut self, arena: &mut Arena, array: ArrayId, span: Span) {
        self.declared.push((array, span));
        let value = Value::at(arena, Place { array, indices: Vec::new() });
        self.define(&arena.array(array).name, Symbol::Value(value));
    }

    /// The declared arrays in order, each with the span of its declaration.
    pub(super) fn declared(&self) -> &[(ArrayId, Span)] {
        &self.declared
    }

    /// The array that was declared as `name`. An alias made by `let` does not count.
    pub(super) fn array_named(&self, arena: &Arena, name: &str) -> Option<ArrayId> {
        match self.get(name)? {
            Symbol::Value(Value::Slice(place)) => Some(place.array),
            Symbol::Value(Value::Scalar(id)) => match arena[*id] {
                Node::Load(place) => Some(arena.place(place).array),
                _ => None,
            },
            _ => None,
        }
        .filter(|&array| arena.array(array).name == name && arena.array(array).role != Role::Multiplier)
    }

    /// Gives each array of coordinates an array of velocities, with the same boundary.
    pub(super) fn complete_velocities(&mut self, arena: &mut Arena) {
        for &(coordinate, _) in &self.declared {
            let array = arena.array(coordinate);
            if array.role == Role::Coordinate && self.velocities.iter().all(|pair| pair.0 != coordinate) {
                let velocity = arena.new_array(&format!("dot_{}", array.name), Role::Change, array.axes.clone());
                self.velocities.push((coordinate, velocity));
            }
        }
        for &(coordinate, velocity) in &self.velocities {
            arena.arrays[velocity.0].boundary = arena.array(coordinate).boundary;
        }
    }

    /// Each array of coordinates with the array of its velocities, if the model has a Lagrangian or uses `dot`.
    pub(super) fn velocities(&self) -> &[(ArrayId, ArrayId)] {
        &self.velocities
    }

    pub(super) fn velocity_of(&self, coordinate: ArrayId) -> Option<ArrayId> {
        self.velocities.iter().find(|pair| pair.0 == coordinate).map(|pair| pair.1)
    }

    /// Records where `name` is given its values, so that a run can point there if they are not finite.
    pub(super) fn add_origin(&mut self, subject: Subject, name: &str, span: Span) {
        self.origins.push(Origin { subject, name: name.to_owned(), span, may_lack_orbit: self.has_unchecked_orbit });
    }

    /// Notes an orbit whose elements may turn out to be impossible. The binding at hand may have its origin already.
    pub(super) fn note_unchecked_orbit(&mut self) {
        self.has_unchecked_orbit = true;
        self.origins.last_mut().into_iter().for_each(|origin| origin.may_lack_orbit = true);
    }

    pub(super) fn take_origins(&mut self) -> Vec<Origin> {
        std::mem::take(&mut self.origins)
    }
}

/// What surrounds the expression being evaluated. Both lists have the innermost entry last.
#[derive(Default)]
pub(super) struct Scope<'a> {
    /// The indices of sums, and the parameters of the function being expanded.
    locals: Vec<(&'a str, Value)>,
    loops: Vec<Var>,
}

impl<'a> Scope<'a> {
    pub(super) fn local(&self, name: &str) -> Option<&Value> {
        self.locals.iter().rfind(|local| local.0 == name).map(|local| &local.1)
    }

    pub(super) fn bind(&mut self, name: &'a str, value: Value) {
        self.locals.push((name, value));
    }

    pub(super) fn unbind(&mut self) {
        self.locals.pop();
    }

    /// Puts a function's parameters in place of the locals, and returns those of the caller.
    pub(super) fn replace_locals(&mut self, locals: Vec<(&'a str, Value)>) -> Vec<(&'a str, Value)> {
        std::mem::replace(&mut self.locals, locals)
    }

    pub(super) fn loops(&self) -> &[Var] {
        &self.loops
    }

    pub(super) fn enter_loop(&mut self, var: Var) {
        self.loops.push(var);
    }

    pub(super) fn leave_loop(&mut self) {
        self.loops.pop();
    }
}
