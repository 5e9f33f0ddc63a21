//! Finding where two versions of a tree differ, without reading the pages that they share.

use super::Root;
use crate::Span;
use crate::page::Page;

/// How two trees compare at the start of a span.
pub struct Likeness {
    /// If not, they have different leaves there, whose nodes may still be the same.
    pub is_same: bool,
    /// That holds for the keys below this. It is beyond the span's start, and not beyond its end.
    pub until: Vec<u8>,
}

impl Likeness {
    /// Both trees must be frozen, in the same file. `visit` shows a branch of the first (0) or the
    /// second (1).
    pub fn of<E>(
        mut trees: [Root; 2],
        span: &Span,
        mut visit: impl FnMut(usize, Root, &mut dyn FnMut(Page<'_>)) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut until = span.high.clone();
        while trees[0] != trees[1] && trees.iter().any(|tree| tree.height > 0) {
            let side = usize::from(trees[1].height > trees[0].height);
            let branch = trees[side];
            visit(side, branch, &mut |page| {
                let index = page.child_index(&span.low);
                if index < page.count() && page.cell(index).compare_key(&until).is_lt() {
                    until = page.cell(index).key();
                }
                trees[side] = Root { link: page.child(index), height: branch.height - 1 };
            })?;
        }
        Ok(Self { is_same: trees[0] == trees[1], until })
    }
}
