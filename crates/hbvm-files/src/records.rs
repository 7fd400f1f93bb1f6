//! The records of a text in which every line ends with `\n`, by the rules of CSV.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use std::io::{self, BufRead};

/// The cells of one record, without their quotes.
#[derive(Default)]
pub(crate) struct Record {
    text: String,
    ends: Vec<usize>,
    pub(crate) starts_with_quote: bool,
}

impl Record {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub(crate) fn get(&self, cell: usize) -> Option<&str> {
        let end = *self.ends.get(cell)?;
        self.text.get(cell.checked_sub(1).map_or(0, |before| self.ends[before])..end)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).filter_map(|cell| self.get(cell))
    }
}

pub(crate) struct Records<R> {
    pub(crate) text: R,
    separator: u8,
    parser: Box<Reader>,
    line: Vec<u8>,
    /// The number of lines that have been read.
    lines: u64,
    /// The parser's output, which grows to fit the longest record.
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

/// Whether a line that begins inside quotes leaves them open, or closes them at the end of a cell. Any other quote is the
/// start of a cell, and the one before it was astray.
fn continues_a_quote(line: &[u8], separator: u8) -> bool {
    let mut bytes = line.iter();
    while bytes.any(|&byte| byte == b'"') {
        match bytes.next() {
            Some(b'"') => {}
            next => return next.is_none_or(|&byte| byte == separator || byte == b'\n'),
        }
    }
    true
}

impl<R: BufRead> Records<R> {
    pub(crate) fn new(separator: u8, text: R) -> Self {
        let parser = Box::new(ReaderBuilder::new().delimiter(separator).build());
        Self { text, separator, parser, line: Vec::new(), lines: 0, bytes: vec![0; 256], ends: vec![0; 16] }
    }

    /// Reads the next line, and tells whether there is one.
    pub(crate) fn next_line(&mut self) -> io::Result<bool> {
        self.line.clear();
        self.lines += 1;
        Ok(self.text.read_until(b'\n', &mut self.line)? > 0)
    }

    /// Reads the next record, and tells whether there is one.
    pub(crate) fn read(&mut self, record: &mut Record) -> io::Result<bool> {
        loop {
            if !self.next_line()? {
                return Ok(false);
            }
            if self.line != b"\n" {
                break;
            }
        }
        // A remark ends with its line, whatever quotes it holds.
        if self.line.trim_ascii_start().starts_with(b"#") {
            self.line.retain(|&byte| byte != b'"');
        }
        record.starts_with_quote = self.line.starts_with(b"\"");
        let first_line = self.lines;
        let mut filled = [0; 2];
        while !self.parse_line(&mut filled) {
            if !self.next_line()? || !continues_a_quote(&self.line, self.separator) {
                let problem = format!("a quote in row {first_line} is not closed");
                return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
            }
        }
        record.text.clear();
        record.text.push_str(str::from_utf8(&self.bytes[..filled[0]]).map_err(io::Error::other)?);
        record.ends.clear();
        record.ends.extend(&self.ends[..filled[1]]);
        Ok(true)
    }

    /// Adds the line to the `length` bytes and the `cells` of the record so far, and tells whether that is complete.
    fn parse_line(&mut self, [length, cells]: &mut [usize; 2]) -> bool {
        let mut rest = &self.line[..];
        while !rest.is_empty() {
            let (outcome, taken, written, ended) =
                self.parser.read_record(rest, &mut self.bytes[*length..], &mut self.ends[*cells..]);
            rest = &rest[taken..];
            *length += written;
            *cells += ended;
            match outcome {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                ReadRecordResult::Record | ReadRecordResult::End => return true,
            }
        }
        false
    }

    /// The number of the last line that has been read.
    pub(crate) fn last_line(&self) -> u64 {
        self.lines
    }
}
