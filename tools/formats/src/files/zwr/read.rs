//! Reads the nodes of a ZWR file, or of what ZWRITE printed.

use super::Charset;
use super::node::Node;
use crate::files::{Input, NodeReader, NodeRef, ReadError};

/// Streams the nodes that follow a header.
pub(in crate::files) struct Reader<'a> {
    input: Input<'a>,
    node: Node,
}

impl<'a> Reader<'a> {
    pub fn new(input: Input<'a>, charset: Charset) -> Reader<'a> {
        Reader { node: Node::new(charset, input.converted_from()), input }
    }
}

impl NodeReader for Reader<'_> {
    fn next_node(&mut self) -> Result<Option<NodeRef<'_>>, ReadError> {
        while self.input.advance_past_blanks()? {
            match self.node.parse(self.input.line()) {
                Ok(()) => {
                    self.node.note_encoding(&self.input);
                    return Ok(Some((&self.node.key, &self.node.value)));
                }
                Err(_) if is_prompt(self.input.line().trim_ascii()) => {}
                Err(fault) => return Err(self.input.fault(fault.offset, &fault.problem)),
            }
        }
        Ok(None)
    }

    fn line_number(&self) -> u64 {
        self.input.line_number()
    }

    fn notice(&self) -> Option<String> {
        self.node.notice(self.input.name())
    }
}

/// Whether `line` is a terminal's prompt, alone or with a ZWRITE command: `USER>zw ^A`.
pub(in crate::files) fn is_prompt(line: &[u8]) -> bool {
    let Some(end) = memchr::memchr(b'>', line).filter(|&end| end > 0) else { return false };
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"%-_:".contains(byte);
    let mut words = line[end + 1..].trim_ascii_start().split(|&byte| byte == b' ');
    let command = words.next().unwrap_or_default();
    line[..end].iter().all(is_name)
        && ["", "zw", "zwr", "zwrite"].iter().any(|it| command.eq_ignore_ascii_case(it.as_bytes()))
        && !line.contains(&b'=')
}
