//! A file as numbered lines, whatever editor or system it has passed through.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::ReadError;
use super::error::too_long;
use super::transcode::Transcoder;

/// The longest value, spelled in the most wasteful way that an export can (7.5 bytes for one), fits.
const MAX_LINE_BYTES: usize = 8 * tlevel::MAX_VALUE_BYTES;
const BUFFER_BYTES: usize = 256 << 10;
/// How much of a file's start is looked at to find its encoding, line ends and format.
const HEAD_BYTES: u64 = 4096;

/// An input file with its byte-order mark removed, and converted to UTF-8 if it has a known encoding.
pub struct Input<'a> {
    name: String,
    source: BufReader<Box<dyn Read + 'a>>,
    head: Vec<u8>,
    line_end: u8,
    line: Vec<u8>,
    line_number: u64,
}

impl<'a> Input<'a> {
    /// Starts to read `source`, which messages will call `name`. A byte-order mark overrules `encoding`.
    pub fn new(
        name: &str,
        mut source: impl Read + 'a,
        encoding: Option<&'static Encoding>,
    ) -> Result<Input<'a>, ReadError> {
        let mut head = Vec::new();
        let outcome = source.by_ref().take(HEAD_BYTES).read_to_end(&mut head);
        outcome.map_err(|error| ReadError::in_file(name, error))?;
        if head.starts_with(b"\xFF\xFE\0\0") || head.starts_with(b"\0\0\xFE\xFF") {
            return Err(ReadError::in_file(name, "it is in UTF-32; save it as UTF-8"));
        }
        let (encoding, mark_len) = match Encoding::for_bom(&head) {
            // Editors add this mark without checking the rest, whose bytes are then kept like any others.
            Some((marked, len)) if marked == UTF_8 => (encoding.and(Some(UTF_8)), len),
            Some((marked, len)) => (Some(marked), len),
            None => (unmarked_utf16(&head).or(encoding), 0),
        };
        head.drain(..mark_len);

        let whole = Cursor::new(head.clone()).chain(source);
        let source: Box<dyn Read + 'a> = match encoding {
            Some(encoding) => {
                head = encoding.decode_without_bom_handling(&head).0.into_owned().into_bytes();
                Box::new(Transcoder::new(BufReader::with_capacity(BUFFER_BYTES, whole), encoding))
            }
            None => Box::new(whole),
        };
        Ok(Input {
            name: name.to_owned(),
            source: BufReader::with_capacity(BUFFER_BYTES, source),
            line_end: line_end(&head),
            head,
            line: Vec::new(),
            line_number: 0,
        })
    }

    /// All of the file, which must be valid text, with a line feed after each line.
    pub fn into_text(mut self, max_bytes: usize) -> Result<String, ReadError> {
        let mut text = String::new();
        while self.advance()? {
            let line = str::from_utf8(&self.line).map_err(|error| {
                self.fault(error.valid_up_to(), "this is not UTF-8; save the file as UTF-8")
            })?;
            if text.len() + line.len() > max_bytes {
                return Err(self.refuse(too_long("file", max_bytes)));
            }
            text.extend([line, "\n"]);
        }
        Ok(text)
    }

    /// Moves to the next line. Returns false at the end of the file.
    pub(super) fn advance(&mut self) -> Result<bool, ReadError> {
        self.line.clear();
        self.line_number += 1;
        let mut bounded = self.source.by_ref().take(MAX_LINE_BYTES as u64 + 1);
        let read =
            bounded.read_until(self.line_end, &mut self.line).map_err(|error| {
                match error.kind() {
                    io::ErrorKind::InvalidData => self.fault(self.line.len(), &error.to_string()),
                    _ => self.refuse(error),
                }
            })?;
        if read > MAX_LINE_BYTES {
            return Err(self.fault(0, &too_long("line", MAX_LINE_BYTES)));
        }
        self.line.pop_if(|last| *last == b'\n');
        self.line.pop_if(|last| *last == b'\r');
        Ok(read > 0)
    }

    /// The current line, without its line end.
    pub(super) fn line(&self) -> &[u8] {
        &self.line
    }

    pub(super) fn line_number(&self) -> u64 {
        self.line_number
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The first few thousand bytes.
    pub(super) fn head(&self) -> &[u8] {
        &self.head
    }

    /// An error at a byte of the current line.
    pub(super) fn fault(&self, offset: usize, problem: &str) -> ReadError {
        ReadError::in_line(&self.name, self.line_number, &self.line, offset, problem)
    }

    /// An error about the file as a whole.
    pub(super) fn refuse(&self, problem: impl std::fmt::Display) -> ReadError {
        ReadError::in_file(&self.name, problem)
    }
}

/// Every format starts with ASCII, which in UTF-16 makes every other byte zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// A carriage return ends lines only in a file that shows no line feed.
fn line_end(head: &[u8]) -> u8 {
    // The last byte could be the first half of a CRLF.
    let has_return = head.split_last().is_some_and(|(_, rest)| rest.contains(&b'\r'));
    if has_return && !head.contains(&b'\n') { b'\r' } else { b'\n' }
}
