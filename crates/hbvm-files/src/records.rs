//! The records of a text in which every line ends with `\n`, by the rules of CSV.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use std::io::{self, BufRead};

/// The cells of one record, without their quotes.
#[derive(Default)]
pub(crate) struct Record {
    text: String,
    ends: Vec<usize>,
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
    parser: Box<Reader>,
    /// The parser's output, which grows to fit the longest record.
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl<R: BufRead> Records<R> {
    pub(crate) fn new(separator: u8, text: R) -> Self {
        let parser = Box::new(ReaderBuilder::new().delimiter(separator).build());
        Self { text, parser, bytes: vec![0; 256], ends: vec![0; 16] }
    }

    /// Reads the next record, and tells whether there is one.
    pub(crate) fn read(&mut self, record: &mut Record) -> io::Result<bool> {
        let mut length = 0;
        let mut cells = 0;
        let is_found = loop {
            let (outcome, taken, written, ended) =
                self.parser.read_record(self.text.fill_buf()?, &mut self.bytes[length..], &mut self.ends[cells..]);
            self.text.consume(taken);
            length += written;
            cells += ended;
            match outcome {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                ReadRecordResult::Record => break true,
                ReadRecordResult::End => break false,
            }
        };
        record.text.clear();
        record.text.push_str(str::from_utf8(&self.bytes[..length]).map_err(io::Error::other)?);
        record.ends.clear();
        record.ends.extend(&self.ends[..cells]);
        Ok(is_found)
    }

    /// The line on which the record that has just been read ends.
    pub(crate) fn last_line(&self) -> u64 {
        self.parser.line() - 1
    }
}
