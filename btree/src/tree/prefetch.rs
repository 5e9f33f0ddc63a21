//! Bringing the way to several keys into the processor's cache.

use super::Root;
use crate::page::Page;
use crate::pager::Pager;

pub const PREFETCH_KEYS: usize = 24;

impl Root {
    /// Asks for all of the keys' leaves, then for their cells, so that the waits overlap. It leaves
    /// out pages that are not in the cache.
    pub fn prefetch(self, pager: &Pager, keys: &[&[u8]]) {
        let [first, .., last] = keys else { return };
        // Keys that come in order find their leaf at hand anyway.
        if self.leaf_of(pager, first).map(|leaf| leaf.0.as_ptr())
            == self.leaf_of(pager, last).map(|leaf| leaf.0.as_ptr())
        {
            return;
        }
        let mut leaves = [None; PREFETCH_KEYS];
        for (leaf, key) in leaves.iter_mut().zip(keys) {
            *leaf = self.leaf_of(pager, key).map(|leaf| leaf.prefetch_if_leaf(0));
        }
        for (leaf, key) in leaves.iter().zip(keys) {
            leaf.inspect(|leaf| leaf.prefetch_cell(key));
        }
    }

    /// Reads nothing of the leaf itself.
    #[inline]
    fn leaf_of<'a>(self, pager: &'a Pager, key: &[u8]) -> Option<Page<'a>> {
        let mut page = pager.peek(self.link)?;
        for height in (1..=self.height).rev() {
            let branch = Some(page).filter(|page| page.height() == height)?;
            page = pager.peek(branch.child(branch.child_index(key)))?;
        }
        Some(page)
    }
}
