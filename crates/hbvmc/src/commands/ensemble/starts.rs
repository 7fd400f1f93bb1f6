//! `--starts` and `--grid`.

use crate::failure::{Failure, Result, quoted, warn};
use crate::input::{Table, real_in};
use hbvm_compiler::Program;
use hbvm_dynamic::Model;
use hbvm_runs::{Axis, Carried, Starts, Target, number, real, reals};
use std::collections::HashSet;
use std::path::Path;

/// If they are to be `precise`, they have all their digits.
pub(super) fn read(
    table: Option<&Path>,
    grid: &[String],
    program: &Program,
    model: &Model,
    precise: bool,
) -> Result<Starts> {
    let mut starts = match table {
        Some(path) => read_table(path, program, model, precise)?,
        None => Starts::default().with_remainders(precise.then(Vec::new)),
    };
    for text in grid {
        starts.add_axis(program, model, axis(text)?)?;
    }
    Ok(starts)
}

/// From `NAME=FIRST:LAST:COUNT`, or `NAME=A,B,…`.
fn axis(text: &str) -> Result<Axis> {
    let mistake = |problem: &str| {
        let help = "write NAME=FIRST:LAST:COUNT, as in `--grid x=0:1:100`, or list the values: `--grid x=1,10,100`";
        Failure::mistake(format_args!("--grid: {} {problem}", quoted(text)), help)
    };
    let (name, range) = text.split_once('=').ok_or_else(|| mistake("has no `=`"))?;
    let read = |text: &str| real("--grid", text.trim());
    if !range.contains(':') {
        return Axis::listed(name.trim(), reals("--grid", range)?).map_err(mistake);
    }
    let [first, last, count] = range.split(':').collect::<Vec<_>>()[..] else {
        return Err(mistake("does not have three numbers"));
    };
    Axis::new(name.trim(), read(first)?, read(last)?, number("--grid", count.trim())?).map_err(mistake)
}

/// What the columns of a table of starts are for.
#[derive(Default)]
struct Layout {
    /// The columns that set something, and what they set.
    set: Vec<usize>,
    targets: Vec<Target>,
    /// The columns that are carried to the table of ends, and their names.
    carried: Vec<usize>,
    names: Vec<String>,
    unnamed: Vec<usize>,
}

impl Layout {
    fn of(table: &Table, program: &Program, model: &Model) -> Result<Self> {
        let header = table.plain_header(&|name| Target::of_member(model, name).is_some());
        let mut layout = Self::default();
        let mut seen = HashSet::new();
        for (column, (name, written)) in header.iter().zip(table.header()).enumerate() {
            // An `H` that hbvm has written must not pass for a param `h`.
            let is_own = name != written && Carried::is_own_column(model, written);
            match Target::of_member(model, name).filter(|_| !is_own) {
                Some(target) if !seen.insert(target) => {
                    let problem = format!("two columns set {}", quoted(name));
                    return Err(table.mistake(column, problem, "remove one").into());
                }
                Some(target) => {
                    layout.set.push(column);
                    layout.targets.push(target);
                }
                // pandas and R put their index first, with no name.
                None if name.is_empty() && column > 0 => layout.unnamed.push(column),
                None => {
                    let unknown =
                        |help| table.mistake(column, format_args!("unknown column {}", quoted(written)), help);
                    Carried::check_name(program, model, hbvm_files::without_unit(written)).map_err(unknown)?;
                    layout.carried.push(column);
                    layout.names.push(written.clone());
                }
            }
        }
        if layout.set.is_empty() {
            let column = header.iter().position(|name| !name.is_empty());
            return Err(match column.map(|column| (column, &header[column])) {
                Some((column, name)) => table.mistake(
                    column,
                    format_args!("unknown column {}", quoted(name)),
                    Target::help_for_unknown(model, name),
                ),
                None => {
                    table.mistake(0, "the table has no header", "start it with a row of names of variables or params")
                }
            }
            .into());
        }
        Ok(layout)
    }
}

fn read_table(path: &Path, program: &Program, model: &Model, precise: bool) -> Result<Starts> {
    let mut table = Table::open(path, &|name| Target::of_member(model, name).is_some())?;
    let layout = Layout::of(&table, program, model)?;
    let mut values = Vec::new();
    let mut remainders = Vec::new();
    let mut carried = Carried { names: layout.names, cells: Vec::new() };
    while table.advance()? {
        if let Some(&column) = layout.unnamed.iter().find(|&&column| !table.cell(column).is_empty()) {
            return Err(table.mistake(column, "the cell's column has no name", "name it, or remove it").into());
        }
        for &column in &layout.set {
            let value = real_in(&table, column, precise)?;
            values.push(value.rounded);
            remainders.extend(value.remainder);
        }
        // The files of an ensemble have a line for each row.
        carried.cells.extend(layout.carried.iter().map(|&column| table.cell(column).replace(char::is_control, " ")));
    }
    if values.is_empty() {
        let problem = format!("`{}` has no rows below its header", path.display());
        return Err(Failure::mistake(problem, "add one for each member"));
    }
    // An empty first column of a spreadsheet is no index.
    if carried.names.first().is_some_and(String::is_empty) {
        let width = carried.names.len();
        if carried.cells.iter().step_by(width).all(String::is_empty) {
            carried.names.remove(0);
            carried.cells = carried.cells.chunks(width).flat_map(|row| row[1..].to_vec()).collect();
        } else {
            "index".clone_into(&mut carried.names[0]);
        }
    }
    table.warning_of_degrees(layout.set).into_iter().chain(Carried::warning(&carried.names)).for_each(warn);
    Ok(Starts::new(layout.targets, values).with_remainders(precise.then_some(remainders)).carrying(carried))
}

#[cfg(test)]
mod tests {
    use super::axis;

    #[test]
    fn values_are_the_decimals_that_one_expects() {
        let tenths = axis("x = -0.3:0.4:8").unwrap();
        assert_eq!(
            (0..8).map(|index| tenths.value(index)).collect::<Vec<_>>(),
            [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4]
        );
        assert_eq!(axis("x=0:1:4").unwrap().value(1), 1.0 / 3.0);
    }
}
