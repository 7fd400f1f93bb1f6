//! The searches near a start: periodic orbits, equilibria, families and manifolds.

use crate::compiled::Compiled;
use crate::watch::Watch;
use hbvm::{Bifurcation, Member};
use hbvm_dynamic::Model;
use hbvm_runs::{Error, Options, Orbits, Origin, Route, equilibrium_json, periodic_json};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// A model with its start, its method, and what is held.
#[pyclass(frozen, module = "hbvm._core")]
pub(crate) struct Search {
    compiled: Py<Compiled>,
    model: Model,
    options: Options,
    fixed: Vec<String>,
    energy: Option<f64>,
}

/// An orbit of a table: its start, its period, its param, and the word for its bifurcation.
type Known = (Vec<f64>, f64, Option<f64>, String);

/// The fields of [`Route`]. One of the first three is given.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Request {
    period: Option<f64>,
    mode: Option<usize>,
    branch: Option<[Known; 2]>,
    along: Option<String>,
    until: Option<(String, f64)>,
    back: bool,
    count: Option<usize>,
}

/// The orbits so far, which the package takes by the names of the fields.
#[derive(Default, IntoPyObject)]
struct Followed {
    header: Vec<String>,
    /// For each orbit the numbers before its bifurcation, that, and its param.
    rows: Vec<(Vec<f64>, &'static str, Option<f64>)>,
    stopped: &'static str,
    warnings: Vec<String>,
    failure: Option<Py<PyBaseException>>,
}

impl From<Request> for Route {
    fn from(Request { period, mode, branch, along, until, back, count }: Request) -> Self {
        let member = |(start, period, param, word): Known| {
            Member::new(&start, period, param, Bifurcation::ALL.iter().copied().find(|kind| kind.name() == word))
        };
        let origin = match (branch, mode) {
            (Some(orbits), _) => Origin::Branch(orbits.map(member).into()),
            (None, Some(mode)) => Origin::Mode(mode),
            (None, None) => Origin::Period(period.unwrap_or(f64::NAN)),
        };
        Self { origin, along, until, is_back: back, count }
    }
}

impl Search {
    fn watch<T: Send>(
        &self,
        py: Python,
        progress: Option<&Bound<PyAny>>,
        job: impl FnOnce(&Orbits, &Watch) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let watch = Watch::default();
        let source = &self.compiled.get().source;
        watch.over(py, progress, || {
            job(&Orbits::new(source, &self.model, &self.options, &self.fixed, self.energy, &watch.cancel), &watch)
        })
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(
        compiled: &Bound<Compiled>,
        options: &Bound<PyDict>,
        fixed: Vec<String>,
        energy: Option<f64>,
    ) -> PyResult<Self> {
        let options = compiled.get().options(options)?;
        let model = options.overrides.model(&compiled.get().model).into_owned();
        Ok(Self { compiled: compiled.clone().unbind(), model, options, fixed, energy })
    }

    /// The orbit, as JSON.
    fn periodic(&self, py: Python, period: f64) -> PyResult<String> {
        self.watch(py, None, |orbits, _| Ok(periodic_json(&orbits.periodic(period)?, &self.model).to_string()))
    }

    /// The state of rest, as JSON.
    fn equilibrium(&self, py: Python) -> PyResult<String> {
        self.watch(py, None, |orbits, _| Ok(equilibrium_json(&orbits.equilibrium()?, &self.model).to_string()))
    }

    /// The header, and for each start its state, its side and its time.
    fn manifold(
        &self,
        py: Python,
        period: f64,
        is_stable: bool,
        count: usize,
        distance: f64,
    ) -> PyResult<(Vec<String>, Vec<Vec<f64>>)> {
        self.watch(py, None, |orbits, _| {
            let starts = orbits.manifold(period, is_stable, count, distance)?;
            let rows = starts.iter().map(|start| [start.state.as_slice(), &[start.side.into(), start.t]].concat());
            Ok((orbits.manifold_header(), rows.collect()))
        })
    }

    fn family(&self, py: Python, request: Request, progress: Option<&Bound<PyAny>>) -> Followed {
        let route = Route::from(request);
        let mut followed = Followed { header: route.header(&self.model), ..Followed::default() };
        let outcome = self.watch(py, progress, |orbits, watch| {
            let mut family = orbits.family(&route)?;
            while let Some(member) = family.next_orbit()? {
                let kind = member.bifurcation.map_or("", Bifurcation::name);
                followed.rows.push((Route::numbers(&self.model, &member), kind, member.param));
                watch.report(followed.rows.len() as f64 / family.count as f64);
            }
            followed.stopped = family.ending().0;
            followed.warnings = family.warnings(self.compiled.get().source.warnings().len());
            Ok(())
        });
        Followed { failure: outcome.err().map(|error| error.into_value(py)), ..followed }
    }
}
