//! The members of an ensemble, and the run of one chunk of them.

use crate::compiled::Compiled;
use crate::errors::raise;
use crate::run::{Matrix, matrix};
use crate::watch::Watch;
use hbvm::__private::ensure_memory;
use hbvm_runs::text::quoted;
use hbvm_runs::{Axis, Choice, Ensemble, Error, Outcome, Starts, Tables};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyBaseException, PyMemoryError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// The results of the members that have finished, which the package takes by the names of the fields.
#[derive(IntoPyObject)]
pub(crate) struct Results<'py> {
    /// The names of the numeric columns, and their matrix.
    header: Vec<String>,
    numbers: Matrix<'py>,
    /// The number of those columns that come before the derivatives of what is measured.
    first_columns: usize,
    /// The member of each row.
    members: Bound<'py, PyArray1<i64>>,
    /// For each row of the ends or of the events, the name of its event.
    events: Vec<String>,
    failures: Vec<(usize, String)>,
    warnings: Vec<(usize, String)>,
    /// What has kept the other members from finishing.
    interruption: Option<Py<PyBaseException>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Ends,
    Events,
    Rows,
}

impl Choice for Table {
    const WORDS: &[(&str, Self)] = &[("ends", Self::Ends), ("events", Self::Events), ("rows", Self::Rows)];
}

#[derive(Default)]
struct Gathered {
    /// For each member its end, or else its tables.
    ends: Vec<f64>,
    /// For each member that has finished, the event that has stopped it.
    stops: Vec<Option<String>>,
    tables: Vec<Tables>,
    failures: Vec<(usize, String)>,
    /// As many of a member's warnings are skipped as have been gathered, so that one which all members have appears once.
    warnings: Vec<(usize, String)>,
}

impl Gathered {
    fn add(&mut self, outcome: Outcome, shown: usize) {
        let member = outcome.member;
        let numbers = [&outcome.numbers[..], &outcome.derivatives].concat();
        self.stops[member] = Some(outcome.event().to_owned());
        self.failures.extend(outcome.failure.is_some().then(|| (member, outcome.status())));
        let warnings = outcome.summary.iter().flat_map(|summary| &summary.warnings).chain(&outcome.tables.warnings);
        self.warnings.extend(warnings.skip(shown + self.warnings.len()).map(|warning| (member, warning.clone())));
        match self.tables.get_mut(member) {
            Some(tables) => *tables = outcome.tables,
            None => self.ends[member * numbers.len()..][..numbers.len()].copy_from_slice(&numbers),
        }
    }
}

/// The `blocks` have equally many rows. Side by side they are a table with a column for each entry of the `names`.
fn table_of_starts(compiled: &Compiled, names: &[String], blocks: &[PyReadonlyArray2<f64>]) -> PyResult<Starts> {
    let blocks: Vec<_> = blocks.iter().map(PyReadonlyArray2::as_array).collect();
    let rows = blocks.first().map_or(0, |block| block.nrows());
    let width = blocks.iter().map(|block| block.ncols()).sum();
    let mut values = Vec::with_capacity(rows * width);
    for row in 0..rows {
        blocks.iter().for_each(|block| values.extend(block.row(row)));
    }
    Starts::with_names(&compiled.source.program, &compiled.model, names, width, values).map_err(raise)
}

/// The start values and params of all members, which the package cuts into chunks.
#[pyclass(frozen, module = "hbvm._core")]
pub(crate) struct Members(Starts);

#[pymethods]
impl Members {
    /// Each axis of the `grid` is a name, whether its values are listed, and those; or else the first, the last and the count.
    #[new]
    fn new(
        compiled: &Compiled,
        names: Vec<String>,
        blocks: Vec<PyReadonlyArray2<f64>>,
        grid: Vec<(String, bool, Vec<f64>)>,
    ) -> PyResult<Self> {
        let mut starts = table_of_starts(compiled, &names, &blocks)?;
        for (name, is_listed, numbers) in grid {
            let mistake = |problem| {
                PyValueError::new_err(format!(
                    "grid: {} {problem}; give (first, last, count), or the values",
                    quoted(&name)
                ))
            };
            let axis = match numbers[..] {
                [first, last, count] if !is_listed => Axis::new(&name, first, last, count),
                _ => Axis::listed(&name, numbers),
            };
            starts.add_axis(&compiled.source.program, &compiled.model, axis.map_err(mistake)?).map_err(raise)?;
        }
        Ok(Self(starts))
    }

    /// The names of the columns for the values of the table, and for those of the grid.
    fn columns(&self, compiled: &Compiled) -> [Vec<String>; 2] {
        self.0.columns(&compiled.model)
    }

    fn count(&self) -> usize {
        self.0.count()
    }

    /// A row for each of up to `count` members, from the member `first` on.
    fn values<'py>(&self, py: Python<'py>, first: usize, count: usize) -> PyResult<Matrix<'py>> {
        let members = first..self.0.count().min(first + count);
        let values = self.0.values_of(members.clone());
        let width = values.len() / members.len();
        matrix(py, values, width)
    }
}

/// Runs a member for each row of `values`, whose columns are for the entries of the `names`.
#[pyfunction]
pub(crate) fn run_members<'py>(
    compiled: &Compiled,
    options: &Bound<'py, PyDict>,
    names: Vec<String>,
    values: PyReadonlyArray2<f64>,
    table: &str,
    progress: Option<&Bound<PyAny>>,
) -> PyResult<Results<'py>> {
    let py = options.py();
    let options = compiled.options(options)?;
    let table = Table::from_word(table).map_err(raise)?;
    let starts = table_of_starts(compiled, &names, &[values])?;
    let Compiled { source, model, .. } = compiled;
    let ensemble =
        Ensemble::new(source, model, options, starts, table == Table::Rows, table == Table::Events).map_err(raise)?;
    let count = ensemble.starts.count();
    let mut gathered = Gathered::default();
    let header = match table {
        Table::Ends => [&ensemble.numbered_header()[2..], &ensemble.derivatives].concat(),
        Table::Events => ensemble.columns.event_header(&["member", "event"]).map_err(raise)?.split_off(2),
        Table::Rows => ensemble.columns.header(&["member", "event"], &[]).map_err(raise)?.split_off(2),
    };
    let first_columns = ensemble.end_columns.header(&[], &[]).map_err(raise)?.len() + usize::from(table == Table::Ends);
    let bytes = count as u64
        * (size_of::<f64>() * header.len() + size_of::<Tables>() * usize::from(table != Table::Ends)) as u64;
    ensure_memory(bytes)
        .map_err(|_| PyMemoryError::new_err("the results do not fit in memory; give `output`, or fewer `columns`"))?;
    match table {
        Table::Ends => gathered.ends = vec![0.0; count * header.len()],
        _ => gathered.tables.resize_with(count, Tables::default),
    }

    gathered.stops.resize(count, None);

    let watch = Watch::default();
    let mut done = 0;
    let ran = watch.over(py, progress, || {
        ensemble.run(0..count, &watch.cancel, |outcomes| {
            done += outcomes.len();
            watch.report(done as f64 / count as f64);
            outcomes.into_iter().for_each(|outcome| gathered.add(outcome, source.warnings().len()));
            Ok::<_, Error>(())
        })
    });

    let mut numbers = gathered.ends;
    let mut members = Vec::new();
    let mut events = Vec::new();
    if table == Table::Ends {
        for (member, stop) in gathered.stops.into_iter().enumerate().filter_map(|(member, stop)| Some((member, stop?)))
        {
            numbers.copy_within(member * header.len()..(member + 1) * header.len(), members.len() * header.len());
            members.push(member as i64);
            events.push(stop);
        }
        numbers.truncate(members.len() * header.len());
    }
    for (tables, member) in gathered.tables.into_iter().zip(0..) {
        events.extend(tables.event_rows().map(|(name, _)| name.to_owned()));
        let own = tables.rows.or(tables.events).unwrap_or_default();
        members.extend(std::iter::repeat_n(member, own.len() / header.len()));
        Tables::append(&mut numbers, &own).map_err(raise)?;
    }
    gathered.failures.sort();
    Ok(Results {
        numbers: matrix(py, numbers, header.len())?,
        header,
        first_columns,
        members: PyArray1::from_vec(py, members),
        events,
        failures: gathered.failures,
        warnings: gathered.warnings,
        interruption: ran.err().map(|error| error.into_value(py)),
    })
}
