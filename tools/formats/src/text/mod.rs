//! Users' bytes as text that cannot take over a terminal, and M strings, written and read.

pub(crate) mod cursor;
mod quote;

use std::path::Path;

use indicatif::HumanCount;

pub use self::quote::push_string;

/// What the characters of a ZWR file stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    /// Valid UTF-8 throughout: $C(n) is a code point and $ZCH(n) a byte
    Utf8,
    /// Bytes, as GT.M writes them in M mode: $C(n) is a byte
    M,
}

/// Whether a terminal would obey `character`, or rearrange the text around it, rather than show it.
#[inline]
pub fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// One line of free text, such as a label or a file's name, with `\n`, `\u{1b}` and `\xff` escapes.
pub fn printable(bytes: impl AsRef<[u8]>) -> String {
    let mut text = String::new();
    for chunk in bytes.as_ref().utf8_chunks() {
        for character in chunk.valid().chars() {
            if is_unprintable(character) {
                text.extend(character.escape_default());
            } else {
                text.push(character);
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// A file's name, as [`printable`] shows it.
pub fn path(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// Like [`printable`], but line ends stay.
pub fn printable_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// A value as an M string that reads back to the same bytes: `"a"_$C(10)_$ZCH(255)`.
pub fn literal(bytes: &[u8]) -> String {
    let mut text = Vec::new();
    push_string(&mut text, bytes, Charset::Utf8);
    String::from_utf8_lossy(&text).into_owned()
}

/// The length of `bytes` in characters. A byte that is not UTF-8 counts as one.
#[inline]
pub fn count_characters(bytes: &[u8]) -> usize {
    bytes.utf8_chunks().map(|chunk| chunk.valid().chars().count() + chunk.invalid().len()).sum()
}

/// A number and its noun: `1 node`, `72,943 nodes`.
pub fn count(number: u64, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", HumanCount(number))
}

/// The complaint about a line or value past its limit.
pub(crate) fn too_long(what: &str, limit_bytes: usize) -> String {
    format!("the {what} is longer than the limit of {} bytes", HumanCount(limit_bytes as u64))
}

/// `word` as a shell needs it, for a command that the user may paste.
pub fn shell_word(word: &str) -> String {
    const PLAIN: &str = if cfg!(windows) { r"/._-\:" } else { "/._-" };
    let is_plain = |character: char| character.is_alphanumeric() || PLAIN.contains(character);
    match word.chars().all(is_plain) {
        true => word.to_owned(),
        false if word.contains(is_unprintable) => format!("$'{}'", word.as_bytes().escape_ascii()),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_and_stray_bytes_are_escaped_and_other_text_is_not() {
        assert_eq!(printable(b"\xC3\xA9\"\x1B[2J\n\xC2\x9B\xFF"), r#"é"\u{1b}[2J\n\u{9b}\xff"#);
        assert_eq!(printable_lines("a\r\n\u{202E}b"), "a\\r\n\\u{202e}b");
        assert_eq!(literal(b"\xC3\xA9\x1B\xFF"), r#""é"_$C(27)_$ZCH(255)"#);
    }
}
