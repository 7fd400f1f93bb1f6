//! The linear systems of the solvers that use the Jacobian.

mod iteration_matrix;
mod lu;
#[cfg(feature = "sparse")]
mod sparse_lu;

pub(crate) use iteration_matrix::{IterationMatrix, JacobianPoint};
pub(crate) use lu::Costs;
