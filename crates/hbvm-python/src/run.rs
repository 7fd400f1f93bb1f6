//! An integrator, together with the model that it borrows.

use crate::compiled::Compiled;
use crate::errors::raise;
use crate::picture::page_json;
use crate::watch::Watch;
use hbvm::{Checkpoint, Hamiltonian, Integrator, Reached};
use hbvm_runs::{
    Columns, Driver, Error, Options, Saving, Schedule, Sheet, Sink, Tables, Timing, replace_file, summary_json,
};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyBaseException, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde_json::{Value, json};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError, TryLockError};
use std::time::Instant;

/// The most steps that `advance` takes between two checks of the clock.
const STEPS_OF_A_PART: u64 = 64;

/// What the integrator borrows.
struct Setup {
    compiled: Py<Compiled>,
    /// The model with this run's params.
    model: hbvm_dynamic::Model,
    options: Options,
    /// The time at which the run first started, even if it is now resumed.
    from: f64,
    watch: Watch,
    /// The events that `advance` has passed, until they are taken.
    passed: Mutex<Tables>,
}

self_cell::self_cell! {
    struct Cell {
        owner: Setup,
        #[not_covariant]
        dependent: Integrator,
    }
}

#[pyclass(frozen, module = "hbvm._core")]
pub(crate) struct Run(Mutex<Cell>);

pub(crate) type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// The numbers as rows of this width, with no copy.
pub(crate) fn matrix(py: Python<'_>, numbers: Vec<f64>, width: usize) -> PyResult<Matrix<'_>> {
    let rows = numbers.len() / width;
    PyArray1::from_vec(py, numbers).reshape([rows, width])
}

/// The columns and the rows of the events, for each row the position of its name, and those names.
type Events<'py> = (Vec<String>, Matrix<'py>, Bound<'py, PyArray1<u32>>, Vec<String>);
/// The names of the columns, the rows, the events, the summary as JSON, and the warnings.
type Results<'py> = (Vec<String>, Matrix<'py>, Events<'py>, String, Vec<String>);
/// An attempt at a step: t, h, k, the solver, its iterations, and why it was rejected.
type Attempt = (f64, f64, usize, String, u64, Option<&'static str>);

impl Setup {
    /// The bytes of a checkpoint, with a note that the command can read too.
    fn checkpoint(&self, integrator: &mut Integrator) -> Result<Vec<u8>, Error> {
        let note = json!({"model": self.compiled.get().source.identity()[0], "from": self.from});
        Ok(integrator.checkpoint()?.with_note(note.to_string()).to_bytes())
    }

    /// After a NaN, the previous checkpoint stays as it is.
    fn save(&self, integrator: &mut Integrator, path: Option<&Path>) -> Result<(), Error> {
        let Some((path, Ok(bytes))) = path.map(|path| (path, self.checkpoint(integrator))) else { return Ok(()) };
        let failure = |error| Error::System(format!("cannot write `{}`: {error}; check its folder", path.display()));
        replace_file(path, |file| file.write_all(&bytes)).map_err(failure)
    }

    /// The summary as JSON, and its warnings other than the compiler's.
    fn summary(&self, integrator: &mut Integrator, integrate: f64) -> (Value, Vec<String>) {
        let mut summary = integrator.summary();
        let compiled = self.compiled.get();
        let mut json = summary_json(&summary);
        Timing { is_native: self.model.is_native(), compile: compiled.seconds_to_compile, integrate }.add_to(&mut json);
        (json, summary.warnings.split_off(compiled.source.warnings().len()))
    }
}

impl Run {
    fn with<T>(&self, job: impl for<'h> FnOnce(&'h Setup, &mut Integrator<'h>) -> PyResult<T>) -> PyResult<T> {
        match self.0.try_lock() {
            Ok(mut cell) => cell.with_dependent_mut(job),
            Err(TryLockError::WouldBlock) => {
                Err(PyRuntimeError::new_err("the integrator is in use; give each thread its own"))
            }
            Err(TryLockError::Poisoned(_)) => {
                Err(PyRuntimeError::new_err("the integrator has broken down; start another"))
            }
        }
    }
}

#[pymethods]
impl Run {
    /// A run at its start, or at a checkpoint.
    #[new]
    #[pyo3(signature = (compiled, options, checkpoint=None))]
    fn new(compiled: &Bound<Compiled>, options: &Bound<PyDict>, checkpoint: Option<&[u8]>) -> PyResult<Self> {
        let py = compiled.py();
        let mut options = compiled.get().options(options)?;
        let unreadable = |error| raise(Error::from_text(&format!("cannot resume: {error}")));
        let checkpoint = checkpoint.map(Checkpoint::from_bytes).transpose().map_err(unreadable)?;
        let note: Value = checkpoint.as_ref().and_then(|it| serde_json::from_str(it.note()).ok()).unwrap_or_default();
        let original = &compiled.get().model;
        let model = py.detach(|| options.overrides.model(original).into_owned());
        options.reach_listed_times(&model);
        let from = note["from"].as_f64().unwrap_or(options.first_time(&model));
        let setup = Setup {
            compiled: compiled.clone().unbind(),
            model,
            options,
            from,
            watch: Watch::default(),
            passed: Mutex::default(),
        };
        let start = || {
            Cell::try_new(setup, |Setup { compiled, model, options, watch, .. }| {
                let source = &compiled.get().source;
                let identity = note["model"].as_u64().map(|identity| identity as u32);
                let started = match checkpoint {
                    Some(checkpoint) => {
                        hbvm_runs::resume(source, model, options, "this checkpoint", checkpoint, identity, from)
                    }
                    None => source.start(model, options),
                };
                let mut integrator = started.map_err(raise)?;
                integrator.interrupt_on(&watch.cancel);
                PyResult::Ok(integrator)
            })
        };
        Ok(Self(Mutex::new(py.detach(start)?)))
    }

    /// Runs to the end. It gives the results so far, and what has ended the run early, if anything.
    fn finish<'py>(
        &self,
        py: Python<'py>,
        progress: Option<&Bound<PyAny>>,
        checkpoint: Option<PathBuf>,
    ) -> PyResult<(Results<'py>, Option<Py<PyBaseException>>)> {
        self.with(|setup, integrator| {
            let Setup { model, options, watch, .. } = setup;
            let started = Instant::now();
            let checkpoint = checkpoint.as_deref();
            if integrator.end_time().is_none() && integrator.end_steps().is_none() {
                return Err(raise(Error::NoEnd));
            }
            let columns = Columns::new(model, integrator.tangent_columns(), &options.columns).map_err(raise)?;
            let every = options.every.or(model.run_setting("every"));
            let schedule =
                Schedule::new(options.at.as_ref(), every, setup.from, None, integrator, None).map_err(raise)?;
            let header = columns.header(&[], &[]).map_err(raise)?;
            setup.save(integrator, checkpoint).map_err(raise)?;

            let mut tables = Tables::storing(true, true);
            let mut saving = Saving::default();
            let mut driver = Driver::new(integrator, schedule, None, &columns, &mut tables, &watch.cancel);
            let ran = watch.over_parts(py, model.dimension(), progress, || {
                let has_more = driver.advance()?;
                watch.report(driver.fraction_done());
                saving.if_due(|| setup.save(driver.integrator, checkpoint)).map(|()| has_more)
            });
            let failure = ran.and(setup.save(integrator, checkpoint).map_err(raise)).err();

            let (mut summary, mut warnings) = setup.summary(integrator, started.elapsed().as_secs_f64());
            if let Some(failure) = &failure {
                summary["stopped"] =
                    if failure.is_instance_of::<PyRuntimeError>(py) { "failure" } else { "interrupted" }.into();
            }
            warnings.append(&mut tables.warnings);
            let rows = matrix(py, tables.rows.unwrap_or_default(), header.len());
            let event_header = columns.event_header(&[]).map_err(raise)?;
            let events = matrix(py, tables.events.unwrap_or_default(), event_header.len())?;
            let events = (event_header, events, PyArray1::from_vec(py, tables.labels), tables.names);
            Ok(((header, rows?, events, summary.to_string(), warnings), failure.map(|it| it.into_value(py))))
        })
    }

    /// Runs to the end, or to a failure, and gives the picture of that as JSON.
    fn picture(&self, py: Python) -> PyResult<String> {
        self.with(|Setup { compiled, model, watch, .. }, integrator| {
            let mut sheet = Sheet::new(&compiled.get().source.program, integrator.summary().energy.start);
            let columns = Columns::new(model, Default::default(), &[]).map_err(raise)?;
            let mut driver = Driver::new(integrator, Schedule::EachStep, None, &columns, &mut sheet, &watch.cancel);
            watch.over_parts(py, model.dimension(), None, || match driver.advance() {
                Err(Error::Run(_)) => Ok(false),
                has_more => has_more,
            })?;
            Ok(page_json(sheet.page()))
        })
    }

    /// Goes to the time `target`, or with none to the end of a step. It gives the event that has stopped it earlier, if any.
    fn advance(&self, py: Python, target: Option<f64>) -> PyResult<Option<String>> {
        self.with(|Setup { model, watch, passed, .. }, integrator| {
            let mut stop = None;
            let columns = Columns::new(model, integrator.tangent_columns(), &[]).map_err(raise)?;
            let mut row = Vec::new();
            let mut record = |integrator: &mut Integrator, name: &str| {
                columns.fill_event(integrator, &mut row)?;
                passed.lock().unwrap_or_else(PoisonError::into_inner).event(name, &row)
            };
            watch.over_parts(py, model.dimension(), None, || {
                let reached = match target {
                    _ if watch.cancel.load(Relaxed) => return Err(Error::Cancelled),
                    Some(t) => {
                        integrator.coast(t, STEPS_OF_A_PART).outcome.and_then(|()| integrator.step_towards(t))?
                    }
                    None => {
                        let mut recorded = Ok(());
                        let reached =
                            integrator.step_seeing(&mut |it, name| recorded = recorded.clone().and(record(it, name)));
                        recorded.and(reached.map_err(Error::from))?
                    }
                };
                if let Reached::Event { name, stops, .. } = reached {
                    record(integrator, name)?;
                    stop = stops.then(|| name.to_owned());
                }
                Ok(target.is_some() && stop.is_none() && reached != Reached::Target)
            })?;
            Ok(stop)
        })
    }

    /// The events that `advance` has passed since the last call.
    fn take_events<'py>(&self, py: Python<'py>) -> PyResult<Events<'py>> {
        self.with(|Setup { model, passed, .. }, integrator| {
            let header = Columns::new(model, integrator.tangent_columns(), &[])
                .and_then(|it| it.event_header(&[]))
                .map_err(raise)?;
            let tables = std::mem::take(&mut *passed.lock().unwrap_or_else(PoisonError::into_inner));
            let rows = matrix(py, tables.events.unwrap_or_default(), header.len())?;
            Ok((header, rows, PyArray1::from_vec(py, tables.labels), tables.names))
        })
    }

    /// The name and the present value of each entry of the params, and whether the caller or an action has set it.
    fn params(&self) -> PyResult<Vec<(String, (f64, bool))>> {
        self.with(|setup, integrator| Ok(setup.model.param_names().zip(integrator.params()).collect()))
    }

    fn time(&self) -> PyResult<f64> {
        self.with(|_, integrator| Ok(integrator.time()))
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        self.with(|_, integrator| Ok(PyArray1::from_slice(py, integrator.state())))
    }

    fn set_state(&self, state: PyReadonlyArray1<f64>) -> PyResult<()> {
        let state = state.to_vec()?;
        self.with(|_, integrator| {
            integrator.set_state(&state).map_err(|error| raise(Error::from_text(&error.to_string())))
        })
    }

    /// The summary as JSON, and its warnings other than the compiler's.
    fn summary(&self) -> PyResult<(String, Vec<String>)> {
        self.with(|setup, integrator| Ok(setup.summary(integrator, f64::NAN)))
            .map(|(json, warnings)| (json.to_string(), warnings))
    }

    fn checkpoint<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.with(|setup, integrator| Ok(PyBytes::new(py, &setup.checkpoint(integrator).map_err(raise)?)))
    }

    fn store_trajectory(&self) -> PyResult<()> {
        self.with(|_, integrator| {
            integrator.keep_trajectory();
            Ok(())
        })
    }

    fn states_at<'py>(&self, py: Python<'py>, times: PyReadonlyArray1<f64>) -> PyResult<Matrix<'py>> {
        let mut times = times.to_vec()?.into_iter();
        let mut states = Vec::new();
        self.with(|Setup { model, watch, .. }, integrator| {
            watch.over_parts(py, model.dimension(), None, || {
                let Some(t) = times.next().filter(|_| !watch.cancel.load(Relaxed)) else { return Ok(false) };
                Tables::append(&mut states, integrator.state_at(t)?.as_slice()).map(|()| true)
            })?;
            matrix(py, states, model.dimension())
        })
    }

    /// The attempts at steps since the last call. The first call begins to record them.
    fn trace(&self) -> PyResult<Vec<Attempt>> {
        self.with(|_, integrator| {
            let attempts = integrator.drain_trace();
            Ok(attempts.map(|it| (it.t, it.h, it.k, it.solver.to_string(), it.iterations, it.rejection)).collect())
        })
    }
}
