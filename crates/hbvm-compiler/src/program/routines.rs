//! Builds routines from gradient terms, outputs and assignments.

use super::ir::{Address, Affine, Body, Mode, Statement};
use super::schedule::{DitheredSums, Scheduler, Use};
use crate::Numbers;
use crate::algebra::{Arena, ArgumentKind, ArrayId, Assignment, Id, Listed, Place, PlaceId, Role, Subject, Term, Var};
use crate::check::Output;
use rustc_hash::{FxHashMap, FxHashSet};

/// At least this many numbers for consecutive entries are written as one table.
const TABLE_LENGTH: usize = 4;

pub(super) fn values_of(terms: &[Term]) -> Vec<Id> {
    let mut values = Vec::new();
    Term::for_each(terms, &mut |_, _, _, value| values.push(value));
    values
}

/// Where each derivative of H goes in the output of the field, and with which sign: the canonical J as a permutation.
#[derive(Clone, Copy)]
pub(super) struct FieldLayout<'a> {
    pub(super) variables: &'a [ArrayId],
    /// The number of coordinates.
    pub(super) half: i64,
    /// The row of the output at which the field starts.
    pub(super) first_row: i64,
    /// Whether H = Σ mᵢpᵢ²/2 + V(q, t), so that only the force is written.
    pub(super) is_separable: bool,
    pub(super) dithered_sums: DitheredSums,
    /// Whether each derivative goes to the row of its own variable, so that the output is ∇H and no field.
    pub(super) is_gradient: bool,
    /// The terms of the outer field, if it is compiled into the routine.
    pub(super) outer: &'a [Term],
}

impl FieldLayout<'_> {
    /// The routine that writes all of the gradient `terms`.
    pub(super) fn routine(&self, arena: &mut Arena, terms: &[Term]) -> Body {
        let mut scheduler = self.scheduler(arena, &[values_of(terms), values_of(self.outer)].concat());
        self.write(&mut scheduler, terms, |role| !(self.is_separable && role == Role::Momentum));
        self.add_outer(&mut scheduler);
        scheduler.finish()
    }

    pub(super) fn add_outer(&self, scheduler: &mut Scheduler) {
        scheduler.scatter(self.outer, &|_| (self.first_row, false, Mode::Add));
    }

    pub(super) fn scheduler<'a>(&self, arena: &'a mut Arena, roots: &[Id]) -> Scheduler<'a> {
        let mut scheduler = Scheduler::new(arena, Use::Hot, roots);
        scheduler.dithered_sums = self.dithered_sums;
        scheduler
    }

    /// Emits `terms`, which are all the derivatives by the variables whose role `is_wanted`.
    pub(super) fn write(&self, scheduler: &mut Scheduler, terms: &[Term], is_wanted: impl Fn(Role) -> bool) {
        let terms = &Term::flat_map(terms, &mut |place, value| {
            let is_further = scheduler.arena.array(scheduler.arena.place(place).array).role == Role::Further;
            Vec::from_iter((self.is_gradient || !is_further).then_some(Term::Scatter { row: None, place, value }))
        });
        // An array whose entries are each written once, outside all loops, needs no clearing.
        let mut writes = FxHashMap::<ArrayId, usize>::default();
        let mut in_loops = FxHashSet::default();
        Term::for_each(terms, &mut |loops, _, place, _| {
            let array = scheduler.arena.place(place).array;
            *writes.entry(array).or_default() += 1;
            in_loops.extend((!loops.is_empty()).then_some(array));
        });
        let mut destinations = FxHashMap::default();
        for &id in self.variables {
            let array = scheduler.arena.array(id);
            let (shift, is_negated) = match array.role {
                role if !is_wanted(role) => continue,
                _ if self.is_gradient => (0, false),
                Role::Coordinate => (if self.is_separable { 0 } else { self.half }, true),
                Role::Momentum => (-self.half, false),
                _ => (0, false),
            };
            let shift = shift + self.first_row;
            let is_set = writes.get(&id) == Some(&array.len()) && !in_loops.contains(&id);
            let start = (array.offset as i64 + shift) as usize;
            if !is_set {
                scheduler.push(Statement::Clear(start..start + array.len()));
            }
            destinations.insert(id, (shift, is_negated, if is_set { Mode::Set } else { Mode::Add }));
        }
        scheduler.scatter(terms, &|array| destinations[&array]);
    }
}

/// The routine that writes `outputs`.
pub(super) fn outputs(arena: &mut Arena, outputs: &[Output]) -> Body {
    let roots: Vec<Id> = outputs.iter().map(|output| output.value).collect();
    let mut scheduler = Scheduler::new(arena, Use::Hot, &roots);
    for output in outputs {
        scheduler.inside(&output.loops, &mut |scheduler| {
            let value = scheduler.value(output.value);
            let address = Address { offset: scheduler.affine(&output.position), guards: Vec::new() };
            scheduler.push(Statement::Write(Mode::Set, address, value));
        });
    }
    scheduler.finish()
}

/// The routine that lists the arguments of the events. In a family that wraps, as distances in a periodic box do, the
/// arguments of each member follow a marker with its slot. The search can then skip the switches of a member whose
/// function is far from 0.
pub(super) fn event_arguments(arena: &mut Arena, functions: &[Output]) -> Body {
    let list = arguments_of(arena, functions);
    listing(arena, &list)
}

/// What `event_arguments` lists.
pub(super) fn arguments_of(arena: &mut Arena, functions: &[Output]) -> Vec<Listed> {
    let (owners, others): (Vec<_>, Vec<_>) =
        functions.iter().partition(|it| !it.loops.is_empty() && arena.only_wraps(it.value));
    let roots: Vec<Id> = others.iter().map(|function| arena.nested(&function.loops, function.value)).collect();
    let mut list = arena.arguments(&roots, Subject::Events);
    for Output { loops, position, value } in owners {
        let mut own = vec![Listed::Argument(ArgumentKind::Owner, arena.index_value(position))];
        own.extend(arena.arguments(&[*value], Subject::Events));
        list.extend(loops.iter().rfold(own, |body, &var| vec![Listed::Loop(var, body)]));
    }
    list
}

pub(super) fn listing(arena: &mut Arena, list: &[Listed]) -> Body {
    let mut scheduler = Scheduler::new(arena, Use::Hot, &Listed::values(list));
    scheduler.holds_branches = true;
    scheduler.list(list);
    scheduler.finish()
}

/// Runs the assignments of `arrays`, in order.
pub(super) fn fill<'a>(arena: &'a mut Arena, arrays: &[ArrayId]) -> Scheduler<'a> {
    let mut scheduler = Scheduler::new(arena, Use::Cold, &[]);
    // A stored array may have got its place after those that read it.
    for &array in arrays {
        let array = scheduler.arena.array(array);
        if let Some(stored) = array.stored.clone().filter(|_| array.is_in_data) {
            scheduler.write_stored(array.offset, &stored);
        }
    }
    for &array in arrays {
        let mode = if scheduler.arena.array(array).role == Role::Param { Mode::Default } else { Mode::Set };
        let assignments = scheduler.arena.array(array).assignments.clone();
        let mut rest = &assignments[..];
        while let Some(first) = rest.first() {
            // A table holds `f64`.
            let candidates = if scheduler.arena.is_precise { &[] } else { rest };
            let (offset, numbers) = scheduler.leading_numbers(array, candidates);
            if numbers.len() >= TABLE_LENGTH {
                rest = &rest[numbers.len()..];
                scheduler.push(Statement::Table(mode, offset, numbers));
            } else {
                scheduler.assign(array, first, mode);
                rest = &rest[1..];
            }
        }
    }
    scheduler
}

impl Scheduler<'_> {
    /// Emits `terms`. `destination` gives an array's shift in the output, whether it is negated, and the mode.
    pub(super) fn scatter(&mut self, terms: &[Term], destination: &dyn Fn(ArrayId) -> (i64, bool, Mode)) {
        self.scatter_fused(&terms.iter().collect::<Vec<_>>(), destination);
    }

    /// Fuses the loops over the same range, at the place of the first. They then share loads and common subexpressions.
    fn scatter_fused(&mut self, terms: &[&Term], destination: &dyn Fn(ArrayId) -> (i64, bool, Mode)) {
        let mut loops = FxHashMap::<[Affine; 2], (Vec<Var>, Vec<&Term>)>::default();
        for term in terms {
            if let Term::Loop(var, body) = term {
                let (vars, bodies) = loops.entry(self.bounds(*var)).or_default();
                vars.push(*var);
                bodies.extend(body);
            }
        }
        for &term in terms {
            match *term {
                Term::Loop(var, _) => {
                    let Some((vars, bodies)) = loops.remove(&self.bounds(var)) else { continue };
                    self.repeat(&vars, |scheduler| {
                        scheduler.scatter_fused(&bodies, destination);
                        None
                    });
                }
                Term::Scatter { row: Some(row), place, value } => {
                    let value = self.value(value);
                    let [row, column] = [row, place].map(|place| self.place_address(place, 0));
                    self.push(Statement::Entry(row, column, value));
                }
                Term::Scatter { row: None, place, value } => {
                    let (shift, is_negated, mode) = destination(self.arena.place(place).array);
                    let signed = if is_negated { self.arena.negate(value) } else { value };
                    let (mode, value) = match self.unsigned(signed) {
                        (true, magnitude) if mode == Mode::Add => (Mode::Subtract, magnitude),
                        _ => (mode, signed),
                    };
                    let value = self.value(value);
                    let address = self.place_address(place, shift);
                    self.push(Statement::Write(mode, address, value));
                }
            }
        }
    }

    /// Writes an array from outside the model, from `offset` on.
    fn write_stored(&mut self, offset: usize, stored: &Numbers) {
        if !self.arena.is_precise {
            return self.push(Statement::Table(Mode::Set, offset, stored.numbers.clone()));
        }
        for position in 0..stored.numbers.len() {
            let entry = self.arena.entry_of(stored, position);
            let value = self.value(entry);
            self.push(Statement::Write(Mode::Set, Address::at(offset + position), value));
        }
    }

    fn list(&mut self, list: &[Listed]) {
        for listed in list {
            match *listed {
                Listed::Loop(var, ref body) => drop(self.repeat(&[var], |scheduler| {
                    scheduler.list(body);
                    None
                })),
                Listed::Argument(kind, value) => {
                    let value = self.value(value);
                    self.push(Statement::Argument(kind, value));
                }
            }
        }
    }

    fn place_address(&mut self, place: PlaceId, shift: i64) -> Address {
        self.address(&self.arena.place(place).clone(), shift)
    }

    /// Appends these loops, one inside the other, around what `body` emits.
    pub(super) fn inside(&mut self, loops: &[Var], body: &mut dyn FnMut(&mut Self)) {
        let Some((&var, inner)) = loops.split_first() else { return body(self) };
        self.repeat(&[var], |scheduler| {
            scheduler.inside(inner, body);
            None
        });
    }

    fn assign(&mut self, array: ArrayId, assignment: &Assignment, mode: Mode) {
        self.inside(&assignment.loops, &mut |scheduler| {
            let value = scheduler.value(assignment.value);
            let address = scheduler.address(&Place { array, indices: assignment.indices.clone() }, 0);
            scheduler.push(Statement::Write(mode, address, value));
        });
    }

    /// The numbers that the first of `assignments` put in consecutive entries, and where they start.
    fn leading_numbers(&mut self, array: ArrayId, assignments: &[Assignment]) -> (usize, Vec<f64>) {
        let mut start = 0;
        let mut numbers = Vec::new();
        for assignment in assignments.iter().take_while(|assignment| assignment.loops.is_empty()) {
            let offset =
                self.address(&Place { array, indices: assignment.indices.clone() }, 0).offset.constant as usize;
            start = if numbers.is_empty() { offset } else { start };
            match self.arena.as_number(assignment.value) {
                Some(number) if offset == start + numbers.len() => numbers.push(number.to_f64()),
                _ => break,
            }
        }
        (start, numbers)
    }
}
