//! The array in a file of `load` or `--set`: a table, or what NumPy has saved.

use crate::Table;
use crate::error::{Error, Result, quoted};
use crate::npy::Npy;
use crate::text::name_of;
use hbvm_compiler::Numbers;
use std::path::Path;

/// What a file holds.
pub struct Readings {
    /// The array; and another reading, if every row is like `1,5`, which may be two whole numbers.
    pub arrays: Vec<Numbers>,
    /// What is doubtful about it.
    pub warning: Option<String>,
}

pub(crate) fn check_size(path: &Path, count: usize, most: usize) -> Result<()> {
    let (problem, help) = match count {
        0 => ("no numbers".to_owned(), "give one for each entry"),
        _ if count <= most => return Ok(()),
        _ => (format!("more than {most} numbers"), "use fewer, or a formula; for a start there is `--start`"),
    };
    Err(Error::new(format_args!("`{}` holds {problem}", name_of(path)), help))
}

/// Reads the array in a file, and refuses one with more than `most` numbers.
pub fn read_array(path: &Path, most: usize) -> Result<Readings> {
    if let Some(npy) = Npy::open(path) {
        let mut npy = npy?;
        let count = npy.shape.iter().product();
        check_size(path, count, most)?;
        let array = Numbers { numbers: npy.numbers(0..count)?, shape: npy.shape };
        return Ok(Readings { arrays: vec![array], warning: None });
    }
    let mut table = Table::open(path, &|_| false)?.of_any_width();
    let warning = check_header(&table, path)?;
    let named = (0..table.header().len()).filter(|&column| !table.header()[column].is_empty());
    let mut columns: Vec<usize> = named.collect();
    let mut numbers = Vec::new();
    let mut pairs = Some(Vec::new());
    while table.advance()? {
        let filled: Vec<usize> =
            table.cells().enumerate().filter(|cell| !cell.1.is_empty()).map(|cell| cell.0).collect();
        // What stands above may be a title, and no header.
        if numbers.is_empty() {
            if let Some(&column) = filled.first().filter(|&first| columns.len() > 1 && first < &columns[0]) {
                return Err(table.mistake(column, "the cell's column has no name", "save the table without its index"));
            }
            columns.clone_from(&filled);
        }
        if let Some(&column) = filled.iter().find(|column| columns.binary_search(column).is_err()) {
            return Err(table.mistake(column, "the first row has no cell in this column", "give all rows one length"));
        }
        for &column in &columns {
            numbers.push(table.number(column)?);
        }
        let pair = as_pair(table.cell(columns[0])).filter(|_| columns.len() == 1);
        pairs = pairs.zip(pair).map(|(mut pairs, pair)| {
            pairs.extend(pair);
            pairs
        });
        check_size(path, numbers.len(), most)?;
    }
    check_size(path, numbers.len(), most)?;
    let rows = numbers.len() / columns.len();
    let pairs = pairs.map(|numbers| Numbers { shape: vec![rows, 2], numbers });
    let arrays = [Numbers { shape: vec![rows, columns.len()], numbers }].into_iter().chain(pairs).collect();
    Ok(Readings { arrays, warning })
}

/// The names in a header are ignored. So refuse one that may be a mistyped row of data, and give a warning if it names the axes
/// in another order than x, y, z.
fn check_header(table: &Table, path: &Path) -> Result<Option<String>> {
    let names: Vec<String> = table.header().iter().map(|name| name.to_lowercase()).collect();
    let is_name = |name: &String| {
        let starts_well = name.starts_with(|first: char| first.is_alphabetic() || first == '_');
        name.is_empty() || starts_well && !["nan", "inf", "infinity", "na", "n/a", "null", "none"].contains(&&**name)
    };
    if let Some(column) = names.iter().position(|name| !is_name(name)) {
        let column =
            names.iter().position(|name| !name.is_empty() && crate::cell::value(name).is_none()).unwrap_or(column);
        let problem = format!("{} is neither a number nor a column's name", quoted(&table.header()[column]));
        return Err(table.mistake(column, problem, "give a finite number in every cell"));
    }
    let axes = names.iter().map(|name| name.chars().last().filter(|last| "xyz".contains(*last)));
    let is_shuffled = axes.collect::<Option<Vec<char>>>().is_some_and(|axes| axes.len() <= 3 && !axes.is_sorted());
    Ok(is_shuffled
        .then(|| format!("the columns of `{}` are taken as they stand, not in the order x, y, z", name_of(path))))
}

fn as_pair(cell: &str) -> Option<[f64; 2]> {
    let (first, second) = cell.split_once(',')?;
    Some([first.parse().ok()?, second.parse().ok()?])
}
