//! A file as bytes, for a format that is not made of lines. It still knows its lines, for errors.

use std::io::{self, BufRead, BufReader, Read};

use super::ReadError;
use super::error::EXCERPT_BYTES;
use crate::text;

/// The rest of an [`Input`](super::Input), already unpacked and converted.
pub(super) struct Stream<'a> {
    name: String,
    source: BufReader<Box<dyn Read + 'a>>,
    /// How much of the source's buffer has been read. Its lines are counted when all of it has.
    taken: usize,
    /// Where the source's buffer starts.
    start: Place,
}

#[derive(Clone)]
struct Place {
    offset: u64,
    line_number: u64,
    /// The characters of this line that come before `recent`.
    forgotten: usize,
    /// The last bytes of this line.
    recent: Vec<u8>,
}

impl Place {
    fn pass(&mut self, mut bytes: &[u8]) {
        self.offset += bytes.len() as u64;
        if let Some(last) = memchr::memrchr(b'\n', bytes) {
            self.line_number += memchr::memchr_iter(b'\n', bytes).count() as u64;
            self.forgotten = 0;
            self.recent.clear();
            bytes = &bytes[last + 1..];
        }
        self.recent.extend_from_slice(bytes);
        let spare = self.recent.len().saturating_sub(2 * EXCERPT_BYTES);
        let spare = super::error::character_start(&self.recent, spare);
        self.forgotten += text::count_characters(&self.recent[..spare]);
        self.recent.drain(..spare);
    }
}

impl<'a> Stream<'a> {
    pub(super) fn new(
        name: String,
        source: BufReader<Box<dyn Read + 'a>>,
        line_number: u64,
    ) -> Stream<'a> {
        let start = Place { offset: 0, line_number, forgotten: 0, recent: Vec::new() };
        Stream { name, source, taken: 0, start }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// How many bytes have been read.
    pub(super) fn offset(&self) -> u64 {
        self.start.offset + self.taken as u64
    }

    /// The line of the next byte. This counts through the buffer, so it is not for every node.
    pub(super) fn line_number(&self) -> u64 {
        let read = &self.source.buffer()[..self.taken];
        self.start.line_number + memchr::memchr_iter(b'\n', read).count() as u64
    }

    /// An error at `offset`, or at the earliest byte after it that is still in the buffer.
    pub(super) fn fault(&self, offset: u64, problem: &str) -> ReadError {
        let buffer = self.source.buffer();
        let at = offset.saturating_sub(self.start.offset).min(buffer.len() as u64) as usize;
        let (before, after) = buffer.split_at(at);
        let mut place = self.start.clone();
        place.pass(before);
        let after = &after[..memchr::memchr2(b'\r', b'\n', after).unwrap_or(after.len())];
        let line = [&place.recent, after].concat();
        let Place { line_number, forgotten, recent, .. } = place;
        ReadError::in_line_end(&self.name, line_number, forgotten, &line, recent.len(), problem)
    }

    /// The error for a read that failed.
    pub(super) fn failure(&self, error: &io::Error) -> ReadError {
        match error.kind() {
            io::ErrorKind::InvalidData => self.fault(self.offset(), &error.to_string()),
            _ => ReadError::in_file(&self.name, error),
        }
    }
}

impl BufRead for Stream<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.taken == self.source.buffer().len() {
            self.start.pass(self.source.buffer());
            self.source.consume(std::mem::take(&mut self.taken));
            self.source.fill_buf()?;
        }
        Ok(&self.source.buffer()[self.taken..])
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        self.taken = (self.taken + amount).min(self.source.buffer().len());
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.fill_buf()?.read(out)?;
        self.consume(read);
        Ok(read)
    }
}
