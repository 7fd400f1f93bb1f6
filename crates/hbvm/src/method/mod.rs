//! HBVM(k,s) as a mathematical object: its nodes, its tableau, its spectrum and the matrices of its solvers.
//!
//! Numbers such as (1.27) are equations of "the notes": Brugnano, Iavernaro and Trigiante, *The Hamiltonian BVMs
//! (HBVMs) Homepage* (2010).

pub(crate) mod legendre;
mod nodes;
mod silent;
mod spectrum;
mod tableau;

pub(crate) use nodes::Quadrature;
pub use silent::{Fundamental, Stages};
pub(crate) use spectrum::blending_parameter;
pub use tableau::Method;

/// The largest degree s.
pub(crate) const LARGEST_S: usize = 32;
/// The largest k.
pub(crate) const LARGEST_K: usize = 256;
