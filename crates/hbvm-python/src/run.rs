//! An integrator, together with the model that it borrows.

use crate::compiled::Compiled;
use crate::errors::raise;
use crate::picture::page_json;
use crate::watch::Watch;
use hbvm::{Hamiltonian, Integrator, Reached};
use hbvm_runs::{
    Columns, Driver, Error, Instance, Options, Run as Running, Saved, Saving, Sheet, Sink, Tables, Timetable, Timing,
    replace_file,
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

/// What a run with 32 digits is told that it lacks, if it is moved by hand.
const BY_HAND: &str = "`integrator`";

/// What the integrator borrows.
struct Setup {
    compiled: Py<Compiled>,
    /// The model with this run's params.
    instance: Instance<'static>,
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
        dependent: Running,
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
    fn checkpoint(&self, run: &mut Running) -> Result<Vec<u8>, Error> {
        let note = json!({"model": self.compiled.get().source.identity()[0], "from": self.from});
        run.checkpoint(note.to_string())
    }

    /// After a NaN, the previous checkpoint stays as it is.
    fn save(&self, run: &mut Running, path: Option<&Path>) -> Result<(), Error> {
        let Some((path, Ok(bytes))) = path.map(|path| (path, self.checkpoint(run))) else { return Ok(()) };
        let failure = |error| Error::System(format!("cannot write `{}`: {error}; check its folder", path.display()));
        replace_file(path, |file| file.write_all(&bytes)).map_err(failure)
    }

    /// The summary as JSON, and its warnings other than the compiler's.
    fn summary(&self, run: &mut Running, integrate: f64) -> (Value, Vec<String>) {
        let mut report = run.report();
        let compiled = self.compiled.get();
        let mut json = report.json();
        let is_native = self.instance.model.is_native() && !self.instance.is_precise();
        Timing { is_native, compile: compiled.seconds_to_compile, integrate }.add_to(&mut json);
        (json, report.summary.warnings.split_off(compiled.source.warnings().len()))
    }
}

impl Run {
    /// As `with_run`, for a `feature` that only runs with 16 digits have.
    fn with<T>(
        &self,
        feature: &str,
        job: impl for<'h> FnOnce(&'h Setup, &mut Integrator<'h>) -> PyResult<T>,
    ) -> PyResult<T> {
        self.with_run(|setup, run| job(setup, run.ordinary(feature).map_err(raise)?))
    }

    fn with_run<T>(&self, job: impl for<'h> FnOnce(&'h Setup, &mut Running<'h>) -> PyResult<T>) -> PyResult<T> {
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
        let saved =
            checkpoint.map(|bytes| Saved::read("this checkpoint", bytes, &mut options)).transpose().map_err(raise)?;
        let note: Value = saved.as_ref().and_then(|it| serde_json::from_str(it.note()).ok()).unwrap_or_default();
        let Compiled { source, model, .. } = compiled.get();
        let instance = py.detach(|| Instance::new(source, model, &options).map(Instance::into_owned)).map_err(raise)?;
        instance.reach_listed_times(&mut options);
        let from = note["from"].as_f64().unwrap_or(options.first_time(&instance.model));
        let setup = Setup {
            compiled: compiled.clone().unbind(),
            instance,
            options,
            from,
            watch: Watch::default(),
            passed: Mutex::default(),
        };
        let start = || {
            Cell::try_new(setup, |Setup { instance, options, watch, .. }| {
                let identity = note["model"].as_u64().map(|identity| identity as u32);
                let started = match saved {
                    Some(saved) => saved.resume(source, instance, options, identity, from),
                    None => Running::start(source, instance, options),
                };
                let mut run = started.map_err(raise)?;
                run.interrupt_on(&watch.cancel);
                PyResult::Ok(run)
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
        self.with_run(|setup, run| {
            let Setup { instance, options, watch, .. } = setup;
            let started = Instant::now();
            let checkpoint = checkpoint.as_deref();
            run.require_end().map_err(raise)?;
            let columns = Columns::new(&instance.model, run.tangent_columns(), &options.columns).map_err(raise)?;
            let every = options.every.or(instance.run_setting("every"));
            let timetable =
                Timetable { at: options.at.as_ref(), every, from: Some(setup.from), ..Timetable::default() };
            let mut driver = Driver::new(run, timetable, &columns, &watch.cancel).map_err(raise)?;
            let header = columns.header(&[], &[]).map_err(raise)?;
            setup.save(run, checkpoint).map_err(raise)?;

            let mut tables = Tables::storing(true, true);
            let mut saving = Saving::default();
            let ran = watch.over_parts(py, instance.model.dimension(), progress, || {
                let has_more = driver.advance(run, &mut tables)?;
                watch.report(driver.fraction_done(run));
                saving.if_due(|| setup.save(run, checkpoint)).map(|()| has_more)
            });
            let failure = ran.and(setup.save(run, checkpoint).map_err(raise)).err();

            let (mut summary, mut warnings) = setup.summary(run, started.elapsed().as_secs_f64());
            if let Some(failure) = &failure {
                summary["stopped"] =
                    if failure.is_instance_of::<PyRuntimeError>(py) { "failure" } else { "interrupted" }.into();
            }
            warnings.append(&mut tables.warnings);
            let parts = 1 + usize::from(instance.is_precise());
            let rows = matrix(py, tables.rows.unwrap_or_default(), parts * header.len());
            let event_header = columns.event_header(&[]).map_err(raise)?;
            let events = matrix(py, tables.events.unwrap_or_default(), parts * event_header.len())?;
            let events = (event_header, events, PyArray1::from_vec(py, tables.labels), tables.names);
            Ok(((header, rows?, events, summary.to_string(), warnings), failure.map(|it| it.into_value(py))))
        })
    }

    /// Runs to the end, or to a failure, and gives the picture of that as JSON.
    fn picture(&self, py: Python) -> PyResult<String> {
        self.with_run(|Setup { compiled, instance, watch, .. }, run| {
            let start_energy = run.report().summary.energy.start;
            let mut sheet = Sheet::new(&compiled.get().source.program, start_energy, instance.is_precise());
            let columns = Columns::new(&instance.model, Default::default(), &[]).map_err(raise)?;
            let mut driver = Driver::new(run, Timetable::default(), &columns, &watch.cancel).map_err(raise)?;
            watch.over_parts(py, instance.model.dimension(), None, || match driver.advance(run, &mut sheet) {
                Err(Error::Run(_)) => Ok(false),
                has_more => has_more,
            })?;
            Ok(page_json(sheet.page()))
        })
    }

    /// Goes to the time `target`, or with none to the end of a step. It gives the event that has stopped it earlier, if any.
    fn advance(&self, py: Python, target: Option<f64>) -> PyResult<Option<String>> {
        self.with(BY_HAND, |Setup { instance: Instance { model, .. }, watch, passed, .. }, integrator| {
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
        self.with(BY_HAND, |Setup { instance: Instance { model, .. }, passed, .. }, integrator| {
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
        self.with(BY_HAND, |setup, integrator| {
            Ok(setup.instance.model.param_names().zip(integrator.params()).collect())
        })
    }

    fn time(&self) -> PyResult<f64> {
        self.with_run(|_, run| Ok(run.time()))
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        self.with(BY_HAND, |_, integrator| Ok(PyArray1::from_slice(py, integrator.state())))
    }

    fn set_state(&self, state: PyReadonlyArray1<f64>) -> PyResult<()> {
        let state = state.to_vec()?;
        self.with(BY_HAND, |_, integrator| {
            integrator.set_state(&state).map_err(|error| raise(Error::from_text(&error.to_string())))
        })
    }

    /// The summary as JSON, and its warnings other than the compiler's.
    fn summary(&self) -> PyResult<(String, Vec<String>)> {
        self.with_run(|setup, run| Ok(setup.summary(run, f64::NAN)))
            .map(|(json, warnings)| (json.to_string(), warnings))
    }

    fn checkpoint<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.with_run(|setup, run| Ok(PyBytes::new(py, &setup.checkpoint(run).map_err(raise)?)))
    }

    fn store_trajectory(&self) -> PyResult<()> {
        self.with("`dense`", |_, integrator| {
            integrator.keep_trajectory();
            Ok(())
        })
    }

    fn states_at<'py>(&self, py: Python<'py>, times: PyReadonlyArray1<f64>) -> PyResult<Matrix<'py>> {
        let mut times = times.to_vec()?.into_iter();
        let mut states = Vec::new();
        self.with("`dense`", |Setup { instance: Instance { model, .. }, watch, .. }, integrator| {
            watch.over_parts(py, model.dimension(), None, || {
                let Some(t) = times.next().filter(|_| !watch.cancel.load(Relaxed)) else { return Ok(false) };
                Tables::append(&mut states, integrator.state_at(t)?.as_slice()).map(|()| true)
            })?;
            matrix(py, states, model.dimension())
        })
    }

    /// The attempts at steps since the last call. The first call begins to record them.
    fn trace(&self) -> PyResult<Vec<Attempt>> {
        self.with("`trace`", |_, integrator| {
            let attempts = integrator.drain_trace();
            Ok(attempts.map(|it| (it.t, it.h, it.k, it.solver.to_string(), it.iterations, it.rejection)).collect())
        })
    }
}
