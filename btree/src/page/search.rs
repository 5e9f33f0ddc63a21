//! Finding a key in a page, with as few waits for memory as it can.

use std::cmp::Ordering;

use super::{Page, SLOT_BYTES, Slot, head_of};
use crate::prefetch::Place;

/// With a page's header and prefix, this many slots take about `FRONT_BYTES`.
const PREFETCHED_SLOTS: usize = 72;
const FRONT_BYTES: usize = 640;
const PARTS: usize = 8;
/// Most cells end within this.
pub(super) const CELL_PREFETCH_BYTES: usize = 192;

/// As `Ord` for slices. Keys are so short that calling `memcmp` would cost more than comparing.
#[inline(always)]
pub(super) fn compare(mut left: &[u8], mut right: &[u8]) -> Ordering {
    while let (Some((a, left_rest)), Some((b, right_rest))) =
        (left.split_first_chunk(), right.split_first_chunk())
    {
        if a != b {
            return u64::from_be_bytes(*a).cmp(&u64::from_be_bytes(*b));
        }
        (left, right) = (left_rest, right_rest);
    }
    match left.iter().zip(right).find(|(a, b)| a != b) {
        Some((a, b)) => a.cmp(b),
        None => left.len().cmp(&right.len()),
    }
}

/// How many slots have a head below `head`.
#[inline(always)]
fn count_below(slots: &[[u8; SLOT_BYTES]], head: u32) -> usize {
    let is_below = |slot: &[u8; SLOT_BYTES]| Slot::read(slot).head() < head;
    if slots.len() <= PREFETCHED_SLOTS {
        return slots.partition_point(is_below);
    }
    // These loads overlap, where each step of a binary search would wait for the one before.
    let part = slots.len() / PARTS;
    let passed = (1..PARTS).filter(|index| is_below(&slots[index * part])).count();
    let rest = &slots[passed * part..];
    let rest = &rest[..rest.len().min(part + PARTS)];
    Place::of(rest).prefetch(size_of_val(rest));
    passed * part + rest.partition_point(is_below)
}

impl Page<'_> {
    /// Starts fetching what a search of a leaf reads first, which it would otherwise wait for
    /// several times in a row. Branches are mostly in the processor's cache already.
    #[inline(always)]
    pub fn prefetch_if_leaf(self, height: u8) -> Self {
        if height == 0 {
            Place::of(self.0).prefetch(FRONT_BYTES);
        }
        self
    }

    /// The child of a branch that `key` belongs in.
    #[inline(always)]
    pub fn child_index(self, key: &[u8]) -> usize {
        self.search(key).map_or_else(|index| index, |index| index + 1)
    }

    /// How many keys are below `key`.
    #[inline]
    pub fn rank(self, key: &[u8]) -> usize {
        self.search(key).unwrap_or_else(|index| index)
    }

    /// As [`Self::search`], for a key that is likely to come after all of the page's.
    #[inline]
    pub fn search_from_end(self, key: &[u8]) -> Result<usize, usize> {
        match self.count().checked_sub(1) {
            Some(last) if self.cell(last).compare_key(key) == Ordering::Less => Err(last + 1),
            _ => self.search(key),
        }
    }

    /// Starts fetching the cell that `key` most likely has.
    #[inline]
    pub fn prefetch_cell(self, key: &[u8]) {
        let (suffix, slots) = (key.get(self.prefix().len()..).unwrap_or_default(), self.slots());
        if let Some(slot) = slots.get(count_below(slots, head_of(suffix))) {
            Place::of(self.0).plus(Slot::read(slot).offset()).prefetch(CELL_PREFETCH_BYTES);
        }
    }

    /// Where `key` is, or else where it would go.
    #[inline]
    pub fn search(self, key: &[u8]) -> Result<usize, usize> {
        let (prefix, slots) = (self.prefix(), self.slots());
        let (start, suffix) = key.split_at(prefix.len().min(key.len()));
        match compare(start, prefix) {
            Ordering::Less => return Err(0),
            Ordering::Equal => {}
            Ordering::Greater => return Err(slots.len()),
        }
        let head = head_of(suffix);
        let mut low = count_below(slots, head);
        let ties =
            |index: usize| slots.get(index).is_some_and(|slot| Slot::read(slot).head() == head);
        let mut high = match (ties(low), ties(low + 1)) {
            (false, _) => return Err(low),
            (true, false) => low + 1,
            (true, true) => slots.partition_point(|slot| Slot::read(slot).head() <= head),
        };
        while low < high {
            let middle = (low + high) / 2;
            let slot = Slot::read(&slots[middle]);
            Place::of(self.0).plus(slot.offset()).prefetch(CELL_PREFETCH_BYTES);
            match compare(self.suffix(slot), suffix) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }
}
