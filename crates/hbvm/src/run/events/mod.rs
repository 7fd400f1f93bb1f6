//! Finds the zeros of the event functions inside a solved step, and carries out their actions.

mod functions;
mod instant;
mod remote;
mod sampler;
mod scanner;
mod track;
mod zero;

pub(super) use instant::{Instant, ROUNDING_OF_TIME, counts};
pub(super) use scanner::{Scanner, Zero};
pub(super) use track::Contact;
