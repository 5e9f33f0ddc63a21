//! Walking a range of keys, from either end.
//!
//! A cursor copies cells out of one leaf at a time. So between leaves it holds nothing of the cache,
//! and the tree may change under it.

use std::ops::Range;

use super::{Pages, Root};
use crate::page::{self, Cell, Link, PAGE_BYTES, Page, PageBytes};
use crate::prefetch::Place;
use crate::{BEFORE_CHILDREN, Direction, Result, Span};

pub struct Cursor {
    /// The keys not yet copied: from `low`, and below `high`.
    low: Vec<u8>,
    high: Vec<u8>,
    leaf: Box<PageBytes>,
    /// The cells of `leaf` not yet returned, and the end of the range that it came from.
    pending: Range<usize>,
    pending_direction: Direction,
    /// The most cells that the next refill copies.
    most_cells: usize,
    /// The separators around `leaf`. An empty one is no bound.
    floor: Vec<u8>,
    ceiling: Vec<u8>,
    /// Where the keys go on, which spares a descent from the root.
    next: Option<Bookmark>,
    /// The part of the next leaf that has not been prefetched, and how much is for each cell taken.
    ahead: Option<(Place, usize)>,
}

/// A leaf by its parent. It holds for one version of a tree.
#[derive(Clone, Copy)]
struct Bookmark {
    tree: (Root, u64),
    parent: Link,
    index: usize,
    /// The parent's count of separators.
    count: usize,
}

/// A child of a branch, and the one that the reader would want after it.
type Neighbours = (Link, Option<Link>);

impl Cursor {
    /// The first refill copies `first_cells` at most, since many readers want only a few.
    #[inline]
    pub fn new(Span { low, high }: Span, first_cells: usize) -> Self {
        let (floor, ceiling, pending_direction) = (Vec::new(), Vec::new(), Direction::Forward);
        Self {
            low,
            high,
            leaf: page::blank(),
            pending: 0..0,
            pending_direction,
            most_cells: first_cells,
            floor,
            ceiling,
            next: None,
            ahead: None,
        }
    }

    /// Makes it a new cursor, and keeps its memory.
    #[inline]
    pub fn restart(&mut self, Span { low, high }: Span, first_cells: usize) {
        (self.low, self.high, self.most_cells) = (low, high, first_cells);
        (self.pending, self.next, self.ahead) = (0..0, None, None);
    }

    /// The bounds of the keys that have not been copied yet.
    #[inline]
    pub fn rest(&self) -> (&[u8], &[u8]) {
        (&self.low, &self.high)
    }

    /// Whether [`Self::take`] has a cell without a [`Self::refill`].
    #[inline]
    pub fn is_ready(&self, direction: Direction) -> bool {
        !self.pending.is_empty() && direction == self.pending_direction
    }

    /// The next cell of the leaf in hand.
    #[inline(always)]
    pub fn take(&mut self) -> Option<Cell<'_>> {
        self.advance().map(|index| self.cell(index))
    }

    /// As [`Self::take`], but gives an index for [`Self::cell`].
    #[inline(always)]
    pub fn advance(&mut self) -> Option<usize> {
        if let Some((place, step)) = &mut self.ahead {
            place.prefetch(*step);
            *place = place.plus(*step);
        }
        match self.pending_direction {
            Direction::Forward => self.pending.next(),
            Direction::Backward => self.pending.next_back(),
        }
    }

    #[inline(always)]
    pub fn cell(&self, index: usize) -> Cell<'_> {
        Page(&self.leaf).cell(index)
    }

    /// Copies from the next leaf that has keys in the range, if one is left. After an error it can
    /// be called again.
    pub fn refill(
        &mut self,
        pages: &mut impl Pages,
        root: Root,
        direction: Direction,
    ) -> Result<()> {
        if direction != self.pending_direction {
            self.put_back();
            (self.pending_direction, self.next) = (direction, None);
        }
        while self.pending.is_empty() && self.low < self.high {
            self.copy_leaf(pages, root)?;
        }
        self.most_cells = usize::MAX;
        Ok(())
    }

    /// Returns the pending cells to the range, when the reader turns to its other end.
    fn put_back(&mut self) {
        let (leaf, pending) = (Page(&self.leaf), std::mem::take(&mut self.pending));
        match self.pending_direction {
            _ if pending.is_empty() => {}
            Direction::Forward => leaf.cell(pending.start).copy_key_to(&mut self.low),
            Direction::Backward => {
                leaf.cell(pending.end - 1).copy_key_to(&mut self.high);
                self.high.push(BEFORE_CHILDREN);
            }
        }
    }

    /// Notes the separators around a branch's child.
    #[inline]
    fn enter(&mut self, branch: Page<'_>, index: usize) -> Neighbours {
        if let Some(before) = index.checked_sub(1) {
            branch.cell(before).copy_key_to(&mut self.floor);
        }
        if index < branch.count() {
            branch.cell(index).copy_key_to(&mut self.ceiling);
        }
        let after = match self.pending_direction {
            Direction::Forward => Some(index + 1).filter(|after| *after <= branch.count()),
            Direction::Backward => index.checked_sub(1),
        };
        (branch.child(index), after.map(|after| branch.child(after)))
    }

    /// The leaf that has the range's end, the one after it, and its bookmark.
    fn find_leaf(
        &mut self,
        pages: &mut impl Pages,
        root: Root,
    ) -> Result<(Neighbours, Option<Bookmark>)> {
        let tree = (root, pages.version());
        // The outer separator of a first or last child is further up.
        let is_usable =
            |mark: &Bookmark| mark.tree == tree && (1..mark.count).contains(&mark.index);
        if let Some(mark) = self.next.filter(is_usable) {
            let leaves = pages.visit(mark.parent, 1, |parent| self.enter(parent, mark.index))?;
            return Ok((leaves, Some(mark)));
        }
        self.floor.clear();
        self.ceiling.clear();
        let (mut links, mut mark) = ((root.link, None), None);
        for height in (1..=root.height).rev() {
            let parent = links.0;
            links = pages.visit(parent, height, |branch| {
                let index = match self.pending_direction {
                    Direction::Forward => branch.child_index(&self.low),
                    Direction::Backward => branch.rank(&self.high),
                };
                mark = Some(Bookmark { tree, parent, index, count: branch.count() });
                self.enter(branch, index)
            })?;
        }
        Ok((links, mark))
    }

    fn copy_leaf(&mut self, pages: &mut impl Pages, root: Root) -> Result<()> {
        let ((link, after), mark) = self.find_leaf(pages, root)?;
        let Some(has_more) = pages.visit(link, 0, |leaf| self.copy_cells(leaf))? else {
            return Err(pages.file().damage(link.number, "its keys belong elsewhere in the tree"));
        };
        let (leaf, is_forward) = (Page(&self.leaf), self.pending_direction == Direction::Forward);
        match (is_forward, has_more) {
            (true, true) => {
                leaf.cell(self.pending.end - 1).copy_key_to(&mut self.low);
                self.low.push(BEFORE_CHILDREN);
            }
            (true, false) if self.ceiling.is_empty() => self.low.clone_from(&self.high),
            (true, false) => self.low.clone_from(&self.ceiling),
            (false, true) => leaf.cell(self.pending.start).copy_key_to(&mut self.high),
            (false, false) => self.high.clone_from(&self.floor),
        }
        let step = if has_more {
            0
        } else if is_forward {
            1
        } else {
            -1
        };
        self.next =
            mark.map(|mark| Bookmark { index: mark.index.wrapping_add_signed(step), ..mark });
        let is_wanted = self.most_cells == usize::MAX && self.low < self.high;
        let place = after.filter(|_| is_wanted).and_then(|after| pages.place_of(after));
        let step = (PAGE_BYTES / leaf.count().max(16)).next_multiple_of(64);
        self.ahead = place.map(|place| (place, step));
        Ok(())
    }

    /// Says whether it left out any cells of the range. `None` if the leaf is out of place.
    #[inline]
    fn copy_cells(&mut self, leaf: Page<'_>) -> Option<bool> {
        if leaf.rank(&self.floor) > 0
            || !self.ceiling.is_empty() && leaf.rank(&self.ceiling) < leaf.count()
        {
            return None;
        }
        let within = leaf.rank(&self.low)..leaf.rank(&self.high);
        let count = within.len().min(self.most_cells);
        self.pending = match self.pending_direction {
            Direction::Forward => within.start..within.start + count,
            Direction::Backward => within.end - count..within.end,
        };
        leaf.copy_cells(self.pending.clone(), &mut self.leaf);
        Some(count < within.len())
    }
}
