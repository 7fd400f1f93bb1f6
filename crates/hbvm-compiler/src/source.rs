//! The texts that make up one compilation, and places in them.

use crate::numbers::Numbers;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::sync::Arc;

/// A range of bytes. The texts of a [`Sources`] share one range of offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    /// The first byte.
    pub start: usize,
    /// One past the last byte.
    pub end: usize,
}

impl Span {
    pub(crate) fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    pub(crate) fn to(self, last: Self) -> Self {
        Self::new(self.start, last.end)
    }
}

/// The arguments of a `load`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Load {
    /// The file, as the model names it.
    pub path: String,
    /// The name of the one column that is wanted.
    pub column: Option<String>,
}

/// Gives the numbers of a `load`; or else what is wrong, and what to try.
pub type Loader = Arc<dyn Fn(&Load) -> Result<Arc<Numbers>, [String; 2]> + Send + Sync>;

/// One named text.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) text: String,
    pub(crate) offset: usize,
    /// For an override `NAME=@FILE`, the numbers in the file.
    pub(crate) numbers: Option<Arc<Numbers>>,
}

/// A model's text, followed by the `NAME=VALUE` overrides that go with it.
#[derive(Clone)]
pub struct Sources {
    texts: Vec<Source>,
    pub(crate) loader: Option<Loader>,
    pub(crate) is_precise: bool,
}

impl Sources {
    /// The text of a model, and the name under which messages show it.
    pub fn new(name: &str, text: &str) -> Self {
        let mut sources = Self { texts: Vec::new(), loader: None, is_precise: false };
        sources.push(name, text, None);
        sources
    }

    /// Overrides a const, a param or a start value with `NAME=VALUE`.
    pub fn set(&mut self, binding: &str) {
        self.push("--set", binding, None);
    }

    /// Overrides an array with `NAME=@FILE`. The file holds this `array`.
    pub fn set_array(&mut self, binding: &str, array: Numbers) {
        assert_eq!(array.shape.iter().product::<usize>(), array.numbers.len());
        self.push("--set", binding, Some(Arc::new(array)));
    }

    /// Lets the model `load` files.
    pub fn load_with(&mut self, loader: Loader) {
        self.loader = Some(loader);
    }

    /// The same texts, to be compiled with 32 digits.
    #[must_use]
    pub fn with_32_digits(self) -> Self {
        Self { is_precise: true, ..self }
    }

    fn push(&mut self, name: &str, text: &str, numbers: Option<Arc<Numbers>>) {
        let offset = self.texts.last().map_or(0, |last| last.offset + last.text.len() + 1);
        self.texts.push(Source { name: name.to_owned(), text: text.to_owned(), offset, numbers });
    }

    pub(crate) fn model(&self) -> &Source {
        &self.texts[0]
    }

    pub(crate) fn overrides(&self) -> &[Source] {
        &self.texts[1..]
    }

    pub(crate) fn bytes(&self) -> usize {
        self.texts.iter().map(|source| source.text.len()).sum()
    }

    /// The operations that the compiler may spend on each of its stages.
    pub(crate) fn budget(&self) -> usize {
        let numbers = self.texts.iter().flat_map(|source| &source.numbers).map(|array| array.numbers.len());
        crate::limits::work(self.bytes())
            + crate::limits::WORK_FOR_A_NUMBER * numbers.sum::<usize>().min(crate::limits::FILE_NUMBERS)
    }

    pub(crate) fn containing(&self, span: Span) -> &Source {
        &self.texts[self.texts.partition_point(|source| source.offset <= span.start) - 1]
    }

    pub(crate) fn text(&self, span: Span) -> &str {
        let source = self.containing(span);
        &source.text[span.start - source.offset..span.end - source.offset]
    }

    /// The name of the text, and the line and column, from 1, where `span` starts.
    pub fn locate(&self, span: Span) -> (&str, usize, usize) {
        let source = self.containing(span);
        let before = &source.text[..span.start - source.offset];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (&source.name, before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }
}

/// Decodes a file as people save it: UTF-8, UTF-16 or Windows-1252, with any kind of line end.
pub fn decode(bytes: &[u8]) -> String {
    let (text, _, _) = encoding_of(bytes).decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The encoding of a file that starts with `bytes`, which may end inside a character.
pub fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return encoding;
    }
    // Without a mark, UTF-16 shows in the zero halves of its ASCII characters.
    let zeros = |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    // UTF-8 with a stray byte, from a remark that was pasted in, is still UTF-8.
    let wide = || bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|letter| !letter.is_ascii());
    let stray = || bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty());
    match std::str::from_utf8(bytes) {
        _ if zeros(1) > bytes.len() / 4 => UTF_16LE,
        _ if zeros(0) > bytes.len() / 4 => UTF_16BE,
        Err(_) if wide().count() >= stray().count() => encoding_rs::UTF_8,
        Err(error) if error.error_len().is_some() => WINDOWS_1252,
        // A short file has not been cut, so an unfinished character is a byte of a code page.
        Err(_) if bytes.len() < 4096 => WINDOWS_1252,
        _ => encoding_rs::UTF_8,
    }
}
