//! Chooses the length, the k and the solver of the next attempt. It sees only a small outcome of the last.

mod contest;
mod controller;
mod criteria;
mod first_step;
mod nodes;
mod solver_chain;
mod step_size;

pub(super) use controller::{Controller, Outcome};
pub(super) use criteria::Criteria;
pub(crate) use first_step::stiff_frequency;
pub(super) use first_step::time_scales;

/// log₂ of how far an error may exceed its target before the step is redone.
const SLACK: f64 = 6.0;
/// log₂ of the most by which one attempt in the search for a first step is longer than the one before,
/// and by which a rejected step shrinks.
const LARGEST_CHANGE: f64 = 4.0;

/// An error of a method of this degree grows with the power 2·degree + 1 of the step.
#[inline(always)]
fn per_order(degree: usize) -> f64 {
    1.0 / f64::from(2 * degree as i32 + 1)
}
