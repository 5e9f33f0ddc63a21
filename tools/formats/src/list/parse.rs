//! Reads `$lb(...)` text, as ZWRITE prints it. Its strings are those of a ZWR line.

use tlevel::MAX_VALUE_BYTES;

use super::{Item, MAX_NESTING};
use crate::text::cursor::{Cursor, Fault, fault};
use crate::text::{Charset, too_long};

/// The smallest double, spelled exactly with no exponent, fits.
const MAX_DOUBLE_BYTES: usize = 1100;

/// The list that `text` spells, or the offset of a fault and what it is.
pub fn parse(text: &[u8]) -> Result<Vec<u8>, (usize, String)> {
    let mut cursor = Cursor { line: text, at: 0, charset: Charset::Utf8 };
    let problem = match cursor.list(1) {
        Ok(Some(list)) if cursor.peek().is_none() => return Ok(list),
        Ok(Some(_)) => cursor.expected("the end of the list"),
        Ok(None) => cursor.expected("$lb(...)"),
        Err(problem) => problem,
    };
    Err((problem.offset, problem.problem))
}

impl<'a> Cursor<'a> {
    /// Reads a list, if one comes next.
    pub(crate) fn list(&mut self, depth: usize) -> Result<Option<Vec<u8>>, Fault> {
        // A list holds characters, so `$C(200)` is one whatever the file's charset.
        let charset = std::mem::replace(&mut self.charset, Charset::Utf8);
        let list = self.nested_list(depth);
        self.charset = charset;
        list
    }

    fn nested_list(&mut self, depth: usize) -> Result<Option<Vec<u8>>, Fault> {
        let start = self.at;
        if !(self.skip_word("$lb(") || self.skip_word("$listbuild(")) {
            return Ok(None);
        }
        if depth > MAX_NESTING {
            return Err(fault(start, format_args!("lists nest at most {MAX_NESTING} deep")));
        }
        let mut list = Vec::new();
        loop {
            self.item(depth)?.append_to(&mut list);
            if list.len() > MAX_VALUE_BYTES {
                return Err(fault(start, too_long("list", MAX_VALUE_BYTES)));
            }
            if !self.skip(b',') {
                self.require(b')', "`,` or `)`")?;
                return Ok(Some(list));
            }
        }
    }

    fn item(&mut self, depth: usize) -> Result<Item, Fault> {
        let start = self.at;
        if let Some((_, double)) = self.double()? {
            return Ok(Item::Double(double));
        }
        match self.peek() {
            Some(b',' | b')') => Ok(Item::Omitted),
            Some(b'"' | b'$') => {
                let mut string = Vec::new();
                let has_list = self.pieces(&mut string, depth + 1)?;
                let spelling = &self.line[start..self.at];
                if has_list {
                    self.skip_comment();
                }
                if has_list || str::from_utf8(spelling).is_ok() {
                    return Ok(Item::string(&string));
                }
                // An 8-bit system printed this, and its list held these very bytes.
                Cursor { line: spelling, at: 0, charset: Charset::M }.expression(&mut string)?;
                Ok(Item::Narrow(string))
            }
            _ => Item::number(self.number()?)
                .ok_or_else(|| fault(start, "this number has too many digits for a list")),
        }
    }

    /// Reads `$double(1.5)` or `$double("INF")`, if one comes next: its spelling and its value.
    pub(crate) fn double(&mut self) -> Result<Option<(&'a str, f64)>, Fault> {
        if !self.skip_word("$double(") {
            return Ok(None);
        }
        let start = self.at;
        let text = str::from_utf8(self.take_while(|&byte| byte != b')')).unwrap_or_default();
        let text = text.trim_matches('"');
        let double = text.parse().ok().filter(|_| text.len() <= MAX_DOUBLE_BYTES);
        let double = double.ok_or_else(|| fault(start, "expected a number"))?;
        self.require(b')', "`)`")?;
        Ok(Some((text, double)))
    }

    /// ZWRITE explains a `%Status` in one.
    fn skip_comment(&mut self) {
        let inside = self.line[self.at..].strip_prefix(b"/*");
        self.at += inside
            .and_then(|it| memchr::memmem::find(it, b"*/"))
            .map_or(0, |length| length + "/**/".len());
    }

    fn skip_word(&mut self, word: &str) -> bool {
        let next = self.line.get(self.at..self.at + word.len());
        let found = next.is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()));
        self.at += if found { word.len() } else { 0 };
        found
    }
}
