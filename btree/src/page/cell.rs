//! One key with its value, and how much room a run of them takes.

use std::cmp::Ordering;

use byteorder::{ByteOrder, LittleEndian as Le};

use super::search::compare;
use super::{CELL_OVERHEAD, HEADER_BYTES, Link, PAGE_BYTES};

/// A value as a leaf holds it.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    Inline(&'a [u8]),
    Chained { first: Link, length: u32 },
}

impl Value<'_> {
    pub const CHAINED_BYTES: usize = Link::BYTES + 4;

    pub fn chained_bytes(first: Link, length: u32) -> [u8; Value::CHAINED_BYTES] {
        let mut bytes = [0; Value::CHAINED_BYTES];
        bytes[..Link::BYTES].copy_from_slice(&first.to_bytes());
        Le::write_u32(&mut bytes[Link::BYTES..], length);
        bytes
    }
}

/// A key, in two parts so that it need not be copied, and what is stored with it.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub prefix: &'a [u8],
    pub suffix: &'a [u8],
    pub stored: &'a [u8],
    pub chained: bool,
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn new(key: &'a [u8], stored: &'a [u8]) -> Self {
        Self { prefix: &[], suffix: key, stored, chained: false }
    }

    #[inline]
    pub fn value(&self) -> Value<'a> {
        match self.chained {
            false => Value::Inline(self.stored),
            true => {
                let length = Le::read_u32(&self.stored[Link::BYTES..]);
                Value::Chained { first: Link::read(self.stored), length }
            }
        }
    }

    #[inline]
    pub fn key_length(&self) -> usize {
        self.prefix.len() + self.suffix.len()
    }

    #[inline]
    pub fn key(&self) -> Vec<u8> {
        [self.prefix, self.suffix].concat()
    }

    #[inline]
    pub fn copy_key_to(&self, out: &mut Vec<u8>) {
        out.clear();
        out.extend_from_slice(self.prefix);
        out.extend_from_slice(self.suffix);
    }

    /// The two parts of the key, less its first `skip` bytes.
    #[inline]
    pub fn key_from(&self, skip: usize) -> (&'a [u8], &'a [u8]) {
        match skip.checked_sub(self.prefix.len()) {
            None => (&self.prefix[skip..], self.suffix),
            Some(skip) => (&[], &self.suffix[skip..]),
        }
    }

    pub fn key_bytes(&self) -> impl Iterator<Item = &'a u8> + use<'a> {
        self.prefix.iter().chain(self.suffix)
    }

    #[inline]
    pub fn compare_key(&self, key: &[u8]) -> Ordering {
        match key.split_at_checked(self.prefix.len()) {
            Some((start, rest)) => {
                compare(self.prefix, start).then_with(|| compare(self.suffix, rest))
            }
            None => compare(self.prefix, key),
        }
    }

    pub fn shared_length(&self, other: &Cell<'_>) -> usize {
        self.key_bytes().zip(other.key_bytes()).take_while(|(own, theirs)| own == theirs).count()
    }

    /// The room that it takes in a page with no prefix.
    #[inline]
    pub fn full_bytes(&self) -> usize {
        CELL_OVERHEAD + self.key_length() + self.stored.len()
    }
}

/// Cells in key order, on their way into pages.
#[derive(Clone, Copy)]
pub struct Run<'a>(pub &'a [Cell<'a>]);

impl Run<'_> {
    pub fn prefix_length(self) -> usize {
        self.0.first().zip(self.0.last()).map_or(0, |(first, last)| first.shared_length(last))
    }

    /// The bytes that they would use of one page.
    pub fn page_bytes(self) -> usize {
        let prefix = self.prefix_length();
        HEADER_BYTES + prefix + self.0.iter().map(|cell| cell.full_bytes() - prefix).sum::<usize>()
    }

    pub fn fits(self) -> bool {
        self.page_bytes() <= PAGE_BYTES
    }
}
