//! The times of `--at`.

use super::Table;
use super::cells::real_in;
use crate::failure::{Failure, Result, quoted, warn};
use hbvm_files::{Npy, rank_as_time};
use hbvm_runs::{Listed, Real};
use std::path::Path;

/// If they are `precise`, those of a table have all their digits.
pub(crate) fn read_times(path: &Path, precise: bool) -> Result<Listed> {
    let times = Npy::open(path).map_or_else(|| of_table(path, precise), |npy| of_array(path, npy?))?;
    Ok(Listed::new(format!("`{}`", path.display()), times)?)
}

fn of_array(path: &Path, mut npy: Npy) -> Result<Vec<Real>> {
    let count = npy.shape.iter().product();
    if count == 0 || npy.shape.iter().any(|&length| length != 1 && length != count) {
        let problem = format!("`{}` has the shape {:?}, and so is no list of times", path.display(), npy.shape);
        return Err(Failure::mistake(problem, "save one row or one column"));
    }
    Ok(npy.numbers(0..count)?.into_iter().map(Real::from).collect())
}

fn of_table(path: &Path, precise: bool) -> Result<Vec<Real>> {
    let mut table = Table::open(path, &|name| rank_as_time(name).is_some())?.with_first_row_as_width();
    table.warning_of_header().into_iter().for_each(warn);
    let header = table.header();
    let named: Vec<_> = (0..header.len()).filter(|&column| !header[column].is_empty()).collect();
    let exact =
        named.iter().filter_map(|&column| Some((rank_as_time(&header[column])?, column))).min().map(|best| best.1);
    let column = match (exact, &named[..]) {
        (Some(column), _) | (None, &[column]) => column,
        (None, []) => 0,
        (None, _) => {
            return Err(table
                .mistake(0, "the table has several columns, and none is called `t`", "rename that of the times")
                .into());
        }
    };
    if exact.is_none() && !named.is_empty() {
        warn(format_args!("{} in `{}` is taken for a header, not a time", quoted(&header[column]), path.display()));
    }
    let mut times = Vec::new();
    let mut is_lone_pair = false;
    while table.advance()? {
        is_lone_pair = times.is_empty() && table.header().is_empty() && table.cell(0).contains(',');
        let filled = table.cells().filter(|cell| !cell.is_empty()).count();
        if table.header().is_empty() && filled > 1 {
            return one_line(&mut table, times.is_empty(), precise);
        }
        times.push(real_in(&table, column, precise)?);
    }
    if is_lone_pair || times.is_empty() {
        let problem = if is_lone_pair {
            "is ambiguous: its comma may be a decimal one, or separate two times"
        } else {
            "lists no times"
        };
        return Err(Failure::mistake(
            format_args!("`{}` {problem}", path.display()),
            "put one time on each line, below a header `t`",
        ));
    }
    Ok(times)
}

/// The times in the current row, which must be the table's only one.
fn one_line(table: &mut Table, is_first: bool, precise: bool) -> Result<Vec<Real>> {
    let columns: Vec<usize> = table.cells().enumerate().filter(|cell| !cell.1.is_empty()).map(|cell| cell.0).collect();
    let times = columns.iter().map(|&column| real_in(table, column, precise)).collect::<Result<_>>()?;
    let several = table.mistake(
        columns[1],
        "the row has more cells than there are columns",
        "put one number on each line, with no separator of thousands; or add a header that names the columns",
    );
    if is_first && !table.advance()? { Ok(times) } else { Err(several.into()) }
}
