//! XML as opening tags, closing tags and the text of elements, each within a bound.
//!
//! Nothing here opens a file or an address: a DOCTYPE is passed over unread, and the only entities
//! are the five that XML itself defines.

use std::fmt::Display;
use std::io::{BufRead, Read, Take};

use quick_xml::errors::{Error, IllFormedError};
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use crate::files::error::NOT_UTF8;
use crate::files::input::is_blank;
use crate::files::stream::Stream;
use crate::files::{Input, ReadError};
use crate::text::{self, too_long};

/// The longest run of text, or comment. The longest value fits, as base64 over many lines.
const MAX_TEXT_BYTES: usize = 2 * tlevel::MAX_VALUE_BYTES;
const MAX_TAG_BYTES: usize = 64 << 10;
/// Above the 258 elements around the deepest subscript, so that a key's own limit is met first.
const MAX_DEPTH: usize = 300;
/// How much of a name from the file goes into a message.
const SHOWN_CHARACTERS: usize = 60;
const CUT_SHORT: &str =
    "the file ends before </Export>, so it was cut short; copy or export it again";
/// A block of zeros could otherwise join the start of one value to the end of another.
const ZEROS: &str = "this text has a zero byte, which XML never does, so the file is damaged";

/// The elements of an export of globals.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Tag {
    Export,
    Global,
    Node,
    Sub(Spelling),
    Data(Spelling),
    /// Any other element, described for a message: `<Class> Shop.Order`.
    Other(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    Text,
    Base64,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Token {
    Open(Tag),
    Close,
    /// Its characters were added to [`Tokens::text`].
    Text,
    /// The end of a file in which every element was closed.
    End,
}

pub(super) struct Tokens<'a> {
    /// The parser holds a whole event in memory, so each gets only so much of the file.
    parser: quick_xml::Reader<Take<Stream<'a>>>,
    /// The latest event, as the file spells it.
    event: Vec<u8>,
    pub text: Vec<u8>,
    depth: usize,
    /// The offset in the file of the latest token.
    start: u64,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(input: Input<'a>) -> Tokens<'a> {
        let mut parser = quick_xml::Reader::from_reader(input.into_stream().take(0));
        parser.config_mut().expand_empty_elements = true;
        Tokens { parser, event: Vec::new(), text: Vec::new(), depth: 0, start: 0 }
    }

    /// The next tag or the end, where only white space may come first.
    pub(super) fn next_tag(&mut self) -> Result<Token, ReadError> {
        loop {
            self.text.clear();
            match self.next()? {
                Token::Text if is_blank(&self.text) => {}
                Token::Text => {
                    let problem = "this text is outside any <Sub> or <Data>";
                    let spaces = self.event.len() - self.event.trim_ascii_start().len();
                    return Err(self.fault_after(spaces, problem));
                }
                token => return Ok(token),
            }
        }
    }

    /// Reads all that is in the element just opened into [`Tokens::text`].
    pub(super) fn read_text(&mut self) -> Result<(), ReadError> {
        let opening = self.start;
        self.text.clear();
        loop {
            match self.next()? {
                Token::Text if self.text.len() <= MAX_TEXT_BYTES => {}
                Token::Text => return Err(self.fault(too_long("text", MAX_TEXT_BYTES))),
                Token::Open(_) => return Err(self.fault("expected text; write a `<` as &lt;")),
                Token::Close | Token::End => break,
            }
        }
        // What is wrong with the text is best shown where it begins.
        self.start = opening;
        Ok(())
    }

    /// Passes over all that is in the element just opened.
    pub(super) fn skip_element(&mut self) -> Result<(), ReadError> {
        let depth = self.depth;
        while self.depth >= depth {
            self.text.clear();
            self.next()?;
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Token, ReadError> {
        loop {
            self.start = self.parser.buffer_position();
            self.parser.get_mut().set_limit(MAX_TEXT_BYTES as u64);
            self.event.clear();
            let outcome = match self.parser.read_event_into(&mut self.event) {
                _ if self.parser.get_ref().limit() == 0 => {
                    Err(too_long("text or tag", MAX_TEXT_BYTES))
                }
                Err(error) => return Err(self.explain(&error)),
                Ok(Event::Start(tag)) => {
                    self.depth += 1;
                    classify(&tag, self.depth).map(Token::Open)
                }
                Ok(Event::End(_)) => {
                    self.depth = self.depth.saturating_sub(1);
                    Ok(Token::Close)
                }
                Ok(Event::Text(text) | Event::Comment(text)) if text.contains('\0') => {
                    Err(ZEROS.to_owned())
                }
                Ok(Event::CData(text)) if text.contains('\0') => Err(ZEROS.to_owned()),
                Ok(Event::Text(text)) => Ok(add(&mut self.text, &text.xml10_content())),
                Ok(Event::CData(text)) => Ok(add(&mut self.text, &text.xml10_content())),
                Ok(Event::GeneralRef(reference)) => resolve(&reference, &mut self.text),
                Ok(Event::Eof) if self.depth == 0 => Ok(Token::End),
                Ok(Event::Eof) => Err(CUT_SHORT.to_owned()),
                // Empty elements arrive as a start and an end.
                Ok(Event::Empty(_) | Event::Comment(_) | Event::PI(_)) => continue,
                Ok(Event::Decl(_) | Event::DocType(_)) if self.depth == 0 => continue,
                Ok(Event::Decl(_) | Event::DocType(_)) => {
                    Err("another document begins here, inside the first".to_owned())
                }
            };
            return outcome.map_err(|problem| self.fault(problem));
        }
    }

    #[cold]
    fn explain(&mut self, error: &Error) -> ReadError {
        if let Error::Io(error) = error {
            return self.stream().failure(error);
        }
        match self.parser.get_mut().fill_buf().map(<[u8]>::is_empty) {
            Err(error) => self.stream().failure(&error),
            Ok(true) if self.depth > 0 && !self.event.ends_with(b">") => self.fault(CUT_SHORT),
            Ok(_) if matches!(error, Error::IllFormed(IllFormedError::UnclosedReference)) => {
                self.fault("this `&` begins no entity; write it as &amp;")
            }
            Ok(_) => match str::from_utf8(&self.event) {
                Err(error) => self.fault_after(error.valid_up_to(), NOT_UTF8),
                // The parser's message may quote a name of any length.
                Ok(_) => self.fault(format_args!("{:.200}", error.to_string())),
            },
        }
    }

    pub(super) fn stream(&self) -> &Stream<'a> {
        self.parser.get_ref().get_ref()
    }

    /// An error at the latest token.
    pub(super) fn fault(&self, problem: impl Display) -> ReadError {
        self.fault_after(0, problem)
    }

    fn fault_after(&self, bytes: usize, problem: impl Display) -> ReadError {
        self.stream().fault(self.start + bytes as u64, &text::printable(problem.to_string()))
    }
}

fn add(text: &mut Vec<u8>, more: &str) -> Token {
    text.extend_from_slice(more.as_bytes());
    Token::Text
}

fn resolve(reference: &BytesRef<'_>, text: &mut Vec<u8>) -> Result<Token, String> {
    let name: &str = reference;
    match (reference.resolve_char_ref(), resolve_xml_entity(name)) {
        (Ok(Some(character)), _) => Ok(add(text, character.encode_utf8(&mut [0; 4]))),
        (Ok(None), Some(entity)) => Ok(add(text, entity)),
        (Ok(None), None) => Err(format!(
            "&{name:.SHOWN_CHARACTERS$}; is not one of XML's five entities, and no others are \
             resolved; write out its text"
        )),
        (Err(_), _) => Err(format!("&{name:.SHOWN_CHARACTERS$}; is not a character")),
    }
}

fn classify(element: &BytesStart<'_>, depth: usize) -> Result<Tag, String> {
    if element.len() > MAX_TAG_BYTES {
        return Err(too_long("tag", MAX_TAG_BYTES));
    }
    if depth > MAX_DEPTH {
        return Err(format!("elements nest deeper than the limit of {MAX_DEPTH}"));
    }
    let name = element.name().into_inner();
    let tag = match name {
        "Export" => return Ok(Tag::Export),
        "Global" => return Ok(Tag::Global),
        "Node" => Tag::Node,
        "Sub" => Tag::Sub(Spelling::Text),
        "SubBase64" => Tag::Sub(Spelling::Base64),
        "Data" => Tag::Data(Spelling::Text),
        "DataBase64" => Tag::Data(Spelling::Base64),
        _ => return Ok(describe(element)),
    };
    // An attribute could change what the content means. Classes have a <Data name="..."> of their own.
    Ok(if element.attributes_raw().trim_ascii().is_empty() { tag } else { describe(element) })
}

fn describe(element: &BytesStart<'_>) -> Tag {
    let kind = element.name().into_inner();
    Tag::Other(match element.try_get_attribute("name") {
        Ok(Some(name)) => format!("<{kind:.SHOWN_CHARACTERS$}> {:.SHOWN_CHARACTERS$}", name.value),
        _ => format!("<{:.SHOWN_CHARACTERS$}>", &**element),
    })
}
