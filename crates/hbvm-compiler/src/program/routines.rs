//! Builds routines from gradient terms, outputs and assignments.

use super::ir::{Address, Affine, Mode, Routine, Statement};
use super::schedule::{Scheduler, Use};
use crate::algebra::{Arena, ArrayId, Assignment, Id, Listed, Place, PlaceId, Role, Subject, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// Numbers in a row from which on they are written as a table.
const TABLE_LENGTH: usize = 4;

pub(super) fn values_of(terms: &[Term]) -> Vec<Id> {
    let mut values = Vec::new();
    Term::for_each(terms, &mut |_, _, _, value| values.push(value));
    values
}

/// The routine that writes the gradient `terms` where J puts them.
pub(super) fn field(
    arena: &mut Arena,
    terms: &[Term],
    variables: &[ArrayId],
    half: i64,
    [is_separable, has_kinks]: [bool; 2],
) -> Routine {
    // An array whose entries are each written once, outside all loops, needs no clearing.
    let (mut writes, mut in_loops) = (FxHashMap::<ArrayId, usize>::default(), FxHashSet::default());
    Term::for_each(terms, &mut |loops, _, place, _| {
        let array = arena.place(place).array;
        *writes.entry(array).or_default() += 1;
        in_loops.extend((!loops.is_empty()).then_some(array));
    });
    let mut destinations = FxHashMap::default();
    let mut clears = Vec::new();
    for &id in variables {
        let array = arena.array(id);
        let (shift, is_negated) = match array.role {
            Role::Coordinate => (if is_separable { 0 } else { half }, true),
            Role::Momentum if is_separable => continue,
            Role::Momentum => (-half, false),
            _ => (0, false),
        };
        let is_set = writes.get(&id) == Some(&array.len()) && !in_loops.contains(&id);
        let start = (array.offset as i64 + shift) as usize;
        clears.extend((!is_set).then_some(Statement::Clear(start..start + array.len())));
        destinations.insert(id, (shift, is_negated, if is_set { Mode::Set } else { Mode::Add }));
    }
    let mut scheduler = Scheduler::new(arena, Use::Hot, &values_of(terms));
    // A separable motion can be reversed, so that such errors cancel. A kink must lie just where its argument is 0.
    scheduler.evens_offsets = !is_separable && !has_kinks;
    clears.into_iter().for_each(|clear| scheduler.push(clear));
    scheduler.scatter(terms, &|array| destinations[&array]);
    scheduler.finish()
}

/// The routine that writes `roots`, in order.
pub(super) fn outputs(arena: &mut Arena, roots: &[Id]) -> Routine {
    let mut scheduler = Scheduler::new(arena, Use::Hot, roots);
    for (position, &root) in roots.iter().enumerate() {
        let value = scheduler.value(root);
        let offset = Affine { constant: position as i64, terms: Vec::new() };
        scheduler.push(Statement::Write(Mode::Set, Address { offset, guards: Vec::new() }, value));
    }
    scheduler.finish()
}

/// The routine that lists the arguments of the functions in `roots`.
pub(super) fn arguments(arena: &mut Arena, roots: &[Id], subject: Subject) -> Routine {
    let list = arena.arguments(roots, subject);
    let mut scheduler = Scheduler::new(arena, Use::Hot, &Listed::values(&list));
    scheduler.list(&list);
    scheduler.finish()
}

/// Runs the assignments of `arrays`, in order.
pub(super) fn fill<'a>(arena: &'a mut Arena, arrays: &[ArrayId]) -> Scheduler<'a> {
    let mut scheduler = Scheduler::new(arena, Use::Cold, &[]);
    for &array in arrays {
        let mode = if scheduler.arena.array(array).role == Role::Param { Mode::Default } else { Mode::Set };
        let assignments = scheduler.arena.array(array).assignments.clone();
        let mut rest = &assignments[..];
        while let Some(first) = rest.first() {
            let (offset, numbers) = scheduler.leading_numbers(array, rest);
            if numbers.len() >= TABLE_LENGTH {
                rest = &rest[numbers.len()..];
                scheduler.push(Statement::Table(mode, offset, numbers));
            } else {
                scheduler.assign(array, first, &first.loops, mode);
                rest = &rest[1..];
            }
        }
    }
    scheduler
}

impl Scheduler<'_> {
    /// Emits `terms`. `destination` gives an array's shift in the output, whether it is negated, and the mode.
    pub(super) fn scatter(&mut self, terms: &[Term], destination: &dyn Fn(ArrayId) -> (i64, bool, Mode)) {
        for term in terms {
            match *term {
                Term::Loop(var, ref body) => drop(self.repeat(var, |scheduler| {
                    scheduler.scatter(body, destination);
                    None
                })),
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
                    let (value, address) = (self.value(value), self.place_address(place, shift));
                    self.push(Statement::Write(mode, address, value));
                }
            }
        }
    }

    fn list(&mut self, list: &[Listed]) {
        for listed in list {
            match *listed {
                Listed::Loop(var, ref body) => drop(self.repeat(var, |scheduler| {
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

    fn assign(&mut self, array: ArrayId, assignment: &Assignment, loops: &[Var], mode: Mode) {
        if let Some((&var, inner)) = loops.split_first() {
            self.repeat(var, |scheduler| {
                scheduler.assign(array, assignment, inner, mode);
                None
            });
        } else {
            let value = self.value(assignment.value);
            let address = self.address(&Place { array, indices: assignment.indices.clone() }, 0);
            self.push(Statement::Write(mode, address, value));
        }
    }

    /// The numbers that the first of `assignments` put in consecutive entries, and where they start.
    fn leading_numbers(&mut self, array: ArrayId, assignments: &[Assignment]) -> (usize, Vec<f64>) {
        let (mut start, mut numbers) = (0, Vec::new());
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
