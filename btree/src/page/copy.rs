//! Copying a page's cells and none of what lies between them.

use std::ops::Range;

use super::search::CELL_PREFETCH_BYTES;
use super::{CHAINED_FLAG, PAGE_BYTES, Page, PageBytes, SLOT_BYTES, Slot};
use crate::prefetch::Place;

impl Page<'_> {
    /// Makes [`Page::cell`] give the same on `to` as here, for the indexes `cells`.
    #[inline]
    pub fn copy_cells(self, cells: Range<usize>, to: &mut PageBytes) {
        if 2 * cells.len() > self.count() {
            return to.copy_from_slice(self.0);
        }
        for slot in self.slots()[cells.clone()].iter().map(Slot::read) {
            Place::of(self.0).plus(slot.offset()).prefetch(CELL_PREFETCH_BYTES);
        }
        self.copy_only(cells, to);
    }

    /// Whether it has bytes of cells that are gone.
    pub fn has_residue(self) -> bool {
        let mut bare = [0; PAGE_BYTES];
        self.copy_only(0..self.count(), &mut bare);
        bare != *self.0 || self.count() == 0 && !self.prefix().is_empty()
    }

    #[inline]
    fn copy_only(self, cells: Range<usize>, to: &mut PageBytes) {
        let slots = &self.slots()[cells.clone()];
        let front = self.slots_start() + cells.end * SLOT_BYTES;
        to[..front].copy_from_slice(&self.0[..front]);
        for slot in slots.iter().map(Slot::read) {
            let stored = self.field(slot.offset()) & usize::from(!CHAINED_FLAG);
            let cell = slot.offset()..slot.offset() + 2 + slot.suffix_length() + stored;
            to[cell.clone()].copy_from_slice(&self.0[cell]);
        }
    }
}
