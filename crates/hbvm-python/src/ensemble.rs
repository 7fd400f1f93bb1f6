//! The members of an ensemble, and the run of one chunk of them.

use crate::compiled::Compiled;
use crate::errors::raise;
use crate::options::reals;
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
    /// What those lack of 32 digits. Without such, it has no rows.
    remainders: Matrix<'py>,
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
        let mut numbers = [&outcome.numbers[..], &outcome.last_numbers].concat();
        if !outcome.remainders.is_empty() {
            numbers.extend(outcome.remainders.iter().chain(outcome.last_numbers.iter().map(|_| &0.0)));
        }
        self.stops[member] = Some(outcome.event().to_owned());
        self.failures.extend(outcome.failure.is_some().then(|| (member, outcome.status())));
        let warnings = outcome.warnings();
        self.warnings.extend(warnings.skip(shown + self.warnings.len()).map(|warning| (member, warning.clone())));
        match self.tables.get_mut(member) {
            Some(tables) => *tables = outcome.tables,
            None => self.ends[member * numbers.len()..][..numbers.len()].copy_from_slice(&numbers),
        }
    }
}

/// The `blocks` have equally many rows. Side by side they are a table with a column for each entry of the `names`.
/// For runs with 32 digits there are `remainders` in the same shapes.
fn table_of_starts(
    compiled: &Compiled,
    names: &[String],
    blocks: &[PyReadonlyArray2<f64>],
    remainders: Option<&[PyReadonlyArray2<f64>]>,
) -> PyResult<Starts> {
    let width = blocks.iter().map(|block| block.as_array().ncols()).sum();
    let starts = Starts::with_names(&compiled.source.program, &compiled.model, names, width, side_by_side(blocks));
    Ok(starts.map_err(raise)?.with_remainders(remainders.map(side_by_side)))
}

fn side_by_side(blocks: &[PyReadonlyArray2<f64>]) -> Vec<f64> {
    let blocks: Vec<_> = blocks.iter().map(PyReadonlyArray2::as_array).collect();
    let rows = blocks.first().map_or(0, |block| block.nrows());
    let width: usize = blocks.iter().map(|block| block.ncols()).sum();
    let mut values = Vec::with_capacity(rows * width);
    for row in 0..rows {
        blocks.iter().for_each(|block| values.extend(block.row(row)));
    }
    values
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
        remainders: Option<Vec<PyReadonlyArray2<f64>>>,
        grid: Vec<(String, bool, Bound<PyAny>)>,
    ) -> PyResult<Self> {
        let mut starts = table_of_starts(compiled, &names, &blocks, remainders.as_deref())?;
        for (name, is_listed, numbers) in grid {
            let numbers = reals("grid", &numbers)?;
            let mistake = |problem| {
                PyValueError::new_err(format!(
                    "grid: {} {problem}; give (first, last, count), or the values",
                    quoted(&name)
                ))
            };
            let axis = match numbers[..] {
                [first, last, count] if !is_listed => Axis::new(&name, first, last, count.rounded),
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

    /// What those rows lack of 32 digits, if the members have them.
    fn remainders<'py>(&self, py: Python<'py>, first: usize, count: usize) -> PyResult<Option<Matrix<'py>>> {
        let members = first..self.0.count().min(first + count);
        let precise: Option<Vec<_>> = members.clone().map(|member| self.0.precise_values(member)).collect();
        let Some(precise) = precise else { return Ok(None) };
        let rounded = self.0.values_of(members);
        let remainders = precise.iter().flatten().zip(rounded).map(|(&precise, rounded)| (precise - rounded).high);
        matrix(py, remainders.collect(), precise[0].len()).map(Some)
    }
}

/// Runs a member for each row of `values`, whose columns are for the entries of the `names`.
#[pyfunction]
pub(crate) fn run_members<'py>(
    compiled: &Compiled,
    options: &Bound<'py, PyDict>,
    names: Vec<String>,
    values: PyReadonlyArray2<f64>,
    remainders: Option<PyReadonlyArray2<f64>>,
    table: &str,
    progress: Option<&Bound<PyAny>>,
) -> PyResult<Results<'py>> {
    let py = options.py();
    let options = compiled.options(options)?;
    let table = Table::from_word(table).map_err(raise)?;
    let starts = table_of_starts(compiled, &names, &[values], remainders.as_ref().map(std::slice::from_ref))?;
    let Compiled { source, model, .. } = compiled;
    let ensemble =
        Ensemble::new(source, model, options, starts, table == Table::Rows, table == Table::Events).map_err(raise)?;
    let count = ensemble.starts.count();
    let mut gathered = Gathered::default();
    let header = match table {
        Table::Ends => [&ensemble.numbered_header()[2..], &ensemble.last_columns].concat(),
        Table::Events => ensemble.columns.event_header(&["member", "event"]).map_err(raise)?.split_off(2),
        Table::Rows => ensemble.columns.header(&["member", "event"], &[]).map_err(raise)?.split_off(2),
    };
    let first_columns = ensemble.end_columns.header(&[], &[]).map_err(raise)?.len() + usize::from(table == Table::Ends);
    let width = header.len() * (1 + usize::from(ensemble.is_precise()));
    let bytes =
        count as u64 * (size_of::<f64>() * width + size_of::<Tables>() * usize::from(table != Table::Ends)) as u64;
    ensure_memory(bytes)
        .map_err(|_| PyMemoryError::new_err("the results do not fit in memory; give `output`, or fewer `columns`"))?;
    match table {
        Table::Ends => gathered.ends = vec![0.0; count * width],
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
            numbers.copy_within(member * width..(member + 1) * width, members.len() * width);
            members.push(member as i64);
            events.push(stop);
        }
        numbers.truncate(members.len() * width);
    }
    for (tables, member) in gathered.tables.into_iter().zip(0..) {
        events.extend(tables.event_rows().map(|(name, _)| name.to_owned()));
        let own = tables.rows.or(tables.events).unwrap_or_default();
        members.extend(std::iter::repeat_n(member, own.len() / width));
        Tables::append(&mut numbers, &own).map_err(raise)?;
    }
    gathered.failures.sort();
    let mut remainders = Vec::new();
    if ensemble.is_precise() {
        let half = |second: usize| numbers.chunks(header.len()).skip(second).step_by(2).flatten().copied().collect();
        [numbers, remainders] = [half(0), half(1)];
    }
    Ok(Results {
        remainders: matrix(py, remainders, header.len())?,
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
