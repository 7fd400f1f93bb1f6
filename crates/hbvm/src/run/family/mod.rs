//! Equilibria, the families of periodic orbits that they and their bifurcations give rise to, and invariant manifolds.

mod continuation;
mod corrector;
mod eigen;
mod equilibrium;
mod locate;
mod manifold;
mod member;
mod origin;
mod scales;
mod stability;

pub use continuation::Family;
pub use equilibrium::Equilibrium;
pub use manifold::{Manifold, ManifoldStart};
pub use member::{Ending, Member};
pub use origin::Continuation;
pub use stability::Bifurcation;
