//! The files of `load`.

use crate::array::{check_size, read_array};
use crate::error::{Error, Result, quoted};
use crate::npy::Npy;
use crate::table::Table;
use crate::text::name_of;
use hbvm_compiler::{Decimals, LOADED_NUMBERS, Load, Loader, Numbers};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Reads the files that a model loads. Their paths start at `folder`.
pub fn loader(folder: PathBuf) -> Loader {
    Arc::new(move |Load { path, column }: &Load| {
        // Joined to `.`, a file called `-` is not standard input.
        let path = if path == "-" { folder.join(".") } else { folder.clone() }.join(path);
        let numbers = column.as_ref().map_or_else(|| whole(&path), |column| one_column(&path, column));
        numbers.map(Arc::new).map_err(|Error { problem, help, excerpt }| {
            let file = if excerpt.is_some() { format!(" of `{}`", name_of(&path)) } else { String::new() };
            [problem + &file, help]
        })
    })
}

fn whole(path: &Path) -> Result<Numbers> {
    let readings = read_array(path, LOADED_NUMBERS)?;
    if let Some(doubt) = readings.warning {
        let (problem, help) = doubt.split_once("; ").unwrap_or((&doubt, "load each column by its name"));
        return Err(Error::new(problem, help));
    }
    match <[Numbers; 1]>::try_from(readings.arrays) {
        Ok([array]) => Ok(array),
        Err(_) => Err(Error::new(
            format_args!("`{}` is ambiguous: its commas may be decimal ones, or part two columns", name_of(path)),
            "write its numbers with a decimal point",
        )),
    }
}

fn one_column(path: &Path, name: &str) -> Result<Numbers> {
    if Npy::open(path).is_some() {
        let problem = format!("the columns of `{}` have no names", name_of(path));
        return Err(Error::new(problem, "load the whole array, and index it"));
    }
    let mut table = Table::open(path, &|cell| cell == name)?;
    let header = table.plain_header(&|cell| cell == name);
    let column = match (0..header.len()).filter(|&column| header[column] == name).collect::<Vec<_>>()[..] {
        [column] => column,
        [_, second, ..] => {
            return Err(table.mistake_in_header(
                second,
                format_args!("two columns are called {}", quoted(name)),
                "rename one",
            ));
        }
        [] => {
            let names: Vec<String> = header.iter().take(12).map(|name| quoted(name)).collect();
            let help =
                if names.is_empty() { "give it a header".to_owned() } else { format!("it has {}", names.join(", ")) };
            return Err(Error::new(format_args!("`{}` has no column {}", name_of(path), quoted(name)), help));
        }
    };
    let mut numbers = Vec::new();
    let mut decimals = Decimals::default();
    while table.advance()? {
        numbers.push(table.number(column)?);
        crate::cell::note_decimal(table.cell(column), &mut decimals);
        check_size(path, numbers.len(), LOADED_NUMBERS)?;
    }
    check_size(path, numbers.len(), LOADED_NUMBERS)?;
    Ok(Numbers { shape: vec![numbers.len()], numbers, decimals })
}
