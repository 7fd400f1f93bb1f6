//! What `plot` reads, row by row: a table or a `.npy` matrix. Unlike a run's input, it may have gaps and a row of units.

use crate::failure::{Failure, Result, quoted, warn};
use crate::input::{NpyRows, Table};
use crate::output::{abridged, in_full};
use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

/// What programs write where they have no finite number, in lower case.
const NO_NUMBER: [&str; 10] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "inf", "-inf", "+inf"];
/// What spreadsheets call a row that sums the others.
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cell {
    Number,
    Gap,
    Text,
}

enum Source {
    Table(Box<Table>),
    Matrix(NpyRows),
}

impl Source {
    fn advance(&mut self) -> Result<bool> {
        match self {
            Self::Table(table) => Ok(table.advance()?),
            Self::Matrix(rows) => Ok(rows.advance()?),
        }
    }
}

pub(super) struct Data {
    source: Source,
    /// Without a header, the numbers of the columns, from 0.
    names: Vec<String>,
    units: Vec<String>,
    /// Whether the first row has been read, but not yet handed over.
    is_ahead: bool,
    gaps: Vec<u64>,
    /// The column `status`, if the rows are the ends of an ensemble.
    status: Option<usize>,
    /// The number of its members that have failed.
    failures: u64,
    /// The rows that are called a total. Several of them are a group like any other.
    totals: u64,
}

impl Data {
    /// A row that has one of the `known` names is taken for the header.
    pub(super) fn open(path: &Path, known: &[&str]) -> Result<Self> {
        let is_known = |name: &str| known.contains(&name) && name.parse::<usize>().is_err();
        let source = match NpyRows::open(path) {
            Some(rows) => Source::Matrix(rows?),
            None => Source::Table(Box::new(Table::open(path, &is_known)?.with_first_row_as_width())),
        };
        let mut data = Self {
            source,
            names: Vec::new(),
            units: Vec::new(),
            is_ahead: false,
            gaps: Vec::new(),
            status: None,
            failures: 0,
            totals: 0,
        };
        data.is_ahead = data.source.advance()?;
        data.names = match &data.source {
            Source::Table(table) if !table.header().is_empty() => table.header().to_vec(),
            Source::Table(table) => (0..table.cells().count()).map(|column| column.to_string()).collect(),
            Source::Matrix(rows) => (0..rows.width()).map(|column| column.to_string()).collect(),
        };
        data.gaps = vec![0; data.width()];
        data.status = data.position("status").filter(|_| data.position("member").is_some());
        if let Source::Table(table) = &data.source {
            table.warning_of_header().into_iter().for_each(warn);
            data.units = table.units().iter().map(|unit| unit.trim_matches(['[', ']', '(', ')']).to_owned()).collect();
        }
        if data.is_ahead && data.units.is_empty() && data.is_row_of_units() {
            data.units = (0..data.width())
                .map(|column| data.text(column).trim_matches(['[', ']', '(', ')']).to_owned())
                .collect();
            data.is_ahead = false;
        }
        Ok(data)
    }

    /// Whether the current row holds units. Only `1` and units such as `1/s` may start with a digit, so that a mistyped
    /// number does not pass for a unit.
    fn is_row_of_units(&self) -> bool {
        let fits = |column: usize| {
            !self.text(column).starts_with(|first: char| first.is_ascii_digit())
                || self.text(column).starts_with("1/")
                || self.text(column) == "1"
        };
        let numbers = (0..self.width()).filter(|&column| self.cell(column) == Cell::Number);
        self.status.is_none()
            && (0..self.width()).any(|column| self.cell(column) == Cell::Text && !self.is_label(column))
            && (0..self.width()).all(fits)
            && numbers.into_iter().all(|column| self.text(column) == "1")
    }

    pub(super) fn width(&self) -> usize {
        self.names.len()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    fn has_header(&self) -> bool {
        matches!(&self.source, Source::Table(table) if !table.header().is_empty())
    }

    /// The column of this name.
    pub(super) fn find(&self, name: &str) -> Result<usize> {
        let name = name.trim();
        let mut found = (0..self.width()).filter(|&column| self.names[column] == name);
        let problem = format!("the table has no column {}", quoted(name));
        match (found.next(), found.next(), &self.source) {
            (Some(column), None, _) => Ok(column),
            (_, Some(twin), Source::Table(table)) => Err(table
                .mistake_in_header(twin, format_args!("two columns are called {}", quoted(name)), "rename one")
                .into()),
            (.., Source::Table(table)) if self.has_header() => {
                let names = || abridged(self.names.iter().map(|name| quoted(name)), self.width());
                let help = match hbvm_compiler::nearest(name, self.names.iter().map(String::as_str)) {
                    Some(meant) => format!("did you mean {}?", quoted(meant)),
                    None => format!("choose `-x` and `-y` among {}", names()),
                };
                Err(table.mistake_in_header(0, problem, help).into())
            }
            _ if name == "t" && self.width() > 0 => Ok(0),
            _ => Err(Failure::mistake(
                problem,
                "it has no header, so give the numbers of its columns: in a trajectory t is 0, and the variables, H and the observed values follow",
            )),
        }
    }

    /// The columns of the grid, if the rows are the ends of an ensemble.
    fn grid(&self) -> Range<usize> {
        let is_event = |column: &usize| self.names[*column].trim_end_matches('_') == "event";
        let axes = |last: usize| last + 1..(last..self.width()).find(is_event).unwrap_or(self.width());
        self.status.and(self.position("max_energy_error")).map_or(0..0, axes)
    }

    /// The time; or for the ends of an ensemble the first axis of its grid, or else the member.
    pub(super) fn usual_x(&self) -> Result<usize> {
        self.status.and(self.grid().next().or(self.position("member"))).map_or_else(|| self.find("t"), Ok)
    }

    /// The group that a column puts the current row in. All failures are one, though each has its own message.
    pub(super) fn group(&self, column: usize) -> Cow<'_, str> {
        match self.text(column) {
            text if text.is_empty() => "(empty)".into(),
            text if Some(column) == self.status && text != "ok" => "failed".into(),
            text => text,
        }
    }

    /// The default of `--by`: `member` for the rows of an ensemble, or `event` for the events of a run.
    pub(super) fn usual_group(&self) -> Option<usize> {
        self.position("member").or(self.position("event")).filter(|_| self.status.is_none())
    }

    /// Whether no line should join the rows: they are events, or an ensemble's ends that do not follow one axis along `x`.
    pub(super) fn has_loose_rows(&self, x: usize, is_grouped: bool) -> bool {
        let follows_an_axis = self.grid().contains(&x) && self.grid().len() <= 1 + usize::from(is_grouped);
        match self.status {
            Some(_) => !follows_an_axis,
            None => self.position("event").is_some_and(|column| self.cell(column) == Cell::Text),
        }
    }

    pub(super) fn is_label(&self, column: usize) -> bool {
        ["", "member", "status", "event"].contains(&self.names[column].as_str())
    }

    /// Whether a column is worth drawing unasked, as far as the current row tells.
    pub(super) fn may_hold_values(&self, column: usize) -> bool {
        let is_end_time = self.status.is_some() && self.names[column] == "t";
        let is_given = self.grid().start > 0 && column >= self.grid().start;
        !self.is_label(column) && !is_end_time && !is_given && self.cell(column) != Cell::Text
    }

    /// A column's name, with its unit.
    pub(super) fn label(&self, column: usize) -> String {
        let name = &self.names[column];
        match self.units.get(column).filter(|unit| !["", "1", "-"].contains(&unit.as_str())) {
            Some(unit) => format!("{name} ({unit})"),
            None if self.has_header() => name.clone(),
            None => format!("column {name}"),
        }
    }

    /// Moves to the next row, and tells whether there is one.
    pub(super) fn advance(&mut self) -> Result<bool> {
        let has_row = std::mem::take(&mut self.is_ahead) || self.source.advance()?;
        self.failures += u64::from(has_row && self.status.is_some_and(|column| self.text(column) != "ok"));
        self.totals += u64::from(has_row && self.is_total());
        Ok(has_row)
    }

    fn is_total(&self) -> bool {
        matches!(&self.source, Source::Table(table) if TOTALS.iter().any(|word| table.cell(0).eq_ignore_ascii_case(word)))
    }

    pub(super) fn text(&self, column: usize) -> Cow<'_, str> {
        match &self.source {
            Source::Table(table) => table.cell(column).into(),
            Source::Matrix(rows) => in_full(rows.row()[column]).into(),
        }
    }

    pub(super) fn cell(&self, column: usize) -> Cell {
        match &self.source {
            Source::Matrix(rows) if rows.row()[column].is_finite() => Cell::Number,
            Source::Table(table) if table.has_number(column) => Cell::Number,
            Source::Table(table) if !NO_NUMBER.contains(&table.cell(column).to_lowercase().as_str()) => Cell::Text,
            _ => Cell::Gap,
        }
    }

    /// NaN for a gap.
    pub(super) fn number(&mut self, column: usize) -> Result<f64> {
        let number = match &self.source {
            Source::Table(table) => table
                .number(column)
                .or_else(|mistake| if self.cell(column) == Cell::Gap { Ok(f64::NAN) } else { Err(mistake) })?,
            Source::Matrix(rows) => Some(rows.row()[column]).filter(|number| number.is_finite()).unwrap_or(f64::NAN),
        };
        self.gaps[column] += u64::from(number.is_nan());
        Ok(number)
    }

    /// Warns of units, gaps, totals and failed members, which the picture of these columns does not reveal.
    pub(super) fn warn_of_oddities(&self, drawn: impl IntoIterator<Item = usize>) {
        if !self.units.is_empty() {
            warn("the row below the header is taken for units");
        }
        if let Some(column) =
            drawn.into_iter().max_by_key(|&column| self.gaps[column]).filter(|&column| self.gaps[column] > 0)
        {
            warn(format_args!(
                "{} has no number in {} of the rows, which leaves gaps",
                quoted(&self.label(column)),
                self.gaps[column]
            ));
        }
        if self.totals == 1 {
            warn("a row is called a total, and is drawn like the others; remove it if it sums them");
        }
        if self.failures > 0 {
            warn(format_args!(
                "{} of the members have failed; those that started are drawn at their last good state",
                self.failures
            ));
        }
    }
}
