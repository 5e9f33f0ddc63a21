//! Reads a reference such as `^Account(12345,"a"_$C(10))`.

use std::str::FromStr;

use super::{Key, KeyError};

/// Reads what `Display` writes. The `^` is optional, and an unquoted `0.50` is the number `.5`.
impl FromStr for Key {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Key, KeyError> {
        let mut parser = Parser { text, rest: text.trim() };
        let mut key = Key::new(parser.take_while(|character| character != '('));
        key.validate()?;
        if parser.skip("(") {
            parser.list(|parser| {
                key.push(parser.subscript()?);
                key.validate()
            })?;
        }
        if parser.rest.is_empty() {
            Ok(key)
        } else {
            Err(parser.expected("the end of the reference"))
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    /// Reads items with commas between them, up to the closing parenthesis.
    fn list(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<(), KeyError>,
    ) -> Result<(), KeyError> {
        loop {
            self.rest = self.rest.trim_start();
            item(self)?;
            self.rest = self.rest.trim_start();
            if self.skip(")") {
                return Ok(());
            }
            if !self.skip(",") {
                return Err(self.expected("`,` or `)`"));
            }
        }
    }

    fn subscript(&mut self) -> Result<Vec<u8>, KeyError> {
        let mut bytes = Vec::new();
        loop {
            if self.skip("\"") {
                self.quoted(&mut bytes)?;
            } else if self.skip("$C(") || self.skip("$CHAR(") {
                self.list(|parser| {
                    let character = parser.code("a Unicode code point", char::from_u32)?;
                    bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
                    Ok(())
                })?;
            } else if self.skip("$ZCH(") || self.skip("$ZCHAR(") {
                self.list(|parser| {
                    bytes.push(parser.code("a byte from 0 to 255", |code| code.try_into().ok())?);
                    Ok(())
                })?;
            } else {
                bytes.extend(self.number()?.bytes());
            }
            if !self.skip("_") {
                return Ok(bytes);
            }
        }
    }

    fn quoted(&mut self, bytes: &mut Vec<u8>) -> Result<(), KeyError> {
        loop {
            bytes.extend(self.take_while(|character| character != '"').bytes());
            if self.skip("\"\"") {
                bytes.push(b'"');
            } else if self.skip("\"") {
                return Ok(());
            } else {
                return Err(self.expected("a closing quote"));
            }
        }
    }

    fn code<T>(
        &mut self,
        what: &'static str,
        convert: fn(u32) -> Option<T>,
    ) -> Result<T, KeyError> {
        let start = self.rest;
        self.digits().parse().ok().and_then(convert).ok_or_else(|| {
            self.rest = start;
            self.expected(what)
        })
    }

    fn number(&mut self) -> Result<String, KeyError> {
        let sign = if self.skip("-") { "-" } else { "" };
        let whole = self.digits();
        let fraction = if self.skip(".") { self.digits() } else { "" };
        if whole.is_empty() && fraction.is_empty() {
            return Err(self.expected("a number or a string in double quotes"));
        }
        Ok(match (whole.trim_start_matches('0'), fraction.trim_end_matches('0')) {
            ("", "") => "0".to_owned(),
            (whole, "") => format!("{sign}{whole}"),
            (whole, fraction) => format!("{sign}{whole}.{fraction}"),
        })
    }

    fn digits(&mut self) -> &'a str {
        self.take_while(|character| character.is_ascii_digit())
    }

    fn take_while(&mut self, wanted: fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|character| !wanted(character)).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(end);
        self.rest = rest;
        taken
    }

    /// Steps over `token`, in either case, if it comes next.
    fn skip(&mut self, token: &str) -> bool {
        match self.rest.split_at_checked(token.len()) {
            Some((next, rest)) if next.eq_ignore_ascii_case(token) => {
                self.rest = rest;
                true
            }
            _ => false,
        }
    }

    fn expected(&self, expected: &'static str) -> KeyError {
        let column = self.text.trim_end().chars().count() - self.rest.chars().count() + 1;
        KeyError::Syntax { column, expected }
    }
}
