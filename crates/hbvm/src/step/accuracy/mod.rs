//! What errors are measured against, and how they are estimated.

mod decay;
mod noise;
mod scales;
mod stairs;

pub(super) use decay::{Decay, Spectrum};
pub(super) use noise::{Site, measure_noise};
pub(crate) use scales::Scales;
