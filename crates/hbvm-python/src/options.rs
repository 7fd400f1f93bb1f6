//! From keyword arguments to `Options`. The package has already turned symbols into names, and flattened arrays.

use crate::errors::raise;
use hbvm_compiler::Program;
use hbvm_dynamic::Model;
use hbvm_runs::{Options, Real, Value, real};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict};

fn convert(value: &Bound<PyAny>) -> PyResult<Value> {
    if let Ok(array) = value.extract::<PyReadonlyArray1<f64>>() {
        return Ok(Value::Numbers(array.as_array().to_vec()));
    }
    if let Ok(text) = value.extract() {
        return Ok(Value::Texts(vec![text]));
    }
    value.extract().map(|number| Value::Numbers(vec![number])).or_else(|not_a_number| {
        // Bytes would pass for a list of numbers.
        if value.is_instance_of::<PyBytes>() || value.is_instance_of::<PyByteArray>() {
            return Err(not_a_number);
        }
        value.extract().map(Value::Texts).or_else(|_| value.extract().map(Value::Numbers)).map_err(|_| not_a_number)
    })
}

/// Puts the keyword before the message of a failed conversion.
fn labelled(py: Python, key: &str, error: PyErr) -> PyErr {
    let message = format!("{key}: {}", error.value(py));
    if error.is_instance_of::<PyTypeError>(py) { PyTypeError::new_err(message) } else { PyValueError::new_err(message) }
}

/// A list of numbers, or of their texts.
pub(crate) fn reals(key: &str, list: &Bound<PyAny>) -> PyResult<Vec<Real>> {
    match list.extract::<PyReadonlyArray1<f64>>().map(|array| array.as_array().to_vec()).or_else(|_| list.extract()) {
        Ok(numbers) => Ok(numbers.into_iter().map(Real::from).collect()),
        Err(_) => {
            let texts: Vec<String> = list.extract().map_err(|error| labelled(list.py(), key, error))?;
            texts.iter().map(|text| real(key, text).map_err(|error| PyValueError::new_err(error.to_string()))).collect()
        }
    }
}

fn set(options: &mut Options, key: &str, value: &Bound<PyAny>) -> PyResult<()> {
    let converted = convert(value).map_err(|error| labelled(value.py(), key, error))?;
    // `from` is a keyword of Python.
    let name = if key == "t0" { "from" } else { key };
    options.set(name, key, converted).map_err(|error| PyValueError::new_err(error.to_string()))
}

/// For a call that takes no start and no params. A value of `None` counts as not given.
pub(crate) fn read(keywords: &Bound<PyDict>) -> PyResult<Options> {
    let mut options = Options::default();
    for (key, value) in keywords.iter().filter(|(_, value)| !value.is_none()) {
        match key.extract()? {
            "start" | "params" | "state" => {}
            key => set(&mut options, key, &value)?,
        }
    }
    Ok(options)
}

/// Also reads `start` and `params`, which list names with their values, and `state`, which is a whole start.
pub(crate) fn read_for(program: &Program, model: &Model, keywords: &Bound<PyDict>) -> PyResult<Options> {
    let mut options = read(keywords)?;
    for key in ["start", "params"] {
        let Some(list) = keywords.get_item(key)?.filter(|list| !list.is_none()) else { continue };
        let named = list.extract::<Vec<(String, Bound<PyAny>)>>().map_err(|error| labelled(list.py(), key, error))?;
        for (name, values) in named {
            let values = reals(key, &values)?;
            let outcome = options.overrides.set_named(program, model, &name, &values, key == "params");
            outcome.map_err(|error| raise(error.labelled(key)))?;
        }
    }
    if let Some(state) = keywords.get_item("state")? {
        options.overrides.set_state(model, reals("start", &state)?).map_err(raise)?;
    }
    Ok(options)
}
