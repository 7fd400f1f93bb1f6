//! Reads and sorts the files of an ensemble, each of whose rows starts with its member's number.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

/// Shows `visit` each whole row below the header: its member, its place in the file and its text. It gives the header,
/// which is empty unless it is whole.
pub(super) fn scan(path: &Path, mut visit: impl FnMut(usize, Range<u64>, &[u8])) -> io::Result<Vec<u8>> {
    let mut file = BufReader::new(File::open(path)?);
    let mut header = Vec::new();
    let mut line = Vec::new();
    let mut place = file.read_until(b'\n', &mut header)? as u64;
    while file.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        let first_cell = line.split(|&byte| byte == b',').next().and_then(|cell| str::from_utf8(cell).ok());
        let member = first_cell.and_then(|cell| cell.parse().ok());
        let member = member.ok_or_else(|| io::Error::other(format!("the row at byte {place} is not a member's")))?;
        visit(member, place..place + line.len() as u64, &line);
        place += line.len() as u64;
        line.clear();
    }
    Ok(if header.ends_with(b"\n") { header } else { Vec::new() })
}

/// The first line of a file; empty if it cannot be read.
pub(super) fn header_of(path: &Path) -> Vec<u8> {
    let mut header = Vec::new();
    File::open(path).and_then(|file| BufReader::new(file).read_until(b'\n', &mut header)).ok();
    header
}

/// Sorts the rows by member, and removes those of the members for which `is_retained` is false.
pub(super) fn sort(path: &Path, is_retained: impl Fn(usize) -> bool) -> io::Result<()> {
    let mut blocks: Vec<(usize, Range<u64>)> = Vec::new();
    let header = scan(path, |member, place, _| match blocks.last_mut() {
        Some((last, block)) if *last == member && block.end == place.start => block.end = place.end,
        _ => blocks.extend(is_retained(member).then_some((member, place))),
    })?;
    blocks.sort_by_key(|block| block.0);
    let mut stretches = vec![Range { start: 0, end: header.len() as u64 }];
    for (_, block) in blocks {
        match stretches.last_mut() {
            Some(last) if last.end == block.start => last.end = block.end,
            _ => stretches.push(block),
        }
    }
    if let [whole] = &stretches[..] {
        return File::options().write(true).open(path)?.set_len(whole.end);
    }
    hbvm_runs::replace_file(path, |new| {
        // The old file is closed before the new one takes its name, as Windows requires.
        let mut old = File::open(path)?;
        let mut new = BufWriter::new(new);
        for stretch in stretches {
            old.seek(SeekFrom::Start(stretch.start))?;
            io::copy(&mut (&old).take(stretch.end - stretch.start), &mut new)?;
        }
        new.flush()
    })
}
