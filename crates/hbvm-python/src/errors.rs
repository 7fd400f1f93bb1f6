//! The library's errors, as exceptions.

use hbvm_runs::Error;
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::{PyErr, import_exception};

import_exception!(hbvm._errors, ModelError);
import_exception!(hbvm._errors, IntegrationError);

pub(crate) fn raise<E: Into<Error>>(error: E) -> PyErr {
    match error.into() {
        Error::Model(text) => ModelError::new_err(text),
        Error::Input { setting: Some("from"), problem, help } => raise(Error::setting("t0", problem, help)),
        Error::NoStart => PyValueError::new_err("the run has no start; give `start`, or add `init q = 1` to the model"),
        error @ (Error::Input { .. } | Error::NoEnd | Error::Run(hbvm::Error::Setting { .. })) => {
            PyValueError::new_err(error.to_string())
        }
        error @ (Error::System(_) | Error::Run(_)) => IntegrationError::new_err(error.to_string()),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
    }
}
