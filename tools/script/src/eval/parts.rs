//! A string's characters, pieces and bits, by position from 1.

use std::ops::Range;

use memchr::memmem;

use crate::error::Result;
use crate::value::{Unit, Value, check_length, code_of};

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

pub fn repeated(filler: &[u8], count: usize) -> Result<Vec<u8>> {
    check_length(filler.len().saturating_mul(count))?;
    Ok(filler.repeat(count))
}

/// The bytes of the characters within `bounds`, and how many are lacking before them.
fn characters_at(text: &Value, (from, to): (usize, usize)) -> (Range<usize>, usize) {
    let before = text.skip(&Unit::Character, from);
    (before.bytes..text.skip(&Unit::Character, to).bytes, from - before.parts)
}

/// The same for pieces.
fn pieces_at(
    text: &Value,
    delimiter: Vec<u8>,
    (from, to): (usize, usize),
) -> (Range<usize>, usize) {
    let (width, unit, length) = (delimiter.len(), Unit::Piece(delimiter), text.len());
    let before = text.skip(&unit, from);
    if before.parts < from {
        return (length..length, from - before.parts);
    }
    let through = text.skip(&unit, to);
    (before.bytes..if through.parts == to { through.bytes - width } else { length }, 0)
}

pub fn extract(text: &Value, span: Span) -> Value {
    span.bounds().map_or_else(Value::empty, |bounds| text.slice(characters_at(text, bounds).0))
}

pub fn count_pieces(text: &Value, delimiter: &[u8]) -> usize {
    if delimiter.is_empty() { 0 } else { 1 + text.count(&Unit::Piece(delimiter.to_vec())) }
}

pub fn piece(text: &Value, delimiter: Vec<u8>, span: Span) -> Value {
    let bounds = span.bounds().filter(|_| !delimiter.is_empty());
    bounds.map_or_else(Value::empty, |bounds| text.slice(pieces_at(text, delimiter, bounds).0))
}

/// -1 if `position` is outside the text.
pub fn code(text: &Value, position: i64) -> i64 {
    code_of(&extract(text, Span { first: position, last: position }).bytes()).map_or(-1, i64::from)
}

pub fn find(text: &Value, wanted: &[u8], from: i64) -> usize {
    let skipped = usize::try_from(from - 1).unwrap_or(0);
    let (start, bytes) = (text.skip(&Unit::Character, skipped), text.bytes());
    let found = memmem::find(&bytes[start.bytes..], wanted).filter(|_| start.parts == skipped);
    found.map_or(0, |at| 1 + text.count_within(&Unit::Character, start.bytes + at + wanted.len()))
}

/// The byte that holds a bit, and its mask, as the engine lays bits out.
pub fn locate_bit(position: u64) -> (usize, u8) {
    (((position - 1) / 8) as usize, 1 << ((position - 1) % 8))
}

/// What a `SET` of a part puts where.
pub struct Edit {
    pub range: Range<usize>,
    pub bytes: Vec<u8>,
}

impl Edit {
    pub fn padded(
        (range, lacking): (Range<usize>, usize),
        filler: &[u8],
        new: &[u8],
    ) -> Result<Self> {
        Ok(Self { range, bytes: [&repeated(filler, lacking)?, new].concat() })
    }

    pub fn of_characters(text: &Value, span: Span, new: &Value) -> Result<Option<Self>> {
        span.bounds()
            .map(|bounds| Self::padded(characters_at(text, bounds), b" ", &new.bytes()))
            .transpose()
    }

    pub fn of_pieces(
        text: &Value,
        delimiter: Vec<u8>,
        span: Span,
        new: &Value,
    ) -> Result<Option<Self>> {
        let Some(bounds) = span.bounds() else { return Ok(None) };
        let place = match (&delimiter[..], text.len()) {
            // With no delimiter, all of it is the first piece.
            ([], length) => (if bounds.0 == 0 { 0 } else { length }..length, 0),
            _ => pieces_at(text, delimiter.clone(), bounds),
        };
        Self::padded(place, &delimiter, &new.bytes()).map(Some)
    }

    pub fn of_bit(bits: &Value, position: u64, bit: bool) -> Self {
        let ((at, mask), old) = (locate_bit(position), bits.bytes());
        let (byte, start) = (old.get(at).copied().unwrap_or(0), at.min(old.len()));
        let mut bytes = vec![0; at - start];
        bytes.push(if bit { byte | mask } else { byte & !mask });
        Self { range: start..old.len().min(at + 1), bytes }
    }
}
