//! Reads the arrays of real numbers that NumPy saves.

use crate::error::{Error, Result};
use crate::text::name_of;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::ops::Range;
use std::path::Path;

const MAGIC: &[u8; 6] = b"\x93NUMPY";
const LONGEST_HEADER: u64 = 1 << 16;

/// An array that NumPy has saved.
pub struct Npy {
    name: String,
    file: BufReader<File>,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// NumPy's letter for the kind of number, and the bytes of one number.
    kind: (char, usize),
    is_big_endian: bool,
    is_by_columns: bool,
    /// Where the reader stands, in bytes from the first number.
    position: u64,
}

/// What follows a key of the header's dictionary.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(&format!("'{key}'"))?.1.trim_start().strip_prefix(':')?.trim_start())
}

fn header(file: &mut BufReader<File>) -> io::Result<String> {
    let mut start = [0; MAGIC.len() + 2];
    file.read_exact(&mut start)?;
    let mut length = [0; 8];
    file.read_exact(&mut length[..if start[MAGIC.len()] == 1 { 2 } else { 4 }])?;
    io::read_to_string(file.take(u64::from_le_bytes(length).min(LONGEST_HEADER)))
}

/// The position of an entry once the axes are reversed. Their `lengths` begin with that of the fastest index of `position`.
fn transposed<'a>(lengths: impl Iterator<Item = &'a usize>, position: usize) -> usize {
    lengths.fold((0, position), |(place, rest), length| (place * length + rest % length, rest / length)).0
}

impl Npy {
    /// `None` if the file is of another kind.
    pub fn open(path: &Path) -> Option<Result<Self>> {
        let mut file = BufReader::new(path.is_file().then(|| File::open(path).ok())??);
        let mut magic = [0; MAGIC.len()];
        file.read_exact(&mut magic).and_then(|()| file.rewind()).ok()?;
        (&magic == MAGIC).then(|| Self::new(name_of(path), file))
    }

    fn new(name: String, mut file: BufReader<File>) -> Result<Self> {
        let damaged = || Error::new(format_args!("`{name}` is damaged or cut short"), "save the array again");
        let header = header(&mut file).map_err(|_| damaged())?;
        let lengths = entry(&header, "shape").and_then(|rest| rest.strip_prefix('(')?.split_once(')'));
        let lengths = lengths.ok_or_else(damaged)?.0.split(',').map(str::trim).filter(|length| !length.is_empty());
        let shape: Vec<usize> =
            lengths.map(str::parse).collect::<std::result::Result<_, _>>().map_err(|_| damaged())?;

        let kind = entry(&header, "descr").and_then(|rest| rest.strip_prefix('\'')?.split_once('\''));
        let (order, kind) = match *kind.map_or(&[][..], |kind| kind.0.as_bytes()) {
            [order, b'f', size @ (b'4' | b'8')] => (order, ('f', usize::from(size - b'0'))),
            [order, letter @ (b'i' | b'u' | b'b'), size @ (b'1' | b'2' | b'4' | b'8')] => {
                (order, (char::from(letter), usize::from(size - b'0')))
            }
            _ => {
                let problem = format!("`{name}` does not hold plain real numbers");
                return Err(Error::new(problem, "save `array.astype(float)`"));
            }
        };
        let bytes = shape.iter().try_fold(kind.1 as u64, |bytes, &length| bytes.checked_mul(length as u64));
        let room = file.stream_position().and_then(|start| Ok(file.get_ref().metadata()?.len() - start));
        if bytes.zip(room.ok()).is_none_or(|(bytes, room)| room < bytes) {
            return Err(damaged());
        }
        let is_by_columns = entry(&header, "fortran_order").ok_or_else(damaged)?.starts_with("True");
        Ok(Self { name, file, shape, kind, is_big_endian: order == b'>', is_by_columns, position: 0 })
    }

    /// The entries in this range, counted by rows. They must be finite.
    pub fn numbers(&mut self, range: Range<usize>) -> Result<Vec<f64>> {
        let numbers = self.any_numbers(range.clone())?;
        if let Some((entry, number)) = range.zip(&numbers).find(|(_, number)| !number.is_finite()) {
            let problem = format!("entry {entry} of `{}`, counted by rows from 0, is {number}", self.name);
            return Err(Error::new(problem, "give a finite number"));
        }
        Ok(numbers)
    }

    fn any_numbers(&mut self, range: Range<usize>) -> Result<Vec<f64>> {
        // Each place in the file with its entry, in the file's own order, so that it is read once.
        let shape = self.shape.clone();
        let places: Box<dyn Iterator<Item = (usize, usize)>> = match self.is_by_columns {
            false => Box::new(range.clone().map(|entry| (entry, entry))),
            true if range.len() == shape.iter().product() => {
                Box::new(range.clone().map(|place| (place, transposed(shape.iter(), place))))
            }
            true => {
                let mut places: Vec<_> =
                    range.clone().map(|entry| (transposed(shape.iter().rev(), entry), entry)).collect();
                places.sort_unstable();
                Box::new(places.into_iter())
            }
        };
        let mut numbers = vec![0.0; range.len()];
        for (place, entry) in places {
            numbers[entry - range.start] = self.read(place).map_err(|error| Error::reading(&self.name, &error))?;
        }
        Ok(numbers)
    }

    fn read(&mut self, place: usize) -> io::Result<f64> {
        let (letter, size) = self.kind;
        let start = (place * size) as u64;
        if start != self.position {
            self.file.seek_relative(start as i64 - self.position as i64)?;
        }
        let mut bytes = [0; 8];
        self.file.read_exact(&mut bytes[..size])?;
        self.position = start + size as u64;
        if self.is_big_endian {
            bytes[..size].reverse();
        }
        let bits = u64::from_le_bytes(bytes);
        let unused = 64 - 8 * size;
        Ok(match (letter, size) {
            ('f', 8) => f64::from_bits(bits),
            ('f', _) => f32::from_bits(bits as u32).into(),
            ('i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        })
    }
}

/// A matrix of any size, row by row.
pub struct NpyRows {
    npy: Npy,
    /// Whole rows, which start at the entry `batch_start` of the matrix.
    batch: Vec<f64>,
    batch_start: usize,
    /// The entry that follows the current row.
    end: usize,
}

impl NpyRows {
    /// The numbers that are read at once, before rounding up to whole rows.
    const BATCH: usize = 1 << 18;

    /// `None` if the file is of another kind.
    pub fn open(path: &Path) -> Option<Result<Self>> {
        Some(Npy::open(path)?.and_then(|npy| match npy.shape[..] {
            [rows, columns] if rows * columns > 0 => Ok(Self { npy, batch: Vec::new(), batch_start: 0, end: 0 }),
            _ => {
                let problem = format!("`{}` has the shape {:?}", npy.name, npy.shape);
                Err(Error::new(problem, "save a matrix with a row for each point"))
            }
        }))
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.npy.shape[1]
    }

    /// Moves to the next row, and tells whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        let start = self.end;
        let entries = self.npy.shape[0] * self.width();
        if start == entries {
            return Ok(false);
        }
        if start == self.batch_start + self.batch.len() {
            let end = entries.min(start + Self::BATCH.next_multiple_of(self.width()));
            self.batch = self.npy.any_numbers(start..end)?;
            self.batch_start = start;
        }
        self.end += self.width();
        Ok(true)
    }

    /// The current row.
    pub fn row(&self) -> &[f64] {
        &self.batch[self.end - self.width() - self.batch_start..][..self.width()]
    }
}
