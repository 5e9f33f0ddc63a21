//! Reading any version of a tree.

use super::{Cursor, Root};
use crate::Span;
use crate::chain;
use crate::file::DataFile;
use crate::page::{Link, Page, Value};
use crate::pager::Pager;
use crate::prefetch::Place;
use crate::{Direction, Result};

/// Where a reader gets pages from.
pub trait Pages {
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
}
