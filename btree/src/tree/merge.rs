//! Giving pages back after a removal.

use super::{Root, Stop, Tree};
use crate::page::{Cell, HEADER_BYTES, Link, PAGE_BYTES, Page, Run};
use crate::pager::{Pager, Resident};
use crate::{Error, Result};

const SPARSE_BYTES: usize = PAGE_BYTES / 4;
/// A merged page keeps some room, or the next insert would split it again.
const MERGED_BYTES: usize = PAGE_BYTES * 7 / 8;

impl Tree {
    /// Has the cache hold the leaves that a removal of the key last sought may merge with.
    pub(super) fn load_siblings_if_sparse(&self, pager: &mut Pager) -> Result<()> {
        let (leaf, Stop { page: parent, index }) = (pager.page(self.path[0].page), self.path[1]);
        let freed = leaf.cell(self.path[0].index).full_bytes();
        if self.root.height == 0 || leaf.count() == 1 || leaf.used_bytes() >= SPARSE_BYTES + freed {
            return Ok(());
        }
        let right = (index < pager.page(parent).count()).then_some(index + 1);
        for other in [index.checked_sub(1), right].into_iter().flatten() {
            // The merge meets any other failure again, and does without.
            if let Err(need @ Error::Needs(_)) = pager.load(pager.page(parent).child(other), 0) {
                return Err(need);
            }
        }
        Ok(())
    }

    /// Drops or merges the path's leaf if it has become sparse, and so on upwards.
    pub(super) fn rebalance(&mut self, pager: &mut Pager) -> Result<()> {
        self.rebalance_from(pager, 0, pager.page(self.path[0].page).count() == 0)
    }

    /// The same from the page at `lowest`, which is `empty` if it leads to no node.
    pub(super) fn rebalance_from(
        &mut self,
        pager: &mut Pager,
        lowest: u8,
        mut empty: bool,
    ) -> Result<()> {
        for height in lowest..self.root.height {
            let (page, parent) = (self.path[usize::from(height)].page, usize::from(height) + 1);
            if empty {
                self.path_valid_at = None;
                pager.free(page.link, self.tree_id)?;
                empty = pager.page(self.path[parent].page).count() == 0;
                if !empty {
                    self.unshare(pager, parent)?;
                    pager.page_mut(self.path[parent].page).remove_child(self.path[parent].index);
                }
            } else if pager.page(page).used_bytes() >= SPARSE_BYTES || !self.merge(pager, height)? {
                return Ok(());
            }
        }
        self.shorten(pager, empty)
    }

    /// Takes away a root that has one child or none.
    fn shorten(&mut self, pager: &mut Pager, empty: bool) -> Result<()> {
        let (top, height) = (usize::from(self.root.height), self.root.height);
        let root = pager.page(self.path[top].page);
        if height == 0 || root.count() > 0 {
            return Ok(());
        }
        if empty {
            self.unshare(pager, top)?;
            pager.page_mut(self.path[top].page).fill(0, Link::default(), Run(&[]));
            self.root.height = 0;
            return Ok(());
        }
        let child = Root { link: root.first_link(), height: height - 1 };
        pager.free(std::mem::replace(&mut self.root, child).link, self.tree_id)
    }

    /// Moves a sibling's cells into the path's page at `height`, if there is room for either's.
    fn merge(&mut self, pager: &mut Pager, height: u8) -> Result<bool> {
        let Stop { page: parent, index } = self.path[usize::from(height) + 1];
        let right = (index < pager.page(parent).count()).then_some(index + 1);
        for other in [index.checked_sub(1), right].into_iter().flatten() {
            if self.merge_with(pager, height, other)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn merge_with(&mut self, pager: &mut Pager, height: u8, other: usize) -> Result<bool> {
        let above = usize::from(height) + 1;
        let (own, Stop { page: parent, index }) = (self.path[above - 1].page, self.path[above]);
        let sibling = match self.load_sibling(pager, height, other) {
            Ok(sibling) => sibling,
            // A branch that is not in the cache is left for a later removal.
            Err(Error::Needs(_)) => return Ok(false),
            // The tree is whole without the merge. To fail here would let one bad page stop every
            // recovery; whoever needs that page gets the error.
            Err(error) => {
                log::warn!("a sparse page was left unmerged: {error}");
                return Ok(false);
            }
        };
        if pager.page(own).used_bytes() + pager.page(sibling).used_bytes()
            > MERGED_BYTES + HEADER_BYTES
        {
            return Ok(false);
        }
        let (left, right) = if other < index { (sibling, own) } else { (own, sibling) };
        let (left, right) = (*pager.page(left).0, *pager.page(right).0);
        let (left, right) = (Page(&left), Page(&right));
        let between = index.min(other);
        let (separator, link) =
            (pager.page(parent).cell(between).key(), right.first_link().to_bytes());
        let moved_down = (height > 0).then(|| Cell::new(&separator, &link));
        let cells: Vec<_> = left.cells().chain(moved_down).chain(right.cells()).collect();
        if Run(&cells).page_bytes() > MERGED_BYTES {
            return Ok(false);
        }
        self.path_valid_at = None;
        pager.page_mut(own).fill(height, left.first_link(), Run(&cells));
        pager.free(sibling.link, self.tree_id)?;
        self.unshare(pager, above)?;
        let mut parent = pager.page_mut(self.path[above].page);
        parent.set_child(between, own.link);
        parent.remove(between);
        Ok(true)
    }

    /// Loads child `other` of the path's page above `height`, if its keys are on their own side.
    pub(super) fn load_sibling(
        &self,
        pager: &mut Pager,
        height: u8,
        other: usize,
    ) -> Result<Resident> {
        let own = self.path[usize::from(height)].page;
        let Stop { page: parent, index } = self.path[usize::from(height) + 1];
        let sibling = pager.load_for(self.tree_id, pager.page(parent).child(other), height)?;
        let (left, right) = if other < index { (sibling, own) } else { (own, sibling) };
        let separator = pager.page(parent).cell(index.min(other)).key();
        match sibling.link != own.link
            && in_order_around(pager.page(left), &separator, pager.page(right))
        {
            true => Ok(sibling),
            false => Err(pager.file().damage(sibling.link.number, "it overlaps its neighbour")),
        }
    }
}

fn in_order_around(left: Page<'_>, separator: &[u8], right: Page<'_>) -> bool {
    let right_starts_above = match right.height() {
        0 => right.rank(separator) == 0,
        _ => right.child_index(separator) == 0,
    };
    left.rank(separator) == left.count() && right_starts_above
}
