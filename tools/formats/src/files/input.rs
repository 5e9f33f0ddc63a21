//! A file as numbered lines, whatever editor or system it has passed through.

use std::io::{self, BufRead, BufReader, Read};

use super::decode::{self, BUFFER_BYTES, Decoded};
use super::stream::Stream;
use super::transcode::Transcoder;
use super::{Encoding, ReadError};
use crate::text::too_long;

/// The longest value, spelled in the most wasteful way that an export can (7.5 bytes for one), fits.
const MAX_LINE_BYTES: usize = 8 * tlevel::MAX_VALUE_BYTES;
/// Old Windows tools end a file with Ctrl-Z.
const END_MARK: &[u8] = b"\x1A";

/// An input file, unpacked, without its byte-order mark, and converted to UTF-8 if its encoding is
/// marked, asked for, or declared as XML's is. A format's reader gets it with any title skipped.
pub struct Input<'a> {
    name: String,
    source: BufReader<Box<dyn Read + 'a>>,
    head: Vec<u8>,
    converted_from: Option<Encoding>,
    has_records: bool,
    line_end: u8,
    line: Vec<u8>,
    had_return: bool,
    line_number: u64,
}

impl<'a> Input<'a> {
    /// Starts to read `source`, which messages will call `name`. A byte-order mark overrules `encoding`.
    pub fn new(
        name: &str,
        source: impl Read + 'a,
        encoding: Option<Encoding>,
    ) -> Result<Input<'a>, ReadError> {
        let Decoded { head, source, converted_from, has_records } =
            decode::open(Box::new(source), encoding)
                .map_err(|error| ReadError::in_file(name, error))?;
        Ok(Input {
            name: name.to_owned(),
            source: BufReader::with_capacity(BUFFER_BYTES, source),
            line_end: line_end(&head),
            head,
            converted_from,
            has_records,
            line: Vec::new(),
            had_return: false,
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

    /// The bytes after the current line.
    pub(super) fn into_stream(self) -> Stream<'a> {
        Stream::new(self.name, self.source, self.line_number + 1)
    }

    /// Moves to the next line that is not blank. Returns false at the end of the file.
    pub(super) fn advance_past_blanks(&mut self) -> Result<bool, ReadError> {
        while self.advance()? {
            if !is_blank(&self.line) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to the next line. Returns false at the end of the file.
    pub(super) fn advance(&mut self) -> Result<bool, ReadError> {
        self.line.clear();
        self.line_number += 1;
        if self.has_records {
            return self.read_record();
        }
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
        if self.line.pop_if(|last| *last == self.line_end).is_none() && self.line == END_MARK {
            self.line.clear();
            return Ok(false);
        }
        self.had_return = self.line.pop_if(|last| *last == b'\r').is_some();
        Ok(read > 0)
    }

    fn read_record(&mut self) -> Result<bool, ReadError> {
        let mut read = || {
            let mut length = [0; 2];
            if self.source.fill_buf()?.is_empty() {
                return Ok(false);
            }
            self.source.read_exact(&mut length)?;
            self.line.resize(u16::from_le_bytes(length).into(), 0);
            self.source.read_exact(&mut self.line)?;
            if let Some(encoding) = self.converted_from {
                let record = std::mem::take(&mut self.line);
                Transcoder::new(&record[..], encoding).read_to_end(&mut self.line)?;
            }
            Ok(true)
        };
        read().map_err(|error: io::Error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                self.refuse(format_args!("it is cut short in record {}", self.line_number))
            }
            _ => self.refuse(format_args!("record {}: {error}", self.line_number)),
        })
    }

    /// Whether its lines are records with lengths, which may hold any bytes.
    pub(super) fn has_records(&self) -> bool {
        self.has_records
    }

    /// The current line, without its line end.
    pub(super) fn line(&self) -> &[u8] {
        &self.line
    }

    /// Whether a carriage return was taken off the current line, as half of a CRLF.
    pub(super) fn had_return(&self) -> bool {
        self.had_return
    }

    pub(super) fn line_number(&self) -> u64 {
        self.line_number
    }

    pub(super) fn converted_from(&self) -> Option<Encoding> {
        self.converted_from
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The lines in the first few thousand bytes. The last may be cut short.
    pub(super) fn first_lines(&self) -> impl Iterator<Item = &[u8]> {
        self.head.split(|&byte| byte == self.line_end)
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

pub(super) fn is_blank(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), b"" | END_MARK)
}

/// A carriage return ends lines only in a file that shows no line feed.
fn line_end(head: &[u8]) -> u8 {
    // The last byte could be the first half of a CRLF.
    let has_return = head.split_last().is_some_and(|(_, rest)| rest.contains(&b'\r'));
    if has_return && !head.contains(&b'\n') { b'\r' } else { b'\n' }
}
