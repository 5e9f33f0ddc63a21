//! JSON lines: one `{"ref": "^name(subscripts)", "value": ...}` a line.

mod line;
mod number;
#[cfg(test)]
mod tests;

use std::io::{self, BufWriter, Write};

use serde_json::json;
use tlevel::Key;

use crate::files::{Input, NodeReader, NodeRef, NodeWriter, ReadError};
use crate::json;

const BUFFER_BYTES: usize = 64 << 10;

/// Streams the nodes of a file of JSON lines.
pub struct Reader<'a> {
    input: Input<'a>,
    node: Option<(Key, Vec<u8>)>,
}

impl<'a> Reader<'a> {
    /// A reader at the first line, since there is no header.
    pub fn new(input: Input<'a>) -> Reader<'a> {
        Reader { input, node: None }
    }
}

impl NodeReader for Reader<'_> {
    fn next_node(&mut self) -> Result<Option<NodeRef<'_>>, ReadError> {
        if !self.input.advance_past_blanks()? {
            return Ok(None);
        }
        let node = line::parse(self.input.line())
            .map_err(|fault| self.input.fault(fault.offset, &fault.problem))?;
        let (key, value) = self.node.insert(node);
        Ok(Some((key, value)))
    }

    fn line_number(&self) -> u64 {
        self.input.line_number()
    }

    fn notice(&self) -> Option<String> {
        None
    }
}

/// Writes references and values as `journal dump --json` does.
pub struct Writer<W: Write>(BufWriter<W>);

impl<W: Write> Writer<W> {
    /// A writer of UTF-8.
    pub fn new(out: W) -> Writer<W> {
        Writer(BufWriter::with_capacity(BUFFER_BYTES, out))
    }
}

impl<W: Write> NodeWriter for Writer<W> {
    fn write_node(&mut self, key: &Key, value: &[u8]) -> io::Result<()> {
        let node = json!({ "ref": key.to_string(), "value": json::bytes(value) });
        json::write_line(&mut self.0, &node)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
