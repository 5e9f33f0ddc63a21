//! Removing what is left of old nodes in the pages that are in use. No step changes a node.

use super::{Stop, Tree};
use crate::Result;
use crate::page::{Cell, Page, Run};
use crate::pager::Pager;

impl Tree {
    /// Rewrites one page on the way to the key last sought, if any has a trace of a node that is gone.
    /// The key must be sought again afterwards.
    pub fn wipe_path(&mut self, pager: &mut Pager) -> Result<bool> {
        let has_residue =
            |height: &u8| pager.page(self.path[usize::from(*height)].page).has_residue();
        let Some(height) = (0..=self.root.height).find(has_residue) else {
            return self.renew_separator(pager);
        };
        self.unshare(pager, height.into())?;
        let page = self.path[usize::from(height)].page;
        let before = *pager.page(page).0;
        let cells = Vec::from_iter(Page(&before).cells());
        pager.page_mut(page).fill(height, Page(&before).first_link(), Run(&cells));
        Ok(true)
    }

    /// The separator before a leaf is the start of the key that was then its first, and may outlive it.
    fn renew_separator(&mut self, pager: &mut Pager) -> Result<bool> {
        let leaf = pager.page(self.path[0].page);
        let is_fork = |height: &u8| self.path[usize::from(*height)].index > 0;
        let Some((height, first)) = (1..=self.root.height).find(is_fork).zip(leaf.cells().next())
        else {
            return Ok(false);
        };
        let Stop { page, index } = self.path[usize::from(height)];
        let (branch, mut first) = (pager.page(page), first.key());
        let (old, link) = (branch.cell(index - 1).key(), branch.child(index).to_bytes());
        if first.starts_with(&old) {
            return Ok(false);
        }
        first.truncate(old.iter().zip(&first).take_while(|(old, new)| old == new).count() + 1);
        self.path_valid_at = None;
        self.unshare(pager, height.into())?;
        let stop = &mut self.path[usize::from(height)];
        stop.index -= 1;
        pager.page_mut(stop.page).remove(stop.index);
        self.insert_above(pager, height - 1, &Cell::new(&first, &link)).map(|()| true)
    }
}
