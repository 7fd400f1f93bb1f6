//! Double-double numbers: the unevaluated sum of two `f64`, which has about 32 digits.
//!
//! The ordinary stepper uses the arithmetic for its coefficients and for the time. Runs with 32 digits use all of this crate,
//! and so does the compiler for their constants.
//!
//! This crate is internal to hbvm: its interface may change in any release, except for what `hbvm::precise` shows of it.

mod arithmetic;
#[cfg(feature = "full")]
mod decimal;
#[cfg(feature = "full")]
pub mod functions;

pub use arithmetic::DoubleDouble;
#[cfg(feature = "full")]
pub use decimal::{NotADecimal, parts_of_ratio};
