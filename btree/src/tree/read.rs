//! Reading any version of a tree.

use std::sync::Arc;

use super::{Cursor, Root};
use crate::file::DataFile;
use crate::page::{Link, Page, Value};
use crate::pager::Pager;
use crate::prefetch::Place;
use crate::values::{BigValue, Found};
use crate::{Direction, Error, Need, Result, Span};

/// Where a reader gets pages from.
pub trait Pages {
    fn visit<T>(&mut self, link: Link, height: u8, visit: impl FnOnce(Page<'_>) -> T) -> Result<T>;

    fn big_value(&mut self, first: Link, length: u32) -> Result<Arc<BigValue>>;

    fn file(&mut self) -> &DataFile;

    /// Changes whenever the pages below a root may have.
    fn version(&self) -> u64;

    /// Where a page is in memory, if that costs nothing to find out.
    fn place_of(&mut self, link: Link) -> Option<Place>;
}

/// The pages of a tree that takes updates.
pub enum LivePages<'a> {
    /// Beside other readers. It fails with [`Error::Needs`] for whatever is not in the cache.
    Shared(&'a Pager),
    Exclusive(&'a mut Pager),
}

impl LivePages<'_> {
    #[inline(always)]
    fn pager(&self) -> &Pager {
        match self {
            Self::Shared(pager) => pager,
            Self::Exclusive(pager) => pager,
        }
    }
}

impl Pages for LivePages<'_> {
    #[inline(always)]
    fn visit<T>(&mut self, link: Link, height: u8, visit: impl FnOnce(Page<'_>) -> T) -> Result<T> {
        let resident = match self {
            Self::Shared(pager) => pager.find(link, height)?,
            Self::Exclusive(pager) => pager.make_room().and_then(|()| pager.load(link, height))?,
        };
        Ok(visit(self.pager().page(resident)))
    }

    fn big_value(&mut self, first: Link, length: u32) -> Result<Arc<BigValue>> {
        match self {
            Self::Shared(pager) => {
                let value = pager.shared_cache().values.get(first, length);
                value.ok_or(Error::Needs(Need::Value { first, length }))
            }
            Self::Exclusive(pager) => pager.load_value(first, length),
        }
    }

    fn file(&mut self) -> &DataFile {
        self.pager().file()
    }

    #[inline]
    fn version(&self) -> u64 {
        self.pager().edits()
    }

    #[inline]
    fn place_of(&mut self, link: Link) -> Option<Place> {
        Some(Place::of(self.pager().peek(link)?.0))
    }
}

impl Root {
    #[inline]
    pub fn get(self, pages: &mut impl Pages, key: &[u8]) -> Result<Option<Found>> {
        let mut link = self.link;
        for height in (1..=self.height).rev() {
            link = pages.visit(link, height, |page| page.child(page.child_index(key)))?;
        }
        let mut chained = None;
        let value =
            pages.visit(link, 0, |leaf| match leaf.cell(leaf.search(key).ok()?).value() {
                Value::Inline(bytes) => Some(Found::Copied(bytes.to_vec())),
                Value::Chained { first, length } => {
                    chained = Some((first, length));
                    None
                }
            })?;
        match chained {
            Some((first, length)) => Ok(Some(Found::Shared(pages.big_value(first, length)?))),
            None => Ok(value),
        }
    }

    /// The first key of `span` that going in `direction` meets.
    pub fn edge(
        self,
        pages: &mut impl Pages,
        span: Span,
        direction: Direction,
    ) -> Result<Option<Vec<u8>>> {
        let mut cursor = Cursor::new(span, 1);
        cursor.refill(pages, self, direction)?;
        Ok(cursor.take().map(|cell| cell.key()))
    }
}
