//! The strings and numbers in a line of ZWR.

use tlevel::MAX_VALUE_BYTES;

use super::{Charset, too_long};

/// What is wrong with a line, and at which byte.
pub(crate) struct Fault {
    pub offset: usize,
    pub problem: String,
}

const CUT_SHORT: &str = "ZWRITE cut this value short with `...`; export the global as XML instead";

#[cold]
pub(crate) fn fault(offset: usize, problem: impl ToString) -> Fault {
    Fault { offset, problem: problem.to_string() }
}

/// A place in a line, and the grammar of its strings.
pub(crate) struct Cursor<'a> {
    pub line: &'a [u8],
    pub at: usize,
    pub charset: Charset,
}

impl<'a> Cursor<'a> {
    /// Reads pieces joined by `_` into `out`.
    pub fn expression(&mut self, out: &mut Vec<u8>) -> Result<(), Fault> {
        self.pieces(out, 1).map(drop)
    }

    /// The same, where a list would be `depth` deep. True if it has one.
    pub fn pieces(&mut self, out: &mut Vec<u8>, depth: usize) -> Result<bool, Fault> {
        let (start, mut has_list) = (self.at, false);
        out.clear();
        loop {
            match self.peek() {
                Some(b'"') => self.quoted(out)?,
                Some(b'$') => match self.list(depth)? {
                    Some(list) => {
                        append(out, &list);
                        has_list = true;
                    }
                    None => self.function(out)?,
                },
                _ => append(out, self.number()?),
            }
            if out.len() > MAX_VALUE_BYTES {
                return Err(fault(start, too_long("value", MAX_VALUE_BYTES)));
            }
            if !self.skip(b'_') {
                return Ok(has_list);
            }
        }
    }

    fn quoted(&mut self, out: &mut Vec<u8>) -> Result<(), Fault> {
        let opening = self.at;
        self.at += 1;
        loop {
            let rest = &self.line[self.at..];
            let Some(len) = memchr::memchr(b'"', rest) else {
                if rest.ends_with(b"...") {
                    return Err(fault(self.line.len() - 3, CUT_SHORT));
                }
                return Err(fault(opening, "this string has no closing quote"));
            };
            self.at += len + 1;
            let doubled = self.skip(b'"');
            append(out, &rest[..len + usize::from(doubled)]);
            if !doubled {
                return Ok(());
            }
        }
    }

    /// An unquoted number is taken as it is spelled, as GT.M does: `007` is the string "007".
    pub fn number(&mut self) -> Result<&'a [u8], Fault> {
        let start = self.at;
        self.skip(b'-');
        let mut digits = self.take_while(u8::is_ascii_digit).len();
        if !self.is_cut_short() && self.skip(b'.') {
            digits += self.take_while(u8::is_ascii_digit).len();
        }
        if digits == 0 {
            self.at = start;
            return Err(self.expected("a quoted string, a number or $C(...)"));
        }
        Ok(&self.line[start..self.at])
    }

    fn function(&mut self, out: &mut Vec<u8>) -> Result<(), Fault> {
        let start = self.at;
        self.at += 1;
        let name = self.take_while(u8::is_ascii_alphabetic);
        let is = |wanted: &[u8]| name.eq_ignore_ascii_case(wanted);
        let bytes_only = is(b"ZCH") || is(b"ZCHAR");
        if is(b"ZWC") || is(b"ZWCHAR") {
            return Err(fault(
                start,
                "a bit string cannot be read from ZWRITE's text; export it as XML",
            ));
        }
        if !(bytes_only || is(b"C") || is(b"CHAR")) {
            return Err(fault(start, "expected $C, $CHAR, $ZCH or $ZCHAR"));
        }
        self.require(b'(', "`(`")?;
        loop {
            let start = self.at;
            let code = self.code()?;
            match u8::try_from(code) {
                Ok(byte) if bytes_only || self.charset == Charset::M => append(out, &[byte]),
                Err(_) if bytes_only => return Err(fault(start, "a byte is at most 255")),
                _ => {
                    let character = self
                        .character(code)
                        .ok_or_else(|| fault(start, "no character has this code"))?;
                    append(out, character.encode_utf8(&mut [0; 4]).as_bytes());
                }
            }
            if !self.skip(b',') {
                return self.require(b')', "`,` or `)`");
            }
        }
    }

    fn code(&mut self) -> Result<u32, Fault> {
        let digits = self.take_while(u8::is_ascii_digit);
        if digits.is_empty() {
            return Err(self.expected("a character's code"));
        }
        let add_digit =
            |code: u32, digit: &u8| code.saturating_mul(10).saturating_add((digit - b'0').into());
        Ok(digits.iter().fold(0, add_digit))
    }

    /// Caché and IRIS write a character above 65535 as two codes, its UTF-16 surrogates.
    fn character(&mut self, code: u32) -> Option<char> {
        char::from_u32(code).or_else(|| {
            let low = self.skip(b',').then(|| self.code().ok())??;
            char::decode_utf16([code.try_into().ok()?, low.try_into().ok()?]).next()?.ok()
        })
    }

    pub fn peek(&self) -> Option<u8> {
        self.line.get(self.at).copied()
    }

    pub fn skip(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    pub fn require(&mut self, byte: u8, what: &str) -> Result<(), Fault> {
        if self.skip(byte) { Ok(()) } else { Err(self.expected(what)) }
    }

    pub fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let rest = &self.line[self.at..];
        let len = rest.iter().position(|byte| !wanted(byte)).unwrap_or(rest.len());
        self.at += len;
        &rest[..len]
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Fault {
        if self.is_cut_short() {
            return fault(self.at, CUT_SHORT);
        }
        fault(self.at, format_args!("expected {what}"))
    }

    fn is_cut_short(&self) -> bool {
        self.line[self.at..].trim_ascii_start().starts_with(b"...")
    }
}

/// Stops one byte past the limit on values, which is enough to refuse one without holding all of it.
fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    let room = MAX_VALUE_BYTES + 1 - out.len();
    out.extend_from_slice(&bytes[..bytes.len().min(room)]);
}
