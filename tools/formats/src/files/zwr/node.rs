//! Parses one line of ZWR into a key and a value, or one of GO into a key.

use tlevel::{Key, MAX_VALUE_BYTES};

use super::Charset;
use crate::files::error::not_utf8;
use crate::files::{Encoding, Input};
use crate::text::cursor::{Cursor, Fault, fault};
use crate::text::{self, too_long};

/// The latest node, and what is worth a notice in those so far. Its buffers are reused.
pub(in crate::files) struct Node {
    pub key: Key,
    pub value: Vec<u8>,
    charset: Charset,
    /// The encoding of the bytes that `$C` spells, which converting the file has not reached.
    escapes: Option<Encoding>,
    first_line_not_utf8: Option<u64>,
    namespace: Option<Vec<u8>>,
    has_other_namespaces: bool,
}

/// Whether `line` is a reference and no more.
pub(in crate::files) fn is_reference(line: &[u8]) -> bool {
    Node::new(Charset::M, None).parse_reference(line).is_ok()
}

impl Node {
    pub fn new(charset: Charset, converted_from: Option<Encoding>) -> Node {
        Node {
            key: Key::new(""),
            value: Vec::new(),
            charset,
            escapes: converted_from.filter(|from| charset == Charset::M && !from.is_unicode()),
            first_line_not_utf8: None,
            namespace: None,
            has_other_namespaces: false,
        }
    }

    /// Reads `^name(subscripts)=value`.
    pub fn parse(&mut self, line: &[u8]) -> Result<(), Fault> {
        let mut cursor = self.reference(line)?;
        cursor.require(b'=', "`=` and a value")?;
        self.datum(&mut cursor)?;
        if cursor.peek().is_some() && !is_comment(cursor.line[cursor.at..].trim_ascii_start()) {
            return Err(cursor.expected("the end of the line"));
        }
        Ok(())
    }

    /// Reads `^name(subscripts)`, and leaves the value empty.
    pub fn parse_reference(&mut self, line: &[u8]) -> Result<(), Fault> {
        let cursor = self.reference(line)?;
        self.value.clear();
        match cursor.peek() {
            None => Ok(()),
            Some(_) => Err(cursor.expected("the end of the reference")),
        }
    }

    fn reference<'a>(&mut self, line: &'a [u8]) -> Result<Cursor<'a>, Fault> {
        let mut cursor = Cursor { line: line.trim_ascii_end(), at: 0, charset: self.charset };
        cursor.take_while(u8::is_ascii_whitespace);
        cursor.require(b'^', "a node's reference, such as ^name(1)")?;
        self.namespace(&mut cursor)?;
        self.key = global(&mut cursor)?;
        if cursor.skip(b'(') {
            loop {
                let start = cursor.at;
                self.datum(&mut cursor)?;
                self.key.push(&self.value);
                self.key.validate().map_err(|error| fault(start, error))?;
                if !cursor.skip(b',') {
                    break;
                }
            }
            cursor.require(b')', "`,` or `)`")?;
        }
        Ok(cursor)
    }

    /// Skips `["NS"]` or `|"NS"|`.
    fn namespace(&mut self, cursor: &mut Cursor<'_>) -> Result<(), Fault> {
        let start = cursor.at;
        let (closing, expected) = match cursor.line[start..] {
            [b'[', ..] => (b']', "`]`"),
            [b'|', b'"', ..] => (b'|', "`|`"),
            _ => return Ok(()),
        };
        cursor.at += 1;
        cursor.expression(&mut self.value)?;
        if self.value == b"^" {
            return Err(fault(start, PRIVATE));
        }
        self.value.truncate(MAX_NAMESPACE_BYTES);
        let first = self.namespace.get_or_insert_with(|| self.value.clone());
        self.has_other_namespaces |= !first.eq_ignore_ascii_case(&self.value);
        if cursor.skip(b',') {
            cursor.expression(&mut self.value)?;
        }
        cursor.require(closing, expected)
    }

    /// Reads a subscript or a value into `self.value`.
    #[inline]
    fn datum(&mut self, cursor: &mut Cursor<'_>) -> Result<(), Fault> {
        let start = cursor.at;
        if cursor.peek() == Some(b'$')
            && let Some((digits, _)) = cursor.double()?
        {
            self.value = digits.into();
            return Ok(());
        }
        let has_list = cursor.pieces(&mut self.value, 1)?;
        match self.escapes.filter(|_| !has_list) {
            Some(encoding) => {
                self.convert_escapes(encoding).map_err(|problem| fault(start, problem))
            }
            None => Ok(()),
        }
    }

    /// M mode writes some letters of a code page as `$C(n)`, such as the € of windows-1252.
    fn convert_escapes(&mut self, encoding: Encoding) -> Result<(), String> {
        if str::from_utf8(&self.value).is_ok() {
            return Ok(());
        }
        let mut converted = Vec::new();
        for chunk in self.value.utf8_chunks() {
            converted.extend_from_slice(chunk.valid().as_bytes());
            converted.extend(encoding.convert_single_bytes(chunk.invalid()).ok_or(
                "--encoding cannot convert the bytes that $C spells here; import the file without it",
            )?);
        }
        self.value = converted;
        match self.value.len() {
            0..=MAX_VALUE_BYTES => Ok(()),
            _ => Err(too_long("value", MAX_VALUE_BYTES)),
        }
    }

    /// Remembers the current line if it is the first to put text of another encoding in a node.
    pub fn note_encoding(&mut self, input: &Input<'_>) {
        let is_other = |bytes: &[u8]| !bytes.is_ascii() && str::from_utf8(bytes).is_err();
        // M mode escapes some bytes of a UTF-8 sequence and not others, so the line alone does not tell.
        if self.first_line_not_utf8.is_none()
            && is_other(input.line())
            && (is_other(&self.value) || self.key.subscripts().any(|it| is_other(it.as_bytes())))
        {
            self.first_line_not_utf8 = Some(input.line_number());
        }
    }

    pub fn notice(&self, file: &str) -> Option<String> {
        let encoding = self.first_line_not_utf8.map(|line| not_utf8(file, line));
        let namespace = self.namespace.as_deref().map(text::literal).map(|name| {
            let others = match self.has_other_namespaces {
                true => " and others, so globals of the same name were merged",
                false => "",
            };
            format!("{file}: a database has no namespaces; dropped {name}{others}")
        });
        encoding.into_iter().chain(namespace).reduce(|first, second| format!("{first}\n  {second}"))
    }
}

const PRIVATE: &str = "a private global would vanish when the import ends";
/// How much of a namespace's name is kept for the notice.
const MAX_NAMESPACE_BYTES: usize = 256;

fn global(cursor: &mut Cursor<'_>) -> Result<Key, Fault> {
    let start = cursor.at;
    let name = cursor.take_while(|byte| !matches!(byte, b'(' | b'=' | b'^' | b' '));
    if cursor.peek() == Some(b'^') {
        return Err(cursor.expected("`(` or `=`"));
    }
    let name = str::from_utf8(&name[..name.len().min(2 * tlevel::MAX_KEY_BYTES)])
        .map_err(|error| fault(start + error.valid_up_to(), "a global's name must be ASCII"))?;
    let key = Key::new(name);
    key.validate().map_err(|error| fault(start, error))?;
    if key.is_private() { Err(fault(start, PRIVATE)) } else { Ok(key) }
}

/// One `/* ... */` and nothing after it, where a second node could hide.
fn is_comment(text: &[u8]) -> bool {
    let inside = text.strip_prefix(b"/*").and_then(|rest| rest.strip_suffix(b"*/"));
    inside.is_some_and(|inside| memchr::memmem::find(inside, b"*/").is_none())
}
