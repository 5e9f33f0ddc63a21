//! Keys and subscripts as references that are safe to print and can be read back.

use std::fmt::{self, Debug, Display, Formatter, Write};

use super::{Fault, Key, Subscript};

impl Display for Key {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut text = format!("^{}", self.name().escape_default());
        let mut separator = '(';
        for subscript in self.subscripts() {
            write!(text, "{separator}{subscript}")?;
            separator = ',';
        }
        // What passed a limit was dropped, and the rest must not look like a whole key.
        match self.fault {
            Some(Fault::TooLong | Fault::TooManySubscripts) => write!(text, "{separator}...)")?,
            _ if separator == ',' => text.push(')'),
            _ => {}
        }
        if self.fault == Some(Fault::NameTooLong) {
            text.push_str("...");
        }
        f.pad(&text)
    }
}

impl Display for Subscript {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.is_number() {
            return f.pad(&String::from_utf8_lossy(self.as_bytes()));
        }
        let mut pieces = Pieces::default();
        for chunk in self.as_bytes().utf8_chunks() {
            for character in chunk.valid().chars() {
                pieces.add_character(character)?;
            }
            for &byte in chunk.invalid() {
                pieces.add_code("$ZCH(", byte.into())?;
            }
        }
        f.pad(&pieces.finish())
    }
}

impl Debug for Key {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Debug for Subscript {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

const QUOTE: &str = "\"";

/// A string expression under construction, such as `"a"_$C(9,10)_$ZCH(255)`.
#[derive(Default)]
struct Pieces {
    text: String,
    /// How the unfinished piece began.
    opener: Option<&'static str>,
}

impl Pieces {
    fn add_character(&mut self, character: char) -> fmt::Result {
        // Line separators and direction overrides would rearrange the text around them.
        let rearranges = matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        // Where no header names the character set, `$C` up to 255 is read as a byte.
        if character.is_control() && !character.is_ascii() {
            let mut bytes = [0; 4];
            let mut bytes = character.encode_utf8(&mut bytes).bytes();
            return bytes.try_for_each(|byte| self.add_code("$ZCH(", byte.into()));
        }
        if character.is_control() || rearranges {
            return self.add_code("$C(", character.into());
        }
        self.continue_or_open(QUOTE);
        if character == '"' {
            self.text.push('"');
        }
        self.text.write_char(character)
    }

    fn add_code(&mut self, function: &'static str, code: u32) -> fmt::Result {
        let comma = if self.continue_or_open(function) { "," } else { "" };
        write!(self.text, "{comma}{code}")
    }

    /// Returns true if a piece of this kind was open already.
    fn continue_or_open(&mut self, opener: &'static str) -> bool {
        let previous = self.opener.replace(opener);
        match previous {
            Some(same) if same == opener => return true,
            Some(QUOTE) => self.text.push_str("\"_"),
            Some(_) => self.text.push_str(")_"),
            None => {}
        }
        self.text.push_str(opener);
        false
    }

    fn finish(self) -> String {
        self.text
            + match self.opener {
                None => "\"\"",
                Some(QUOTE) => QUOTE,
                Some(_) => ")",
            }
    }
}
