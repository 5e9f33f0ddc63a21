//! Walking a range of keys, from either end.
//!
//! A cursor copies one leaf at a time and finds the next from the root, so between leaves it holds
//! nothing of the cache, and the tree may change under it.

use std::cmp::Ordering;
use std::ops::Range;

use super::{Pages, Root};
use crate::Span;
use crate::page::{self, Cell, PAGE_BYTES, Page, PageBytes};
use crate::prefetch::Place;
use crate::{Direction, Result};

pub struct Cursor {
    /// The keys not yet copied: from `low`, and below `high`.
    low: Vec<u8>,
    high: Vec<u8>,
    leaf: Box<PageBytes>,
    /// The cells of `leaf` not yet returned, and the end of the range that it came from.
    pending: Range<usize>,
    pending_direction: Direction,
    /// The separators around `leaf`. An empty one is no bound.
    floor: Vec<u8>,
    ceiling: Vec<u8>,
    /// The part of the next leaf that has not been prefetched, and how much is for each cell taken.
    ahead: Option<(Place, usize)>,
}

impl Cursor {
    #[inline]
    pub fn new(Span { low, high }: Span) -> Self {
        let (floor, ceiling, pending_direction) = (Vec::new(), Vec::new(), Direction::Forward);
        Self {
            low,
            high,
            leaf: page::blank(),
            pending: 0..0,
            pending_direction,
            floor,
            ceiling,
            ahead: None,
        }
    }

    /// Whether [`Self::take`] has a cell without a [`Self::refill`].
    #[inline]
    pub fn is_ready(&self, direction: Direction) -> bool {
        !self.pending.is_empty() && direction == self.pending_direction
    }

    /// The next cell of the leaf in hand.
    #[inline(always)]
    pub fn take(&mut self) -> Option<Cell<'_>> {
        if let Some((place, step)) = &mut self.ahead {
            place.prefetch(*step);
            *place = place.plus(*step);
        }
        let index = match self.pending_direction {
            Direction::Forward => self.pending.next(),
            Direction::Backward => self.pending.next_back(),
        };
        Some(Page(&self.leaf).cell(index?))
    }

    /// Copies the next leaf that has keys in the range, if one is left.
    pub fn refill(
        &mut self,
        pages: &mut impl Pages,
        root: Root,
        direction: Direction,
    ) -> Result<()> {
        self.put_back();
        self.pending_direction = direction;
        while self.pending.is_empty() && self.low < self.high {
            self.copy_leaf(pages, root, direction)?;
            let leaf = Page(&self.leaf);
            self.pending = leaf.rank(&self.low)..leaf.rank(&self.high);
            match direction {
                Direction::Forward if self.ceiling.is_empty() => self.low.clone_from(&self.high),
                Direction::Forward => self.low.clone_from(&self.ceiling),
                Direction::Backward => self.high.clone_from(&self.floor),
            }
        }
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
                self.high.push(0);
            }
        }
    }

    fn copy_leaf(
        &mut self,
        pages: &mut impl Pages,
        root: Root,
        direction: Direction,
    ) -> Result<()> {
        self.floor.clear();
        self.ceiling.clear();
        let (mut link, mut next) = (root.link, None);
        for height in (1..=root.height).rev() {
            link = pages.visit(link, height, |page| {
                let index = match direction {
                    Direction::Forward => page.child_index(&self.low),
                    Direction::Backward => page.rank(&self.high),
                };
                if let Some(before) = index.checked_sub(1) {
                    page.cell(before).copy_key_to(&mut self.floor);
                }
                if index < page.count() {
                    page.cell(index).copy_key_to(&mut self.ceiling);
                }
                next = match direction {
                    Direction::Forward => Some(index + 1).filter(|next| *next <= page.count()),
                    Direction::Backward => index.checked_sub(1),
                }
                .map(|next| page.child(next));
                page.child(index)
            })?;
        }
        pages.visit(link, 0, |leaf| self.leaf.copy_from_slice(leaf.0))?;
        let leaf = Page(&self.leaf);
        let step = (PAGE_BYTES / leaf.count().max(16)).next_multiple_of(64);
        self.ahead = next.and_then(|next| pages.place_of(next)).map(|place| (place, step));
        let in_place = leaf.count() == 0
            || leaf.cell(0).compare_key(&self.floor) != Ordering::Less
                && (self.ceiling.is_empty()
                    || leaf.cell(leaf.count() - 1).compare_key(&self.ceiling) == Ordering::Less);
        match in_place {
            true => Ok(()),
            false => Err(pages.file().damage(link.number, "its keys belong elsewhere in the tree")),
        }
    }
}
