//! The last row of a trajectory, as the start of another run.

use super::Table;
use crate::failure::{Failure, Result, quoted, warn};
use hbvm::Hamiltonian;
use hbvm_dynamic::Model;
use hbvm_files::{Npy, name_of};
use hbvm_runs::Options;
use std::path::Path;

pub(crate) struct LastRow {
    /// `None` if the table has no column `t`.
    t: Option<f64>,
    state: Vec<f64>,
}

fn no_rows(path: &Path) -> Failure {
    Failure::mistake(format_args!("`{}` has no rows", name_of(path)), "give a trajectory that `-o` has written")
}

impl LastRow {
    pub(crate) fn read(path: &Path, model: &Model) -> Result<Self> {
        match Npy::open(path) {
            Some(npy) => Self::of_matrix(path, npy?, model),
            None => Self::of_table(path, model),
        }
    }

    /// Makes this row the start of a run. `--from` overrides its time.
    pub(crate) fn start(self, options: &mut Options) {
        options.from = options.from.or(self.t);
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
                if lacks_energy {
                    return Ok(Self { t: Some(row[0]), state });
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
                Ok(Self { t: Some(row[0]), state })
            }
            _ => Err(wrong_shape),
        }
    }

    fn of_table(path: &Path, model: &Model) -> Result<Self> {
        let mut table = Table::open(path, &|name| name == "t" || model.variable(name).is_some())?;
        // The column of each variable, and then that of the time.
        let mut columns = vec![None; model.dimension() + 1];
        for (column, name) in table.header().iter().enumerate() {
            let Some(position) = model.variable(name).or((name == "t").then_some(model.dimension())) else { continue };
            if columns[position].replace(column).is_some() {
                return Err(table
                    .mistake(column, format_args!("two columns are called {}", quoted(name)), "remove one")
                    .into());
            }
        }
        if let Some((name, _)) = model.names().zip(&columns).find(|(_, column)| column.is_none()) {
            let problem = format!("`{}` has no column `{name}`", name_of(path));
            return Err(Failure::mistake(problem, "give a trajectory with a header and all variables"));
        }
        let last_column = table.header().iter().rposition(|name| !name.is_empty()).unwrap_or(0);
        let mut row = Err(no_rows(path));
        while table.advance()? {
            row = match table.cell(last_column) {
                "" => Err(table.mistake(last_column, "the last row is cut short", "remove it").into()),
                _ => columns.iter().flatten().map(|&column| Ok(table.number(column)?)).collect::<Result<Vec<f64>>>(),
            };
        }
        let mut state = row?;
        Ok(Self { t: state.split_off(model.dimension()).pop(), state })
    }
}
