//! The derivative of a solved step. With Aᵢ the Jacobian at its stages, a tangent z goes by
//!
//! ```text
//! Γ = 𝓟ᵀΩ [Aᵢ (z₀ + h(𝓘Γ)ᵢ) + f_θ(Yᵢ)]        z₁ = z₀ + hΓ₀
//! ```
//!
//! It is solved after the orbit's step, so asking for tangents changes no bit of the orbit.
//! Nothing here is carried from one step to the next.

mod estimate;
mod fixed_point;
mod implicit;
mod stages;
mod stepper;

pub(crate) use stages::Span;
pub(crate) use stepper::{Quality, TangentStepper};
