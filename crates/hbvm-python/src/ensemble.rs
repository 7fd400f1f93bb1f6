//! An ensemble, gathered into arrays.

use crate::errors::raise;
use crate::model::Model;
use crate::options::{Options, choice};
use crate::run::{Matrix, matrix};
use crate::watch::Watch;
use hbvm::__private::ensure_memory;
use hbvm_runs::{Ensemble, Error, Outcome, Starts, Tables};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use std::collections::HashSet;

/// The names of the columns of numbers, and those; for each member with rows of its own, their count; the names of the
/// events in those rows; and the failures and the warnings, each with its member.
pub(crate) type Results<'py> =
    (Vec<String>, Matrix<'py>, Vec<usize>, Vec<String>, Vec<(usize, String)>, Vec<(usize, String)>);

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Ends,
    Events,
    Rows,
}

#[derive(Default)]
struct Gathered {
    /// For each member its end, or else its tables.
    ends: Vec<f64>,
    tables: Vec<Tables>,
    failures: Vec<(usize, String)>,
    /// Each of a summary's warnings is kept for the first member that has so many.
    warnings: Vec<(usize, String)>,
}

impl Gathered {
    fn add(&mut self, outcome: Outcome, shown: usize) {
        let Outcome { member, ref numbers, .. } = outcome;
        self.failures.extend(outcome.failure.is_some().then(|| (member, outcome.status())));
        let warnings = outcome.summary.iter().flat_map(|summary| &summary.warnings).chain(&outcome.tables.warnings);
        self.warnings.extend(warnings.skip(shown + self.warnings.len()).map(|warning| (member, warning.clone())));
        match self.tables.get_mut(member) {
            Some(tables) => *tables = outcome.tables,
            None => self.ends[member * numbers.len()..][..numbers.len()].copy_from_slice(numbers),
        }
    }
}

fn starts_of(model: &Model, (names, values): (Vec<String>, PyReadonlyArray2<f64>)) -> PyResult<Starts> {
    let targets = names.iter().map(|name| model.targets(name)).collect::<Result<Vec<_>, _>>().map_err(raise)?.concat();
    if targets.len() != values.shape()[1]
        || values.is_empty()
        || HashSet::<_>::from_iter(&targets).len() < targets.len()
    {
        return Err(PyValueError::new_err(
            "starts: each member needs one number for each entry that is named; name each once",
        ));
    }
    Ok(Starts::new(targets, values.as_array().iter().copied().collect()))
}

pub(crate) fn run<'py>(
    py: Python<'py>,
    (model, options): (&Model, Options),
    starts: (Vec<String>, PyReadonlyArray2<f64>),
    table: &str,
    (threads, progress): (Option<usize>, Option<&Bound<PyAny>>),
) -> PyResult<Results<'py>> {
    let table = choice(table, [("ends", Table::Ends), ("events", Table::Events), ("rows", Table::Rows)])?;
    let kept = ((table == Table::Rows).then_some(options.times), table == Table::Events);
    let members = (options.own, starts_of(model, starts)?);
    let ensemble = Ensemble::new((&model.source, &model.model, options.settings), members, &options.columns, kept)
        .map_err(raise)?;
    let count = ensemble.starts.count();
    let mut gathered = Gathered::default();
    let header = match table {
        Table::Ends => ensemble.header[2..].to_vec(),
        _ => ensemble.columns.header(&["member", "event"], &[]).map_err(raise)?.split_off(2),
    };
    let bytes = count as u64
        * (size_of::<f64>() * header.len() + size_of::<Tables>() * usize::from(table != Table::Ends)) as u64;
    ensure_memory(bytes)
        .map_err(|_| PyMemoryError::new_err("the results do not fit in memory; give `output`, or fewer `columns`"))?;
    match table {
        Table::Ends => gathered.ends = vec![0.0; count * header.len()],
        _ => gathered.tables.resize_with(count, Tables::default),
    }

    let watch = Watch::default();
    let mut done = 0;
    watch.over(py, progress, || {
        ensemble.run(0..count, (threads, &watch.cancel), |outcomes| {
            done += outcomes.len();
            watch.report(done as f64 / count as f64);
            outcomes.into_iter().for_each(|outcome| gathered.add(outcome, model.source.warnings().len()));
            Ok::<_, Error>(())
        })
    })?;

    let mut numbers = gathered.ends;
    let mut counts = Vec::new();
    let mut events = Vec::new();
    for tables in gathered.tables {
        events.extend(tables.event_rows().map(|(name, _)| name.to_owned()));
        let own = tables.rows.or(tables.events).unwrap_or_default();
        counts.push(own.len() / header.len());
        Tables::append(&mut numbers, &own).map_err(raise)?;
    }
    gathered.failures.sort();
    let numbers = matrix(py, numbers, header.len())?;
    Ok((header, numbers, counts, events, gathered.failures, gathered.warnings))
}
