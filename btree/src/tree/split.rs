//! Making two pages of one that is full.

use super::{Root, Stop, Tree};
use crate::Result;
use crate::page::{Cell, Link, MAX_HEIGHT, Page, Run};
use crate::pager::Pager;

impl Tree {
    /// Adds `cell` at the path's place in the page at `height`, which has no room for it.
    pub(super) fn split(&mut self, pager: &mut Pager, height: u8, cell: &Cell<'_>) -> Result<()> {
        self.path_valid_at = None;
        let Stop { page: left, index } = self.path[usize::from(height)];
        let before = *pager.page(left).0;
        let before = Page(&before);
        let mut cells = Vec::with_capacity(before.count() + 1);
        cells.extend(before.cells());
        cells.insert(index, *cell);
        let ascending = before.continues_run(index);
        // In a branch, the cell between the halves moves up.
        let gap = usize::from(height > 0);
        let at = split_point(&cells, ascending.then_some(index), gap);

        let right = pager.create(self.tree_id)?;
        let (separator, first_link) = match height {
            0 => (shortest_separator(&cells[at - 1], &cells[at]), Link::default()),
            _ => (cells[at].key(), Link::read(cells[at].stored)),
        };
        pager.page_mut(right).fill(height, first_link, Run(&cells[at + gap..]));
        if at != before.count() || index != at {
            pager.page_mut(left).fill(height, before.first_link(), Run(&cells[..at]));
        }
        match index.checked_sub(at + gap) {
            _ if !ascending => {}
            Some(index) => pager.page_mut(right).note_insert(index, u8::MAX),
            None => pager.page_mut(left).note_insert(index, u8::MAX),
        }
        let link = right.link.to_bytes();
        self.insert_above(pager, height, &Cell::new(&separator, &link))
    }

    pub(super) fn insert_above(
        &mut self,
        pager: &mut Pager,
        below: u8,
        cell: &Cell<'_>,
    ) -> Result<()> {
        let height = below + 1;
        if below < self.root.height {
            self.unshare(pager, height.into())?;
            let Stop { page, index } = self.path[usize::from(height)];
            if pager.page(page).search(cell.suffix) != Err(index) {
                return Err(pager.file().damage(page.link.number, "its children are out of order"));
            }
            let inserted = pager.page_mut(page).insert(index, cell);
            return if inserted { Ok(()) } else { self.split(pager, height, cell) };
        }
        if height > MAX_HEIGHT {
            return Err(pager.file().damage(self.root.link.number, "the tree is impossibly tall"));
        }
        let root = pager.create(self.tree_id)?;
        pager.page_mut(root).fill(height, self.root.link, Run(&[*cell]));
        self.root = Root { link: root.link, height };
        Ok(())
    }
}

/// How many cells stay on the left. Under ascending inserts the page is cut just after the newest,
/// so that the pages left behind are full. Otherwise it is halved.
fn split_point(cells: &[Cell<'_>], ascending_at: Option<usize>, gap: usize) -> usize {
    let preferred = ascending_at.map_or_else(|| halfway(cells), |index| index + 1);
    let mut at = preferred.clamp(1, cells.len() - 1);
    while at + 1 < cells.len() && !Run(&cells[at + gap..]).fits() {
        at += 1;
    }
    while at > 1 && !Run(&cells[..at]).fits() {
        at -= 1;
    }
    at
}

fn halfway(cells: &[Cell<'_>]) -> usize {
    let half = cells.iter().map(Cell::full_bytes).sum::<usize>() / 2;
    let mut so_far = 0;
    let past_half = |cell: &Cell<'_>| {
        so_far += cell.full_bytes();
        so_far > half
    };
    cells.iter().position(past_half).unwrap_or(0)
}

/// The shortest key above `left`'s that is not above `right`'s.
pub(super) fn shortest_separator(left: &Cell<'_>, right: &Cell<'_>) -> Vec<u8> {
    right.key_bytes().take(left.shared_length(right) + 1).copied().collect()
}
