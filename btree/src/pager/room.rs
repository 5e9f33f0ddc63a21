//! Keeping the cache within its size, and writing what the file lacks.
//!
//! Whatever is written is frozen meanwhile. So it does not change, its place in the file is not
//! reused, and the write needs no lock on the pager.

use super::{Pager, WRITEBACK};
use crate::cache::{Frozen, SharedCache};
use crate::file::{BATCH_PAGES, DataFile, PageWriter};
use crate::free_map::FreeMap;
use crate::page::{Link, PAGE_BYTES, Stamp};
use crate::{Error, Need, Result, chain};

/// Pages never give a frame back, so big values may have an eighth of the cache beyond it, up to this.
const MOST_EXTRA_VALUE_BYTES: usize = 16 << 20;
/// How many bytes of big values are written together to make room.
const VALUE_BATCH_BYTES: usize = 1 << 20;

/// A page or a big value that the file lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unwritten {
    /// For a value, its first page.
    pub link: Link,
    pub pages: u32,
    is_value: bool,
}

impl Unwritten {
    fn page(link: Link) -> Self {
        Self { link, pages: 1, is_value: false }
    }
}

/// What must be written to make room. Only one may be under way at a time.
pub struct Writeback {
    frozen: Frozen,
    items: Vec<Unwritten>,
}

impl Writeback {
    pub fn write(&self, file: &DataFile, cache: &SharedCache) -> Result<()> {
        write_frozen(file, cache, &self.frozen, &self.items)
    }
}

/// Writes those of `items` that are in the cache. The others were written when they were evicted.
pub fn write_frozen(
    file: &DataFile,
    cache: &SharedCache,
    frozen: &Frozen,
    items: &[Unwritten],
) -> Result<()> {
    let mut writer = PageWriter::new(file);
    for item in items {
        if !item.is_value {
            if let Some(page) = cache.enter(frozen).page(item.link) {
                writer.add().copy_from_slice(page.0);
            }
            writer.flush_if_full()?;
        } else if let Some(value) = cache.values.peek(item.link) {
            chain::lay_out(&mut writer, &value.links, &value.bytes)?;
        }
    }
    writer.flush()
}

impl Pager {
    /// Big values get the memory that pages have never used.
    pub(super) fn update_value_budget(&mut self) {
        let unused = self.capacity.saturating_sub(self.frames_used()).saturating_mul(PAGE_BYTES);
        let least = self.capacity.saturating_mul(PAGE_BYTES / 8).min(MOST_EXTRA_VALUE_BYTES);
        self.value_budget = unused.max(least);
        self.cache.shared().values.set_budget(self.value_budget);
    }

    /// The rest is left for values that are read.
    #[inline]
    fn most_unwritten_value_bytes(&self) -> usize {
        self.value_budget - self.value_budget / 8
    }

    #[inline]
    fn has_room_for_values(&self) -> bool {
        self.unwritten_value_bytes <= self.most_unwritten_value_bytes()
    }

    /// Brings the cache back within its size.
    #[inline]
    pub fn make_room(&mut self) -> Result<()> {
        match self.cache.resident() <= self.capacity && self.has_room_for_values() {
            true => Ok(()),
            false => self.evict(),
        }
    }

    fn evict(&mut self) -> Result<()> {
        self.choose_victims();
        if self.leaving.is_empty() && self.has_room_for_values() {
            return Ok(());
        }
        if !self.does_io {
            return Err(Error::Needs(Need::Room));
        }
        let writeback = self.begin_writeback();
        let written = writeback.write(&self.file, self.cache.shared());
        self.end_writeback(writeback, written)
    }

    /// The clean ones go at once.
    fn choose_victims(&mut self) {
        if self.cache.resident() <= self.capacity {
            return;
        }
        self.evictions += 1;
        let target = self.capacity - (self.capacity / 8).min(BATCH_PAGES);
        while self.cache.resident() > target + self.leaving.len()
            && let Some((frame, number)) = self.cache.victim()
        {
            let link = Link { number, stamp: self.cache.stamp(frame) };
            if !self.dirty[frame.index()] {
                self.cache.remove(number);
            } else if !self.leaving.contains(&link) {
                self.leaving.push(link);
            }
        }
    }

    pub fn begin_writeback(&mut self) -> Writeback {
        let leaving = std::mem::take(&mut self.leaving).into_iter();
        let mut items: Vec<_> =
            leaving.filter(|link| self.is_dirty(*link)).map(Unwritten::page).collect();
        if !self.has_room_for_values() {
            let kept = self.most_unwritten_value_bytes().saturating_sub(VALUE_BATCH_BYTES);
            let mut bytes = self.unwritten_value_bytes;
            for (item, memory) in self.unwritten_values() {
                items.push(item);
                bytes -= memory;
                if bytes <= kept {
                    break;
                }
            }
        }
        items.sort_unstable();
        self.is_writing_back = true;
        Writeback { frozen: self.freeze(), items }
    }

    /// `written` is how [`Writeback::write`] went.
    pub fn end_writeback(&mut self, writeback: Writeback, written: Result<()>) -> Result<()> {
        // Pages leave only once they are written: a reader that misses one goes to the file.
        if written.is_ok() {
            self.mark_written(&writeback.items);
            self.evictions += 1;
            for Unwritten { link, .. } in writeback.items.iter().filter(|item| !item.is_value) {
                self.cache.remove(link.number);
            }
        }
        self.is_writing_back = false;
        written.and(self.thaw(writeback.frozen)).and(self.release_held(WRITEBACK, Stamp(0)))
    }

    fn is_dirty(&self, link: Link) -> bool {
        let frame = self.cache.find(link.number);
        frame
            .is_some_and(|frame| self.cache.stamp(frame) == link.stamp && self.dirty[frame.index()])
    }

    /// With the memory of each.
    fn unwritten_values(&self) -> impl Iterator<Item = (Unwritten, usize)> {
        self.unwritten_values.iter().map(|(link, value)| {
            let pages = value.links.len() as u32;
            (Unwritten { link: *link, pages, is_value: true }, value.memory())
        })
    }

    /// All that the file lacks, other than what is in the pages `except`.
    pub fn unwritten(&self, except: &FreeMap) -> Vec<Unwritten> {
        let dirty =
            self.cache.frames().filter(|frame| self.dirty.get(frame.index()) == Some(&true));
        let pages = dirty.filter_map(|frame| self.cache.link(frame)).map(Unwritten::page);
        let all = pages.chain(self.unwritten_values().map(|(item, _)| item));
        all.filter(|item| !except.contains(item.link.number)).collect()
    }

    /// Whether the file still lacks it.
    pub fn lacks(&self, item: &Unwritten) -> bool {
        match item.is_value {
            true => self.unwritten_values.contains_key(&item.link),
            false => self.is_dirty(item.link),
        }
    }

    /// Notes that frozen pages and values have been written.
    pub fn mark_written(&mut self, items: &[Unwritten]) {
        for Unwritten { link, is_value, .. } in items {
            if *is_value {
                if self.forget_unwritten_value(*link) {
                    self.cache.shared().values.mark_written(*link);
                }
            } else if let Some(frame) = self.cache.find(link.number)
                && self.cache.stamp(frame) == link.stamp
            {
                self.dirty[frame.index()] = false;
            }
        }
    }

    /// False if there was none.
    pub(super) fn forget_unwritten_value(&mut self, first: Link) -> bool {
        let value = self.unwritten_values.remove(&first);
        value.inspect(|value| self.unwritten_value_bytes -= value.memory()).is_some()
    }
}
