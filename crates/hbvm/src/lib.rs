//! Compiles a Hamiltonian to a vectorised integrator that conserves its energy.
//!
//! [`hamiltonian!`] differentiates H when your crate is built. An [`Integrator`] then steps it with
//! a Hamiltonian Boundary Value Method, HBVM(k,s), of order 2s. For a polynomial H of degree ν it
//! picks k ≥ νs/2, which conserves H exactly; for any other it finds the k that does so to round-off.
//!
//! ```
//! use hbvm::{Integrator, hamiltonian};
//!
//! let kepler = hamiltonian! {
//!     param e = 0.9
//!     H = (px^2 + py^2)/2 - 1/sqrt(x^2 + y^2)
//!     init x = 1 - e, py = sqrt((1 + e)/(1 - e))
//! };
//! let summary = Integrator::builder(&kepler).until(100.0).build()?.run()?;
//! assert!(summary.energy.max_error < 1e-13);
//! # Ok::<(), hbvm::Error>(())
//! ```
//!
//! # Features
//! - `macros`, the default: [`hamiltonian!`].
//! - `sparse`: a sparse LU, for stiff models of more than 2000 unknowns.
//! - `families`: equilibria, families of periodic orbits, and their manifolds.
//! - `precise`: the module `precise`, which integrates with 32 digits.
//! - `parallel`: `ensemble`, which runs many integrators on all cores.

mod error;
mod interrupt;
mod linear;
mod memory;
mod method;
mod model;
mod numeric;
#[cfg(feature = "precise")]
pub mod precise;
mod run;
mod step;

pub use error::Error;
pub use hbvm_contract::{Nodes, Solver};
pub use method::{Fundamental, Method, Stages};
pub use model::Hamiltonian;
pub use nalgebra;
#[cfg(feature = "parallel")]
pub use run::ensemble;
#[cfg(feature = "families")]
pub use run::{Bifurcation, Continuation, Ending, Equilibrium, Family, Manifold, ManifoldStart, Member};
pub use run::{
    Builder, Chaos, Checkpoint, Constraint, Energy, EventCount, Grid, Integrator, MethodUsed, Observed, Periodic,
    Reached, Sample, Search, StopAt, Stopped, Summary, Variation,
};
pub use step::Work;

/// Compiles a model to a value or a type that implements [`Hamiltonian`].
///
/// ```
/// use hbvm::hamiltonian;
///
/// // A value. `{< … >}` works too; Rust does not allow bare angle brackets.
/// let faou = hamiltonian! { H = p^3/3 - p/2 + q^6/30 + q^4/4 - q^3/3 + 1/6 };
///
/// // A type. `include "file.ham"`, relative to `Cargo.toml`, may stand in place of the model.
/// hamiltonian! { pub struct Pendulum; param g = 9.81; H = p^2/2 - g*cos(q) }
///
/// let on_the_moon = Pendulum::new().with_g(1.62);
/// assert_eq!(on_the_moon.g(), 1.62);
/// assert_eq!((Pendulum::DIMENSION, Pendulum::DEGREE, Pendulum::K), (2, None, None));
/// assert!(faou.names().eq(["q", "p"]));
/// ```
///
/// A scalar param `g` gets `g`, `set_g` and `with_g`; an array `m` gets `m` and `set_m`, on slices.
/// Greek letters are spelled out, and a name that Rust or the type already uses gets a suffix.
#[cfg(feature = "macros")]
#[macro_export]
macro_rules! hamiltonian {
    // The user may have renamed this crate. `$crate` knows that name, which a procedural macro cannot find out.
    ($($model:tt)*) => { $crate::__private::compile! { $crate $($model)* } };
}

/// The names that generated code uses. Modules that `hbvmc compile` has written refer to them, so none may go.
#[doc(hidden)]
pub mod __v2 {
    pub use crate::model::{Compiled, List, Routines, ScalarFunctions, TangentCode, defaults};
    pub use crate::numeric::simd::{Cpu, Lanes, Simd, Total, fetch_ahead, math, range};
    pub use crate::{
        __free_names as free_names, __implement_hamiltonian as implement_hamiltonian, __vector_code as vector_code,
    };
    pub use hbvm_contract::{ArgumentKind, Description, Direction, Layout, Routine, Stage};
}

/// The names that the modules of the first two releases use.
#[doc(hidden)]
pub mod __v1 {
    pub use crate::__implement_routines as implement_routines;
    pub use crate::__v2::*;
    pub use crate::model::DescriptionV1 as Description;
}

/// What this crate's macros and the other crates of hbvm use. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::__dispatch as dispatch;
    pub use crate::error::size_text;
    pub use crate::memory::{ensure_memory, threads_that_fit};
    pub use crate::model::{Blocks, Call, Entries, Given, Memory, ScalarCode, Scratch, VectorCode, field_at, units_of};
    pub use crate::numeric::simd::{InstructionSet, KERNEL_SOURCES, Vector};
    pub use crate::run::TangentColumns;
    pub use crate::step::{Traced, least_memory};
    #[cfg(feature = "macros")]
    pub use hbvm_macros::compile;
}
