//! A model with its source, and what can be asked of it without a run.

use crate::errors::raise;
use crate::options;
use crate::picture::page_json;
use crate::watch::Watch;
use hbvm::__private::{ensure_memory, field_at};
use hbvm::Hamiltonian;
use hbvm_compiler::{LOADED_NUMBERS, Load, Notation, Numbers, Sources};
use hbvm_dynamic::{Backend, Model};
use hbvm_runs::text::quoted;
use hbvm_runs::{
    Carried, Choice, Columns, Options, Sheet, Source, Target, by_rows, explain_text, plain_name, settable_arrays,
};
use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3::types::PyDict;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// The copies of a dense Jacobian that exist while it is handed to Python.
const COPIES: u64 = 4;

#[pyclass(frozen, module = "hbvm._core")]
pub(crate) struct Compiled {
    pub(crate) source: Source,
    pub(crate) model: Model,
    pub(crate) seconds_to_compile: f64,
}

/// The value of a const: a formula, or an array.
#[derive(FromPyObject)]
enum Const<'py> {
    Formula(String),
    Array(PyReadonlyArrayDyn<'py, f64>),
}

/// The path, the column, the shape, the decimals and the bytes of what a `load` has given. Spaces part the decimals.
type Loaded<'py> = (String, Option<String>, Vec<usize>, String, Bound<'py, PyBytes>);

fn numbers_of(array: &PyReadonlyArrayDyn<f64>) -> Numbers {
    Numbers::new(array.shape().to_vec(), array.as_array().iter().copied().collect())
}

impl Compiled {
    pub(crate) fn options(&self, keywords: &Bound<PyDict>) -> PyResult<Options> {
        options::read_for(&self.source.program, &self.model, keywords)
    }
}

#[pymethods]
impl Compiled {
    #[new]
    fn new(
        py: Python,
        name: &str,
        text: &[u8],
        consts: Vec<(String, Const)>,
        backend: &str,
        folder: PathBuf,
        files: Vec<(String, Option<String>, String, PyReadonlyArrayDyn<f64>)>,
    ) -> PyResult<Self> {
        let started = Instant::now();
        let backend = Backend::from_word(backend).map_err(raise)?;
        let mut sources = Sources::new(name, &hbvm_compiler::decode(text));
        // A pickle brings what its model has loaded, so that a worker needs no shared disk.
        let files: Vec<_> = files
            .into_iter()
            .map(|(path, column, decimals, array)| {
                let decimals = decimals.split_whitespace().collect();
                (Load { path, column }, Arc::new(Numbers { decimals, ..numbers_of(&array) }))
            })
            .collect();
        let from_disk = hbvm_files::loader(folder);
        sources.load_with(Arc::new(move |load| {
            files.iter().find(|file| file.0 == *load).map_or_else(|| from_disk(load), |file| Ok(file.1.clone()))
        }));
        for (name, value) in consts {
            match value {
                Const::Formula(formula) => sources.set(&format!("{name}={formula}")),
                Const::Array(array)
                    if (1..=LOADED_NUMBERS).contains(&array.len()) && (1..=4).contains(&array.ndim()) =>
                {
                    sources.set_array(&format!("{name}=@array"), numbers_of(&array));
                }
                Const::Array(_) => {
                    let limits = format!("from 1 to {LOADED_NUMBERS} numbers, in up to four dimensions");
                    return Err(PyValueError::new_err(format!("consts: {} must have {limits}", quoted(&name))));
                }
            }
        }
        let loaded = py.detach(|| Source::compile(sources).and_then(|source| Ok((source.load(backend)?, source))));
        let (model, source) = loaded.map_err(raise)?;
        Ok(Self { source, model, seconds_to_compile: started.elapsed().as_secs_f64() })
    }

    fn names(&self) -> Vec<String> {
        self.model.names().collect()
    }

    fn loaded<'py>(&self, py: Python<'py>) -> Vec<Loaded<'py>> {
        let loaded = self.source.program.loaded().map(|(Load { path, column }, array)| {
            let bytes: Vec<u8> = array.numbers.iter().flat_map(|number| number.to_ne_bytes()).collect();
            let decimals = array.decimals.texts().collect::<Vec<_>>().join(" ");
            (path.clone(), column.clone(), array.shape.clone(), decimals, PyBytes::new(py, &bytes))
        });
        loaded.collect()
    }

    fn dimension(&self) -> usize {
        self.model.dimension()
    }

    fn degree(&self) -> Option<u32> {
        self.model.degree()
    }

    /// The shape of each variable, velocity and param.
    fn shapes(&self) -> Vec<(String, Vec<usize>)> {
        settable_arrays(&self.source.program)
            .map(|(array, _)| (array.name.clone(), array.axes.iter().map(|axis| axis.1).collect()))
            .collect()
    }

    /// The entries of the params, with the values that they have under these options.
    fn params(&self, options: &Bound<PyDict>) -> PyResult<Vec<(String, f64)>> {
        Ok(self.model.param_names().zip(self.options(options)?.overrides.model(&self.model).params()).collect())
    }

    /// Whether a column of an ensemble's starts sets something. If not it is carried along, unless it looks misspelt.
    fn is_settable(&self, name: &str) -> PyResult<bool> {
        let is_array = settable_arrays(&self.source.program).any(|(array, _)| array.name == plain_name(name));
        if is_array || Target::of_member(&self.model, name).is_some() {
            return Ok(true);
        }
        let unknown = |help| PyValueError::new_err(format!("starts: unknown name {}; {help}", quoted(name)));
        Carried::check_name(&self.source.program, &self.model, name).map(|()| false).map_err(unknown)
    }

    fn take_kernel_warning(&self) -> Option<String> {
        self.model.take_kernel_warning()
    }

    /// y′ at each of these times and states, in one flat array.
    fn field<'py>(
        &self,
        options: &Bound<'py, PyDict>,
        times: PyReadonlyArray1<f64>,
        states: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let model = self.options(options)?.overrides.model(&self.model);
        let field = field_at(&*model, times.as_slice()?, states.as_slice()?).map_err(raise)?;
        Ok(PyArray1::from_vec(options.py(), field))
    }

    fn is_param(&self, name: &str) -> bool {
        self.model.param(&plain_name(name)).is_some()
    }

    /// Whether the model says `digits = 32`.
    fn has_32_digits(&self) -> bool {
        self.source.program.defaults.has_32_digits
    }

    fn is_native(&self) -> bool {
        self.model.is_native()
    }

    fn warnings(&self) -> Vec<String> {
        self.source.warnings().collect()
    }

    /// H, and then its abbreviations.
    fn latex(&self) -> Vec<String> {
        self.source.program.energy_formula(Notation::Latex)
    }

    fn explain(&self, options: &Bound<PyDict>, is_latex: bool) -> PyResult<String> {
        let py = options.py();
        let options = options::read(options)?;
        py.detach(|| explain_text(&self.source, &options, is_latex)).map_err(raise)
    }

    fn to_rust(&self, py: Python) -> String {
        py.detach(|| self.source.program.to_module("model"))
    }

    /// H (`rank` 0), ∇H (1) or the Jacobian of the field (2) at each of these times and states, in one flat array.
    fn evaluate<'py>(
        &self,
        rank: u32,
        options: &Bound<'py, PyDict>,
        times: PyReadonlyArray1<f64>,
        states: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let py = options.py();
        let n = self.model.dimension();
        let model = self.options(options)?.overrides.model(&self.model);
        let times = times.to_vec()?;
        let states = states.to_vec()?;
        let bytes = (n as u64).saturating_pow(rank).saturating_mul(COPIES * size_of_val(&times[..]) as u64);
        ensure_memory(bytes).map_err(|error| pyo3::exceptions::PyMemoryError::new_err(error.to_string()))?;
        let watch = Watch::default();
        let mut values = Vec::new();
        let mut points = times.iter().zip(states.chunks_exact(n));
        watch.over_parts(py, 0, None, || {
            let Some((&t, y)) = points.next().filter(|_| !watch.cancel.load(Relaxed)) else { return Ok(false) };
            match rank {
                0 => values.push(model.energy(t, y)),
                1 => {
                    let first = values.len();
                    values.resize(first + n, 0.0);
                    model.gradient(t, y, &mut values[first..]);
                }
                _ => values.extend(by_rows(&model.jacobian(t, y)).into_iter().flatten()),
            }
            Ok(true)
        })?;
        Ok(PyArray1::from_vec(py, values))
    }

    /// The picture of some rows, and of those of each event, as JSON. What their `columns` lack is left out.
    fn picture(
        &self,
        start_energy: f64,
        columns: Vec<String>,
        rows: PyReadonlyArray2<f64>,
        events: Vec<(String, PyReadonlyArray2<f64>)>,
    ) -> PyResult<String> {
        let all = Columns::of_whole_row(&self.model);
        let given: HashMap<&String, usize> = columns.iter().zip(0..).collect();
        let positions: Vec<Option<usize>> = all.iter().map(|name| given.get(name).copied()).collect();
        let whole =
            |row: ArrayView1<f64>| positions.iter().map(|at| at.map_or(f64::NAN, |at| row[at])).collect::<Vec<_>>();
        let mut sheet = Sheet::new(&self.source.program, start_energy, false);
        rows.as_array().rows().into_iter().for_each(|row| sheet.see(&whole(row)));
        for (name, rows) in &events {
            rows.as_array().rows().into_iter().for_each(|row| sheet.see_event(name, &whole(row)));
        }
        Ok(page_json(sheet.page()))
    }
}
