//! JSON that loses no bytes.

use std::io::{self, Write};
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tlevel::Damage;

use crate::text;

/// A string if `bytes` are UTF-8, and otherwise `{"base64": "..."}`.
#[inline]
pub fn bytes(bytes: &[u8]) -> Value {
    match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => json!({ "base64": BASE64_STANDARD.encode(bytes) }),
    }
}

/// Like [`bytes`], with `null` for no value.
pub fn optional_bytes(value: Option<&[u8]>) -> Value {
    value.map_or(Value::Null, bytes)
}

/// A path, like [`bytes`].
pub fn path(path: &Path) -> Value {
    bytes(path.as_os_str().as_encoded_bytes())
}

/// A damaged place in a file.
pub fn damage(damage: &Damage) -> Value {
    json!({ "file": path(damage.path()), "offset": damage.offset(), "problem": damage.problem() })
}

/// Writes `value` on a line of its own.
pub fn write_line(out: &mut impl Write, value: &Value) -> io::Result<()> {
    let line = value.to_string();
    let mut rest = line.as_str();
    // JSON allows DEL, the C1 controls and direction overrides in strings, but a terminal obeys them.
    while let Some((at, character)) =
        rest.char_indices().find(|&(_, next)| text::is_unprintable(next))
    {
        write!(out, "{}\\u{:04x}", &rest[..at], u32::from(character))?;
        rest = &rest[at + character.len_utf8()..];
    }
    writeln!(out, "{rest}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_become_one_printable_line_of_json() {
        let value = json!([bytes("é\n\u{9b}".as_bytes()), bytes(b"\xFF"), optional_bytes(None)]);
        let mut line = Vec::new();
        write_line(&mut line, &value).unwrap();
        assert_eq!(line, "[\"é\\n\\u009b\",{\"base64\":\"/w==\"},null]\n".as_bytes());
        assert_eq!(serde_json::from_slice::<Value>(&line).unwrap(), value);
    }
}
