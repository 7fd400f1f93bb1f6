//! Finds the zeros of the event functions inside a solved step.

mod chebyshev;
mod sampler;
mod scanner;
mod track;
mod zero;

pub(super) use scanner::Scanner;
