//! Reads a ZWR file: finds where its header ends, then yields its nodes.

use tlevel::Key;

use super::line::Node;
use super::{Charset, FORMAT_MARK, UTF8_MARK};
use crate::formats::{Input, NodeReader, NodeRef, ReadError};

/// The header and any title above it, not counting blank lines.
const MAX_HEADER_LINES: usize = 16;

/// Streams the nodes of a ZWR file, with or without a header.
pub struct Reader<'a> {
    input: Input<'a>,
    charset: Charset,
    node: Node,
    /// Finding the header's end meant reading the first node's line.
    line_is_waiting: bool,
    first_line_not_utf8: Option<u64>,
}

impl<'a> Reader<'a> {
    /// Reads the header, if there is one.
    pub fn new(input: Input<'a>) -> Result<Reader<'a>, ReadError> {
        let mut reader = Reader {
            input,
            charset: Charset::M,
            node: Node { key: Key::new(""), value: Vec::new() },
            line_is_waiting: false,
            first_line_not_utf8: None,
        };
        reader.read_header()?;
        Ok(reader)
    }

    /// Lines that are not nodes are skipped only if a line that ends in `ZWR` follows them. Otherwise
    /// a mistyped first node would be lost as a title.
    fn read_header(&mut self) -> Result<(), ReadError> {
        let mut unexplained = None;
        let mut label_says_utf8 = false;
        let mut has_header = false;
        for _ in 0..=MAX_HEADER_LINES {
            self.line_is_waiting = self.next_line()?;
            if !self.line_is_waiting {
                break;
            }
            let Err(fault) = self.node.parse(self.input.line(), self.charset) else {
                break;
            };
            let line = self.input.line().trim_ascii();
            let looks_like_node = line.starts_with(b"^");
            if looks_like_node && has_header {
                break;
            }
            if !looks_like_node && ends_with_word(line, FORMAT_MARK) {
                self.charset = if label_says_utf8 { Charset::Utf8 } else { Charset::M };
                (has_header, unexplained, self.line_is_waiting) = (true, None, false);
            } else if unexplained.is_none() {
                let or_header = if looks_like_node || has_header { "" } else { NO_HEADER };
                unexplained = Some(self.input.fault(fault.offset, &(fault.problem + or_header)));
            }
            label_says_utf8 = ends_with_word(line, UTF8_MARK);
        }
        unexplained.map_or(Ok(()), Err)
    }

    /// Moves to the next line that is not blank.
    fn next_line(&mut self) -> Result<bool, ReadError> {
        while self.input.advance()? {
            // Old Windows tools end a file with Ctrl-Z.
            if !matches!(self.input.line().trim_ascii(), b"" | b"\x1A") {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// M mode escapes some bytes of a UTF-8 sequence and not others, so the line alone does not tell.
    fn holds_other_encoding(&self) -> bool {
        let is_other = |bytes: &[u8]| !bytes.is_ascii() && str::from_utf8(bytes).is_err();
        is_other(self.input.line())
            && (is_other(&self.node.value)
                || self.node.key.subscripts().any(|subscript| is_other(subscript.as_bytes())))
    }
}

const NO_HEADER: &str = ", or a header whose second line ends in ZWR";

impl NodeReader for Reader<'_> {
    fn next_node(&mut self) -> Result<Option<NodeRef<'_>>, ReadError> {
        if !std::mem::take(&mut self.line_is_waiting) && !self.next_line()? {
            return Ok(None);
        }
        let parsed = self.node.parse(self.input.line(), self.charset);
        parsed.map_err(|fault| self.input.fault(fault.offset, &fault.problem))?;
        if self.first_line_not_utf8.is_none() && self.holds_other_encoding() {
            self.first_line_not_utf8 = Some(self.input.line_number());
        }
        Ok(Some((&self.node.key, &self.node.value)))
    }

    fn line_number(&self) -> u64 {
        self.input.line_number()
    }

    fn notice(&self) -> Option<String> {
        Some(format!(
            "{} has bytes that are not UTF-8, first on line {}; they were kept as they are\n  \
             if they are text, --encoding converts them (for example --encoding windows-1252)",
            self.input.name(),
            self.first_line_not_utf8?,
        ))
    }
}

fn ends_with_word(line: &[u8], word: &str) -> bool {
    let last =
        line.rsplit(|byte| !(byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.'))).next();
    last.is_some_and(|last| last.eq_ignore_ascii_case(word.as_bytes()))
}
