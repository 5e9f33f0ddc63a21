//! Words, literals, blanks and comments.

use std::sync::Arc;

use super::{Parser, Spacing};
use crate::error::Result;
pub use crate::names::leading_name;
use crate::number;
use crate::value::{self, Value};

/// Web pages and word processors put no-break spaces into what is copied from them.
pub fn is_blank(character: char) -> bool {
    character.is_whitespace() && character != '\n'
}

pub fn starts_with_word(text: &str, word: &str) -> bool {
    text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

impl<'s> Parser<'s> {
    pub fn rest(&self) -> &'s str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    /// Whether `text` is next, in any letter case.
    pub fn sees(&self, text: &str) -> bool {
        starts_with_word(self.rest(), text)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let is_next = self.sees(text);
        self.at += if is_next { text.len() } else { 0 };
        is_next
    }

    /// Reads `text` if it comes after whatever spacing is allowed here.
    pub fn eat_spaced(&mut self, text: &str) -> bool {
        self.attempt(|parser| {
            parser.skip_spacing();
            parser.eat(text)
        })
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat_spaced(text) { Ok(()) } else { Err(self.expected(text)) }
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'s str {
        let rest = self.rest();
        let length = rest.find(|character| !wanted(character)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    pub fn word(&mut self) -> &'s str {
        let word = leading_name(self.rest());
        self.at += word.len();
        word
    }

    /// A label may also be a number.
    pub fn label_name(&mut self) -> &'s str {
        match self.word() {
            "" => self.take_while(|next| next.is_ascii_digit()),
            word => word,
        }
    }

    /// Reads `word`, whole and in any letter case, if it comes after blanks.
    pub fn keyword(&mut self, word: &str) -> bool {
        self.attempt(|parser| {
            parser.skip_spacing();
            parser.word().eq_ignore_ascii_case(word)
        })
    }

    pub fn name(&mut self, what: &str) -> Result<Arc<str>> {
        match self.word() {
            "" => Err(self.expected(what)),
            name => Ok(name.into()),
        }
    }

    /// A name with inner periods, as a global, a routine or a class has.
    pub fn dotted_name(&mut self) -> &'s str {
        let start = self.at;
        if !self.word().is_empty() {
            while self.attempt(|parser| {
                parser.eat(".") && !parser.take_while(|it| it.is_ascii_alphanumeric()).is_empty()
            }) {}
        }
        &self.text[start..self.at]
    }

    pub fn string(&mut self) -> Result<Value> {
        let (start, mut text) = (self.at, String::new());
        while self.eat("\"") {
            text.push_str(self.take_while(|character| !matches!(character, '"' | '\n')));
            if !self.eat("\"") {
                self.at = start;
                return Err(self.error("this string has no closing quote on its line"));
            }
            text.extend(self.peek().filter(|&next| next == '"'));
        }
        value::check_length(text.len()).map_err(|error| error.at(start))?;
        Ok(Value::text(text))
    }

    pub fn sees_number(&self) -> bool {
        matches!(self.rest().as_bytes(), [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..])
    }

    pub fn number(&mut self) -> Result<Value> {
        let (number, length) =
            number::unsigned(self.rest().as_bytes()).map_err(|it| it.at(self.at))?;
        self.at += length;
        Ok(Value::Number(number))
    }

    pub fn skip_line(&mut self) {
        self.take_while(|character| character != '\n');
    }

    /// Skips blanks and comments, up to the line's end. A comment that is never closed stays.
    pub fn skip_blanks(&mut self) {
        loop {
            self.take_while(is_blank);
            if [";", "//", "#;", "##;"].iter().any(|opener| self.sees(opener)) {
                return self.skip_line();
            }
            match self.rest().strip_prefix("/*").and_then(|comment| comment.find("*/")) {
                Some(length) => self.at += length + "/**/".len(),
                None => return,
            }
        }
    }

    pub fn skip_lines(&mut self) {
        self.skip_blanks();
        while self.eat("\n") {
            self.skip_blanks();
        }
    }

    pub fn skip_spacing(&mut self) {
        match self.spacing {
            Spacing::Tight => {}
            Spacing::Spaces => self.skip_blanks(),
            Spacing::Lines => self.skip_lines(),
        }
    }

    /// Whether no more commands are on this line, or in this block.
    pub fn is_at_end(&mut self) -> bool {
        self.ahead(|parser| {
            parser.skip_blanks();
            matches!(parser.peek(), None | Some('\n' | '}'))
        })
    }

    /// Passes over what is out of scope, up to the first character outside quotes and parentheses
    /// that is not `wanted`.
    pub fn skip_balanced(&mut self, wanted: impl Fn(char) -> bool) -> Result<()> {
        let mut open = 0_usize;
        while let Some(next) = self.peek() {
            match next {
                '(' => open += 1,
                ')' if open > 0 => open -= 1,
                _ if open == 0 && !wanted(next) => break,
                '"' => {
                    self.string()?;
                    continue;
                }
                _ => {}
            }
            self.at += next.len_utf8();
        }
        if open > 0 { Err(self.awaited(")")) } else { Ok(()) }
    }
}
