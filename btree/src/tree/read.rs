//! Reading any version of a tree.

use super::{Cursor, Root};
use crate::navigate::Span;
use crate::store::chain;
use crate::store::file::DataFile;
use crate::store::page::{Link, Page, Value};
use crate::store::pager::Pager;
use crate::store::prefetch::Place;
use crate::{Direction, Key, Node, Result};

/// A batch ends once its values take this much.
const BATCH_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    Nodes,
    /// The values come back empty.
    Keys,
}

/// Where a reader gets pages from.
pub(crate) trait Pages {
    fn visit<T>(&mut self, link: Link, height: u8, visit: impl FnOnce(Page<'_>) -> T) -> Result<T>;

    fn file(&mut self) -> &DataFile;

    /// Where a page is in memory, if that costs nothing to find out.
    fn place_of(&mut self, _: Link) -> Option<Place> {
        None
    }
}

impl Pages for Pager {
    fn visit<T>(&mut self, link: Link, height: u8, visit: impl FnOnce(Page<'_>) -> T) -> Result<T> {
        self.make_room()?;
        let resident = self.load(link, height)?;
        Ok(visit(self.page(resident)))
    }

    fn file(&mut self) -> &DataFile {
        Pager::file(self)
    }
}

impl Root {
    #[inline]
    pub fn get(self, pages: &mut impl Pages, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut link = self.link;
        for height in (1..=self.height).rev() {
            link = pages.visit(link, height, |page| page.child(page.child_index(key)))?;
        }
        let mut chained = None;
        let mut value =
            pages.visit(link, 0, |leaf| match leaf.cell(leaf.search(key).ok()?).value() {
                Value::Inline(bytes) => Some(bytes.to_vec()),
                Value::Chained { first, length } => {
                    chained = Some((first, length));
                    None
                }
            })?;
        if let Some((first, length)) = chained {
            chain::read_value(pages.file(), first, length, value.insert(Vec::new()))?;
        }
        Ok(value)
    }

    /// The first key of `span` that going in `direction` meets.
    pub fn edge(
        self,
        pages: &mut impl Pages,
        span: Span,
        direction: Direction,
    ) -> Result<Option<Vec<u8>>> {
        let mut cursor = Cursor::new(span);
        cursor.refill(pages, self, direction)?;
        Ok(cursor.take().map(|cell| cell.key()))
    }

    /// The first nodes of `span` that going in `direction` meets: a leaf's at most.
    pub fn batch(
        self,
        pages: &mut impl Pages,
        span: Span,
        direction: Direction,
        wanted: Wanted,
    ) -> Result<Vec<Node>> {
        let (mut cursor, mut nodes, mut bytes) = (Cursor::new(span), Vec::new(), 0);
        cursor.refill(pages, self, direction)?;
        while bytes < BATCH_BYTES
            && let Some(cell) = cursor.take()
        {
            let mut node = Node { key: Key::from_stored(&[]), value: Vec::new() };
            node.key.set_encoded(cell.prefix, cell.suffix);
            match cell.value() {
                _ if wanted == Wanted::Keys => {}
                Value::Inline(value) => node.value.extend_from_slice(value),
                Value::Chained { first, length } => {
                    drop(chain::read_value(pages.file(), first, length, &mut node.value)?)
                }
            }
            bytes += node.value.len();
            nodes.push(node);
        }
        Ok(nodes)
    }
}
