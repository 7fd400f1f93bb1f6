//! `--starts` and `--grid`.

use crate::failure::{Failure, Result, quoted};
use crate::input::Table;
use hbvm_compiler::Program;
use hbvm_dynamic::Model;
use hbvm_runs::{Axis, Starts, Target, number};
use std::collections::HashSet;
use std::path::Path;

pub(super) fn read(table: Option<&Path>, grid: &[String], program: &Program, model: &Model) -> Result<Starts> {
    let mut starts = table.map(|path| read_table(path, model)).transpose()?.unwrap_or_default();
    for text in grid {
        starts.add_axis(program, model, axis(text)?)?;
    }
    Ok(starts)
}

/// From `NAME=FIRST:LAST:COUNT`.
fn axis(text: &str) -> Result<Axis> {
    let mistake = |problem: &str| {
        let help = "write NAME=FIRST:LAST:COUNT, as in `--grid x=0:1:100`";
        Failure::mistake(format_args!("--grid: {} {problem}", quoted(text)), help)
    };
    let (name, range) = text.split_once('=').ok_or_else(|| mistake("has no `=`"))?;
    let [first, last, count] = range.split(':').collect::<Vec<_>>()[..] else {
        return Err(mistake("does not have three numbers"));
    };
    let read = |text: &str| number("--grid", text.trim());
    Axis::new(name.trim(), read(first)?, read(last)?, read(count)?).map_err(mistake)
}

fn read_table(path: &Path, model: &Model) -> Result<Starts> {
    let mut table = Table::open(path, &|name| Target::named(model, name).is_some())?;
    let mut columns = Vec::new();
    let mut targets = Vec::new();
    let mut seen = HashSet::new();
    for (column, name) in table.header().iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        let target = Target::named(model, name).ok_or_else(|| {
            table.mistake(
                column,
                format_args!("unknown column {}", quoted(name)),
                Target::help_for_unknown(model, name),
            )
        })?;
        if !seen.insert(target) {
            return Err(table.mistake(column, format_args!("two columns set {}", quoted(name)), "remove one").into());
        }
        columns.push(column);
        targets.push(target);
    }
    if columns.is_empty() {
        return Err(table
            .mistake(0, "the table has no header", "start it with a row of names of variables or params")
            .into());
    }
    let unnamed: Vec<_> = (0..table.header().len()).filter(|&column| table.header()[column].is_empty()).collect();
    let mut values = Vec::new();
    while table.advance()? {
        if let Some(&column) = unnamed.iter().find(|&&column| !table.cell(column).is_empty()) {
            let help = "name it, or save the table without its index";
            return Err(table.mistake(column, "the cell's column has no name", help).into());
        }
        for &column in &columns {
            values.push(table.number(column)?);
        }
    }
    if values.is_empty() {
        let problem = format!("`{}` has no rows below its header", path.display());
        return Err(Failure::mistake(problem, "add one for each member"));
    }
    Ok(Starts::new(targets, values))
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
