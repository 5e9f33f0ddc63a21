//! The functions of strings. Positions count characters, from 1.

use std::collections::HashMap;

use memchr::memmem;
use tlevel::Decimal;
use tlevel_formats::text::count_characters;

use crate::error::{Kind, Result};
use crate::number;
use crate::value::{Value, characters, check_length};

/// The parts from `first` to `last`, either of which may be out of range.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: i64,
    pub last: i64,
}

impl Span {
    /// How many parts come before it, and how many up to its end. `None` if it is empty.
    pub fn bounds(self) -> Option<(usize, usize)> {
        let (first, size) = (self.first.max(1), |it| usize::try_from(it).unwrap_or(usize::MAX));
        (self.last >= first).then(|| (size(first - 1), size(self.last)))
    }
}

fn repeated(filler: &[u8], count: usize) -> Result<Vec<u8>> {
    check_length(filler.len().saturating_mul(count))?;
    Ok(filler.repeat(count))
}

/// The length in bytes of the first `count` characters.
fn offset(text: &[u8], count: usize) -> usize {
    let start = &text[..text.len().min(count.saturating_mul(4))];
    characters(start).take(count).map(<[u8]>::len).sum()
}

pub fn extract(text: &[u8], span: Span) -> Value {
    span.bounds().map_or_else(Value::empty, |(from, to)| {
        Value::text(&text[offset(text, from)..offset(text, to)])
    })
}

pub fn with_extract(text: &[u8], span: Span, new: &[u8]) -> Result<Option<Value>> {
    let Some((from, to)) = span.bounds() else { return Ok(None) };
    let padding = repeated(b" ", from.saturating_sub(count_characters(text)))?;
    Value::joined(&[&text[..offset(text, from)], &padding, new, &text[offset(text, to)..]])
        .map(Some)
}

pub fn count_pieces(text: &[u8], delimiter: &[u8]) -> usize {
    if delimiter.is_empty() { 0 } else { 1 + memmem::find_iter(text, delimiter).count() }
}

/// The bytes at which the pieces after the first `from`, and up to the `to`th, start and end.
fn piece_offsets(text: &[u8], delimiter: &[u8], (from, to): (usize, usize)) -> (usize, usize) {
    let nth = |count: usize| memmem::find_iter(text, delimiter).nth(count - 1);
    let start = if from == 0 { Some(0) } else { nth(from).map(|at| at + delimiter.len()) };
    (start.unwrap_or(text.len()), nth(to).unwrap_or(text.len()))
}

pub fn piece(text: &[u8], delimiter: &[u8], span: Span) -> Value {
    let bounds = span.bounds().filter(|_| !delimiter.is_empty());
    let (start, end) = bounds.map_or((0, 0), |bounds| piece_offsets(text, delimiter, bounds));
    Value::text(&text[start..end])
}

pub fn with_piece(text: &[u8], delimiter: &[u8], span: Span, new: &[u8]) -> Result<Option<Value>> {
    let Some(bounds) = span.bounds().filter(|_| !delimiter.is_empty()) else { return Ok(None) };
    let padding =
        repeated(delimiter, (bounds.0 + 1).saturating_sub(count_pieces(text, delimiter)))?;
    let (start, end) = piece_offsets(text, delimiter, bounds);
    Value::joined(&[&text[..start], &padding, new, &text[end..]]).map(Some)
}

/// A character's code point, a stray byte's value, or -1 if `position` is outside the text.
pub fn code(text: &[u8], position: i64) -> i64 {
    let character =
        usize::try_from(position - 1).ok().and_then(|index| characters(text).nth(index));
    character.map_or(-1, |bytes| {
        let decoded = str::from_utf8(bytes).ok().and_then(|it| it.chars().next());
        decoded.map_or(bytes[0].into(), |character| u32::from(character).into())
    })
}

/// Negative codes stand for nothing.
pub fn from_codes(codes: &[Value], are_bytes: bool) -> Result<Value> {
    let mut text = Vec::new();
    for code in codes {
        let code = code.to_integer()?;
        let character = u32::try_from(code).ok().and_then(char::from_u32);
        match (u8::try_from(code), character) {
            _ if code < 0 => {}
            (Ok(byte), _) if are_bytes => text.push(byte),
            (_, Some(character)) if !are_bytes => {
                text.extend(character.encode_utf8(&mut [0; 4]).bytes())
            }
            _ => {
                let unit = if are_bytes { "byte" } else { "character" };
                return Err(Kind::IllegalValue.because(format!("no {unit} has the code {code}")));
            }
        }
    }
    Value::joined(&[&text])
}

pub fn find(text: &[u8], wanted: &[u8], from: i64) -> usize {
    let skipped = usize::try_from(from - 1).unwrap_or(0);
    let start = offset(text, skipped);
    let found = memmem::find(&text[start..], wanted).filter(|_| skipped <= count_characters(text));
    found.map_or(0, |at| 1 + count_characters(&text[..start + at + wanted.len()]))
}

pub fn translate(text: &[u8], old: &[u8], new: &[u8]) -> Result<Value> {
    let (mut replacements, mut new) = (HashMap::new(), characters(new));
    for character in characters(old) {
        replacements.entry(character).or_insert(new.next().unwrap_or_default());
    }
    let replaced = characters(text).flat_map(|it| replacements.get(it).copied().unwrap_or(it));
    Value::joined(&[&replaced.copied().collect::<Vec<u8>>()])
}

pub fn justify(value: &Value, width: i64, places: Option<i64>) -> Result<Value> {
    let text = match places.map(usize::try_from) {
        None => value.bytes().into_owned(),
        Some(Err(_)) => {
            return Err(Kind::Function.because("the number of decimals cannot be negative"));
        }
        Some(Ok(places)) => {
            let kept = places.min(Decimal::MAX_SCALE as usize) as u32;
            let rounded = number::round(value.to_number()?, kept).normalize();
            let point = if rounded.scale() == 0 && places > 0 { "." } else { "" };
            let zeros = repeated(b"0", places - rounded.scale() as usize)?;
            [format!("{rounded}{point}").into_bytes(), zeros].concat()
        }
    };
    let width = usize::try_from(width).unwrap_or(0);
    Value::joined(&[&repeated(b" ", width.saturating_sub(count_characters(&text)))?, &text])
}

pub fn convert(text: &[u8], mode: &[u8]) -> Result<Value> {
    let change: fn(&str) -> String = match &mode.to_ascii_uppercase()[..] {
        b"U" => str::to_uppercase,
        b"L" => str::to_lowercase,
        b"OHTML" => |it| {
            it.replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;")
                .replace('"', "&quot;")
        },
        _ => {
            return Err(
                Kind::Unimplemented.because(r#"$ZCONVERT has the modes "U", "L" and "O","HTML""#)
            );
        }
    };
    let mut changed = Vec::new();
    for chunk in text.utf8_chunks() {
        changed.extend(change(chunk.valid()).bytes().chain(chunk.invalid().iter().copied()));
    }
    Value::joined(&[&changed])
}
