//! The memory that holds pages. One writer changes it while any number of readers look on, and a
//! reader's hit writes to no memory that another thread uses.
//!
//! Two rules make that sound, and both are kept within this file:
//!
//! 1. A reader sees a frame only if its stamp is no later than a [`Frozen`] that the reader
//!    borrows, and the writer writes to a frame in the table only if its stamp is later than every
//!    `Frozen` that exists.
//! 2. A reader holds the gate while it looks, and a frame that has left the table is reused only
//!    after the writer has passed through the gate alone.
#![allow(unsafe_code)]

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, PoisonError, TryLockError, TryLockResult};

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use memmap2::{MmapOptions, MmapRaw};
use tlevel_disk::sync::{Guard, Lock, switch_point};

use super::page::{Link, PAGE_BYTES, Page, PageBytes, PageMut, PageNumber, Stamp};
use super::values::ValueCache;

const HUGE_PAGE_BYTES: usize = 2 << 20;
/// In a table entry, beside the frame's index plus one: the page was used since the clock passed.
const USED: u32 = 1 << 31;

/// For each page of the file, its frame.
type Table = Arc<[AtomicU32]>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameId(u32);

impl FrameId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// While this exists, no page stamped up to its stamp changes.
#[derive(Debug)]
pub struct Frozen {
    stamp: Stamp,
    /// The identity of the cache that issued it, which is the only one to honour it.
    issuer: u64,
}

impl Frozen {
    pub fn stamp(&self) -> Stamp {
        self.stamp
    }
}

/// The readers' side of the cache.
pub struct SharedCache {
    /// Never repeated, as an address could be.
    identity: u64,
    arena: MmapRaw,
    /// The stamp of the page in each frame. A mapping, so that unused frames cost no memory however
    /// large the setting is.
    stamps: MmapRaw,
    gate: Lock<ShardedLock<Table>>,
    pub values: ValueCache,
}

impl SharedCache {
    #[inline]
    fn stamps(&self) -> &[AtomicU64] {
        let count = self.stamps.len() / size_of::<AtomicU64>();
        // SAFETY: the mapping is page-aligned, starts as zeros, lives as long as `self`, and is
        // reached only through these atomics.
        unsafe { std::slice::from_raw_parts(self.stamps.as_ptr().cast(), count) }
    }

    fn pointer(&self, frame: FrameId) -> *mut PageBytes {
        assert!(frame.index() < self.stamps().len());
        self.arena.as_mut_ptr().cast::<PageBytes>().wrapping_add(frame.index())
    }

    #[inline]
    fn find(&self, table: &[AtomicU32], number: PageNumber) -> Option<FrameId> {
        let entry = table.get(number.index())?;
        let bits = entry.load(Acquire);
        let frame = FrameId((bits & !USED).checked_sub(1)?);
        if bits & USED == 0 {
            entry.fetch_or(USED, Relaxed);
        }
        Some(frame)
    }

    /// Has the system map some frames from `first` on, so that their first user does not wait.
    pub fn prepare_frames(&self, first: usize, count: usize) {
        const MOST_FRAMES: usize = 2048;
        let count = count.min(MOST_FRAMES).min(self.stamps().len() - first);
        if count > 0
            && let Err(error) = hints::populate(&self.arena, first * PAGE_BYTES, count * PAGE_BYTES)
        {
            log::trace!("the page cache's memory cannot be mapped ahead: {error}");
        }
    }

    /// Lets a reader in. It must not wait for the writer until the visit is dropped.
    #[inline]
    pub fn enter<'a>(&'a self, frozen: &'a Frozen) -> Visit<'a> {
        assert_eq!(frozen.issuer, self.identity);
        let table = self.gate.acquire(
            |gate| gate.read().unwrap_or_else(PoisonError::into_inner),
            |gate| unpoisoned(gate.try_read()),
        );
        Visit { cache: self, table, frozen }
    }

    /// Waits until no reader is looking.
    fn pass_gate_alone(&self) -> Guard<ShardedLockWriteGuard<'_, Table>> {
        self.gate.acquire(
            |gate| gate.write().unwrap_or_else(PoisonError::into_inner),
            |gate| unpoisoned(gate.try_write()),
        )
    }
}

/// Advice on the arena's memory, which only Linux takes.
#[cfg(target_os = "linux")]
mod hints {
    use std::io;

    use memmap2::{Advice, MmapMut, MmapRaw};

    pub fn populate(arena: &MmapRaw, offset: usize, length: usize) -> io::Result<()> {
        arena.advise_range(Advice::PopulateWrite, offset, length)
    }

    pub fn use_huge_pages_from(arena: &MmapMut, offset: usize) -> io::Result<()> {
        arena.advise_range(Advice::NoHugePage, 0, offset)?;
        match arena.len() - offset {
            0 => Ok(()),
            rest => arena.advise_range(Advice::HugePage, offset, rest),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod hints {
    use std::io;

    use memmap2::{MmapMut, MmapRaw};

    pub fn populate(_: &MmapRaw, _offset: usize, _length: usize) -> io::Result<()> {
        Ok(())
    }

    pub fn use_huge_pages_from(_: &MmapMut, _offset: usize) -> io::Result<()> {
        Ok(())
    }
}

fn unpoisoned<G>(attempt: TryLockResult<G>) -> Option<G> {
    match attempt {
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        attempt => attempt.ok(),
    }
}

/// A reader's look at the frozen pages in the cache.
pub struct Visit<'a> {
    cache: &'a SharedCache,
    table: Guard<ShardedLockReadGuard<'a, Table>>,
    frozen: &'a Frozen,
}

impl Visit<'_> {
    #[inline]
    pub fn page(&self, link: Link) -> Option<Page<'_>> {
        let frame = self.cache.find(&self.table, link.number)?;
        let stamp = Stamp(self.cache.stamps()[frame.index()].load(Acquire));
        // The writer may do anything here, which is what the two rules are for.
        switch_point();
        // SAFETY: the pointer is inside the arena. By rule 1 the writer does not write to a frame
        // with this stamp while `self.frozen` exists, and by rule 2 it does not reuse the frame
        // while `self.table` is held. The page borrows `self`, so it outlives neither.
        (stamp == link.stamp && stamp <= self.frozen.stamp)
            .then(|| Page(unsafe { &*self.cache.pointer(frame) }))
    }
}

/// The writer's side of the cache.
pub struct Cache {
    shared: Arc<SharedCache>,
    table: Table,
    /// The page in each frame that has ever been used.
    pages: Vec<Option<PageNumber>>,
    vacant: Vec<FrameId>,
    /// Out of the table, but perhaps still under a reader's eyes.
    retired: Vec<FrameId>,
    /// One for each `Frozen` that exists, ascending.
    frozen: Vec<Stamp>,
    clock_hand: usize,
}

impl Cache {
    pub fn new(frames: usize) -> io::Result<Self> {
        static CACHES_MADE: AtomicU64 = AtomicU64::new(0);
        let identity = CACHES_MADE.fetch_add(1, Relaxed);
        let frames = frames.min(USED as usize - 2);
        let bytes = frames.checked_mul(PAGE_BYTES).ok_or(io::ErrorKind::OutOfMemory)?;
        let huge = bytes >= 4 * HUGE_PAGE_BYTES;
        let length = if huge { bytes.next_multiple_of(HUGE_PAGE_BYTES) } else { bytes };
        let arena = MmapOptions::new().len(length).no_reserve_swap().map_anon()?;
        // The first frames are all that a small database uses, and must not cost it 2 MiB.
        let small = if huge { HUGE_PAGE_BYTES } else { length };
        if let Err(error) = hints::use_huge_pages_from(&arena, small) {
            log::debug!("the page cache has no huge pages: {error}");
        }
        let stamp_bytes = frames * size_of::<AtomicU64>();
        let stamps = MmapOptions::new().len(stamp_bytes).no_reserve_swap().map_anon()?;
        let table = Table::default();
        let gate = Lock::around(ShardedLock::new(table.clone()));
        Ok(Self {
            shared: Arc::new(SharedCache {
                identity,
                arena: arena.into(),
                stamps: stamps.into(),
                gate,
                values: ValueCache::default(),
            }),
            table,
            pages: Vec::new(),
            vacant: Vec::new(),
            retired: Vec::new(),
            frozen: Vec::new(),
            clock_hand: 0,
        })
    }

    pub fn shared(&self) -> &Arc<SharedCache> {
        &self.shared
    }

    /// How many pages are in the cache.
    #[inline]
    pub fn resident(&self) -> usize {
        self.pages.len() - self.vacant.len() - self.retired.len()
    }

    #[inline]
    pub fn find(&self, number: PageNumber) -> Option<FrameId> {
        self.shared.find(&self.table, number)
    }

    #[inline]
    pub fn stamp(&self, frame: FrameId) -> Stamp {
        Stamp(self.shared.stamps()[frame.index()].load(Relaxed))
    }

    /// The page that a frame holds.
    pub fn link(&self, frame: FrameId) -> Option<Link> {
        Some(Link { number: self.pages[frame.index()]?, stamp: self.stamp(frame) })
    }

    /// Every frame that has ever been used.
    pub fn frames(&self) -> impl Iterator<Item = FrameId> + use<> {
        (0..self.pages.len() as u32).map(FrameId)
    }

    #[inline]
    pub fn page(&self, frame: FrameId) -> Page<'_> {
        // SAFETY: the pointer is inside the arena, and frames are written only through `&mut self`.
        Page(unsafe { &*self.shared.pointer(frame) })
    }

    /// Whether a reader may reach a page with this stamp.
    #[inline]
    pub fn is_frozen(&self, stamp: Stamp) -> bool {
        self.frozen.last().is_some_and(|newest| stamp <= *newest)
    }

    #[inline]
    pub fn page_mut(&mut self, frame: FrameId) -> PageMut<'_> {
        assert!(!self.is_frozen(self.stamp(frame)), "a shared page must be copied, not changed");
        // SAFETY: the pointer is inside the arena. The assertion is rule 1, so no reader sees the
        // frame, and `&mut self` excludes the writer's other references and any new `Frozen`.
        PageMut(unsafe { &mut *self.shared.pointer(frame) })
    }

    /// Gives a page that may be changed a later stamp.
    pub fn restamp(&mut self, frame: FrameId, link: Link) {
        self.page_mut(frame).set_link(link);
        self.shared.stamps()[frame.index()].store(link.stamp.0, Release);
    }

    /// Gives a page that may be changed another number, and a later stamp.
    pub fn renumber(&mut self, frame: FrameId, link: Link) {
        self.restamp(frame, link);
        self.cover(link.number);
        self.remove(link.number);
        if let Some(old) = self.pages[frame.index()].replace(link.number) {
            self.table[old.index()].store(0, Release);
        }
        self.table[link.number.index()].store((frame.0 + 1) | USED, Release);
    }

    /// Puts a page in the cache. `fill` writes its bytes, and may read those of other frames.
    /// `None` if every frame is taken.
    pub fn insert<E>(
        &mut self,
        link: Link,
        fill: impl FnOnce(&mut PageBytes, Option<Page<'_>>) -> Result<(), E>,
        source: Option<FrameId>,
    ) -> Result<Option<FrameId>, E> {
        self.cover(link.number);
        let Some(frame) = self.take_vacant() else { return Ok(None) };
        let source = source.filter(|source| *source != frame).map(|source| self.page(source));
        // SAFETY: the pointer is inside the arena, and is not `source`'s. A vacant frame is in no
        // table and by rule 2 under no reader's eyes, and `&mut self` excludes the writer.
        if let Err(error) = fill(unsafe { &mut *self.shared.pointer(frame) }, source) {
            self.vacant.push(frame);
            return Err(error);
        }
        self.remove(link.number);
        self.pages[frame.index()] = Some(link.number);
        self.shared.stamps()[frame.index()].store(link.stamp.0, Release);
        self.table[link.number.index()].store((frame.0 + 1) | USED, Release);
        Ok(Some(frame))
    }

    fn take_vacant(&mut self) -> Option<FrameId> {
        let all_used = self.pages.len() == self.shared.stamps().len();
        // Passing the gate disturbs readers, so it is done for many frames at once.
        if self.vacant.is_empty() && (all_used || self.retired.len() >= 16) {
            drop(self.shared.pass_gate_alone());
            std::mem::swap(&mut self.vacant, &mut self.retired);
        }
        if self.vacant.is_empty() && !all_used {
            self.vacant.push(FrameId(self.pages.len() as u32));
            self.pages.push(None);
        }
        self.vacant.pop()
    }

    fn cover(&mut self, number: PageNumber) {
        if number.index() >= self.table.len() {
            let mut shared = self.shared.pass_gate_alone();
            let entry =
                |index| self.table.get(index).map_or(0, |old: &AtomicU32| old.load(Relaxed));
            let length = number.index() + number.index() / 4 + 64;
            self.table = (0..length).map(|index| AtomicU32::new(entry(index))).collect();
            *shared = self.table.clone();
        }
    }

    /// Forgets a page. False if it was not there.
    pub fn remove(&mut self, number: PageNumber) -> bool {
        let bits = self.table.get(number.index()).map_or(0, |entry| entry.swap(0, Release));
        let Some(frame) = (bits & !USED).checked_sub(1).map(FrameId) else { return false };
        self.pages[frame.index()] = None;
        self.retired.push(frame);
        true
    }

    /// A page that has not been used for a while, by the clock algorithm.
    pub fn victim(&mut self) -> Option<(FrameId, PageNumber)> {
        // Readers may use pages as fast as the hand clears them, so the second round takes any.
        for step in 0..2 * self.pages.len() {
            self.clock_hand = (self.clock_hand + 1) % self.pages.len();
            if let Some(number) = self.pages[self.clock_hand] {
                let used = self.table[number.index()].fetch_and(!USED, Relaxed) & USED != 0;
                if !used || step >= self.pages.len() {
                    return Some((FrameId(self.clock_hand as u32), number));
                }
            }
        }
        None
    }

    /// Keeps every page stamped up to `stamp` as it is, until [`Self::thaw`].
    pub fn freeze(&mut self, stamp: Stamp) -> Frozen {
        self.frozen.insert(self.frozen.partition_point(|other| *other <= stamp), stamp);
        Frozen { stamp, issuer: self.shared.identity }
    }

    pub fn thaw(&mut self, frozen: Frozen) {
        assert_eq!(frozen.issuer, self.shared.identity);
        if let Ok(index) = self.frozen.binary_search(&frozen.stamp) {
            self.frozen.remove(index);
        }
    }
}
