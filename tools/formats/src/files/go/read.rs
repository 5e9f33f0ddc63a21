//! Reads the pairs of lines in a GO file.

use tlevel::MAX_VALUE_BYTES;

use crate::files::input::is_blank;
use crate::files::zwr::{Charset, Node};
use crate::files::{Input, NodeReader, NodeRef, ReadError};
use crate::text::too_long;

const OUT_OF_STEP: &str = "\n  in GO, references and values take turns; \
    a value with a line end in it, or a lost line, puts them out of step";
const PADDED: &str = "this reference has white space around it, so the values may have gained some too\n  \
    in GO it would become part of them; use the file as it was exported";

/// Streams the nodes that follow a header.
pub(in crate::files) struct Reader<'a> {
    input: Input<'a>,
    node: Node,
    /// The latest reference's line, for an error when no value follows.
    reference: Vec<u8>,
}

impl<'a> Reader<'a> {
    pub fn new(input: Input<'a>, charset: Charset) -> Reader<'a> {
        Reader { node: Node::new(charset, input.converted_from()), input, reference: Vec::new() }
    }

    /// Blank lines close the file, or a global if they are a pair. A single one between nodes means
    /// that the value before it went on for another line.
    fn next_reference(&mut self) -> Result<bool, ReadError> {
        let mut blanks = 0_u64;
        while self.input.advance()? {
            if is_blank(self.input.line()) {
                blanks += 1;
            } else if blanks.is_multiple_of(2) || self.input.has_records() {
                return Ok(true);
            } else {
                let problem = "the blank line above this one stands where a reference should";
                return Err(self.input.fault(0, &format!("{problem}{OUT_OF_STEP}")));
            }
        }
        Ok(false)
    }
}

impl NodeReader for Reader<'_> {
    fn next_node(&mut self) -> Result<Option<NodeRef<'_>>, ReadError> {
        if !self.next_reference()? {
            return Ok(None);
        }
        let input = &mut self.input;
        let parsed = self.node.parse_reference(input.line());
        parsed.map_err(|fault| input.fault(fault.offset, &(fault.problem + OUT_OF_STEP)))?;
        if input.line().trim_ascii().len() < input.line().len() {
            let at =
                if input.line().starts_with(b"^") { input.line().trim_ascii().len() } else { 0 };
            return Err(input.fault(at, PADDED));
        }
        self.node.note_encoding(input);
        input.line().clone_into(&mut self.reference);
        let (number, is_crlf) = (input.line_number(), input.had_return());

        if !input.advance()? {
            let problem = "the file ends before this reference's value\n  \
                it was cut short; or, if the value is empty, add a blank line";
            let line = &self.reference;
            return Err(ReadError::in_line(input.name(), number, line, line.len(), problem));
        }
        let line = input.line();
        self.node.value.extend_from_slice(&line[..line.len().min(MAX_VALUE_BYTES + 1)]);
        // The reference shows how lines end here. Any other carriage return belongs to the value.
        if input.had_return() && !is_crlf {
            self.node.value.push(b'\r');
        }
        if self.node.value.len() > MAX_VALUE_BYTES {
            return Err(input.fault(0, &too_long("value", MAX_VALUE_BYTES)));
        }
        self.node.note_encoding(input);
        Ok(Some((&self.node.key, &self.node.value)))
    }

    fn line_number(&self) -> u64 {
        self.input.line_number()
    }

    fn notice(&self) -> Option<String> {
        self.node.notice(self.input.name())
    }
}
