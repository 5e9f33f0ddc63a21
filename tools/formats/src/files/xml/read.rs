//! Follows the nesting of an XML export, and yields a node for each `<Data>`.

use base64::prelude::{BASE64_STANDARD, Engine};
use tlevel::{Key, MAX_VALUE_BYTES};

use super::tokens::{Spelling, Tag, Token, Tokens};
use crate::files::reference::stored_key;
use crate::files::{Input, NodeReader, NodeRef, ReadError};
use crate::text::{self, too_long};

/// How many of the classes, routines and the like are named.
const MAX_NAMED: usize = 5;

/// Streams the nodes of an XML export.
pub struct Reader<'a> {
    tokens: Tokens<'a>,
    place: Place,
    /// The open `<Node>` elements, outermost first.
    path: Vec<OpenNode>,
    value: Vec<u8>,
    has_global: bool,
    /// The first few items that are not globals, and how many there are in all.
    others: Vec<String>,
    other_count: u64,
}

#[derive(Clone, Copy)]
enum Place {
    Export,
    Global,
    Ended,
}

struct OpenNode {
    key: Key,
    has_data: bool,
}

impl<'a> Reader<'a> {
    /// Reads up to the opening `<Export>`.
    pub fn new(input: Input<'a>) -> Result<Reader<'a>, ReadError> {
        let mut tokens = Tokens::new(input);
        if tokens.next_tag()? != Token::Open(Tag::Export) {
            return Err(tokens.fault("expected <Export>, as in an export from Caché or IRIS"));
        }
        Ok(Reader {
            tokens,
            place: Place::Export,
            path: Vec::new(),
            value: Vec::new(),
            has_global: false,
            others: Vec::new(),
            other_count: 0,
        })
    }

    fn step_in_export(&mut self) -> Result<(), ReadError> {
        match self.tokens.next_tag()? {
            Token::Open(Tag::Global) => (self.place, self.has_global) = (Place::Global, true),
            Token::Open(Tag::Other(item)) => {
                if self.others.len() < MAX_NAMED {
                    self.others.push(text::printable(item));
                }
                self.other_count += 1;
                self.tokens.skip_element()?;
            }
            Token::Close => self.end()?,
            _ => return Err(self.tokens.fault("expected <Global> or </Export>")),
        }
        Ok(())
    }

    fn end(&mut self) -> Result<(), ReadError> {
        if self.tokens.next_tag()? != Token::End {
            let problem = "there is more after </Export>; give each export a file of its own";
            return Err(self.tokens.fault(problem));
        }
        self.place = Place::Ended;
        match self.name_others().filter(|_| !self.has_global) {
            Some(others) => Err(ReadError::in_file(
                self.tokens.stream().name(),
                format_args!("it holds no globals, only {others}; export the globals, as Name.GBL"),
            )),
            None => Ok(()),
        }
    }

    /// Returns true if the step read a value.
    fn step_in_global(&mut self) -> Result<bool, ReadError> {
        match (self.tokens.next_tag()?, self.path.last_mut()) {
            (Token::Open(Tag::Node), _) => self.open_node()?,
            (Token::Open(Tag::Data(spelling)), Some(node)) => {
                if std::mem::replace(&mut node.has_data, true) {
                    return Err(self.tokens.fault(format_args!("{} has a second value", node.key)));
                }
                self.read_value(spelling)?;
                return Ok(true);
            }
            (Token::Close, Some(_)) => drop(self.path.pop()),
            (Token::Close, None) => self.place = Place::Export,
            (_, Some(_)) => {
                let problem =
                    "expected <Data>, <DataBase64>, <Node> or </Node>, with no attributes";
                return Err(self.tokens.fault(problem));
            }
            (_, None) => return Err(self.tokens.fault("expected <Node> or </Global>")),
        }
        Ok(false)
    }

    fn open_node(&mut self) -> Result<(), ReadError> {
        let Token::Open(Tag::Sub(spelling)) = self.tokens.next_tag()? else {
            return Err(self.tokens.fault("expected <Sub>, with which every <Node> begins"));
        };
        self.read_value(spelling)?;
        let key = match (self.path.last(), str::from_utf8(&self.value)) {
            (Some(parent), _) => {
                let key = parent.key.child(&self.value);
                key.validate().map(|()| key).map_err(|error| error.to_string())
            }
            (None, Ok(reference)) if reference.starts_with('^') => stored_key(reference),
            (None, _) => Err("expected a global's name, such as ^Account".to_owned()),
        };
        let key = key.map_err(|problem| self.tokens.fault(problem))?;
        self.path.push(OpenNode { key, has_data: false });
        Ok(())
    }

    fn read_value(&mut self, spelling: Spelling) -> Result<(), ReadError> {
        self.tokens.read_text()?;
        let text = &mut self.tokens.text;
        match spelling {
            Spelling::Text => std::mem::swap(&mut self.value, text),
            Spelling::Base64 => {
                text.retain(|byte| !byte.is_ascii_whitespace());
                self.value.clear();
                let decoded = BASE64_STANDARD.decode_vec(text, &mut self.value);
                decoded.map_err(|_| self.tokens.fault("this element's text is not base64"))?;
            }
        }
        if self.value.len() > MAX_VALUE_BYTES {
            return Err(self.tokens.fault(too_long("value", MAX_VALUE_BYTES)));
        }
        Ok(())
    }

    fn name_others(&self) -> Option<String> {
        let named = self.others.join(", ");
        match self.other_count - self.others.len() as u64 {
            _ if self.others.is_empty() => None,
            0 => Some(named),
            more => Some(format!("{named} and {}", text::count(more, "other item"))),
        }
    }
}

impl NodeReader for Reader<'_> {
    fn next_node(&mut self) -> Result<Option<NodeRef<'_>>, ReadError> {
        loop {
            match self.place {
                Place::Export => self.step_in_export()?,
                Place::Global => {
                    if self.step_in_global()? {
                        break;
                    }
                }
                Place::Ended => return Ok(None),
            }
        }
        Ok(self.path.last().map(|node| (&node.key, &self.value[..])))
    }

    fn line_number(&self) -> u64 {
        self.tokens.stream().line_number()
    }

    fn notice(&self) -> Option<String> {
        let name = self.tokens.stream().name();
        Some(format!("{name} holds more than globals; not imported: {}", self.name_others()?))
    }
}
