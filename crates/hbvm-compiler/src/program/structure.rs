//! J∇H as one routine, for a constant J of plain numbers.

use super::ir::{Address, Body, Mode, Operation, Operator, Statement, Value};
use super::routines::{FieldLayout, values_of};
use super::schedule::Scheduler;
use crate::algebra::{Arena, ArrayId, Id, Number, Term};

/// A larger J is applied at run time, which keeps the code short.
const MOST_VARIABLES: usize = 64;
/// Products with a round decimal such as 0.3 are rounded with a bias. So such a J is applied as (J/c)·c with this c,
/// whose bits have no pattern. The runtime does the same.
const SCRAMBLE: f64 = std::f64::consts::LOG2_E;

/// `None` if J is to be applied at run time: if it is large or has params, or the gradient has loops.
pub(super) fn field(arena: &mut Arena, gradient: &[Term], matrix: ArrayId, layout: &FieldLayout) -> Option<Body> {
    let size = arena.array(matrix).axes[0].len() as usize;
    if size > MOST_VARIABLES {
        return None;
    }
    let entries = arena.entries(matrix).into_iter().map(|entry| arena.as_number(entry)).collect::<Option<Vec<_>>>()?;
    let mut derivatives: Vec<(usize, Id)> = Vec::new();
    for term in gradient {
        let &Term::Scatter { place, value, .. } = term else { return None };
        derivatives.push((arena.position(place)?, value));
    }

    let is_short = entries.iter().all(|entry| entry.is_short());
    let scrambled = |entry: Number| if is_short { entry } else { Number::float(entry.to_f64() / SCRAMBLE) };
    let mut scheduler = layout.scheduler(arena, &values_of(gradient));
    for (position, row) in entries.chunks(size).enumerate() {
        let terms = derivatives.iter().map(|&(column, derivative)| (scrambled(row[column]), derivative));
        let sum = terms
            .filter(|term| term.0 != Number::ZERO)
            .fold(None, |sum, (entry, derivative)| Some(scheduler.add_multiple(sum, entry, derivative)));
        let sum = match sum {
            None => scheduler.value(Id::ZERO),
            Some(sum) if is_short => sum,
            Some(sum) => scheduler.scale(Number::float(SCRAMBLE), sum),
        };
        scheduler.push(Statement::Write(Mode::Set, Address::at(position), sum));
    }
    Some(scheduler.finish())
}

impl Scheduler<'_> {
    /// `sum + entry·derivative`. The two factors are never merged, so that the field stays skew to round-off.
    fn add_multiple(&mut self, sum: Option<Value>, entry: Number, derivative: Id) -> Value {
        let derivative = self.value(derivative);
        let term = if entry.abs() == Number::ONE { derivative } else { self.scale(entry.abs(), derivative) };
        match (sum, entry.is_negative()) {
            (None, false) => term,
            (None, true) => self.operation(Operation::Negate(term)),
            (Some(sum), false) => self.binary(Operator::Add, sum, term),
            (Some(sum), true) => self.binary(Operator::Subtract, sum, term),
        }
    }
}
