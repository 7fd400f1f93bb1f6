//! Procedures: scalar routines that run seldom, and list their results one by one.

use super::Program;
use super::ir::{Address, Body, Integer, Statement};
use super::schedule::{Scheduler, Use};
use crate::Diagnostic;
use crate::algebra::{Arena, Place};
use crate::check::{Procedure, TINY_MASS};

pub(super) fn routine(arena: &mut Arena, procedure: &Procedure) -> Body {
    let mut scheduler = Scheduler::new(arena, Use::Cold, &[]);
    for &(slot, var) in &procedure.given {
        let counter = scheduler.integer(&scheduler.arena.var(var).name.clone(), Integer::Given(slot));
        scheduler.scopes[0].indices.insert(var, counter);
    }
    for (effect, array, assignment) in &procedure.effects {
        scheduler.inside(&assignment.loops, &mut |scheduler| {
            let value = scheduler.value(assignment.value);
            let place = array.map(|array| Place { array, indices: assignment.indices.clone() });
            let position = place.map_or(Address::at(0), |place| scheduler.address(&place, 0));
            scheduler.push(Statement::Entry(Address::at(*effect as usize), position, value));
        });
    }
    scheduler.finish()
}

impl Program {
    /// A routine that lists what H divides by, with the number of each divisor as the row.
    pub fn divisors(&self) -> Body {
        let mut arena = self.arena.clone();
        let mut scheduler = Scheduler::new(&mut arena, Use::Cold, &[]);
        for (number, divisor) in self.divisors.iter().enumerate() {
            scheduler.inside(&divisor.loops, &mut |scheduler| {
                let value = scheduler.value(divisor.value);
                scheduler.push(Statement::Entry(Address::at(number), Address::at(0), value));
            });
        }
        scheduler.finish()
    }

    /// The error to report if the divisor with this number is 0 at the start.
    pub fn zero_divisor(&self, number: usize) -> Diagnostic {
        let divisor = &self.divisors[number];
        if divisor.is_pivot {
            let error = Diagnostic::error(divisor.quotient, "the mass matrix of L is singular at the start");
            return error.help(
                "a mass is 0, or the coordinates are singular there, as polar ones are at r = 0; move the start",
            );
        }
        let help = match divisor.is_mass {
            true => TINY_MASS,
            false => "check the start and the params; a variable that is left out starts at 0",
        };
        Diagnostic::error(divisor.quotient, "H is not finite at the start").label("this divides by 0").help(help)
    }
}
