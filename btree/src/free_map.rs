//! A set of pages, one bit each.

use tlevel_disk::codec::{Fields, put_varint};

use crate::page::PageNumber;

#[derive(Clone, Debug, Default)]
pub struct FreeMap {
    words: Vec<u64>,
    /// The pages in the file, in the set or not.
    page_count: u32,
    free_count: u32,
    /// No word before this one has a bit set.
    lowest_word: usize,
}

impl FreeMap {
    /// A file of `page_count` pages, none of them free.
    pub fn new(page_count: u32) -> Self {
        let words = vec![0; (page_count as usize).div_ceil(64)];
        Self { words, page_count, ..Self::default() }
    }

    #[inline]
    pub fn page_count(&self) -> u32 {
        self.page_count
    }

    #[inline]
    pub fn free_count(&self) -> u32 {
        self.free_count
    }

    #[inline]
    pub fn contains(&self, page: PageNumber) -> bool {
        self.words.get(page.index() / 64).is_some_and(|word| word & (1 << (page.0 % 64)) != 0)
    }

    #[inline]
    fn in_file(&self, page: PageNumber) -> bool {
        (PageNumber::FIRST.0..self.page_count).contains(&page.0)
    }

    /// False if the page was free already, or is not one that can be.
    pub fn insert(&mut self, page: PageNumber) -> bool {
        let new = self.is_used(page);
        if new {
            self.words[page.index() / 64] |= 1 << (page.0 % 64);
            self.free_count += 1;
            self.lowest_word = self.lowest_word.min(page.index() / 64);
        }
        new
    }

    /// Takes the lowest free page, which keeps the end of the file empty.
    pub fn take_lowest(&mut self) -> Option<PageNumber> {
        self.lowest().inspect(|page| self.remove(*page))
    }

    pub fn lowest(&mut self) -> Option<PageNumber> {
        self.lowest_word += self.words[self.lowest_word..].iter().position(|&word| word != 0)?;
        Some(PageNumber(
            self.lowest_word as u32 * 64 + self.words[self.lowest_word].trailing_zeros(),
        ))
    }

    /// Takes the last page off the file, if it is free.
    pub fn pop_free(&mut self) -> bool {
        let last = PageNumber(self.page_count.saturating_sub(1));
        let is_free = self.contains(last);
        if is_free {
            self.remove(last);
            self.resize(last.0);
        }
        is_free
    }

    pub fn remove(&mut self, page: PageNumber) {
        if self.contains(page) {
            self.words[page.index() / 64] &= !(1 << (page.0 % 64));
            self.free_count -= 1;
        }
    }

    /// Whether the page is in the file and not free.
    #[inline]
    pub fn is_used(&self, page: PageNumber) -> bool {
        self.in_file(page) && !self.contains(page)
    }

    /// Adds pages at the end of the file, or takes them off. They are outside the set.
    pub fn resize(&mut self, page_count: u32) {
        self.page_count = page_count;
        self.words.resize((page_count as usize).div_ceil(64), 0);
        self.lowest_word = self.lowest_word.min(self.words.len());
    }

    /// Adds free pages at the end of the file.
    pub fn grow(&mut self, page_count: u32) {
        let old = self.page_count;
        self.resize(page_count);
        for page in old..page_count {
            self.insert(PageNumber(page));
        }
    }

    /// The first page from `page` on that is free, or not, or else the end of the file.
    fn next(&self, mut page: u64, free: bool) -> u64 {
        while let Some(&word) = self.words.get((page / 64) as usize) {
            let rest = if free { word } else { !word } >> (page % 64);
            if rest != 0 {
                page += u64::from(rest.trailing_zeros());
                break;
            }
            page = (page / 64 + 1) * 64;
        }
        page.min(self.page_count.into())
    }

    /// Appends the lengths of the runs of pages in use and free, by turns.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let (mut page, mut free) = (0, false);
        while page < self.page_count.into() {
            let end = self.next(page, !free);
            put_varint(out, end - page);
            (page, free) = (end, !free);
        }
    }

    pub fn decode(fields: &mut Fields<'_>, page_count: u32) -> Option<Self> {
        let (mut map, mut page, mut free) = (Self::new(page_count), 0u32, false);
        while page < page_count {
            let end = page.checked_add(fields.varint()?.try_into().ok()?)?;
            if end > page_count || free && !(page..end).all(|page| map.insert(PageNumber(page))) {
                return None;
            }
            (page, free) = (end, !free);
        }
        Some(map)
    }
}
