//! A table as a spreadsheet saves it, read row by row.

use crate::dialect::{self, Dialect};
use crate::error::{Error, Result, quoted};
use crate::header::{is_in_degrees, split_unit, without_unit};
use crate::records::{Record, Records};
use crate::{cell, text};
use hbvm_digits::DoubleDouble;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

/// The dialect is detected from at least this number of bytes, and of lines.
const SAMPLE_BYTES: usize = 1 << 16;
const SAMPLE_LINES: usize = 4;
/// The most bytes in a row. A longer one means that the file is no table, or that a quote is not closed.
const LONGEST_ROW: u64 = 1 << 26;

/// The number of cells that a row may have.
#[derive(Clone, Copy)]
enum Width {
    Any,
    /// As many as the first row turns out to have.
    OfFirstRow,
    AtMost(usize),
}

/// A table of text. It stands on one row at a time, and at first on its header.
pub struct Table {
    name: String,
    dialect: Dialect,
    reader: Records<io::Take<BufReader<Box<dyn Read>>>>,
    record: Record,
    line: u64,
    width: Width,
}

impl Table {
    /// Opens a table whose header, if it has one, holds a name for which `is_known` holds.
    pub fn open(path: &Path, is_known: &dyn Fn(&str) -> bool) -> Result<Self> {
        let name = text::name_of(path);
        Self::new(&name, text::open(path).map_err(|error| Error::reading(&name, &error))?, is_known)
    }

    fn new(name: &str, bytes: Box<dyn Read>, is_known: &dyn Fn(&str) -> bool) -> Result<Self> {
        let unreadable = |error| Error::reading(name, &error);
        let mut text = BufReader::new(text::decoded(bytes).map_err(unreadable)?.chain(&b"\n"[..]));
        let mut sample = Vec::new();
        let mut lines = 0;
        while (sample.len() < SAMPLE_BYTES || lines < SAMPLE_LINES)
            && !sample[sample.len().saturating_sub(8)..].contains(&0)
        {
            if (&mut text).take(LONGEST_ROW).read_until(b'\n', &mut sample).map_err(unreadable)? == 0 {
                break;
            }
            lines += 1;
        }
        if sample.contains(&0) {
            return Err(Error::new(format_args!("`{name}` is not text"), "save the table as CSV"));
        }
        let is_known_loosely =
            |name: &str| is_known(name) || is_known(without_unit(name)) || is_known(&without_unit(name).to_lowercase());
        let dialect = Dialect::of(&String::from_utf8_lossy(&sample), &is_known_loosely);
        let whole: Box<dyn Read> = Box::new(Cursor::new(sample).chain(text));
        let mut reader = Records::new(dialect.separator, BufReader::new(whole).take(LONGEST_ROW));
        (0..dialect.preamble).try_for_each(|_| reader.next_line().map(drop)).map_err(unreadable)?;
        Ok(Self {
            name: name.to_owned(),
            line: dialect.header_line.max(1),
            width: Width::AtMost(dialect.header.len().max(1)),
            dialect,
            reader,
            record: Record::default(),
        })
    }

    /// Lets each row have any number of cells.
    pub fn of_any_width(self) -> Self {
        Self { width: Width::Any, ..self }
    }

    /// Lets a table that has no header have more than one column.
    pub fn with_first_row_as_width(self) -> Self {
        if self.header().is_empty() { Self { width: Width::OfFirstRow, ..self } } else { self }
    }

    /// The names of the columns; none if there is no header.
    pub fn header(&self) -> &[String] {
        &self.dialect.header
    }

    /// The names of the columns, without their units where that makes them known. If none is known then, as in a header
    /// in capitals, each is in lower case where that makes it known.
    pub fn plain_header(&self, is_known: &dyn Fn(&str) -> bool) -> Vec<String> {
        let respelled = |respell: &dyn Fn(&str) -> String| -> Vec<String> {
            let plain = |name: &String| Some(respell(name)).filter(|plain| !is_known(name) && is_known(plain));
            self.header().iter().map(|name| plain(name).unwrap_or_else(|| name.clone())).collect()
        };
        let names = respelled(&|name| without_unit(name).to_owned());
        if names.iter().any(|name| is_known(name)) {
            names
        } else {
            respelled(&|name| without_unit(name).to_lowercase())
        }
    }

    /// The row of units below the header; empty if there is none.
    pub fn units(&self) -> &[String] {
        &self.dialect.units
    }

    /// A warning if one of these columns is in degrees, since no unit is converted.
    pub fn warning_of_degrees(&self, columns: impl IntoIterator<Item = usize>) -> Option<String> {
        let is_angle = |&column: &usize| {
            let in_row = self.units().get(column).map(|unit| unit.trim_matches(['(', ')', '[', ']']));
            in_row.or_else(|| split_unit(self.header().get(column)?).1).is_some_and(is_in_degrees)
        };
        let name = quoted(self.header().get(columns.into_iter().find(is_angle)?)?);
        Some(format!(
            "{name} in `{}` is in degrees, and is taken as it stands; `sin` and `cos` take radians",
            self.name
        ))
    }

    /// A warning if the first row, which is read as data, may be the header `0,1,…` of pandas.
    pub fn warning_of_header(&self) -> Option<String> {
        self.dialect.may_have_counted_header.then(|| {
            let advice = "write `0.0` if it is data, and else save it with `header=False`";
            format!("the first row of `{}` is taken for data, but looks like the header of pandas; {advice}", self.name)
        })
    }

    /// The cells of the current row.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        dialect::cells(&self.record, self.dialect.separator)
    }

    /// A mistake in a column of the current row, which at first is the header.
    pub fn mistake(&self, column: usize, message: impl Display, help: impl Display) -> Error {
        if self.record.is_empty() {
            return self.mistake_in_header(column, message, help);
        }
        self.mistake_in(self.line, self.cells().collect(), column, message, help)
    }

    /// A mistake in a column of the header.
    pub fn mistake_in_header(&self, column: usize, message: impl Display, help: impl Display) -> Error {
        let names = self.header().iter().map(String::as_str).collect();
        self.mistake_in(self.dialect.header_line.max(1), names, column, message, help)
    }

    fn mistake_in(
        &self,
        line: u64,
        cells: Vec<&str>,
        column: usize,
        message: impl Display,
        help: impl Display,
    ) -> Error {
        let name = &self.name;
        let near = column.saturating_sub(3)..column + 4;
        let shown = |cell: &str| cell.chars().take(30).collect::<String>().replace(char::is_control, "?");
        let mut row = String::new();
        let mut underline = String::new();
        for position in near.filter(|&position| position < cells.len() || position <= column) {
            let cell = shown(cells.get(position).unwrap_or(&""));
            if position == column {
                underline = " ".repeat(row.chars().count()) + &"^".repeat(cell.chars().count().max(1));
            }
            row += &format!("{cell}  ");
        }
        let margin = " ".repeat(line.to_string().len());
        let column = column + 1;
        let row = row.trim_end();
        let excerpt =
            format!("{margin}--> {name}:{line}:{column}\n{margin} |\n{line} | {row}\n{margin} | {underline}\n");
        Error {
            excerpt: Some((excerpt, margin.len())),
            ..Error::new(format_args!("{message} (row {line}, column {column})"), help)
        }
    }

    /// Moves to the next row that has data, and tells whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.reader.text.set_limit(LONGEST_ROW);
            match self.reader.read(&mut self.record) {
                _ if self.reader.text.limit() == 0 => {
                    return Err(Error::new(
                        format_args!("`{}` has a row of more than 64 MiB", self.name),
                        "look for a quote that is not closed",
                    ));
                }
                Ok(true) => self.line = self.reader.last_line(),
                Ok(false) => return Ok(false),
                Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                    return Err(Error::new(format_args!("in `{}`, {error}", self.name), "close it, or remove it"));
                }
                Err(error) => return Err(Error::reading(&self.name, &error)),
            }
            let first = self.cells().find(|cell| !cell.is_empty());
            if first == Some(dialect::HORIZONS_END) {
                return Ok(false);
            }
            if first.is_some_and(|cell| !cell::is_comment(cell)) {
                return self.check_width().map(|()| true);
            }
        }
    }

    fn check_width(&mut self) -> Result<()> {
        if matches!(self.width, Width::OfFirstRow) {
            self.width = Width::AtMost(self.cells().count());
        }
        let Width::AtMost(width) = self.width else { return Ok(()) };
        let extra = (self.record.len() > width)
            .then(|| self.cells().enumerate().skip(width).find(|(_, cell)| !cell.is_empty()));
        let help = match (self.header().is_empty(), self.dialect.separator) {
            (true, _) => {
                "put one number on each line, with no separator of thousands; or add a header that names the columns"
            }
            (false, b',') => {
                "if the commas are decimal ones, separate the columns with semicolons; else name every column"
            }
            (false, _) => "name every column, or remove the cell",
        };
        extra.flatten().map_or(Ok(()), |(column, _)| {
            Err(self.mistake(column, "the row has more cells than there are columns", help))
        })
    }

    /// The text in a column of the current row.
    pub fn cell(&self, column: usize) -> &str {
        match self.dialect.separator {
            b' ' => self.cells().nth(column).unwrap_or_default(),
            _ => self.record.get(column).map_or("", cell::bare),
        }
    }

    /// Whether a column of the current row holds a number.
    pub fn has_number(&self, column: usize) -> bool {
        cell::value(self.cell(column)).is_some()
    }

    /// The number in a column of the current row, to 32 digits.
    pub fn precise_number(&self, column: usize) -> Result<DoubleDouble> {
        let rounded = self.number(column)?;
        Ok(cell::decimal(self.cell(column)).and_then(|(_, text)| text.parse().ok()).unwrap_or(rounded.into()))
    }

    /// The number in a column of the current row.
    pub fn number(&self, column: usize) -> Result<f64> {
        let text = self.cell(column);
        let Some(value) = cell::value(text) else {
            let problem = if text.is_empty() {
                "the cell is empty".to_owned()
            } else {
                format!("{} is not a number", quoted(text))
            };
            return Err(self.mistake(column, problem, cell::advice(text)));
        };
        // Semicolons between columns are the sign of a decimal comma.
        let likely = if self.dialect.separator == b';' && self.record.len() > 1 { ',' } else { '.' };
        match (cell::mark(text), self.dialect.decimal_mark) {
            (Some(own), Some(usual)) if own != usual && cell::may_group_thousands(text) => Err(self.mistake(
                column,
                format_args!(
                    "{} is ambiguous: the table's decimal mark is `{usual}`, so `{own}` may group thousands",
                    quoted(text)
                ),
                "use one decimal mark, and no separator of thousands",
            )),
            (Some(own), None) if own != likely && cell::may_group_thousands(text) => Err(self.mistake(
                column,
                format_args!("{} is ambiguous: `{own}` may be a decimal mark, or group thousands", quoted(text)),
                format_args!("use `{likely}` as the decimal mark, and no separator of thousands"),
            )),
            _ => Ok(value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn read(bytes: Vec<u8>) -> Result<Vec<Vec<f64>>> {
        let mut table = Table::new("table", Box::new(Cursor::new(bytes)), &|name| ["x", "y"].contains(&name))?;
        let mut rows = Vec::new();
        while table.advance()? {
            rows.push((0..table.header().len().max(1)).map(|column| table.number(column)).collect::<Result<_>>()?);
        }
        Ok(rows)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_bytes_give_finite_numbers_or_a_placed_message(text in "[xy0-9e,;.\t\n\r \"#−\u{a0}\0-]{0,60}", noise in prop::collection::vec(any::<u8>(), 0..3)) {
            match read([text.as_bytes(), &noise].concat()) {
                Ok(rows) => prop_assert!(rows.iter().flatten().all(|value| value.is_finite())),
                Err(failure) => prop_assert!(["table", "help"].iter().all(|word| failure.to_string().contains(word))),
            }
        }

        #[test]
        fn every_dialect_reads_back(
            rows in prop::collection::vec(prop::collection::vec(-1e3..1e3_f64, 2), 1..5),
            (separator, mark) in prop::sample::select(vec![(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" , ", "."), ("  ", ".")]),
            end in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
            quote in prop::sample::select(vec!["", "\""]),
            title in prop::sample::select(vec!["", "Starts, run 7; x", "x, and what it does", "sep=;"]),
        ) {
            let line = |cells: Vec<String>| cells.iter().map(|cell| format!("{quote}{cell}{quote}")).collect::<Vec<_>>().join(separator);
            let data = rows.iter().map(|row| line(row.iter().map(|value| value.to_string().replace('.', mark)).collect()));
            let lines: Vec<_> = [title.to_owned(), line(vec!["x".into(), "y".into()])].into_iter().chain(data).collect();
            prop_assert_eq!(read(lines.join(end).into_bytes()).unwrap(), rows);
        }
    }
}
