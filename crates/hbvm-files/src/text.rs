//! Reads a file of any length as UTF-8 with `\n`, whatever its encoding and line ends.

use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{self, Cursor, Read};
use std::path::Path;

/// The number of bytes from which the encoding is detected.
const SAMPLE: u64 = 1 << 20;

/// Whether a path stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name of a path in messages.
pub fn name_of(path: &Path) -> String {
    if is_standard(path) { "<stdin>".to_owned() } else { path.display().to_string().replace(char::is_control, "?") }
}

/// Opens a file, or standard input.
pub fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if is_standard(path) { Box::new(io::stdin()) } else { Box::new(std::fs::File::open(path)?) })
}

pub(crate) fn decoded(mut bytes: impl Read) -> io::Result<impl Read> {
    let mut start = Vec::new();
    (&mut bytes).take(SAMPLE).read_to_end(&mut start)?;
    let encoding = hbvm_compiler::encoding_of(&start);
    let text =
        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(Cursor::new(start).chain(bytes));
    Ok(LineEnds { text, is_after_return: false })
}

struct LineEnds<R> {
    text: R,
    is_after_return: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.text.read(buffer)?;
            let mut length = 0;
            for position in 0..read {
                let byte = buffer[position];
                buffer[length] = if byte == b'\r' { b'\n' } else { byte };
                length += usize::from(!(self.is_after_return && byte == b'\n'));
                self.is_after_return = byte == b'\r';
            }
            if length > 0 || read == 0 {
                return Ok(length);
            }
        }
    }
}
