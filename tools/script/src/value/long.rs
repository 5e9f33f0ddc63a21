//! A long string, kept so that a loop which builds, walks or cuts it takes linear time.
//!
//! It is a range of a buffer. Substrings share the buffer, its only user changes it in place, and
//! it remembers where every sixteenth character, piece or item starts.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::units::{Passed, Unit};

const STRIDE: usize = 16;
const MOST_INDEXES: usize = 4;
/// Where a character starts depends on this many of the bytes that follow.
const LOOKAHEAD: usize = 4;

#[derive(Clone, Debug)]
pub struct Long {
    buffer: Arc<Buffer>,
    start: u32,
    end: u32,
}

#[derive(Debug)]
struct Buffer {
    bytes: Vec<u8>,
    /// Then characters need no index, which a change would cut short.
    is_ascii: bool,
    indexes: Mutex<Vec<Index>>,
}

#[derive(Debug)]
struct Index {
    unit: Unit,
    /// Never empty. Parts are counted from the first.
    marks: Vec<u32>,
}

impl Index {
    /// The first mark must lie within `most`.
    fn seek(&mut self, bytes: &[u8], most: Passed) -> Passed {
        let within = self.marks.partition_point(|mark| *mark as usize <= most.bytes);
        let mark = within.saturating_sub(1).min(most.parts / STRIDE);
        let from = Passed { parts: mark * STRIDE, bytes: self.marks[mark] as usize };
        self.unit.walk(bytes, from, most, |passed| {
            if passed.parts == self.marks.len() * STRIDE && passed.bytes + LOOKAHEAD <= bytes.len()
            {
                self.marks.push(passed.bytes as u32);
            }
        })
    }

    /// How many parts come before `start`. Unless one begins there, it counts anew from there.
    fn parts_before(&mut self, bytes: &[u8], start: usize) -> usize {
        if self.marks[0] as usize <= start {
            let passed = self.seek(bytes, Passed { parts: usize::MAX, bytes: start });
            if passed.bytes == start {
                return passed.parts;
            }
        }
        self.marks = vec![start as u32];
        0
    }
}

impl Long {
    pub fn new(bytes: Vec<u8>) -> Self {
        let (end, is_ascii) = (bytes.len() as u32, bytes.is_ascii());
        Self {
            buffer: Arc::new(Buffer { bytes, is_ascii, indexes: Mutex::default() }),
            start: 0,
            end,
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer.bytes[self.start as usize..self.end as usize]
    }

    pub fn shares_buffer(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.buffer, &other.buffer)
    }

    /// `None` if it would keep more than twice its size alive.
    pub fn slice(&self, range: Range<usize>) -> Option<Self> {
        (2 * range.len() >= self.buffer.bytes.len()).then(|| Self {
            buffer: self.buffer.clone(),
            start: self.start + range.start as u32,
            end: self.start + range.end as u32,
        })
    }

    pub fn seek(&self, unit: &Unit, most: Passed) -> Passed {
        if self.buffer.is_ascii && *unit == Unit::Character {
            let bytes = most.parts.min(most.bytes);
            return Passed { parts: bytes, bytes };
        }
        let (start, bytes) = (self.start as usize, &self.buffer.bytes[..self.end as usize]);
        let mut indexes = self.buffer.indexes.lock().unwrap_or_else(PoisonError::into_inner);
        let place = indexes.iter().position(|index| index.unit == *unit).unwrap_or_else(|| {
            indexes.truncate(MOST_INDEXES - 1);
            indexes.insert(0, Index { unit: unit.clone(), marks: vec![self.start] });
            0
        });
        let before = indexes[place].parts_before(bytes, start);
        let most = Passed { parts: most.parts.saturating_add(before), bytes: start + most.bytes };
        let passed = indexes[place].seek(bytes, most);
        Passed { parts: passed.parts - before, bytes: passed.bytes - start }
    }

    /// Puts `new` in the place of `range`. False, with no change, if the buffer is shared.
    pub fn splice(&mut self, range: Range<usize>, new: &[u8]) -> bool {
        let Some(Buffer { bytes, is_ascii, indexes }) = Arc::get_mut(&mut self.buffer) else {
            return false;
        };
        *is_ascii &= new.is_ascii();
        let indexes = indexes.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (from, mut to) = (self.start as usize + range.start, self.start as usize + range.end);
        bytes.truncate(self.end as usize);
        if range.start == 0 && to < bytes.len() {
            if new.len() > to {
                // With room in front for the next time.
                let room = new.len() + bytes.len() / 2;
                bytes.splice(..to, std::iter::repeat_n(0, room));
                to = room;
            }
            bytes[to - new.len()..to].copy_from_slice(new);
            self.start = (to - new.len()) as u32;
            indexes.clear();
        } else {
            bytes.splice(from..to, new.iter().copied());
            indexes.retain_mut(|Index { marks, .. }| {
                marks.truncate(marks.partition_point(|mark| *mark as usize + LOOKAHEAD <= from));
                !marks.is_empty()
            });
        }
        self.end = bytes.len() as u32;
        // A string that gains at one end and loses at the other must not keep all that it ever had.
        if self.start as usize > 2 * self.bytes().len() {
            *self = Self::new(self.bytes().to_vec());
        }
        true
    }
}
