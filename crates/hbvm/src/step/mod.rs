//! One step of HBVM(k,s). With f = J∇H it solves γ = 𝓟ᵀΩ f(y₀ + h𝓘γ) for the s Legendre
//! coefficients γ of σ′, and then y₁ = y₀ + hγ₀. `docs/numerics.md` describes it.
//!
//! Imports run one way: `tangent` → `stepper` → `trial`, `plan` → `solve`, `control`, `guards` → the rest.

mod accuracy;
mod control;
mod guards;
mod invariants;
mod path;
mod plan;
mod rejection;
mod settings;
mod solve;
mod state;
mod stepper;
mod tables;
mod tangent;
mod tape;
mod trial;

pub(crate) use control::stiff_frequency;
pub(crate) use guards::{FINE_ULPS, Finding, Survey, raise_to_resolution, round_off_in_energy, varies_by_more};
pub(crate) use path::{Path, PathSampler};
pub(crate) use plan::{Plan, Position};
pub use rejection::Traced;
pub(crate) use settings::{Settings, Stepping};
pub use solve::{Work, least_memory};
pub(crate) use state::{Choice, StepState};
pub(crate) use stepper::{Gauge, Imbalance, Stepper};
pub(crate) use tangent::{Quality, Span, TangentStepper};
