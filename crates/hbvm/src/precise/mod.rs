//! Integration with 32 digits, in double-double arithmetic.
//!
//! The model is compiled again when the program runs, with its numbers as the exact decimals.
//!
//! ```
//! use hbvm::hamiltonian;
//! use hbvm::precise::{DoubleDouble, Integrator, Model};
//!
//! let pendulum = Model::of(&hamiltonian! { H = p^2/2 - cos(q); init q = 1 })?;
//! let mut integrator = Integrator::builder(&pendulum).until(10.0).build()?;
//! assert!(integrator.run()?.energy.max_error < 1e-30);
//! let q: DoubleDouble = "-0.998949814623850651730667870227408".parse()?;
//! assert!((integrator.state()[0] - q).high.abs() < 1e-29);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
mod checkpoint;
mod control;
mod events;
mod field;
mod integrator;
mod lanes;
mod machine;
mod model;
mod monitor;
mod path;
mod point;
mod products;
mod roots;
mod stepper;
mod tableau;

pub use builder::Builder;
pub use checkpoint::Checkpoint;
pub use hbvm_digits::{DoubleDouble, NotADecimal};
pub use integrator::Integrator;
pub use model::Model;
