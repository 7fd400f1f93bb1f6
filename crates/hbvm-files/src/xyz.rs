//! The XYZ format of chemistry: the number of atoms, a line of comment, and then each atom's element and position.

use crate::error::{Error, Result};
use crate::{cell, text};
use hbvm_compiler::{Decimals, Numbers};
use std::io::{BufRead, BufReader};
use std::path::Path;

/// A row of three coordinates for each atom. `None` if the file is not of this format.
pub(crate) fn read(path: &Path) -> Option<Result<Numbers>> {
    path.extension().filter(|extension| extension.eq_ignore_ascii_case("xyz") && path.is_file())?;
    let mut lines = BufReader::new(text::decoded(text::open(path).ok()?).ok()?).lines().map_while(std::io::Result::ok);
    let atoms: usize = lines.next()?.trim().parse().ok()?;
    let mut rows = lines.zip(2..).skip(1).filter(|(line, _)| !line.trim().is_empty()).peekable();
    rows.peek().filter(|(line, _)| line.split_whitespace().count() > 3)?;
    Some(positions(&text::name_of(path), atoms, rows))
}

fn positions(name: &str, atoms: usize, mut rows: impl Iterator<Item = (String, u64)>) -> Result<Numbers> {
    let mut numbers = Vec::new();
    let mut decimals = Decimals::default();
    for (row, line) in rows.by_ref().take(atoms) {
        let cells = row.split_whitespace().skip(1).take(3);
        let position: Vec<f64> = cells.clone().filter_map(cell::value).collect();
        if position.len() < 3 {
            let problem = format!("line {line} of `{name}` is no atom");
            return Err(Error::new(problem, "give its element and three finite numbers"));
        }
        numbers.extend(position);
        cells.for_each(|text| cell::note_decimal(text, &mut decimals));
    }
    if numbers.len() / 3 < atoms || rows.next().is_some() {
        let problem = format!("`{name}` does not hold just the {atoms} atoms that its first line counts");
        return Err(Error::new(problem, "mend the count, or keep only one frame"));
    }
    Ok(Numbers { shape: vec![atoms, 3], numbers, decimals })
}
