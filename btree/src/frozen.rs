//! Reading a frozen tree without the latch.

use std::sync::Arc;

use super::cache::{Frozen, SharedCache, Visit};
use super::file::DataFile;
use super::page::{self, Link, Page};
use super::prefetch::Place;
use super::tree::Pages;
use super::values::BigValue;
use crate::Result;

/// Reads from the cache where it can, and otherwise from the file.
pub struct FrozenPages<'a, F> {
    file: &'a DataFile,
    cache: &'a SharedCache,
    frozen: &'a Frozen,
    visiting: Option<Visit<'a>>,
    /// Hands a page from the file to the cache's writer.
    offer: F,
}

impl<'a, F: FnMut(Page<'_>) -> Result<()>> FrozenPages<'a, F> {
    #[inline]
    pub fn new(file: &'a DataFile, cache: &'a SharedCache, frozen: &'a Frozen, offer: F) -> Self {
        Self { file, cache, frozen, visiting: None, offer }
    }
}

impl<F: FnMut(Page<'_>) -> Result<()>> Pages for FrozenPages<'_, F> {
    #[inline]
    fn visit<T>(&mut self, link: Link, height: u8, visit: impl FnOnce(Page<'_>) -> T) -> Result<T> {
        let visiting = self.visiting.get_or_insert_with(|| self.cache.enter(self.frozen));
        if let Some(page) =
            visiting.page(link).filter(|page| page.prefetch_if_leaf(height).height() == height)
        {
            return Ok(visit(page));
        }
        let mut bytes = page::blank();
        self.file().read(link, height, &mut bytes)?;
        (self.offer)(Page(&bytes))?;
        Ok(visit(Page(&bytes)))
    }

    fn big_value(&mut self, first: Link, length: u32) -> Result<Arc<BigValue>> {
        let cache = self.cache;
        cache.values.get_or_read(self.file(), first, length)
    }

    #[inline]
    fn version(&self) -> u64 {
        0
    }

    #[inline]
    fn place_of(&mut self, link: Link) -> Option<Place> {
        Some(Place::of(self.visiting.as_ref()?.page(link)?.0))
    }

    fn file(&mut self) -> &DataFile {
        // The cache's writer must not have to wait for a reader's disk.
        self.visiting = None;
        self.file
    }
}
