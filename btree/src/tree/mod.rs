//! The B+tree: finding a key, and changing what is there.

mod compact;
mod compare;
mod cursor;
mod merge;
mod prefetch;
mod read;
mod split;
mod wipe;

use std::cmp::Ordering;
use std::sync::Arc;

pub use compare::Likeness;
pub use cursor::Cursor;
pub use prefetch::PREFETCH_KEYS;
pub use read::{LivePages, Pages};

use super::chain;
use super::page::{Cell, Link, MAX_HEIGHT, MAX_INLINE_BYTES, Run, Value};
use super::pager::{Pager, Resident, TreeId};
use super::values::{BigValue, Found};
use crate::Result;

/// One version of a tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Root {
    pub link: Link,
    pub height: u8,
}

/// A page on the way to a key, and the child or cell that comes next.
#[derive(Clone, Copy, Default)]
struct Stop {
    page: Resident,
    index: usize,
}

/// A tree that takes updates. An update is a [`Tree::seek`], which may fail but changes nothing,
/// and then a [`Tree::assign`]. The journal is written between the two.
pub struct Tree {
    root: Root,
    tree_id: TreeId,
    /// The way to the last key sought, by height. It is often the way to the next.
    path: [Stop; MAX_HEIGHT as usize + 1],
    /// The pager's count of evictions when the path was last whole.
    path_valid_at: Option<u64>,
    found: bool,
    big_value: Option<Arc<BigValue>>,
}

impl Tree {
    pub fn new(root: Root, tree_id: TreeId) -> Self {
        Self {
            root,
            tree_id,
            path: [Stop::default(); _],
            path_valid_at: None,
            found: false,
            big_value: None,
        }
    }

    /// One of no nodes, on a new page.
    pub fn empty(pager: &mut Pager) -> Result<Self> {
        pager.reserve(1)?;
        let leaf = pager.create(TreeId::Live)?;
        pager.page_mut(leaf).fill(0, Link::default(), Run(&[]));
        Ok(Self::new(Root { link: leaf.link, height: 0 }, TreeId::Live))
    }

    #[inline]
    pub fn root(&self) -> Root {
        self.root
    }

    /// Finds where `key` is or belongs, and reads its value.
    #[inline]
    pub fn seek(&mut self, pager: &mut Pager, key: &[u8]) -> Result<()> {
        if let Some((first, length)) = self.seek_cell(pager, key)? {
            let value = pager.load_value(first, length)?;
            pager.check_chain(self.tree_id, &value.links)?;
            self.big_value = Some(value);
        }
        Ok(())
    }

    /// Finds `key`, and gives the start and the length of its chain if it has one. That is not read,
    /// so an [`assign`](Self::assign) would not free it.
    #[inline(always)]
    pub fn seek_cell(&mut self, pager: &mut Pager, key: &[u8]) -> Result<Option<(Link, u32)>> {
        pager.make_room()?;
        let place = match self.search_last_leaf(pager, key) {
            Some(place) => place,
            None => self.descend(pager, key)?,
        };
        (self.found, self.path[0].index) = (place.is_ok(), place.unwrap_or_else(|index| index));
        self.big_value = None;
        Ok(match self.stored_value(pager) {
            Some(Value::Chained { first, length }) => Some((first, length)),
            _ => None,
        })
    }

    #[inline]
    fn search_last_leaf(
        &self,
        pager: &Pager,
        key: &[u8],
    ) -> Option<std::result::Result<usize, usize>> {
        if self.path_valid_at != Some(pager.evictions()) {
            return None;
        }
        let leaf = pager.page(self.path[0].page);
        // An update often follows a read of its node.
        let last = self.path[0].index;
        if self.found && last < leaf.count() && leaf.cell(last).compare_key(key).is_eq() {
            return Some(Ok(last));
        }
        let place = match leaf.continues_run(leaf.count()) {
            true => leaf.search_from_end(key),
            false => leaf.search(key),
        };
        let mut branches = self.path[1..=self.root.height.into()].iter();
        let belongs = match place {
            Err(0) => false,
            Err(index) if index == leaf.count() => branches
                .find(|stop| stop.index < pager.page(stop.page).count())
                .is_none_or(|stop| {
                    pager.page(stop.page).cell(stop.index).compare_key(key) == Ordering::Greater
                }),
            _ => true,
        };
        belongs.then_some(place)
    }

    #[inline]
    fn descend(
        &mut self,
        pager: &mut Pager,
        key: &[u8],
    ) -> Result<std::result::Result<usize, usize>> {
        self.path_valid_at = None;
        let mut link = self.root.link;
        for height in (1..=self.root.height).rev() {
            let page = pager.load_for(self.tree_id, link, height)?;
            let index = pager.page(page).child_index(key);
            link = pager.page(page).child(index);
            self.path[usize::from(height)] = Stop { page, index };
        }
        self.path[0].page = pager.load_for(self.tree_id, link, 0)?;
        self.path_valid_at = Some(pager.evictions());
        Ok(pager.page(self.path[0].page).search(key))
    }

    #[inline(always)]
    fn stored_value<'a>(&self, pager: &'a Pager) -> Option<Value<'a>> {
        if !self.found {
            return None;
        }
        Some(pager.page(self.path[0].page).cell(self.path[0].index).value())
    }

    /// The value of the key last sought.
    #[inline]
    pub fn value<'a>(&'a self, pager: &'a Pager) -> Option<&'a [u8]> {
        self.stored_value(pager).map(|value| match value {
            Value::Inline(bytes) => bytes,
            Value::Chained { .. } => self.big_value.as_ref().map_or(&[][..], |big| &big.bytes),
        })
    }

    /// The same, for a reader that keeps it.
    #[inline]
    pub fn found(&self, pager: &Pager) -> Option<Found> {
        match self.stored_value(pager)? {
            Value::Inline(bytes) => Some(Found::Copied(bytes.to_vec())),
            Value::Chained { .. } => self.big_value.clone().map(Found::Shared),
        }
    }

    /// Does all that can fail or need I/O before an [`Self::assign`] of a value of this length.
    #[inline]
    pub fn prepare(&mut self, pager: &mut Pager, value_length: Option<usize>) -> Result<()> {
        if value_length.is_none() && self.found {
            self.load_siblings_if_sparse(pager)?;
        }
        pager.reserve_for_update(self.pages_needed(value_length.unwrap_or(0)))
    }

    /// The most new pages that giving the last key sought a value of this length can take.
    #[inline]
    pub fn pages_needed(&self, value_length: usize) -> usize {
        2 * (usize::from(self.root.height) + 1) + 1 + chain::pages_for(value_length)
    }

    /// Gives the last key sought a value, or takes its value away.
    #[inline]
    pub fn assign(&mut self, pager: &mut Pager, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        debug_assert_eq!(self.path_valid_at, Some(pager.evictions()), "the path is stale");
        match value {
            Some(value) => self.put(pager, key, value),
            None => self.remove(pager),
        }
    }

    #[inline]
    fn put(&mut self, pager: &mut Pager, key: &[u8], value: &[u8]) -> Result<()> {
        self.free_chained_value(pager)?;
        let reference;
        let cell = if key.len() + value.len() <= MAX_INLINE_BYTES {
            Cell::new(key, value)
        } else {
            let first = pager.create_value(value, self.tree_id)?;
            reference = Value::chained_bytes(first, value.len() as u32);
            Cell { chained: true, ..Cell::new(key, &reference) }
        };
        self.unshare(pager, 0)?;
        let Stop { page, index } = self.path[0];
        let mut leaf = pager.page_mut(page);
        if self.found {
            if leaf.overwrite(index, &cell) {
                return Ok(());
            }
            leaf.remove(index);
        }
        if leaf.insert(index, &cell) { Ok(()) } else { self.split(pager, 0, &cell) }
    }

    fn remove(&mut self, pager: &mut Pager) -> Result<()> {
        if !self.found {
            return Ok(());
        }
        self.free_chained_value(pager)?;
        self.unshare(pager, 0)?;
        pager.page_mut(self.path[0].page).remove(self.path[0].index);
        self.rebalance(pager)
    }

    #[inline]
    fn free_chained_value(&mut self, pager: &mut Pager) -> Result<()> {
        let Some(value) = self.big_value.take() else { return Ok(()) };
        pager.free_value(&value, self.tree_id)
    }

    /// Makes the path's page at `height` fit to change, and those above as far as links change.
    #[inline]
    fn unshare(&mut self, pager: &mut Pager, height: usize) -> Result<()> {
        let mut child = None;
        for stop in &mut self.path[height..=self.root.height.into()] {
            let moved = pager.unshare(&mut stop.page, self.tree_id)?;
            if let Some(child) = child {
                pager.page_mut(stop.page).set_child(stop.index, child);
            }
            if !moved {
                return Ok(());
            }
            child = Some(stop.page.link);
        }
        self.root.link = child.unwrap_or(self.root.link);
        Ok(())
    }
}
