//! The parts that a string is counted in.

use memchr::memmem;
use tlevel_formats::list;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unit {
    /// One of UTF-8, or a byte that is part of none.
    Character,
    /// A piece with this delimiter after it, which must not be empty. So the last piece is no such part.
    Piece(Vec<u8>),
    Item,
}

/// A number of whole parts, and the bytes that they take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Passed {
    pub parts: usize,
    pub bytes: usize,
}

impl Unit {
    /// The length of the part that `text` starts with, if it starts with a whole one.
    pub fn length(&self, text: &[u8]) -> Option<usize> {
        match self {
            Unit::Character if text.first()?.is_ascii() => Some(1),
            Unit::Character => characters(&text[..text.len().min(4)]).next().map(<[u8]>::len),
            Unit::Piece(delimiter) => memmem::find(text, delimiter).map(|at| at + delimiter.len()),
            Unit::Item => list::split_first(text).map(|(_, rest)| text.len() - rest.len()),
        }
    }

    /// Goes on from `passed` for as long as it stays within `most`, and shows each step to `note`.
    pub fn walk(
        &self,
        text: &[u8],
        mut passed: Passed,
        most: Passed,
        mut note: impl FnMut(Passed),
    ) -> Passed {
        while passed.parts < most.parts
            && passed.bytes < most.bytes
            && let Some(length) = self.length(&text[passed.bytes..])
            && passed.bytes + length <= most.bytes
        {
            passed = Passed { parts: passed.parts + 1, bytes: passed.bytes + length };
            note(passed);
        }
        passed
    }
}

/// Each character of UTF-8, and each byte that is part of none.
pub fn characters(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().split_inclusive(|_: char| true).map(str::as_bytes);
        valid.chain(chunk.invalid().chunks(1))
    })
}

/// A character's code point, or a stray byte's value.
pub fn code_of(character: &[u8]) -> Option<u32> {
    let decoded = str::from_utf8(character).ok().and_then(|it| it.chars().next());
    decoded.map(u32::from).or(character.first().copied().map(u32::from))
}
