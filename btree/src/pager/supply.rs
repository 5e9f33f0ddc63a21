//! Reading and growing the file on a pager's behalf, without a lock on it.

use std::sync::Arc;

use tlevel_disk::IoFailure;

use super::Pager;
use crate::cache::SharedCache;
use crate::file::DataFile;
use crate::page::{self, Link, Page, PageBytes, PageNumber};
use crate::values::BigValue;
use crate::{Error, Need, Result};

const MAX_GROWTH_PAGES: u32 = 2048;

/// What has been read for one operation, and what could not be.
///
/// The tree may change during a read, and the page may be reused. Then the operation no longer comes
/// to that link, so neither the bytes nor a failure are ever looked at.
#[derive(Default)]
pub struct Fetched {
    pages: Vec<(Link, u8, Result<Box<PageBytes>>)>,
    value: Option<(Link, u32, Result<Arc<BigValue>>)>,
}

impl Fetched {
    pub fn read_page(&mut self, file: &DataFile, link: Link, height: u8) {
        let mut bytes = page::blank();
        self.pages.push((link, height, file.read(link, height, &mut bytes).map(|()| bytes)));
    }

    /// An operation reads one value, so any earlier one has been replaced.
    pub fn read_value(&mut self, file: &DataFile, cache: &SharedCache, first: Link, length: u32) {
        self.value = Some((first, length, cache.values.get_or_read(file, first, length)));
    }

    pub(super) fn page(&self, link: Link, height: u8) -> Result<Page<'_>> {
        match self.pages.iter().find(|read| (read.0, read.1) == (link, height)) {
            Some((.., page)) => page.as_deref().map(Page).map_err(Error::clone),
            None => Err(Error::Needs(Need::Page { link, height })),
        }
    }

    pub(super) fn value(&self, first: Link, length: u32) -> Result<Arc<BigValue>> {
        match self.value.as_ref().filter(|read| (read.0, read.1) == (first, length)) {
            Some((.., value)) => value.clone(),
            None => Err(Error::Needs(Need::Value { first, length })),
        }
    }
}

/// How many pages the file must have, and how many would spare it growing again soon.
pub struct Growth {
    least: u32,
    ample: u32,
}

impl Growth {
    /// Returns how many pages the file has room for now.
    pub fn allocate(self, file: &DataFile) -> Result<u32> {
        let Self { least, ample } = self;
        let allocate = |pages| file.file.allocate(PageNumber(pages).offset()).map(|()| pages);
        let grown = match allocate(ample) {
            Err(error) if tlevel_disk::is_out_of_space(&error) && ample > least => allocate(least),
            grown => grown,
        };
        Ok(grown.map_err(IoFailure::of("extend", &file.path))?)
    }
}

impl Pager {
    pub(super) fn grow(&mut self, free_pages: usize) -> Result<()> {
        if !self.does_io {
            return Err(Error::Needs(Need::FreePages(free_pages)));
        }
        if let Some(growth) = self.plan_growth(free_pages)? {
            let page_count = growth.allocate(&self.file)?;
            self.note_growth(page_count);
        }
        Ok(())
    }

    /// `None` if that many are free already.
    pub fn plan_growth(&self, free_pages: usize) -> Result<Option<Growth>> {
        let missing = free_pages.saturating_sub(self.free.free_count() as usize);
        let count = self.free.page_count();
        let least = u32::try_from(missing).ok().and_then(|missing| count.checked_add(missing));
        let least = least.ok_or_else(|| self.exhausted("it has reached its greatest size"))?;
        let ample = least.saturating_add((count / 16).min(MAX_GROWTH_PAGES));
        Ok((missing > 0).then_some(Growth { least, ample }))
    }

    /// The file must not have been cut since the plan was made.
    pub fn note_growth(&mut self, page_count: u32) {
        self.free.grow(page_count.max(self.free.page_count()));
        self.held_numbers.resize(self.free.page_count());
    }
}
