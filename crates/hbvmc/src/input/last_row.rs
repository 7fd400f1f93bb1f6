//! The last row of a trajectory, as the start of another run.

use super::Table;
use super::cells::real_in;
use crate::failure::{Failure, Result, quoted, warn};
use hbvm::Hamiltonian;
use hbvm_dynamic::Model;
use hbvm_files::{Npy, name_of, rank_as_time};
use hbvm_runs::{Options, Real, plain_name};
use std::path::Path;

pub(crate) struct LastRow {
    /// `None` if the table has no column of the time.
    t: Option<Real>,
    state: Vec<Real>,
}

fn no_rows(path: &Path) -> Failure {
    Failure::mistake(format_args!("`{}` has no rows", name_of(path)), "give a trajectory that `-o` has written")
}

impl LastRow {
    /// If it is to be `precise`, it has all the digits of a table.
    pub(crate) fn read(path: &Path, model: &Model, precise: bool) -> Result<Self> {
        match Npy::open(path) {
            Some(npy) => Self::of_matrix(path, npy?, model),
            None => Self::of_table(path, model, precise),
        }
    }

    /// Makes this row the start of a run. `--from` overrides its time.
    pub(crate) fn start(self, options: &mut Options) {
        options.from = options.from.or(self.t);
        if options.from.is_none() {
            warn(
                "the table of `--start` has no column `t`, so the run starts at the model's own time; `--from` gives another",
            );
        }
        options.overrides.state = Some(self.state);
    }

    fn of_matrix(path: &Path, mut npy: Npy, model: &Model) -> Result<Self> {
        let lacks_energy = hbvm_runs::lacks_energy(model);
        let width = model.dimension() + 2 + model.observed().len() - usize::from(lacks_energy);
        let wrong_shape = Failure::mistake(
            format_args!(
                "`{}` has the shape {:?}, but a trajectory of this model has {width} columns",
                name_of(path),
                npy.shape
            ),
            "give t, the variables, H and the observed values; or a table with a header",
        );
        match npy.shape[..] {
            [0, _] => Err(no_rows(path)),
            // The columns of tangents may follow.
            [rows, columns] if columns >= width => {
                let row = npy.numbers((rows - 1) * columns..rows * columns)?;
                let state = row[1..=model.dimension()].to_vec();
                let last = Self { t: Some(row[0].into()), state: state.iter().copied().map(Real::from).collect() };
                if lacks_energy {
                    return Ok(last);
                }
                // A matrix has no header, so check its layout by comparing its H with the model's.
                let [written, own] = [row[model.dimension() + 1], model.energy(row[0], &state)];
                if (written - own).abs() > 1e-9 * (written.abs() + own.abs()) {
                    if columns > width {
                        return Err(wrong_shape);
                    }
                    let name = name_of(path);
                    warn(format_args!(
                        "`{name}` ends with H = {written}, where the model has {own}: its columns or its params are others"
                    ));
                }
                Ok(last)
            }
            _ => Err(wrong_shape),
        }
    }

    fn of_table(path: &Path, model: &Model, precise: bool) -> Result<Self> {
        let is_variable = |name: &str| model.variable(&plain_name(name)).is_some();
        let mut table = Table::open(path, &|name| rank_as_time(name).is_some() || is_variable(name))?;
        let header = table.plain_header(&is_variable);
        let mut columns = variable_columns(&table, &header, path, model)?;
        table.warning_of_degrees(columns.iter().copied()).into_iter().for_each(warn);
        let others = (0..header.len()).filter(|&column| !is_variable(&header[column]));
        let time = others.filter_map(|column| Some((rank_as_time(&header[column])?, column))).min();
        if let Some((_, first)) = time
            && let Some(twin) = (first + 1..header.len()).find(|&column| header[column] == header[first])
        {
            return Err(twins(&table, twin));
        }
        columns.extend(time.map(|best| best.1));
        let member = header.iter().position(|name| name == "member" && !is_variable(name));
        let last_column = header.iter().rposition(|name| !name.is_empty()).unwrap_or(0);
        let may_end_empty = member.is_some() || header[last_column] == "bifurcation";
        let mut first_member = None;
        let mut row = Err(no_rows(path));
        while table.advance()? {
            if let Some(column) = member
                && first_member.get_or_insert_with(|| table.cell(column).to_owned()) != table.cell(column)
            {
                let help = "keep only the rows of one; or start them all, with `ensemble --starts`";
                return Err(table.mistake(column, "the table holds several members of an ensemble", help).into());
            }
            let is_cut_short =
                table.cells().count() <= last_column || table.cell(last_column).is_empty() && !may_end_empty;
            row = match is_cut_short {
                true => Err(table.mistake(last_column, "the last row is cut short", "remove it").into()),
                false => columns.iter().map(|&column| real_in(&table, column, precise)).collect::<Result<Vec<Real>>>(),
            };
        }
        let mut state = row?;
        Ok(Self { t: state.split_off(model.dimension()).pop(), state })
    }
}

fn twins(table: &Table, column: usize) -> Failure {
    let problem = format!("two columns are called {}", quoted(&table.header()[column]));
    table.mistake(column, problem, "remove one").into()
}

/// The column of each variable.
pub(super) fn variable_columns(table: &Table, header: &[String], path: &Path, model: &Model) -> Result<Vec<usize>> {
    let mut columns = vec![None; model.dimension()];
    for (column, name) in header.iter().enumerate() {
        if model.variable(&plain_name(name)).is_some_and(|position| columns[position].replace(column).is_some()) {
            return Err(twins(table, column));
        }
    }
    let missing = |name: String| {
        let problem = format!("`{}` has no column `{name}`", name_of(path));
        Failure::mistake(problem, "give a trajectory with a header and all variables")
    };
    model.names().zip(columns).map(|(name, column)| column.ok_or_else(|| missing(name))).collect()
}
