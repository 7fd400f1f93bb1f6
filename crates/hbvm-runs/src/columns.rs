//! The columns of a row: t, the variables, H, the observed values and the tangents; or t and those that are wanted.

use crate::text::{abridged, quoted};
use crate::{Error, Result, by_rows};
use hbvm::__private::TangentColumns;
use hbvm::{Hamiltonian, Integrator, Summary};
use hbvm_dynamic::Model;
use std::collections::HashSet;

/// The columns that a run's rows and events have.
pub struct Columns<'a> {
    model: &'a Model,
    /// Those of the state, the indicators, and then those of the observed values.
    tangents: Vec<String>,
    has_observed_tangents: bool,
    /// The wanted derivatives of an event's time, each with its position among all.
    event_times: Vec<(usize, String)>,
    /// Whether a column of the tangents is wanted. Inside a step, those columns cost a tangent step for each row.
    needs_tangents: bool,
    /// The positions of the wanted columns in a whole row. `None` if all are wanted.
    picked: Option<Vec<usize>>,
}

/// Sets `row` to t, the state, H and the observed values at the integrator's current time.
#[inline]
pub(crate) fn fill_row(integrator: &mut Integrator, row: &mut Vec<f64>) -> std::result::Result<(), hbvm::Error> {
    row.clear();
    row.push(integrator.time());
    row.extend(integrator.state());
    row.extend(integrator.measure()?);
    Ok(())
}

fn all_names<'a>(model: &'a Model, tangents: &'a [String]) -> impl Iterator<Item = String> {
    let after = model.observed().iter().chain(tangents).cloned();
    ["t".to_owned()].into_iter().chain(model.names()).chain(["H".to_owned()]).chain(after)
}

/// Whether the model has only rates, so that its tables have no column H.
pub fn lacks_energy(model: &dyn Hamiltonian) -> bool {
    model.compiled().is_some_and(|compiled| compiled.description().lacks_energy)
}

/// Whether `column` is an entry of the array, or of the row, `name`.
fn is_entry_of(column: &str, name: &str) -> bool {
    let indices = column.strip_prefix(name).and_then(|rest| rest.strip_prefix('_'));
    indices.is_some_and(|indices| indices.split('_').all(|index| index.parse::<i64>().is_ok()))
}

impl<'a> Columns<'a> {
    /// The columns t and `wanted`, or all if `wanted` is empty. The name of an array stands for its entries.
    pub fn new(model: &'a Model, tangents: TangentColumns, wanted: &[String]) -> Result<Self> {
        let has_observed_tangents = !tangents.of_observed.is_empty();
        let mut event_times: Vec<(usize, String)> = tangents.of_event_times.into_iter().enumerate().collect();
        let tangents = [tangents.of_state, tangents.of_observed].concat();
        if wanted.is_empty() {
            let energy = 1 + model.dimension();
            let without_energy = || (0..all_names(model, &tangents).count()).filter(|&at| at != energy).collect();
            let picked = lacks_energy(model).then(without_energy);
            return Ok(Self {
                model,
                needs_tangents: !tangents.is_empty(),
                tangents,
                has_observed_tangents,
                event_times,
                picked,
            });
        }
        let all: Vec<String> = all_names(model, &tangents).collect();
        let mut picked = vec![0];
        let mut is_picked: Vec<bool> = (0..all.len()).map(|position| position == 0).collect();
        let wanted: Vec<String> = wanted.iter().map(|name| hbvm_compiler::plain_name(name.trim())).collect();
        event_times.retain(|time| wanted.contains(&time.1));
        for name in wanted.into_iter().filter(|name| event_times.iter().all(|time| time.1 != *name)) {
            let found: Vec<usize> = match all.iter().position(|column| *column == name) {
                Some(position) => vec![position],
                None => (0..all.len()).filter(|&position| is_entry_of(&all[position], &name)).collect(),
            };
            if found.is_empty() {
                let help = match hbvm_compiler::nearest(&name, all.iter().map(String::as_str)) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("the columns are {}", abridged(all.iter().cloned(), all.len())),
                };
                return Err(Error::setting("columns", format_args!("there is no column {}", quoted(&name)), help));
            }
            picked.extend(found.into_iter().filter(|&position| !std::mem::replace(&mut is_picked[position], true)));
        }
        let needs_tangents = is_picked[all.len() - tangents.len()..].contains(&true);
        Ok(Self { model, tangents, has_observed_tangents, event_times, needs_tangents, picked: Some(picked) })
    }

    /// As `new`, but without the derivatives of what is measured, unless they are `wanted` by name. The second release had
    /// none, and a file that it has begun keeps its columns.
    pub fn of_state(model: &'a Model, tangents: TangentColumns, wanted: &[String]) -> Result<Self> {
        let of_state = TangentColumns { of_state: tangents.of_state.clone(), ..TangentColumns::default() };
        Self::new(model, if wanted.is_empty() { of_state } else { tangents }, wanted)
    }

    /// The header of a table of events: `before`, these columns, and the derivatives of the time.
    pub fn event_header(&self, before: &[&str]) -> Result<Vec<String>> {
        self.header(before, &self.event_times.iter().map(|time| time.1.as_str()).collect::<Vec<_>>())
    }

    /// Sets `row` to the columns of the event that the integrator is at.
    pub fn fill_event(&self, integrator: &mut Integrator, row: &mut Vec<f64>) -> Result<()> {
        self.fill(integrator, row)?;
        if !self.event_times.is_empty() {
            let delays = integrator.event_time_variation()?.unwrap_or_default();
            row.extend(self.event_times.iter().map(|time| delays.get(time.0).copied().unwrap_or(f64::NAN)));
        }
        Ok(())
    }

    /// The names in a whole row without tangents, as a [`Sheet`](crate::Sheet) takes it.
    pub fn of_whole_row(model: &Model) -> Vec<String> {
        all_names(model, &[]).collect()
    }

    /// The header of a table: `before`, these columns, and `after`.
    pub fn header(&self, before: &[&str], after: &[&str]) -> Result<Vec<String>> {
        let mut names: Vec<String> = all_names(self.model, &self.tangents).collect();
        self.pick(&mut names);
        let mut seen = HashSet::new();
        let mut all = names.iter().map(String::as_str).chain(before.iter().chain(after).copied());
        if let Some(name) = all.find(|&name| !seen.insert(name)) {
            let problem = format!("this output has a column `{name}` of its own");
            return Err(Error::input(problem, "rename the model's"));
        }
        let own = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        Ok([own(before), names, own(after)].concat())
    }

    /// Sets `row` to the columns at the integrator's current state.
    #[inline]
    pub fn fill(&self, integrator: &mut Integrator, row: &mut Vec<f64>) -> Result<()> {
        Ok(fill_row(integrator, row).and_then(|()| self.finish_row(integrator, row))?)
    }

    /// Adds the tangents to a row from `fill_row`, and removes the columns that are not wanted.
    #[inline]
    fn finish_row(&self, integrator: &mut Integrator, row: &mut Vec<f64>) -> std::result::Result<(), hbvm::Error> {
        if self.needs_tangents {
            integrator.add_tangents_to(row)?;
            if self.has_observed_tangents {
                integrator.add_observed_tangents_to(row)?;
            }
        }
        self.pick(row);
        Ok(())
    }

    pub(crate) fn model(&self) -> &Model {
        self.model
    }

    pub(crate) fn needs_tangents(&self) -> bool {
        self.needs_tangents
    }

    /// Removes the unwanted columns from `count` rows that need no tangents.
    pub(crate) fn pick_in_rows(&self, rows: &mut Vec<f64>, count: usize) {
        if let Some(picked) = &self.picked {
            let whole_rows = rows.chunks(rows.len() / count);
            *rows = whole_rows.flat_map(|row| picked.iter().map(|&position| row[position])).collect();
        }
    }

    /// The row at the end of a run.
    pub(crate) fn of_summary(&self, summary: &Summary) -> Vec<f64> {
        let mut row: Vec<f64> =
            [summary.t].iter().chain(&summary.state).chain([&summary.energy.end]).copied().collect();
        row.extend(summary.observed.iter().map(|seen| seen.end));
        let length = row.len() + self.tangents.len();
        row.extend(summary.variation.iter().flat_map(|variation| by_rows(&variation.matrix)).flatten());
        row.extend(summary.chaos.iter().flat_map(|chaos| chaos.lyapunov.iter().chain(&chaos.megno).chain(&chaos.sali)));
        row.extend(summary.variation.iter().flat_map(|variation| by_rows(&variation.observed)).flatten());
        row.resize(length, f64::NAN);
        self.pick(&mut row);
        row
    }

    /// Removes the unwanted columns from a whole row.
    #[inline]
    pub(crate) fn pick<T: Clone>(&self, row: &mut Vec<T>) {
        if let Some(picked) = &self.picked {
            *row = picked.iter().map(|&position| row[position].clone()).collect();
        }
    }
}
