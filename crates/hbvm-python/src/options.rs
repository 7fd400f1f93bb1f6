//! The keyword arguments of a run. The package has made lists of names and flat arrays of those that need it.

use crate::errors::raise;
use crate::model::Model;
use hbvm::{Nodes, Solver};
use hbvm_runs::text::quoted;
use hbvm_runs::{Error, Given, Indicator, Listed, Own, Settings, Target, Times, plain_name};
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

const SOLVERS: [Solver; 5] = [Solver::Auto, Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton];
const INDICATORS: [(&str, Indicator); 3] =
    [("lyapunov", Indicator::Lyapunov), ("megno", Indicator::Megno), ("sali", Indicator::Sali)];

#[derive(Default)]
pub(crate) struct Options {
    pub(crate) settings: Settings,
    pub(crate) own: Own,
    /// A start in place of all that the model's `init` says.
    pub(crate) state: Option<Vec<f64>>,
    pub(crate) times: Times,
    pub(crate) columns: Vec<String>,
}

/// One of some words.
pub(crate) fn choice<T, W: AsRef<str>>(word: &str, choices: impl IntoIterator<Item = (W, T)>) -> PyResult<T> {
    let (words, mut values): (Vec<W>, Vec<T>) = choices.into_iter().unzip();
    let words: Vec<&str> = words.iter().map(W::as_ref).collect();
    match words.iter().position(|known| *known == word.to_lowercase().replace('_', "-")) {
        Some(position) => Ok(values.swap_remove(position)),
        None => Err(PyValueError::new_err(format!("{} is unknown; give one of {}", quoted(word), words.join(", ")))),
    }
}

fn count(value: &Bound<PyAny>) -> PyResult<usize> {
    match value.extract::<f64>()? {
        count if count.fract() == 0.0 && (0.0..=1e15).contains(&count) => Ok(count as usize),
        count => Err(PyValueError::new_err(format!("{count} is not a whole number from 0 to 1e15"))),
    }
}

fn or_auto<T>(value: &Bound<PyAny>, read: impl Fn(&Bound<PyAny>) -> PyResult<T>) -> PyResult<Option<Given<T>>> {
    let is_auto = value.extract::<&str>().is_ok_and(|word| word == "auto");
    Ok(Some(if is_auto { Given::Auto } else { Given::Value(read(value)?) }))
}

fn numbers(value: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    Ok(value.extract::<PyReadonlyArray1<f64>>()?.to_vec()?)
}

impl Options {
    pub(crate) fn read(model: &Model, given: &Bound<PyDict>) -> PyResult<Self> {
        let py = given.py();
        let mut options = Self::default();
        for (key, value) in given.iter().filter(|(_, value)| !value.is_none()) {
            let key: &str = key.extract()?;
            options.take(model, key, &value).map_err(|error| {
                let message = format!("{key}: {}", error.value(py));
                if error.is_instance_of::<PyTypeError>(py) {
                    PyTypeError::new_err(message)
                } else {
                    PyValueError::new_err(message)
                }
            })?;
        }
        if options.times.every.is_some() && options.times.listed.is_some() {
            return Err(PyValueError::new_err("`every` and `at` both give the times of the rows; leave one out"));
        }
        Ok(options)
    }

    fn take(&mut self, model: &Model, key: &str, value: &Bound<PyAny>) -> PyResult<()> {
        let Settings { method, ends, tangents } = &mut self.settings;
        match key {
            "t0" => ends.from = Some(value.extract()?),
            "until" => ends.until = Some(value.extract()?),
            "steps" => ends.steps = Some(count(value)? as u64),
            "s" => method.shape.s = or_auto(value, count)?,
            "k" => method.shape.k = or_auto(value, count)?,
            "step" => method.step = or_auto(value, |value| value.extract())?,
            "tol" => method.tolerance = Some(value.extract()?),
            "max_step" => method.max_step = Some(value.extract()?),
            "solver" => method.solver = Some(choice(value.extract()?, SOLVERS.map(|it| (it.to_string(), it)))?),
            "nodes" => {
                method.shape.nodes = Some(match value.extract() {
                    Ok(word) => choice(word, [("gauss", Nodes::Gauss), ("lobatto", Nodes::Lobatto)])?,
                    Err(_) => Nodes::Custom(numbers(value)?),
                });
            }
            "vary" => tangents.vary = value.extract::<Vec<String>>()?.iter().map(|name| plain_name(name)).collect(),
            "chaos" => {
                let words: Vec<String> = value.extract()?;
                tangents.chaos = words.iter().map(|word| choice(word, INDICATORS)).collect::<PyResult<_>>()?;
            }
            "exponents" => tangents.exponents = Some(count(value)?),
            "every" => self.times.every = Some(value.extract()?),
            "at" => self.times.listed = Some(Listed::new("`at`".to_owned(), numbers(value)?).map_err(raise)?),
            "columns" => self.columns = value.extract()?,
            "state" => self.state = Some(numbers(value)?),
            "start" | "params" => {
                for (name, values) in value.extract::<Vec<(String, Vec<f64>)>>()? {
                    self.set(model, (&name, &values), key == "params").map_err(raise)?;
                }
            }
            _ => return Err(PyTypeError::new_err("there is no such setting")),
        }
        Ok(())
    }

    /// Gives a variable or a param, or all entries of one, these values or this one.
    fn set(&mut self, model: &Model, (name, values): (&str, &[f64]), is_param: bool) -> Result<(), Error> {
        let targets = model.targets(name)?;
        let mistake = |problem: &str, help: &str| Err(Error::input(format_args!("{} {problem}", quoted(name)), help));
        if targets.iter().any(|target| matches!(target, Target::Param(_)) != is_param) {
            return if is_param {
                mistake("is a variable", "give it in `start`")
            } else {
                mistake("is a param", "give it in `params`")
            };
        }
        if ![1, targets.len()].contains(&values.len()) || values.iter().any(|value| !value.is_finite()) {
            return mistake(&format!("takes {} finite numbers", targets.len()), "give those, or one for all");
        }
        targets.into_iter().zip(values.iter().cycle()).for_each(|(target, &value)| self.own.set(target, value));
        Ok(())
    }

    /// What these options say of the start of a run of `model`.
    pub(crate) fn given(&self, model: &hbvm_dynamic::Model) -> PyResult<hbvm::__private::Given<'_>> {
        let dimension = hbvm::Hamiltonian::dimension(model);
        if self.state.as_ref().is_some_and(|state| state.len() != dimension || state.iter().any(|it| !it.is_finite())) {
            return Err(PyValueError::new_err(format!("start: the state must be {dimension} finite numbers")));
        }
        let t = self.settings.ends.first_time(model);
        Ok(hbvm::__private::Given { t, entries: &self.own.entries, state: self.state.as_deref() })
    }
}
