//! The scales against which errors are measured, the rounding noise of the field, and the error estimates of a step.
//!
//! `docs/step-control.md` derives the estimates, and `docs/numerics.md` describes the scales and the noise.

mod decay;
mod noise;
mod scales;
mod stairs;

pub(super) use decay::{Decay, Spectrum};
pub(super) use noise::{Site, measure_noise};
pub(crate) use scales::Scales;
