//! Filling leaves, and moving pages towards the start of the file. No step changes a node.

use super::split::shortest_separator;
use super::{Stop, Tree};
use crate::Result;
use crate::page::{Cell, Link, Page, PageNumber, Run};
use crate::pager::{Pager, Resident};

impl Tree {
    /// The lowest key that belongs after the leaf last sought, if any does.
    pub fn next_leaf(&self, pager: &Pager) -> Option<Vec<u8>> {
        let mut branches = self.path[1..=self.root.height.into()].iter();
        let stop = branches.find(|stop| stop.index < pager.page(stop.page).count())?;
        Some(pager.page(stop.page).cell(stop.index).key())
    }

    /// The next child of the last sought leaf's parent, if the leaf has room for its first cell.
    pub fn donor(&self, pager: &mut Pager) -> Result<Option<Donor>> {
        let Stop { page: parent, index } = self.path[1];
        if self.root.height == 0 || index == pager.page(parent).count() {
            return Ok(None);
        }
        let donor = self.load_sibling(pager, 0, index + 1)?;
        let (own, next) = (pager.page(self.path[0].page), pager.page(donor));
        let cells: Vec<_> = own.cells().chain(next.cells().take(1)).collect();
        Ok(Run(&cells).fits().then_some(Donor(donor)))
    }

    /// Moves as many of the donor's cells as fit into the leaf last sought.
    pub fn pack(&mut self, pager: &mut Pager, Donor(donor): Donor) -> Result<()> {
        let (own, next) = (*pager.page(self.path[0].page).0, *pager.page(donor).0);
        let cells: Vec<_> = Page(&own).cells().chain(Page(&next).cells()).collect();
        let counts: Vec<_> = (1..=cells.len()).collect();
        let (kept, rest) = cells.split_at(counts.partition_point(|&n| Run(&cells[..n]).fits()));
        self.path_valid_at = None;
        self.unshare(pager, 0)?;
        self.unshare(pager, 1)?;
        pager.page_mut(self.path[0].page).fill(0, Link::default(), Run(kept));
        pager.page_mut(self.path[1].page).remove(self.path[1].index);
        pager.free(donor.link, self.tree_id)?;
        let (Some(last), Some(first)) = (kept.last(), rest.first()) else {
            return self.rebalance_from(pager, 1, false);
        };
        let right = pager.create(self.tree_id)?;
        pager.page_mut(right).fill(0, Link::default(), Run(rest));
        let (separator, link) = (shortest_separator(last, first), right.link.to_bytes());
        self.insert_above(pager, 0, &Cell::new(&separator, &link))
    }

    /// Gives lower numbers to the pages from `limit` on that lead to the key last sought, and
    /// counts them.
    pub fn move_path(&mut self, pager: &mut Pager, limit: PageNumber) -> Result<usize> {
        let mut moved = 0;
        for height in (0..=usize::from(self.root.height)).rev() {
            if !pager.can_move_down(self.path[height].page.link.number, limit) {
                continue;
            }
            pager.relocate(&mut self.path[height].page, self.tree_id)?;
            moved += 1;
            let link = self.path[height].page.link;
            if height == usize::from(self.root.height) {
                self.root.link = link;
            } else {
                self.unshare(pager, height + 1)?;
                let Stop { page, index } = self.path[height + 1];
                pager.page_mut(page).set_child(index, link);
            }
        }
        Ok(moved)
    }

    /// The keys in the leaf last sought whose values are in chains.
    pub fn chained_keys(&self, pager: &Pager) -> Vec<Vec<u8>> {
        let cells = pager.page(self.path[0].page).cells();
        cells.filter(|cell| cell.chained).map(|cell| cell.key()).collect()
    }

    /// The last page of the file that the value last sought has, if it is in a chain.
    pub fn highest_chained_page(&self) -> Option<PageNumber> {
        self.big_value.as_ref()?.links.iter().map(|link| link.number).max()
    }
}

/// A leaf whose cells the one before it can take.
pub struct Donor(Resident);
