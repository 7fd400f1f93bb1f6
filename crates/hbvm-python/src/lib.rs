//! `hbvm._core`, which the package in `python/` wraps. `_core.pyi` has its types.

mod ensemble;
mod errors;
mod model;
mod options;
mod picture;
mod run;
mod watch;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::{model::Model, run::Run};
    use numpy::PyArray1;
    use pyo3::prelude::*;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs a command line of `hbvmc`, and gives its exit code.
    #[pyfunction]
    fn command(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| hbvmc::main(words))
    }

    /// The values at these positions on an axis of a grid.
    #[pyfunction]
    fn axis(py: Python<'_>, ends: [f64; 2], count: usize, positions: Vec<usize>) -> Bound<'_, PyArray1<f64>> {
        let axis = hbvm_runs::Axis { name: String::new(), ends, count };
        PyArray1::from_iter(py, positions.into_iter().map(|position| axis.value(position)))
    }
}
