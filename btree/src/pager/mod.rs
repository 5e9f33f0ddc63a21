//! The life of a page: allocated, loaded, copied before a change, evicted, freed.

mod room;
mod supply;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::sync::Arc;

use tlevel_disk::IoFailure;

pub use self::room::{Unwritten, Writeback, write_frozen};
pub use self::supply::{Fetched, Growth};
use crate::cache::{Cache, FrameId, Frozen, SharedCache};
use crate::file::DataFile;
use crate::free_map::FreeMap;
use crate::page::{Link, MAX_HEIGHT, PAGE_BYTES, Page, PageBytes, PageMut, PageNumber, Stamp};
use crate::values::BigValue;
use crate::{Error, Need, Result, chain};

/// Pages are evicted only between operations, so the cache has room for the most that one can add:
/// at each height a page and its sibling, a copy of each, and a split.
const SPARE_FRAMES: usize = 5 * (MAX_HEIGHT as usize + 2);
/// The budget of big values is brought up to date whenever pages have taken this many more frames.
const FRAMES_PER_BUDGET: usize = 32;

/// Pages are held under this while a writeback is under way. Its freeze does not keep those that had
/// left their tree before, and it may be writing them.
const WRITEBACK: Stamp = Stamp(u64::MAX);

/// Whose tree a page belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeId {
    Live,
    /// A snapshot's private tree, which shares the pages that it has not changed.
    Fork(u64),
}

/// A page in the cache. It stays there until the next [`Pager::make_room`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Resident {
    frame: FrameId,
    pub link: Link,
}

/// While this exists, the file keeps its pages stamped up to this. Unlike a [`Frozen`], it leaves
/// the cache free to change its own copies.
#[derive(Debug)]
pub struct Kept(Stamp);

impl Kept {
    pub fn stamp(&self) -> Stamp {
        self.0
    }
}

pub struct Pager {
    file: Arc<DataFile>,
    cache: Cache,
    capacity: usize,
    /// By frame: whether the file lacks what it holds.
    dirty: Vec<bool>,
    /// Dirty pages that have been chosen for eviction.
    leaving: Vec<Link>,
    is_writing_back: bool,
    /// The big values that the file lacks, and the memory that they take.
    unwritten_values: BTreeMap<Link, Arc<BigValue>>,
    unwritten_value_bytes: usize,
    value_budget: usize,
    /// Whether the first page of a chain may be in use, so that freeing a page may free a value.
    has_met_values: bool,
    /// If not, it fails with [`Error::Needs`] and its caller does the I/O.
    does_io: bool,
    /// What the caller has read for the operation that is being tried again.
    pub fetched: Fetched,
    evictions: u64,
    edits: u64,
    free: FreeMap,
    /// One for each `Frozen` and `Kept` that exists, ascending.
    kept: Vec<Stamp>,
    /// Pages that no tree being changed has, under the latest kept stamp that still reaches them.
    held: BTreeMap<Stamp, Vec<Link>>,
    /// The same pages, by number.
    held_numbers: FreeMap,
    fork_pages: BTreeMap<(u64, PageNumber), Stamp>,
    last_stamp: Stamp,
    /// Both headers promise that no stamp beyond this has been used.
    stamp_limit: Stamp,
}

impl Pager {
    pub fn new(
        file: Arc<DataFile>,
        free: FreeMap,
        last_stamp: Stamp,
        cache_bytes: u64,
    ) -> Result<Self> {
        let capacity = usize::try_from(cache_bytes / PAGE_BYTES as u64).unwrap_or(usize::MAX);
        let capacity = capacity.clamp(1, 1 << 30);
        let cache = Cache::new(capacity + SPARE_FRAMES)
            .map_err(IoFailure::of("reserve a page cache for", &file.path))?;
        let mut pager = Self {
            file,
            cache,
            capacity,
            dirty: Vec::new(),
            leaving: Vec::new(),
            is_writing_back: false,
            unwritten_values: BTreeMap::new(),
            unwritten_value_bytes: 0,
            value_budget: 0,
            has_met_values: false,
            does_io: true,
            fetched: Fetched::default(),
            evictions: 0,
            edits: 0,
            held_numbers: FreeMap::new(free.page_count()),
            free,
            kept: Vec::new(),
            held: BTreeMap::new(),
            fork_pages: BTreeMap::new(),
            last_stamp,
            stamp_limit: last_stamp,
        };
        pager.update_value_budget();
        Ok(pager)
    }

    /// For a pager behind a lock that others wait for. See [`Need`].
    pub fn leave_io_to_caller(&mut self) {
        self.does_io = false;
    }

    pub fn does_io(&self) -> bool {
        self.does_io
    }

    pub fn cache_pages(&self) -> usize {
        self.capacity
    }

    #[inline]
    pub fn file(&self) -> &Arc<DataFile> {
        &self.file
    }

    #[inline]
    pub fn shared_cache(&self) -> &Arc<SharedCache> {
        self.cache.shared()
    }

    /// All pages, and the free ones.
    pub fn page_counts(&self) -> (u32, u32) {
        (self.free.page_count(), self.free.free_count())
    }

    /// How many of the cache's frames have ever held a page.
    pub fn frames_used(&self) -> usize {
        self.dirty.len()
    }

    /// Whatever version of a page is in the cache.
    #[inline]
    pub fn peek(&self, link: Link) -> Option<Page<'_>> {
        Some(self.cache.page(self.cache.find(link.number)?))
    }

    pub fn last_stamp(&self) -> Stamp {
        self.last_stamp
    }

    pub fn allow_stamps_up_to(&mut self, limit: Stamp) {
        self.stamp_limit = limit;
    }

    /// Changes whenever a [`Resident`] may have left the cache.
    #[inline]
    pub fn evictions(&self) -> u64 {
        self.evictions
    }

    /// Changes whenever a page does.
    #[inline]
    pub fn edits(&self) -> u64 {
        self.edits
    }

    /// A page that must be in the cache already.
    #[inline(always)]
    pub fn find(&self, link: Link, height: u8) -> Result<Resident> {
        match self.cache.find(link.number) {
            Some(frame)
                if self.cache.page(frame).prefetch_if_leaf(height).height() == height
                    && self.cache.stamp(frame) == link.stamp =>
            {
                Ok(Resident { frame, link })
            }
            Some(_) => Err(self.file.damage(link.number, "two different links lead to it")),
            None => Err(Error::Needs(Need::Page { link, height })),
        }
    }

    #[inline(always)]
    pub fn load(&mut self, link: Link, height: u8) -> Result<Resident> {
        match self.find(link, height) {
            Err(Error::Needs(_)) => self.read(link, height),
            found => found,
        }
    }

    fn read(&mut self, link: Link, height: u8) -> Result<Resident> {
        self.check_in_use(link)?;
        let file = &self.file;
        let frame = if self.does_io {
            self.cache.insert(link, |bytes, _| file.read(link, height, bytes), None)?
        } else {
            let page = self.fetched.page(link, height)?;
            let Ok(frame) = self.cache.insert(link, |bytes, _| copy(bytes, Some(page)), None);
            frame
        };
        self.admit(frame, link, false)
    }

    pub fn load_value(&mut self, first: Link, length: u32) -> Result<Arc<BigValue>> {
        self.has_met_values = true;
        let values = &self.cache.shared().values;
        match self.does_io {
            true => values.get_or_read(&self.file, first, length),
            false => {
                values.get(first, length).map_or_else(|| self.fetched.value(first, length), Ok)
            }
        }
    }

    fn check_in_use(&self, link: Link) -> Result<()> {
        match self.free.is_used(link.number) && link.stamp <= self.last_stamp {
            true => Ok(()),
            false => Err(self.file.damage(link.number, "a link leads to it, but it is not in use")),
        }
    }

    /// A second link to a page that has left the database's tree would free it again, perhaps
    /// after it has been reused.
    #[inline]
    fn check_not_left(&self, link: Link, tree_id: TreeId) -> Result<()> {
        match tree_id == TreeId::Live && self.held_numbers.contains(link.number) {
            true => Err(self.file.damage(link.number, "it was in use in two places")),
            false => Ok(()),
        }
    }

    /// As [`Self::load`], for a page that `tree_id` may go on to change or free.
    #[inline(always)]
    pub fn load_for(&mut self, tree_id: TreeId, link: Link, height: u8) -> Result<Resident> {
        self.check_not_left(link, tree_id)?;
        self.load(link, height)
    }

    /// Fails unless `tree_id` may free the pages of a chain.
    pub fn check_chain(&self, tree_id: TreeId, links: &[Link]) -> Result<()> {
        links.iter().try_for_each(|link| {
            self.check_in_use(*link)?;
            self.check_not_left(*link, tree_id)
        })
    }

    /// Takes a page that a reader of a frozen tree has fetched and verified.
    pub fn offer(&mut self, page: Page<'_>) -> Result<()> {
        let link = page.link();
        if self.cache.find(link.number).is_none() {
            self.check_in_use(link)?;
            self.make_room()?;
            let Ok(frame) = self.cache.insert(link, |bytes, _| copy(bytes, Some(page)), None);
            self.admit(frame, link, false)?;
        }
        Ok(())
    }

    fn admit(&mut self, frame: Option<FrameId>, link: Link, dirty: bool) -> Result<Resident> {
        let frame = frame.ok_or_else(|| self.exhausted("the page cache has no room"))?;
        if self.dirty.len() <= frame.index() {
            self.dirty.resize(frame.index() + 1, false);
            if self.dirty.len().is_multiple_of(FRAMES_PER_BUDGET) {
                self.update_value_budget();
            }
        }
        self.dirty[frame.index()] = dirty;
        Ok(Resident { frame, link })
    }

    fn exhausted(&self, what: &str) -> Error {
        IoFailure::of("extend", &self.file.path)(io::Error::other(what)).into()
    }

    #[inline]
    pub fn page(&self, resident: Resident) -> Page<'_> {
        self.cache.page(resident.frame)
    }

    /// The page must have come from [`Self::create`] or [`Self::unshare`] in this operation.
    #[inline]
    pub fn page_mut(&mut self, resident: Resident) -> PageMut<'_> {
        self.edits += 1;
        self.cache.page_mut(resident.frame)
    }

    /// Makes a page fit to change. True if that gave it a new link, which its parent must get.
    #[inline]
    pub fn unshare(&mut self, resident: &mut Resident, tree_id: TreeId) -> Result<bool> {
        let old = *resident;
        if self.kept.last().is_some_and(|newest| old.link.stamp <= *newest) {
            self.relocate(resident, tree_id)?;
        } else if !self.dirty[old.frame.index()] {
            // The file has this version, so a lost write of the next must not pass for it.
            resident.link.stamp = self.next_stamp()?;
            self.cache.restamp(old.frame, resident.link);
            self.dirty[old.frame.index()] = true;
            self.register(resident.link, tree_id);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Moves a page to the lowest free one. Its parent must get the new link.
    pub fn relocate(&mut self, resident: &mut Resident, tree_id: TreeId) -> Result<()> {
        let old = *resident;
        if self.cache.is_frozen(old.link.stamp) {
            *resident = self.create_from(Some(old.frame), tree_id)?;
        } else {
            // Whoever keeps the old version has it in the file, so the frame need not be copied.
            resident.link = self.allocate(tree_id)?;
            self.cache.renumber(old.frame, resident.link);
            self.dirty[old.frame.index()] = true;
        }
        self.free(old.link, tree_id)
    }

    /// How many pages the file would have if none were free.
    pub fn pages_if_dense(&self) -> PageNumber {
        PageNumber(self.free.page_count() - self.free.free_count())
    }

    /// Whether a page is at `limit` or beyond, and a free one comes before it.
    pub fn can_move_down(&mut self, page: PageNumber, limit: PageNumber) -> bool {
        page >= limit && self.free.lowest().is_some_and(|lowest| lowest < page)
    }

    /// Forgets the free pages at the end of the file, other than a checkpoint's reserve.
    pub fn drop_free_end(&mut self) {
        let kept = Self::kept_for_checkpoint(self.free.page_count());
        // One for the next checkpoint, and one for the checkpoint after it.
        while self.free.free_count() as usize > 2 * kept && self.free.pop_free() {}
        self.held_numbers.resize(self.free.page_count());
    }

    /// A new page, for the caller to fill.
    pub fn create(&mut self, tree_id: TreeId) -> Result<Resident> {
        self.create_from(None, tree_id)
    }

    fn create_from(&mut self, source: Option<FrameId>, tree_id: TreeId) -> Result<Resident> {
        let link = self.allocate(tree_id)?;
        let Ok(frame) = self.cache.insert(link, copy, source);
        let resident = self.admit(frame, link, true)?;
        self.page_mut(resident).set_link(link);
        Ok(resident)
    }

    /// Makes sure that `pages` more can be allocated, so that a full disk is met before a change.
    #[inline]
    pub fn reserve(&mut self, pages: usize) -> Result<()> {
        if pages <= self.free.free_count() as usize { Ok(()) } else { self.grow(pages) }
    }

    /// As [`Self::reserve`], and leaves room for a checkpoint's state. Only a checkpoint lets go of
    /// old pages and journal files, so it must work on a full disk.
    #[inline]
    pub fn reserve_for_update(&mut self, pages: usize) -> Result<()> {
        self.reserve(pages + Self::kept_for_checkpoint(self.free.page_count()))
    }

    /// The list of free pages takes at most a byte a page. One more page is for the rest.
    #[inline]
    pub fn kept_for_checkpoint(page_count: u32) -> usize {
        chain::pages_for(page_count as usize) + 1
    }

    /// A page that is not in the cache. Its space must have been reserved.
    pub fn allocate(&mut self, tree_id: TreeId) -> Result<Link> {
        let stamp = self.next_stamp()?;
        let number = self.free.take_lowest().ok_or_else(|| self.exhausted("no page is free"))?;
        let link = Link { number, stamp };
        self.register(link, tree_id);
        Ok(link)
    }

    fn register(&mut self, link: Link, tree_id: TreeId) {
        if let TreeId::Fork(fork) = tree_id {
            self.fork_pages.insert((fork, link.number), link.stamp);
        }
    }

    fn next_stamp(&mut self) -> Result<Stamp> {
        if self.last_stamp >= self.stamp_limit {
            return Err(self.exhausted("too many pages have changed without a checkpoint"));
        }
        self.last_stamp.0 += 1;
        Ok(self.last_stamp)
    }

    /// Makes a chain of `bytes`, and returns its first page. It is written later, as a page is.
    pub fn create_value(&mut self, bytes: &[u8], tree_id: TreeId) -> Result<Link> {
        let links = (0..chain::pages_for(bytes.len())).map(|_| self.allocate(tree_id));
        let value = BigValue::new(bytes.to_vec(), links.collect::<Result<_>>()?);
        let first = value.first();
        self.has_met_values = true;
        self.unwritten_value_bytes += value.memory();
        self.unwritten_values.insert(first, value.clone());
        self.cache.shared().values.add_unwritten(value);
        Ok(first)
    }

    /// Takes a page out of `tree_id`'s tree. It is reused once nothing frozen reaches it.
    pub fn free(&mut self, link: Link, tree_id: TreeId) -> Result<()> {
        match tree_id {
            TreeId::Fork(fork) if self.fork_pages.remove(&(fork, link.number)).is_none() => Ok(()),
            _ => self.hold_or_release(link, Stamp(u64::MAX)),
        }
    }

    pub fn free_value(&mut self, value: &BigValue, tree_id: TreeId) -> Result<()> {
        let first = value.first();
        // A checkpoint may keep its pages for long, but reads none of them from the cache.
        if !self.cache.is_frozen(first.stamp) && !self.unwritten_values.contains_key(&first) {
            self.cache.shared().values.remove(first);
        }
        value.links.iter().try_for_each(|link| self.free(*link, tree_id))
    }

    pub fn free_all(&mut self, links: &[Link]) -> Result<()> {
        links.iter().try_for_each(|link| self.free(*link, TreeId::Live))
    }

    /// Frees all that a fork has of its own.
    pub fn free_fork(&mut self, fork: u64) -> Result<()> {
        let pages = self.fork_pages.range((fork, PageNumber(0))..=(fork, PageNumber(u32::MAX)));
        let links: Vec<_> = pages.map(|(&(_, number), &stamp)| Link { number, stamp }).collect();
        links.into_iter().try_for_each(|link| self.free(link, TreeId::Fork(fork)))
    }

    /// `link` left its tree before anything later than `bound` was frozen.
    fn hold_or_release(&mut self, link: Link, bound: Stamp) -> Result<()> {
        let keeper = self.kept_up_to(bound).filter(|frozen| link.stamp <= *frozen);
        match keeper.or(self.is_writing_back.then_some(WRITEBACK)) {
            Some(frozen) => {
                self.held.entry(frozen).or_default().push(link);
                self.held_numbers.insert(link.number);
            }
            _ if self.free.insert(link.number) => {
                self.held_numbers.remove(link.number);
                if !self.cache.remove(link.number) && self.has_met_values {
                    self.forget_unwritten_value(link);
                    self.cache.shared().values.remove(link);
                }
            }
            _ => return Err(self.file.damage(link.number, "it was in use in two places")),
        }
        Ok(())
    }

    /// Keeps every page that exists now, unchanged, until [`Self::thaw`].
    pub fn freeze(&mut self) -> Frozen {
        self.kept.push(self.last_stamp);
        self.cache.freeze(self.last_stamp)
    }

    /// For a frozen tree that is all in the file, and that nobody will read from the cache.
    pub fn keep_in_file(&mut self, frozen: Frozen) -> Kept {
        let kept = Kept(frozen.stamp());
        self.cache.thaw(frozen);
        kept
    }

    /// Keeps what `kept` keeps, for as long as another holder needs it.
    pub fn share(&mut self, kept: &Kept) -> Kept {
        self.kept.insert(self.kept.partition_point(|other| *other <= kept.0), kept.0);
        Kept(kept.0)
    }

    /// Whether any tree that was frozen before `stamp` is still kept.
    pub fn keeps_any_before(&self, stamp: Stamp) -> bool {
        self.kept.first().is_some_and(|oldest| *oldest < stamp)
    }

    /// The latest stamp, no later than `bound`, that is kept.
    fn kept_up_to(&self, bound: Stamp) -> Option<Stamp> {
        self.kept[..self.kept.partition_point(|other| *other <= bound)].last().copied()
    }

    pub fn thaw(&mut self, frozen: Frozen) -> Result<()> {
        let kept = self.keep_in_file(frozen);
        self.release(kept)
    }

    pub fn release(&mut self, Kept(stamp): Kept) -> Result<()> {
        if let Ok(index) = self.kept.binary_search(&stamp) {
            self.kept.remove(index);
        }
        if self.kept_up_to(stamp) == Some(stamp) {
            return Ok(());
        }
        self.release_held(stamp, stamp)
    }

    fn release_held(&mut self, under: Stamp, bound: Stamp) -> Result<()> {
        let held = self.held.remove(&under).unwrap_or_default();
        held.into_iter().try_for_each(|link| self.hold_or_release(link, bound))
    }

    /// The pages that would be free after a crash: all that the database's own tree lacks.
    pub fn unreachable(&self) -> FreeMap {
        let mut map = self.free.clone();
        let held = self.held.values().flatten().map(|link| link.number);
        for number in held.chain(self.fork_pages.keys().map(|&(_, number)| number)) {
            map.insert(number);
        }
        map
    }
}

/// Without a source the page is zeroed, so that no stale bytes reach the file.
fn copy(to: &mut PageBytes, source: Option<Page<'_>>) -> std::result::Result<(), Infallible> {
    match source {
        Some(source) => to.copy_from_slice(source.0),
        None => to.fill(0),
    }
    Ok(())
}
