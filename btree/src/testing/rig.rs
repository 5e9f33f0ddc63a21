//! A tree on a simulated disk, with no journal and no transactions.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use tlevel_disk::sim::SimDisk;
use tlevel_disk::{Access, Disk};

use crate::Frozen;
use crate::Span;
use crate::check::CheckReport;
use crate::check::Checker;
use crate::file::DataFile;
use crate::free_map::FreeMap;
use crate::frozen::FrozenPages;
use crate::page::{
    Cell, Link, MAX_INLINE_BYTES, PAGE_BYTES, Page, PageBytes, PageMut, PageNumber, Run, Stamp,
};
use crate::pager::{Pager, TreeId, write_frozen};
use crate::tree::{Cursor, LivePages, Pages, Root, Tree};
use crate::{Direction, Result};

pub type Model = BTreeMap<Vec<u8>, Vec<u8>>;

pub fn data_file() -> Arc<DataFile> {
    let file = SimDisk::new(1).open(Path::new("data"), Access::Create).unwrap();
    Arc::new(DataFile::new(file, "data".into(), 7))
}

/// A link to a page that a test lays out by itself.
pub fn link(number: u32) -> Link {
    Link { number: PageNumber(number), stamp: Stamp(number.into()) }
}

pub fn write_page(file: &DataFile, number: u32, height: u8, first: Link, cells: &[Cell<'_>]) {
    let mut page = [0; PAGE_BYTES];
    PageMut(&mut page).fill(height, first, Run(cells));
    PageMut(&mut page).set_link(link(number));
    file.write(&mut [page]).unwrap();
}

pub fn used_pages(file: &DataFile, free: &FreeMap) -> Vec<PageBytes> {
    let read = |number: PageNumber| {
        let mut bytes = [0; PAGE_BYTES];
        file.file.read_fully_at(&mut bytes, number.offset()).unwrap();
        bytes
    };
    (0..free.page_count()).map(PageNumber).filter(|at| free.is_used(*at)).map(read).collect()
}

/// As the engine encodes a name with one subscript of text.
pub fn text_key(name: &str, text: &str) -> Vec<u8> {
    [name.as_bytes(), &[0, 0xfe], text.as_bytes(), &[0]].concat()
}

pub fn numbered_key(name: &str, number: u32) -> Vec<u8> {
    [name.as_bytes(), &[0], &number.to_be_bytes()].concat()
}

/// Keys of every length, in families that share long prefixes.
pub fn awkward_key(rng: &mut Rng) -> Vec<u8> {
    let family = char::from(rng.u8(b'a'..b'e')).to_string();
    let shared = family.repeat([1, 5, 700, 1500][rng.usize(..4)]);
    text_key("K", &format!("{shared}{}", rng.u32(..60)))
}

/// Often the longest that stays in the leaf, or the shortest that does not.
pub fn awkward_value(rng: &mut Rng, key: &[u8]) -> Vec<u8> {
    let room = MAX_INLINE_BYTES - key.len();
    let lengths = [0, 0, rng.usize(..20), rng.usize(..room), room, room + 1, rng.usize(..20_000)];
    vec![rng.u8(..); lengths[rng.usize(..lengths.len())]]
}

pub fn assign(tree: &mut Tree, pager: &mut Pager, key: &[u8], value: Option<&[u8]>) -> Result<()> {
    tree.seek(pager, key)?;
    let needed = tree.pages_needed(value.map_or(0, <[u8]>::len));
    pager.reserve(needed)?;
    let before = pager.last_stamp();
    tree.assign(pager, key, value)?;
    assert!(pager.last_stamp().0 - before.0 <= needed as u64, "too few pages were reserved");
    Ok(())
}

pub fn keys(pages: &mut impl Pages, root: Root, direction: Direction) -> Result<Vec<Vec<u8>>> {
    let (mut cursor, mut keys) = (Cursor::new(Span::subtree(&[]), 2), Vec::new());
    loop {
        if !cursor.is_ready(direction) {
            cursor.refill(pages, root, direction)?;
        }
        let Some(cell) = cursor.take() else { return Ok(keys) };
        keys.push(cell.key());
    }
}

pub struct Rig {
    pub pager: Pager,
    pub tree: Tree,
    checkpoint: Frozen,
}

impl Rig {
    pub fn empty(cache_pages: u64) -> Self {
        let file = data_file();
        write_page(&file, 2, 0, Link::default(), &[]);
        Self::open(file, Root { link: link(2), height: 0 }, FreeMap::new(3), cache_pages)
    }

    pub fn open(file: Arc<DataFile>, root: Root, free: FreeMap, cache_pages: u64) -> Self {
        let cache_bytes = cache_pages * PAGE_BYTES as u64;
        let mut pager = Pager::new(file, free, Stamp(1 << 20), cache_bytes).unwrap();
        pager.allow_stamps_up_to(Stamp(u64::MAX));
        Self { checkpoint: pager.freeze(), pager, tree: Tree::new(root, TreeId::Live) }
    }

    pub fn assign(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        assign(&mut self.tree, &mut self.pager, key, value)
    }

    pub fn pages(&mut self) -> LivePages<'_> {
        LivePages::Exclusive(&mut self.pager)
    }

    pub fn get(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.tree.root().get(&mut self.pages(), key)?.map(|found| found.into_vec()))
    }

    /// Writes the dirty pages, and lets go of the checkpoint before.
    pub fn checkpoint(&mut self) -> Result<()> {
        let frozen = self.pager.freeze();
        let dirty = self.pager.unwritten(&self.pager.unreachable());
        write_frozen(self.pager.file(), self.pager.shared_cache(), &frozen, &dirty)?;
        self.pager.mark_written(&dirty);
        self.pager.thaw(std::mem::replace(&mut self.checkpoint, frozen))
    }

    pub fn check(&mut self) -> Result<CheckReport> {
        self.checkpoint()?;
        Checker::new(self.pager.file(), self.pager.unreachable(), self.pager.last_stamp(), |_| true)
            .finish(self.tree.root())
    }

    pub fn clean_report(&mut self) -> CheckReport {
        let report = self.check().unwrap();
        assert!(report.is_clean(), "{:?}", report.problems);
        report
    }

    pub fn assert_holds(&mut self, frozen: &Frozen, root: Root, model: &Model) {
        let (file, cache) = (self.pager.file().clone(), self.pager.shared_cache().clone());
        let offer = |page: Page<'_>| self.pager.offer(page);
        let pages = &mut FrozenPages::new(&file, &cache, frozen, offer);
        assert!(keys(pages, root, Direction::Forward).unwrap().iter().eq(model.keys()));
        assert!(keys(pages, root, Direction::Backward).unwrap().iter().eq(model.keys().rev()));
        for (key, value) in model {
            assert!(root.get(pages, key).unwrap().as_deref() == Some(value));
        }
    }
}
