//! A file of rows, as CSV or `.npy`, that can be cut back to a mark and continued.

use crate::failure::{Failure, Result};
use crate::input::is_standard;
use hbvm::precise::DoubleDouble;
use serde::{Deserialize, Serialize};
use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const NPY_HEADER: usize = 128;
const BUFFER: usize = 1 << 16;

/// The length and the CRC-32 of a file at some moment. The CRC leaves out the header of a `.npy` file, which changes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mark {
    bytes: u64,
    checksum: u32,
}

/// Rows of CSV, in memory.
#[derive(Default)]
pub(crate) struct Cells(Vec<u8>);

impl Cells {
    pub(crate) fn header(names: &[String]) -> Self {
        let mut cells = Self::default();
        names.iter().fold(&mut cells, |cells, name| cells.text(name)).end_row();
        cells
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        match text.contains([',', '"', '\n', '\r']) {
            true => self.0.extend(format!("\"{}\"", text.replace('"', "\"\"")).bytes()),
            false => self.0.extend(text.as_bytes()),
        }
        self.0.push(b',');
        self
    }

    /// The shortest digits that read back to each number. One that is not finite leaves its cell empty.
    pub(crate) fn numbers(&mut self, numbers: &[f64]) -> &mut Self {
        let mut digits = ryu::Buffer::new();
        for &number in numbers {
            self.0.extend(if number.is_finite() { digits.format_finite(number).as_bytes() } else { b"" });
            self.0.push(b',');
        }
        self
    }

    /// With all their digits if there are `remainders`, and else as `numbers` does.
    pub(crate) fn with_remainders(&mut self, numbers: &[f64], remainders: &[f64]) -> &mut Self {
        if remainders.is_empty() {
            return self.numbers(numbers);
        }
        let precise = numbers.iter().zip(remainders).map(|(&high, &low)| DoubleDouble { high, low });
        precise.fold(self, |cells, number| {
            cells.text(&if number.high.is_finite() { number.to_string() } else { String::new() })
        })
    }

    /// A row from a run. If it `is_precise`, its second half holds the remainders.
    pub(crate) fn row(&mut self, row: &[f64], is_precise: bool) -> &mut Self {
        let (numbers, remainders) = row.split_at(if is_precise { row.len() / 2 } else { row.len() });
        self.with_remainders(numbers, remainders)
    }

    pub(crate) fn end_row(&mut self) {
        self.0.pop();
        self.0.push(b'\n');
    }
}

pub(crate) struct Rows {
    path: PathBuf,
    /// `None` is standard output.
    file: Option<File>,
    /// The number of columns, for a `.npy` file.
    npy_columns: Option<usize>,
    /// Whether its rows have 32 digits.
    is_precise: bool,
    waiting: Cells,
    written: u64,
    is_whole: bool,
    /// The bytes, written or waiting, that have gone into the checksum.
    mark: Mark,
}

fn is_npy(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy"))
}

/// The header of version 1.0 of the format, for a matrix of `f64`. Its length never changes.
fn npy_header(rows: u64, columns: usize) -> Vec<u8> {
    let description = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    let length = NPY_HEADER - 10;
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], format!("{description:<0$}\n", length - 1).as_bytes()]
        .concat()
}

impl Rows {
    /// Refuses a name that promises another format than rows are written in.
    pub(crate) fn check_format(flag: &str, path: Option<&Path>) -> Result<()> {
        let extension = path.and_then(Path::extension).unwrap_or_default().to_string_lossy().to_lowercase();
        let help = match extension.as_str() {
            "png" | "svg" | "pdf" | "jpg" => "end the name with `.csv`; a picture comes from `--plot` or `hbvmc plot`",
            "xlsx" | "xls" | "ods" | "npz" | "h5" | "hdf5" | "mat" | "parquet" | "json" | "gz" | "zip" => {
                "end the name with `.csv`"
            }
            _ => return Ok(()),
        };
        Err(Failure::mistake(format_args!("{flag} cannot write a `.{extension}` file"), help))
    }

    /// Like `check_format`, but also refuses `.npy`, for an output that has a column of text.
    pub(crate) fn require_csv(flag: &str, path: Option<&Path>) -> Result<()> {
        match path.filter(|path| is_npy(path)) {
            Some(_) => Err(Failure::mistake(
                format_args!("{flag} has a column of text, which `.npy` cannot hold"),
                "end the name with `.csv`",
            )),
            None => Self::check_format(flag, path),
        }
    }

    /// Whether the file starts with what it held at the mark.
    pub(crate) fn continues(path: &Path, mark: Mark) -> bool {
        let checksum = || -> io::Result<Option<u32>> {
            let mut file = File::open(path)?;
            let start = if is_npy(path) { NPY_HEADER as u64 } else { 0 };
            file.seek(SeekFrom::Start(start))?;
            let mut rest = file.take(mark.bytes.saturating_sub(start));
            let mut sum = crc32fast::Hasher::new();
            let mut buffer = vec![0; BUFFER];
            while let length @ 1.. = rest.read(&mut buffer)? {
                sum.update(&buffer[..length]);
            }
            Ok((rest.limit() == 0).then(|| sum.finalize()))
        };
        path.is_file() && checksum().is_ok_and(|checksum| checksum == Some(mark.checksum))
    }

    /// Starts a file with its header, or goes on with one from a mark.
    pub(crate) fn open(path: &Path, columns: &[String], from: Option<Mark>) -> Result<Self> {
        let mark = from.unwrap_or_default();
        let open = || {
            let mut file = OpenOptions::new().write(true).create(true).truncate(from.is_none()).open(path)?;
            if from.is_some() {
                file.set_len(mark.bytes)?;
                file.seek(SeekFrom::End(0))?;
            }
            Ok(file)
        };
        let file =
            (!is_standard(path)).then(open).transpose().map_err(|error| Failure::writing(path.display(), &error))?;
        let npy_columns = is_npy(path).then_some(columns.len());
        let mut rows = Self {
            path: path.to_owned(),
            file,
            npy_columns,
            is_precise: false,
            waiting: Cells::default(),
            written: mark.bytes,
            is_whole: true,
            mark,
        };
        match (from, npy_columns) {
            (Some(_), _) => {}
            (None, Some(columns)) => {
                rows.waiting.0 = npy_header(0, columns);
                rows.mark.bytes = NPY_HEADER as u64;
            }
            (None, None) => rows.append(&Cells::header(columns))?,
        }
        Ok(rows)
    }

    /// Appends to a CSV file. Its marks then have no valid checksum.
    pub(crate) fn open_at_end(path: &Path) -> Result<Self> {
        let found = path.metadata().map_err(|error| Failure::writing(path.display(), &error))?;
        Self::open(path, &[], Some(Mark { bytes: found.len(), checksum: 0 }))
    }

    /// Says whether the rows that `write` gets have 32 digits.
    pub(crate) fn with_digits(self, is_precise: bool) -> Self {
        Self { is_precise, ..self }
    }

    /// Refuses `.npy`, whose numbers are `f64`.
    pub(crate) fn require_digits(path: Option<&Path>) -> Result<()> {
        let refusal = || Failure::mistake("a `.npy` file cannot hold 32 digits", "end the name with `.csv`");
        if path.is_some_and(is_npy) { Err(refusal()) } else { Ok(()) }
    }

    /// Whether no write has failed.
    pub(crate) fn is_whole(&self) -> bool {
        self.is_whole
    }

    pub(crate) fn mark(&mut self) -> Mark {
        let mut sum = crc32fast::Hasher::new_with_initial(self.mark.checksum);
        sum.update(&self.waiting.0[(self.mark.bytes - self.written) as usize..]);
        self.mark = Mark { bytes: self.written + self.waiting.0.len() as u64, checksum: sum.finalize() };
        self.mark
    }

    /// Adds a row of numbers, after a cell of text if there is one.
    pub(crate) fn write(&mut self, label: Option<&str>, numbers: &[f64]) -> Result<()> {
        let is_precise = self.is_precise;
        match self.npy_columns {
            Some(_) => self.add(|cells| numbers.iter().for_each(|number| cells.0.extend(number.to_le_bytes()))),
            None => self.add(|cells| label.into_iter().fold(cells, Cells::text).row(numbers, is_precise).end_row()),
        }
    }

    pub(crate) fn append(&mut self, rows: &Cells) -> Result<()> {
        self.add(|cells| cells.0.extend(&rows.0))
    }

    fn add(&mut self, fill: impl FnOnce(&mut Cells)) -> Result<()> {
        fill(&mut self.waiting);
        if self.waiting.0.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    /// Hands all rows to the system. If that fails, the file is cut back to whole rows.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.mark();
        let bytes = std::mem::take(&mut self.waiting.0);
        let flushed = match &mut self.file {
            Some(file) => file.write_all(&bytes).inspect_err(|_| drop(file.set_len(self.written))),
            None => io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush()),
        };
        self.written += flushed.as_ref().map_or(0, |()| bytes.len() as u64);
        self.mark.bytes = self.written;
        self.is_whole &= flushed.is_ok();
        self.waiting.0 = bytes;
        self.waiting.0.clear();
        flushed.and_then(|()| self.update_npy_header()).map_err(|error| Failure::writing(self.path.display(), &error))
    }

    fn update_npy_header(&mut self) -> io::Result<()> {
        let (Some(file), Some(columns)) = (&mut self.file, self.npy_columns) else { return Ok(()) };
        file.rewind()?;
        file.write_all(&npy_header(self.written.saturating_sub(NPY_HEADER as u64) / (8 * columns as u64), columns))?;
        file.seek(SeekFrom::Start(self.written)).map(drop)
    }

    /// Makes all rows survive a loss of power, as a checkpoint that counts on them will.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.flush()?;
        let ordinary = self.file.as_ref().filter(|file| file.metadata().is_ok_and(|found| found.is_file()));
        ordinary.map_or(Ok(()), File::sync_data).map_err(|error| Failure::writing(self.path.display(), &error))
    }
}
