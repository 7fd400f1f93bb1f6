//! `hbvm._core`, which the package in `python/` wraps. `_core.pyi` has its types.

mod compiled;
mod ensemble;
mod errors;
mod options;
mod orbits;
mod picture;
mod run;
mod watch;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::{compiled::Compiled, ensemble::Members, ensemble::run_members, orbits::Search, run::Run};
    use crate::{errors::raise, options};
    use hbvm::precise::DoubleDouble;
    use hbvm_runs::{Choice, Real, Tableau};
    use pyo3::prelude::*;
    use pyo3::types::PyDict;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs a command line of `hbvmc`, and gives its exit code.
    #[pyfunction]
    fn command(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| hbvmc::main(words))
    }

    /// The checked value of the option `threads`, by which the package sizes the chunks of an ensemble.
    #[pyfunction]
    fn threads(options: &Bound<PyDict>) -> PyResult<Option<usize>> {
        Ok(options::read(options)?.threads)
    }

    /// Whether these are the bytes of a checkpoint with 32 digits.
    #[pyfunction]
    fn is_precise_checkpoint(bytes: &[u8]) -> bool {
        hbvm::precise::Checkpoint::is_in(bytes)
    }

    /// The 32 digits of numbers that are given in two parts.
    #[pyfunction]
    fn decimals(numbers: Vec<f64>, remainders: Vec<f64>) -> Vec<String> {
        numbers.into_iter().zip(remainders).map(|(high, low)| DoubleDouble { high, low }.to_string()).collect()
    }

    /// The two parts of each number in a list of `texts`, which messages call `label`.
    #[pyfunction]
    fn parts(label: &str, texts: &Bound<PyAny>) -> PyResult<Vec<[f64; 2]>> {
        Ok(options::reals(label, texts)?.into_iter().map(Real::precise).map(|it| [it.high, it.low]).collect())
    }

    /// Whether the language has a function of this name.
    #[pyfunction]
    fn is_function(name: &str) -> bool {
        hbvm_compiler::is_function(name)
    }

    /// The warning that these columns of an ensemble's starts set nothing.
    #[pyfunction]
    fn warning_of_carried(names: Vec<String>) -> Option<String> {
        hbvm_runs::Carried::warning(&names)
    }

    /// The method of the options `s`, `k` and `nodes`, as JSON.
    #[pyfunction]
    fn tableau(options: &Bound<PyDict>, fundamental: Option<&str>) -> PyResult<String> {
        let fundamental = fundamental.map(Choice::from_word).transpose().map_err(raise)?.unwrap_or_default();
        Ok(Tableau::new(&options::read(options)?, fundamental).map_err(raise)?.json().to_string())
    }
}
