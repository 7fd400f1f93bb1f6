//! Finds the separator, the header and the decimal mark of a table from its first lines.

use crate::cell;
use crate::records::{Record, Records};
use std::cmp::Reverse;

/// A tie goes to the earlier separator, so that a lone column may have decimal commas.
const SEPARATORS: [u8; 4] = [b';', b'\t', b',', b' '];

pub(crate) struct Dialect {
    pub(crate) separator: u8,
    /// The names of the columns; empty if there is no header.
    pub(crate) header: Vec<String>,
    /// The line of the header, or the last one before the data.
    pub(crate) header_line: u64,
    /// `None` if no number so far has shown it beyond doubt.
    pub(crate) decimal_mark: Option<char>,
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

/// The cells of a record. If the separator is a space, a run of spaces counts as one.
pub(crate) fn cells(record: &Record, separator: u8) -> impl Iterator<Item = &str> {
    record.iter().map(cell::bare).filter(move |cell| separator != b' ' || !cell.is_empty())
}

impl Row {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    fn is_numeric(&self) -> bool {
        self.filled().all(|cell| cell::value(cell).is_some())
    }

    /// Whether it looks like data, perhaps with a typing error. Such a row must not be skipped as a title.
    fn looks_numeric(&self) -> bool {
        let is_numeral = |cell: &str| {
            cell.starts_with(|first: char| first.is_ascii_digit() || "+-−.".contains(first))
                && cell.chars().filter(|character| character.is_alphabetic()).count() < 4
        };
        self.filled().all(|cell| is_numeral(cell) || cell::is_failed_formula(cell))
    }

    /// The cells as names. NumPy puts `#` before a header.
    fn names(&self, separator: u8) -> Vec<String> {
        let names = self.cells.iter().map(|cell| cell.trim_start_matches('#').trim_start().to_owned());
        names.filter(|name| separator != b' ' || !name.is_empty()).collect()
    }
}

fn rows(sample: &str, separator: u8) -> Vec<Row> {
    let mut reader = Records::new(separator, sample.as_bytes());
    let mut record = Record::default();
    let mut rows = Vec::new();
    while reader.read(&mut record).unwrap_or(false) {
        let row = Row { line: reader.last_line(), cells: cells(&record, separator).map(str::to_owned).collect() };
        rows.extend(Some(row).filter(|row| row.filled().next().is_some()));
    }
    rows
}

impl Dialect {
    /// The reading of `sample` that finds the most names for which `is_known` holds, then the most
    /// rows of numbers, then the most columns. Whatever stands above the header is a title.
    pub(crate) fn of(sample: &str, is_known: &dyn Fn(&str) -> bool) -> Self {
        let readings = SEPARATORS.map(|separator| Self::with_separator(sample, separator, is_known));
        readings.into_iter().min_by_key(|(merit, _)| Reverse(*merit)).expect("there are separators").1
    }

    fn with_separator(sample: &str, separator: u8, is_known: &dyn Fn(&str) -> bool) -> ([usize; 3], Self) {
        let rows = rows(sample, separator);
        let merit = |row: &Row| {
            let known = row.names(separator).iter().filter(|name| is_known(name)).count();
            (known, Reverse(row.filled().count() - known), row.line)
        };
        // Below a row of known names even one number starts the data, so that no bad row passes for a title.
        let is_above_data = |(at, row): &(usize, &Row)| {
            let is_below_names = *at > 0 && merit(&rows[at - 1]).1 == Reverse(0);
            !(row.is_numeric() || is_below_names && row.filled().any(|cell| cell::value(cell).is_some()))
        };
        let candidates = rows.iter().enumerate().take_while(is_above_data).map(|(_, row)| row);
        let named = candidates.max_by_key(|row| merit(row)).filter(|row| merit(row).0 > 0);
        let has_numbers =
            |row: &Row| row.looks_numeric() || 2 * row.filled().filter_map(cell::value).count() > row.filled().count();
        let header = named.or_else(|| rows.iter().take_while(|row| !has_numbers(row)).last());
        let header_line = header.map_or(0, |row| row.line);

        let data = rows.iter().filter(|row| row.line > header_line);
        let numbers = data.clone().flat_map(Row::filled).filter(|cell| cell::value(cell).is_some());
        let shown = numbers.filter(|number| !cell::may_group_thousands(number)).find_map(cell::mark);
        let is_remark = |row: &&Row| named.is_none() && row.cells[0].starts_with("# ");
        let names = header.filter(|row| !is_remark(row)).map_or(Vec::new(), |row| row.names(separator));
        let width = header
            .map(|row| row.filled().count())
            .filter(|&width| data.clone().all(|row| row.is_numeric() && row.filled().count() == width));
        let numeric = data.filter(|row| has_numbers(row) && row.filled().any(|cell| cell::value(cell).is_some()));
        // In `time in s,x` the spaces separate words, not columns.
        let is_prose = separator == b' ' && names.iter().any(|name| name.contains([',', ';', '\t']) && !is_known(name));
        let merit = [named.filter(|_| !is_prose).map_or(0, |row| merit(row).0), numeric.count(), width.unwrap_or(0)];
        (merit, Self { separator, header: names, header_line, decimal_mark: shown })
    }
}
