//! One step of HBVM(k,s). With f = J∇H it solves γ = 𝓟ᵀΩ f(y₀ + h𝓘γ) for the s Legendre
//! coefficients γ of σ′, and then y₁ = y₀ + hγ₀. The stages lie across the lanes, eight a block.

mod audit;
mod carry;
mod control;
mod convergence;
mod estimate;
mod finish;
mod first_step;
mod fixed_point;
mod implicit;
mod lookout;
mod lu;
mod matrix;
mod noise;
mod predictor;
mod recovery;
mod scales;
mod settings;
mod shifted;
#[cfg(feature = "sparse")]
mod sparse_lu;
mod staggered;
mod stairs;
mod stepper;
mod sweep;
mod tables;
mod workspace;

pub(crate) use audit::round_off_in_energy;
pub(crate) use carry::{Carry, JacobianPoint, Plan, Taken};
pub(crate) use convergence::Forecast;
pub(crate) use matrix::{Input, Matrix};
pub(crate) use scales::Scales;
pub(crate) use settings::{Settings, Stepping};
pub(crate) use stepper::Stepper;
pub use workspace::{Work, least_memory};
