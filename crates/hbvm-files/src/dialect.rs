//! Finds the separator, the header and the decimal mark of a table from its first lines.

use crate::records::{Record, Records};
use crate::{cell, header};
use std::cmp::Reverse;

/// A tie goes to the earlier separator, so that a lone column may have decimal commas.
const SEPARATORS: [u8; 4] = [b';', b'\t', b',', b' '];

pub(crate) struct Dialect {
    pub(crate) separator: u8,
    /// The names of the columns; empty if there is no header.
    pub(crate) header: Vec<String>,
    /// The line of the header, or the last one before the data.
    pub(crate) header_line: u64,
    /// The row of units below the header; empty if there is none.
    pub(crate) units: Vec<String>,
    /// The number of lines before the data.
    pub(crate) preamble: u64,
    /// Whether the first row of data may as well be the header `0,1,…` that pandas gives columns without names.
    pub(crate) may_have_counted_header: bool,
    /// `None` if no number so far has shown it beyond doubt.
    pub(crate) decimal_mark: Option<char>,
}

struct Row {
    line: u64,
    cells: Vec<String>,
    starts_with_quote: bool,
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

    /// Whether both rows have numbers, and in the same columns.
    fn has_numbers_like(&self, other: &Self) -> bool {
        let pattern = |row: &Self| row.cells.iter().map(|cell| cell::value(cell).is_some()).collect::<Vec<_>>();
        pattern(self).contains(&true) && pattern(self) == pattern(other)
    }

    /// Whether its cells from the `first` on are 0, 1, 2, …
    fn counts_from(&self, first: usize) -> bool {
        self.cells.len() > first && self.cells[first..].iter().zip(0..).all(|(cell, count)| *cell == count.to_string())
    }

    fn holds_units(&self) -> bool {
        self.filled().any(header::is_unit)
            && self.filled().all(|cell| header::is_unit(cell) || ["-", "1"].contains(&cell))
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
        let cells = cells(&record, separator).map(str::to_owned).collect();
        let row = Row { line: reader.last_line(), cells, starts_with_quote: record.starts_with_quote };
        rows.extend(Some(row).filter(|row| row.filled().next().is_some()));
    }
    rows
}

/// The lines of JPL Horizons before and after its data.
const HORIZONS_START: &str = "$$SOE";
pub(crate) const HORIZONS_END: &str = "$$EOE";

impl Dialect {
    /// A table of JPL Horizons in the format CSV. Its header lies between two rules, at the end of a long preamble.
    fn of_horizons(sample: &str) -> Option<Self> {
        let preamble: Vec<&str> = sample[..sample.find(HORIZONS_START)?].lines().collect();
        let header_line = preamble.iter().rposition(|line| !line.starts_with('*'))?;
        Some(Self {
            separator: b',',
            header: preamble[header_line].split(',').map(|name| name.trim().to_owned()).collect(),
            header_line: header_line as u64 + 1,
            units: Vec::new(),
            preamble: preamble.len() as u64 + 1,
            may_have_counted_header: false,
            decimal_mark: Some('.'),
        })
    }

    /// The reading of `sample` that finds the most names for which `is_known` holds, then the most
    /// rows of numbers, then the most columns. Whatever stands above the header is a title.
    pub(crate) fn of(sample: &str, is_known: &dyn Fn(&str) -> bool) -> Self {
        if let Some(dialect) = Self::of_horizons(sample) {
            return dialect;
        }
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
        // Rows with more names than numbers are data too, if their numbers line up.
        let titles = (0..rows.len())
            .take_while(|&at| {
                !has_numbers(&rows[at]) && !rows.get(at + 1).is_some_and(|it| rows[at].has_numbers_like(it))
            })
            .count();
        let has_units = titles > 1
            && rows[titles - 1].holds_units()
            && rows[titles - 2].cells.len() == rows[titles - 1].cells.len();
        // The header `,0,1` of pandas, above its index.
        let counted = rows.first().filter(|row| row.cells[0].is_empty() && row.counts_from(1));
        let counted = counted.filter(|_| rows.get(1).is_some_and(|row| !row.cells[0].is_empty()));
        let header = named.or(counted).or(rows[..titles - usize::from(has_units)].last());
        let header_line = header.map_or(0, |row| row.line);
        let units = header.and(rows.iter().find(|row| row.line > header_line)).filter(|row| row.holds_units());
        let preamble = units.map_or(header_line, |row| row.line);

        let data = rows.iter().filter(|row| row.line > preamble);
        let numbers = data.clone().flat_map(Row::filled).filter(|cell| cell::value(cell).is_some());
        let shown = numbers.filter(|number| !cell::may_group_thousands(number)).find_map(cell::mark);
        let is_remark = |row: &&Row| named.is_none() && row.cells[0].starts_with("# ");
        let mut names = header.filter(|row| !is_remark(row)).map_or(Vec::new(), |row| row.names(separator));
        // R's `write.table` gives the quoted names of its rows no place in the header.
        let has_row_name = |row: &Row| row.starts_with_quote && row.cells.len() == names.len() + 1;
        if header.is_some_and(|row| row.starts_with_quote)
            && data.clone().next().is_some()
            && data.clone().all(has_row_name)
        {
            names.insert(0, String::new());
        }
        let width = header
            .map(|row| {
                row.filled().count() + usize::from(names.first().is_some_and(String::is_empty) && separator == b' ')
            })
            .filter(|&width| data.clone().all(|row| row.is_numeric() && row.filled().count() == width));
        let numeric = data.clone().filter(|row| {
            let is_data = has_numbers(row) || data.clone().next().is_some_and(|first| row.has_numbers_like(first));
            is_data && row.filled().any(|cell| cell::value(cell).is_some())
        });
        // In `time in s,x` the spaces separate words, not columns.
        let is_prose = separator == b' ' && names.iter().any(|name| name.contains([',', ';', '\t']) && !is_known(name));
        let merit = [named.filter(|_| !is_prose).map_or(0, |row| merit(row).0), numeric.count(), width.unwrap_or(0)];
        // pandas writes every number with a decimal mark or an exponent.
        let may_have_counted_header = header.is_none()
            && rows.len() > 1
            && rows[0].counts_from(0)
            && rows[1..].iter().flat_map(Row::filled).all(|cell| cell.contains(['.', ',', 'e']));
        let units = units.map_or(Vec::new(), |row| row.cells.clone());
        let dialect = Self {
            separator,
            header: names,
            header_line,
            units,
            preamble,
            may_have_counted_header,
            decimal_mark: shown,
        };
        (merit, dialect)
    }
}
