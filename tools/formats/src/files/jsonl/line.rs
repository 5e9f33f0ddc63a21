//! Parses one line of JSON into a key and a value.
//!
//! serde_json reads the strings. The object around them is walked here, because serde_json would
//! round a long number and keep only the last of two fields with one name.

use base64::prelude::{BASE64_STANDARD, Engine};
use tlevel::{Key, MAX_VALUE_BYTES};

use super::number;
use crate::files::error::NOT_UTF8;
use crate::files::reference::stored_key;
use crate::files::zwr::Charset;
use crate::text::cursor::{Cursor, Fault, fault};
use crate::text::too_long;

pub(super) fn parse(line: &[u8]) -> Result<(Key, Vec<u8>), Fault> {
    if let Err(error) = str::from_utf8(line) {
        return Err(fault(error.valid_up_to(), NOT_UTF8));
    }
    let mut json = Json(Cursor { line, at: 0, charset: Charset::Utf8 });
    let (mut key, mut value) = (None, None);
    json.punctuation(b'{', r#"a node, such as {"ref":"^name(1)","value":"text"}"#)?;
    loop {
        let (start, name) = json.field()?;
        match name.as_str() {
            "ref" if key.is_none() => key = Some(json.key()?),
            "value" if value.is_none() => value = Some(json.value()?),
            "ref" | "value" => return Err(fault(start, format_args!("{name:?} is given twice"))),
            _ => return Err(fault(start, r#"unknown field; a node has only "ref" and "value""#)),
        }
        json.skip_space();
        if !json.0.skip(b',') {
            break;
        }
    }
    let closing = json.0.at;
    json.punctuation(b'}', "`,` or `}`")?;
    if json.skip_space() < line.len() {
        return Err(json.0.expected("the end of the line"));
    }
    let missing = |name| fault(closing, format_args!("this node has no {name:?}"));
    Ok((key.ok_or_else(|| missing("ref"))?, value.ok_or_else(|| missing("value"))?))
}

struct Json<'a>(Cursor<'a>);

impl Json<'_> {
    /// Returns where the next token starts.
    fn skip_space(&mut self) -> usize {
        self.0.take_while(u8::is_ascii_whitespace);
        self.0.at
    }

    fn punctuation(&mut self, byte: u8, what: &str) -> Result<(), Fault> {
        self.skip_space();
        self.0.require(byte, what)
    }

    /// A field's place and name, with the colon after it.
    fn field(&mut self) -> Result<(usize, String), Fault> {
        let field = self.string("a field's name in quotes; each node must be on one line")?;
        self.punctuation(b':', "`:`")?;
        Ok(field)
    }

    fn string(&mut self, what: &str) -> Result<(usize, String), Fault> {
        let start = self.skip_space();
        if self.0.peek() != Some(b'"') {
            return Err(self.0.expected(what));
        }
        let mut strings = serde_json::Deserializer::from_slice(&self.0.line[start..]).into_iter();
        match strings.next() {
            Some(Ok(string)) => {
                self.0.at += strings.byte_offset();
                Ok((start, string))
            }
            Some(Err(error)) if !error.is_eof() => {
                let message = error.to_string();
                let problem = message.split(" at line ").next().unwrap_or(&message);
                Err(fault(start + error.column().saturating_sub(1), problem))
            }
            _ => Err(fault(start, "this string has no closing quote")),
        }
    }

    fn key(&mut self) -> Result<Key, Fault> {
        let (start, reference) = self.string(r#"a reference in quotes, such as "^name(1)""#)?;
        stored_key(&reference).map_err(|problem| fault(start, problem))
    }

    fn value(&mut self) -> Result<Vec<u8>, Fault> {
        let start = self.skip_space();
        let value = match self.0.peek() {
            Some(b'{') => self.base64()?,
            Some(b'-' | b'0'..=b'9') => {
                let text = self.0.take_while(|byte| b"0123456789+-.eE".contains(byte));
                let number = number::canonical(&String::from_utf8_lossy(text));
                number.map_err(|problem| fault(start, problem))?.into()
            }
            _ => self.string(r#"a string, a number or {"base64":"..."}"#)?.1.into(),
        };
        if value.len() > MAX_VALUE_BYTES {
            return Err(fault(start, too_long("value", MAX_VALUE_BYTES)));
        }
        Ok(value)
    }

    fn base64(&mut self) -> Result<Vec<u8>, Fault> {
        self.0.at += 1;
        let (start, name) = self.field()?;
        if name != "base64" {
            return Err(fault(start, r#"expected "base64"; to store an object, make it a string"#));
        }
        let (start, text) = self.string("base64 in quotes")?;
        self.punctuation(b'}', "`}`")?;
        BASE64_STANDARD.decode(text).map_err(|_| fault(start, "this is not base64"))
    }
}
