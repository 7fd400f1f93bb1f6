//! Chooses the step size h, the number of nodes k and the solver of the next attempt, from the `Outcome` of the last.
//!
//! `docs/step-control.md` gives the rules as a whole. Errors and ratios of step sizes are base-2 logarithms.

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

/// A step is rejected only if an error exceeds its target by 2⁶. For s = 8 that is a step 28% too long, and the step
/// size can be held constant only if such steps pass.
const LOG_REJECTION_SLACK: f64 = 6.0;
/// One error estimate changes the step size by at most the factor 2⁴: downwards after a rejection, and upwards in the
/// search for the first step.
const LOG_LARGEST_CHANGE: f64 = 4.0;

/// 1/(2·degree + 1). The local error of a method of this degree grows as h to the power 2·degree + 1.
#[inline]
fn inverse_order(degree: usize) -> f64 {
    1.0 / f64::from(2 * degree as i32 + 1)
}
