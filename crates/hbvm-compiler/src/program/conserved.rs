//! The functions that a run conserves, with their gradients: constraints g and their rates G, or H and further invariants.
//!
//! The gradients are sparse. One routine lists their entries, and a procedure says once where each belongs: its row is
//! the function, and its column the variable, or n for the time, or n + 1 for the value itself.

use super::ir::{Address, Body, Operation, Operator, Statement};
use super::routines::values_of;
use super::schedule::{Scheduler, Use};
use crate::algebra::{Arena, ArgumentKind, Axis, Id, Place, PlaceId, Role, Term, Uses};
use crate::check::Output;
use crate::metadata::Effect;

/// This is subtracted from the column of an entry past the edge of an array. The runtime skips a negative column.
const FAR: f64 = (1_u64 << 60) as f64;

pub(super) struct Conserved {
    terms: Vec<Term>,
    /// The highest degree of the functions, if all are polynomials.
    pub(super) degree: Option<u32>,
    /// The place that stands for column n + 1.
    value_column: PlaceId,
}

fn in_row(terms: Vec<Term>, row: PlaceId) -> Vec<Term> {
    Term::flat_map(&terms, &mut |place, value| vec![Term::Scatter { row: Some(row), place, value }])
}

/// Each function fᵢ as a term whose place is its row i, out of `rows`. They are found as the gradient of Σ wᵢfᵢ by w,
/// because differentiation takes the terms at the edges of arrays out of the loops.
fn by_rows(arena: &mut Arena, functions: &[Output], rows: usize) -> Vec<Term> {
    let array = arena.new_array("row", Role::Change, vec![Axis { first: 0, last: rows as i64 - 1 }]);
    let total = functions.iter().fold(Id::ZERO, |total, function| {
        let weight = arena.load(Place { array, indices: vec![function.position.clone()] });
        let term = arena.mul(weight, function.value);
        let term = function.loops.iter().rfold(term, |body, &var| arena.sum(var, body));
        arena.add(total, term)
    });
    arena.gradient_by(total, Uses::CHANGE)
}

impl Conserved {
    fn new(arena: &mut Arena, dimension: usize) -> Self {
        let clock = arena.clock();
        let value = arena.new_array("value", Role::Change, Vec::new());
        arena.arrays[clock.0].offset = dimension;
        arena.arrays[value.0].offset = dimension + 1;
        Self {
            terms: Vec::new(),
            degree: Some(0),
            value_column: arena.place_id(Place { array: value, indices: Vec::new() }),
        }
    }

    fn row(&mut self, arena: &mut Arena, row: PlaceId, value: Id) -> Vec<Term> {
        self.degree = self.degree.zip(arena.degree(value)).map(|(most, own)| most.max(own));
        let mut terms = arena.gradient_by(value, Uses::STATE_AND_TIME);
        terms.push(Term::Scatter { row: None, place: self.value_column, value });
        in_row(terms, row)
    }

    /// The `count` invariants come first, and then the `energy`, if that is conserved.
    pub(super) fn invariants(
        arena: &mut Arena,
        functions: &[Output],
        count: usize,
        energy: Option<Id>,
        dimension: usize,
    ) -> Self {
        let mut conserved = Self::new(arena, dimension);
        let energy = energy.map(|value| Output { loops: Vec::new(), position: (count as i64).into(), value });
        let rows = by_rows(arena, &[functions, energy.as_slice()].concat(), count + 1);
        conserved.terms = Term::flat_map(&rows, &mut |row, value| conserved.row(arena, row, value));
        conserved
    }

    /// The `count` constraints come first, and then their rates G = g_q·H_p + g_t, from the `gradient` of H. `None` if
    /// an array of constrained coordinates has no array of momenta of the same shape.
    pub(super) fn constraints(
        arena: &mut Arena,
        functions: &[Output],
        count: usize,
        gradient: &[Term],
        dimension: usize,
    ) -> Option<Self> {
        let mut conserved = Self::new(arena, dimension);
        let clock = arena.clock();
        let mut is_paired = true;
        conserved.terms = Term::flat_map(&by_rows(arena, functions, 2 * count), &mut |row, value| {
            let mut terms = conserved.row(arena, row, value);
            let slopes = arena.gradient_by(value, Uses::STATE_AND_TIME);
            let rate = arena.contract(&slopes, &mut |arena, place, slope| {
                let momentum = arena.momentum_of(&place);
                is_paired &= momentum.is_some() || place.array == clock;
                let velocity = momentum.map_or(Id::ONE, |momentum| arena.gather(gradient, &momentum));
                arena.mul(slope, velocity)
            });
            let Place { array, indices } = arena.place(row).clone();
            let row_of_rate = arena.place_id(Place { array, indices: vec![indices[0].shifted(count as i64)] });
            terms.extend(conserved.row(arena, row_of_rate, rate));
            terms
        });
        is_paired.then_some(conserved)
    }

    /// The routine that lists the entries. The runtime ignores the kind of argument with which each is tagged.
    pub(super) fn values(&self, arena: &mut Arena) -> Body {
        let mut values = Scheduler::new(arena, Use::Hot, &values_of(&self.terms));
        values.for_each_entry(&self.terms, &|scheduler, _, value| {
            let value = scheduler.value(value);
            scheduler.push(Statement::Argument(ArgumentKind::Distance, value));
        });
        values.finish()
    }

    /// The procedure that gives the row and the column of each entry, in the order of `values`.
    pub(super) fn pattern(&self, arena: &mut Arena) -> Body {
        let mut pattern = Scheduler::new(arena, Use::Cold, &[]);
        pattern.for_each_entry(&self.terms, &|scheduler, places, _| {
            let [row, column] = places.map(|place| scheduler.address(&scheduler.arena.place(place).clone(), 0));
            let position = scheduler.operation(Operation::Index(column.offset.clone()));
            let is_outside = scheduler.operation(Operation::Outside(column));
            let far = scheduler.operation(Operation::Constant(FAR.to_bits(), 0));
            let penalty = scheduler.binary(Operator::Multiply, is_outside, far);
            let column = scheduler.binary(Operator::Subtract, position, penalty);
            scheduler.push(Statement::Entry(Address::at(Effect::Slope as usize), row, column));
        });
        pattern.finish()
    }
}

impl Scheduler<'_> {
    fn for_each_entry(&mut self, terms: &[Term], emit: &dyn Fn(&mut Self, [PlaceId; 2], Id)) {
        for term in terms {
            match *term {
                Term::Scatter { row, place, value } => emit(self, [row.unwrap_or(place), place], value),
                Term::Loop(var, ref body) => self.inside(&[var], &mut |scheduler| scheduler.for_each_entry(body, emit)),
            }
        }
    }
}
