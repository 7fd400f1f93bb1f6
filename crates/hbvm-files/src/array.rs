//! The array in a file of `load` or `--set`: a table, or what NumPy has saved.

use crate::error::{Error, Result, quoted};
use crate::npy::Npy;
use crate::text::name_of;
use crate::{Table, cell, xyz};
use hbvm_compiler::{Decimals, Numbers};
use std::path::Path;

/// What a file holds.
pub struct Readings {
    /// The array; and another reading, if every row is like `1,5`, which may be two whole numbers.
    pub arrays: Vec<Numbers>,
    /// What is doubtful about it.
    pub warning: Option<String>,
    /// The array if its first row, `0,1,…`, is a header of pandas.
    pub without_first_row: Option<Numbers>,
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
        let array = Numbers::new(npy.shape.clone(), npy.numbers(0..count)?);
        return Ok(Readings { arrays: vec![array], warning: None, without_first_row: None });
    }
    if let Some(atoms) = xyz::read(path) {
        let atoms = atoms?;
        check_size(path, atoms.numbers.len(), most)?;
        return Ok(Readings { arrays: vec![atoms], warning: None, without_first_row: None });
    }
    let mut table = Table::open(path, &|_| false)?.of_any_width();
    let warning = check_header(&table, path)?.or(table.warning_of_header());
    let mut columns = Vec::new();
    let mut numbers = Vec::new();
    let mut decimals = Decimals::default();
    let mut pairs = Some(Vec::new());
    let mut lone_word = None;
    while table.advance()? {
        let filled = data_columns(&table)?;
        let word = table.cells().position(cell::is_word).filter(|_| numbers.is_empty() && table.header().is_empty());
        lone_word = word.and_then(|column| table.number(column).err());
        if numbers.is_empty() {
            columns.clone_from(&filled);
        }
        if let Some(&column) = filled.iter().find(|column| columns.binary_search(column).is_err()) {
            return Err(table.mistake(column, "the first row has no number in this column", "give it one"));
        }
        for &column in &columns {
            numbers.push(table.number(column)?);
            cell::note_decimal(table.cell(column), &mut decimals);
        }
        check_size(path, numbers.len(), most)?;
        let pair = as_pair(table.cell(columns[0])).filter(|_| columns.len() == 1);
        pairs = pairs.zip(pair).map(|(mut pairs, pair)| {
            pairs.extend(pair);
            pairs
        });
    }
    // One row cannot show whether a word is a name or a mistyped number.
    lone_word.map_or_else(|| check_size(path, numbers.len(), most), Err)?;
    let width = columns.len();
    let rows = numbers.len() / width;
    let without_first_row = table.warning_of_header().map(|_| Numbers {
        shape: vec![rows - 1, width],
        numbers: numbers[width..].to_vec(),
        decimals: decimals.texts().skip(width).collect(),
    });
    let pairs = pairs.map(|numbers| Numbers::new(vec![rows, 2], numbers));
    let arrays = [Numbers { shape: vec![rows, width], numbers, decimals }].into_iter().chain(pairs).collect();
    Ok(Readings { arrays, warning, without_first_row })
}

/// The columns of the current row that should hold numbers: not those of names and remarks, nor the index that pandas and R
/// put first, in a column without a name.
fn data_columns(table: &Table) -> Result<Vec<usize>> {
    let header = table.header();
    let has_index = header.first().is_some_and(String::is_empty) && !table.cell(0).is_empty();
    if has_index && table.has_number(0) && table.cell(0).parse::<i64>().is_err() {
        return Err(table.mistake(0, "the cell's column has no name", "name it, or save the table without its index"));
    }
    let cells = table.cells().enumerate().skip(usize::from(has_index));
    let columns: Vec<usize> =
        cells.filter(|(_, cell)| !cell.is_empty() && !cell::is_word(cell)).map(|it| it.0).collect();
    if columns.is_empty() {
        table.number(table.cells().position(cell::is_word).unwrap_or(usize::from(has_index)))?;
    }
    Ok(columns)
}

/// The names in a header are ignored. So refuse one that may be a mistyped row of data, and give a warning if it names the axes
/// in another order than x, y, z.
fn check_header(table: &Table, path: &Path) -> Result<Option<String>> {
    let names: Vec<String> = table.header().iter().map(|name| name.to_lowercase()).collect();
    let is_counted = names.first().is_some_and(String::is_empty) && names.get(1).is_some_and(|name| name == "0");
    let is_name = |name: &String| name.is_empty() || cell::is_word(name) || is_counted;
    if let Some(column) = names.iter().position(|name| !is_name(name)) {
        let column = names.iter().position(|name| !name.is_empty() && cell::value(name).is_none()).unwrap_or(column);
        let problem = format!("{} is neither a number nor a column's name", quoted(&table.header()[column]));
        return Err(table.mistake(column, problem, "give a finite number in every cell"));
    }
    let axes = names.iter().map(|name| name.chars().last().filter(|last| "xyz".contains(*last)));
    let is_shuffled = axes.collect::<Option<Vec<char>>>().is_some_and(|axes| axes.len() <= 3 && !axes.is_sorted());
    Ok(is_shuffled.then(|| {
        format!("the columns of `{}` are not in the order x, y, z, and are taken as they stand", name_of(path))
    }))
}

fn as_pair(cell: &str) -> Option<[f64; 2]> {
    let (first, second) = cell.split_once(',')?;
    Some([first.parse().ok()?, second.parse().ok()?])
}
