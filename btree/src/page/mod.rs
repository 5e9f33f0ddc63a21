//! The layout of a page, and reading one.
//!
//! A tree page is a header, the prefix that its keys share, sorted slots, free space, and cells.
//! A slot holds the first four bytes of the rest of its key, so a search seldom touches a cell.

mod cell;
mod copy;
mod edit;
mod search;

use std::fmt;

use byteorder::{ByteOrder, LittleEndian as Le};

pub use cell::{Cell, Run, Value};
pub use edit::PageMut;

use crate::MAX_KEY_BYTES;

pub const PAGE_BYTES: usize = 8192;
pub const HEADER_BYTES: usize = 40;
/// A key and a value that are longer together put the value in a chain, so three cells always fit.
pub const MAX_INLINE_BYTES: usize = 2700;
pub const MAX_HEIGHT: u8 = 31;
/// In place of a height: the page is part of a chain.
pub const CHAIN: u8 = 0xff;

const NUMBER: usize = 4;
const HEIGHT: usize = 16;
const ASCENDING_RUN: usize = 17;
const COUNT: usize = 18;
const PREFIX_LENGTH: usize = 20;
const HEAP_START: usize = 22;
const HEAP_USED: usize = 24;
const LAST_INSERT: usize = 26;
const FIRST_LINK: usize = 28;

const SLOT_BYTES: usize = 8;
/// A slot, and the length of the value at the start of its cell.
const CELL_OVERHEAD: usize = SLOT_BYTES + 2;
const CHAINED_FLAG: u16 = 0x8000;

pub type PageBytes = [u8; PAGE_BYTES];

pub fn blank() -> Box<PageBytes> {
    Box::new([0; PAGE_BYTES])
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageNumber(pub u32);

impl PageNumber {
    /// The pages before this one hold the two headers.
    pub const FIRST: Self = Self(2);

    #[inline]
    pub fn offset(self) -> u64 {
        u64::from(self.0) * PAGE_BYTES as u64
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for PageNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "page {}", self.0)
    }
}

/// Names one version of one page. Stamps only grow, so they also say which pages a checkpoint or
/// a snapshot can reach: those stamped before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stamp(pub u64);

/// A page, and the version of it that is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    pub number: PageNumber,
    pub stamp: Stamp,
}

impl Link {
    pub const BYTES: usize = 12;

    #[inline]
    pub fn read(bytes: &[u8]) -> Self {
        Self { number: PageNumber(Le::read_u32(bytes)), stamp: Stamp(Le::read_u64(&bytes[4..])) }
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        Le::write_u32(&mut bytes, self.number.0);
        Le::write_u64(&mut bytes[4..], self.stamp.0);
        bytes
    }
}

#[derive(Clone, Copy)]
struct Slot(u64);

impl Slot {
    #[inline]
    fn read(bytes: &[u8; SLOT_BYTES]) -> Self {
        Self(u64::from_le_bytes(*bytes))
    }

    #[inline]
    fn new(suffix: &[u8], offset: usize) -> Self {
        Self(u64::from(head_of(suffix)) | (offset as u64) << 32 | (suffix.len() as u64) << 48)
    }

    #[inline]
    fn head(self) -> u32 {
        self.0 as u32
    }

    #[inline]
    fn offset(self) -> usize {
        usize::from((self.0 >> 32) as u16)
    }

    #[inline]
    fn suffix_length(self) -> usize {
        (self.0 >> 48) as usize
    }
}

/// The first four bytes as a number that sorts as they do.
#[inline]
fn head_of(suffix: &[u8]) -> u32 {
    u32::from_be_bytes(match *suffix {
        [a, b, c, d, ..] => [a, b, c, d],
        [a, b, c] => [a, b, c, 0],
        [a, b] => [a, b, 0, 0],
        [a] => [a, 0, 0, 0],
        [] => [0; 4],
    })
}

/// A page that may only be read. One from the disk must pass [`Page::flaw`] before its cells are.
#[derive(Clone, Copy)]
pub struct Page<'a>(pub &'a PageBytes);

impl<'a> Page<'a> {
    #[inline]
    fn field(self, at: usize) -> usize {
        Le::read_u16(&self.0[at..]).into()
    }

    /// The page's own number and stamp.
    #[inline]
    pub fn link(self) -> Link {
        Link::read(&self.0[NUMBER..])
    }

    /// Zero for a leaf.
    #[inline]
    pub fn height(self) -> u8 {
        self.0[HEIGHT]
    }

    #[inline]
    pub fn count(self) -> usize {
        self.field(COUNT)
    }

    /// A branch's first child, or the next page of a chain.
    #[inline]
    pub fn first_link(self) -> Link {
        Link::read(&self.0[FIRST_LINK..])
    }

    #[inline]
    pub fn prefix(self) -> &'a [u8] {
        &self.0[HEADER_BYTES..self.slots_start()]
    }

    #[inline]
    fn slots_start(self) -> usize {
        HEADER_BYTES + self.field(PREFIX_LENGTH)
    }

    #[inline]
    fn slots_end(self) -> usize {
        self.slots_start() + self.count() * SLOT_BYTES
    }

    #[inline]
    fn slots(self) -> &'a [[u8; SLOT_BYTES]] {
        self.0[self.slots_start()..self.slots_end()].as_chunks().0
    }

    /// The bytes in use, were the page packed.
    #[inline]
    pub fn used_bytes(self) -> usize {
        self.slots_end() + self.field(HEAP_USED)
    }

    #[inline]
    fn suffix(self, slot: Slot) -> &'a [u8] {
        &self.0[slot.offset() + 2..][..slot.suffix_length()]
    }

    #[inline(always)]
    pub fn cell(self, index: usize) -> Cell<'a> {
        let slot = Slot::read(&self.slots()[index]);
        let bytes = &self.0[slot.offset()..];
        let tagged_length = Le::read_u16(bytes);
        let (suffix, rest) = bytes[2..].split_at(slot.suffix_length());
        let stored = &rest[..usize::from(tagged_length & !CHAINED_FLAG)];
        Cell { prefix: self.prefix(), suffix, stored, chained: tagged_length & CHAINED_FLAG != 0 }
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.count()).map(move |index| self.cell(index))
    }

    /// A branch has one more child than cells. Child `index` holds the keys below cell `index`.
    #[inline(always)]
    pub fn child(self, index: usize) -> Link {
        match index.checked_sub(1) {
            None => self.first_link(),
            Some(cell) => Link::read(self.cell(cell).stored),
        }
    }

    /// Whether an insert at `index` goes on with a run of ascending ones.
    pub fn continues_run(self, index: usize) -> bool {
        self.0[ASCENDING_RUN] >= 2 && self.field(LAST_INSERT) + 1 == index
    }

    /// What is wrong with a tree page, if anything. Once it passes, nothing done to it can panic.
    pub fn flaw(self) -> Option<&'static str> {
        let heap_start = self.field(HEAP_START);
        if self.slots_end() > heap_start || heap_start > PAGE_BYTES {
            return Some("its slots run into its cells");
        }
        // One bit a byte: cells that overlapped could change one another.
        let mut taken = [0u64; PAGE_BYTES / 64 + 1];
        let (mut heap_used, mut previous) = (0, None);
        for (index, slot) in self.slots().iter().map(Slot::read).enumerate() {
            let start = slot.offset();
            if start < heap_start || start + 2 > PAGE_BYTES {
                return Some("a slot points outside it");
            }
            let length =
                2 + slot.suffix_length() + (self.field(start) & usize::from(!CHAINED_FLAG));
            if start + length > PAGE_BYTES || !take(&mut taken, start, start + length) {
                return Some("its cells overlap");
            }
            heap_used += length;
            let cell = self.cell(index);
            let sound_value = match (self.height(), cell.chained) {
                (0, false) => cell.key_length() + cell.stored.len() <= MAX_INLINE_BYTES,
                (0, true) => cell.stored.len() == Value::CHAINED_BYTES,
                (_, chained) => !chained && cell.stored.len() == Link::BYTES,
            };
            if !sound_value || cell.key_length() > MAX_KEY_BYTES {
                return Some("a cell has an impossible size");
            }
            let key = (slot.head(), cell.suffix);
            if slot.head() != head_of(cell.suffix) || previous.is_some_and(|before| before >= key) {
                return Some("its keys are out of order");
            }
            previous = Some(key);
        }
        (heap_used != self.field(HEAP_USED)).then_some("its cells do not add up")
    }
}

/// Sets the bits `start..end`. False if one was set already.
fn take(bits: &mut [u64], start: usize, end: usize) -> bool {
    let mut clash = 0;
    for (index, word) in bits.iter_mut().enumerate().take(end / 64 + 1).skip(start / 64) {
        let from = if index == start / 64 { u64::MAX << (start % 64) } else { u64::MAX };
        let below = if index == end / 64 { !(u64::MAX << (end % 64)) } else { u64::MAX };
        clash |= *word & from & below;
        *word |= from & below;
    }
    clash == 0
}
