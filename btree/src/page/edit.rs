//! Changing one page.

use byteorder::{ByteOrder, LittleEndian as Le};

use super::search::compare;
use super::{
    ASCENDING_RUN, CELL_OVERHEAD, CHAINED_FLAG, COUNT, Cell, FIRST_LINK, HEADER_BYTES, HEAP_START,
    HEAP_USED, HEIGHT, LAST_INSERT, Link, NUMBER, PAGE_BYTES, PREFIX_LENGTH, Page, PageBytes, Run,
    SLOT_BYTES, Slot,
};

/// A page that no snapshot or checkpoint shares.
pub struct PageMut<'a>(pub &'a mut PageBytes);

impl PageMut<'_> {
    #[inline]
    pub fn page(&self) -> Page<'_> {
        Page(self.0)
    }

    #[inline]
    fn set_field(&mut self, at: usize, value: usize) {
        Le::write_u16(&mut self.0[at..], value as u16);
    }

    pub fn set_link(&mut self, link: Link) {
        self.0[NUMBER..][..Link::BYTES].copy_from_slice(&link.to_bytes());
    }

    pub fn set_child(&mut self, index: usize, child: Link) {
        let at = match index.checked_sub(1) {
            None => FIRST_LINK,
            Some(cell) => self.stored_at(cell),
        };
        self.0[at..][..Link::BYTES].copy_from_slice(&child.to_bytes());
    }

    #[inline]
    fn stored_at(&self, index: usize) -> usize {
        let slot = Slot::read(&self.page().slots()[index]);
        slot.offset() + 2 + slot.suffix_length()
    }

    /// Replaces all but the page's number and stamp, and leaves no trace of it. The cells must fit.
    pub fn fill(&mut self, height: u8, first_link: Link, run: Run<'_>) {
        let prefix_length = run.prefix_length();
        self.0[HEIGHT..].fill(0);
        self.0[HEIGHT] = height;
        self.set_child(0, first_link);
        self.set_field(PREFIX_LENGTH, prefix_length);
        self.set_field(HEAP_START, PAGE_BYTES);
        let prefix = run.0.iter().take(1).flat_map(Cell::key_bytes).take(prefix_length);
        self.0[HEADER_BYTES..].iter_mut().zip(prefix).for_each(|(to, from)| *to = *from);
        for (index, cell) in run.0.iter().enumerate() {
            self.place(index, cell, prefix_length);
        }
    }

    /// Writes a cell that is known to have room and to start with the page's prefix.
    #[inline]
    fn place(&mut self, index: usize, cell: &Cell<'_>, prefix_length: usize) {
        let page = self.page();
        let (count, heap_used) = (page.count(), page.field(HEAP_USED));
        let (slot_at, slots_end) = (page.slots_start() + index * SLOT_BYTES, page.slots_end());
        let (front, back) = cell.key_from(prefix_length);
        let suffix_length = front.len() + back.len();
        let length = 2 + suffix_length + cell.stored.len();
        let offset = page.field(HEAP_START) - length;

        let (tag, rest) = self.0[offset..offset + length].split_at_mut(2);
        let (suffix, stored) = rest.split_at_mut(suffix_length);
        Le::write_u16(tag, cell.stored.len() as u16 | if cell.chained { CHAINED_FLAG } else { 0 });
        if !front.is_empty() {
            suffix[..front.len()].copy_from_slice(front);
        }
        suffix[front.len()..].copy_from_slice(back);
        stored.copy_from_slice(cell.stored);
        let slot = Slot::new(if front.is_empty() { back } else { suffix }, offset);

        if slot_at < slots_end {
            self.0.copy_within(slot_at..slots_end, slot_at + SLOT_BYTES);
        }
        Le::write_u64(&mut self.0[slot_at..], slot.0);
        self.set_field(COUNT, count + 1);
        self.set_field(HEAP_START, offset);
        self.set_field(HEAP_USED, heap_used + length);
    }

    /// Adds a cell whose key is all in its suffix. False, with nothing changed, if it has no room.
    #[inline]
    pub fn insert(&mut self, index: usize, cell: &Cell<'_>) -> bool {
        let page = self.page();
        let prefix = page.prefix();
        let run = match page.field(LAST_INSERT) + 1 == index {
            true => page.0[ASCENDING_RUN].saturating_add(1),
            false => 0,
        };
        if cell.suffix.get(..prefix.len()).is_some_and(|start| compare(start, prefix).is_eq()) {
            let needed = CELL_OVERHEAD + cell.suffix.len() - prefix.len() + cell.stored.len();
            if page.used_bytes() + needed > PAGE_BYTES {
                return false;
            }
            if page.slots_end() + needed <= page.field(HEAP_START) && page.count() > 0 {
                self.place(index, cell, prefix.len());
                self.note_insert(index, run);
                return true;
            }
        }
        let inserted = self.rebuild_with(index, cell);
        if inserted {
            self.note_insert(index, run);
        }
        inserted
    }

    /// Packs the cells anew, under whatever prefix they share with one more.
    fn rebuild_with(&mut self, index: usize, cell: &Cell<'_>) -> bool {
        let before = *self.0;
        let before = Page(&before);
        let mut cells = Vec::with_capacity(before.count() + 1);
        cells.extend(before.cells());
        cells.insert(index, *cell);
        let fits = Run(&cells).fits();
        if fits {
            self.fill(before.height(), before.first_link(), Run(&cells));
        }
        fits
    }

    /// Remembers an insert, so that a split can tell ascending keys from random ones.
    #[inline]
    pub fn note_insert(&mut self, index: usize, run: u8) {
        self.set_field(LAST_INSERT, index);
        self.0[ASCENDING_RUN] = run;
    }

    /// Overwrites a cell's value where it is. False if there is no room there.
    #[inline]
    pub fn overwrite(&mut self, index: usize, cell: &Cell<'_>) -> bool {
        let old = self.page().cell(index);
        if old.stored.len() != cell.stored.len() || old.chained != cell.chained {
            return self.resize(index, cell);
        }
        let at = self.stored_at(index);
        self.0[at..][..cell.stored.len()].copy_from_slice(cell.stored);
        true
    }

    /// In a full page, a removal and an insert would have to pack all of its cells anew.
    fn resize(&mut self, index: usize, cell: &Cell<'_>) -> bool {
        let (page, at) = (self.page(), self.stored_at(index));
        let (old, new) = (page.cell(index).stored.len(), cell.stored.len());
        if new > old {
            let has_room =
                page.slots_end() + CELL_OVERHEAD + cell.full_bytes() <= page.field(HEAP_START);
            let is_in_the_way = |slot| (at..at + new).contains(&Slot::read(slot).offset());
            if has_room || at + new > PAGE_BYTES || page.slots().iter().any(is_in_the_way) {
                return false;
            }
        }
        let (tag_at, heap_used) =
            (Slot::read(&page.slots()[index]).offset(), page.field(HEAP_USED));
        self.set_field(tag_at, new | usize::from(if cell.chained { CHAINED_FLAG } else { 0 }));
        self.0[at..at + old].fill(0);
        self.0[at..at + new].copy_from_slice(cell.stored);
        self.set_field(HEAP_USED, heap_used + new - old);
        true
    }

    pub fn remove(&mut self, index: usize) {
        let page = self.page();
        let (cell, slot) = (page.cell(index), Slot::read(&page.slots()[index]));
        let length = 2 + cell.suffix.len() + cell.stored.len();
        let (count, heap_used) = (page.count(), page.field(HEAP_USED));
        let (slot_at, slots_end) = (page.slots_start() + index * SLOT_BYTES, page.slots_end());
        if slot.offset() == page.field(HEAP_START) {
            self.set_field(HEAP_START, slot.offset() + length);
        }
        self.0.copy_within(slot_at + SLOT_BYTES..slots_end, slot_at);
        // Or a merge could carry its bytes into a part of the tree that a scrub has passed.
        self.0[slot.offset()..][..length].fill(0);
        self.0[slots_end - SLOT_BYTES..slots_end].fill(0);
        self.set_field(COUNT, count - 1);
        self.set_field(HEAP_USED, heap_used - length);
    }

    /// Removes a child of a branch that has another.
    pub fn remove_child(&mut self, index: usize) {
        if index == 0 {
            self.set_child(0, self.page().child(1));
        }
        self.remove(index.saturating_sub(1));
    }
}
