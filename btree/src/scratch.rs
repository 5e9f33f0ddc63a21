//! An ordered map for work that may outgrow memory. What its cache cannot hold goes to a temporary file.

use std::sync::Arc;

use tlevel_disk::TemporaryFile;

use crate::file::DataFile;
use crate::free_map::FreeMap;
use crate::page::{PageNumber, Stamp, Value};
use crate::pager::Pager;
use crate::tree::{Cursor, LivePages, Pages, Tree};
use crate::{Direction, Error, Result, Span};

/// It takes no memory until its first entry. Keys and values have the tree's limits.
pub struct ScratchMap {
    cache_bytes: u64,
    content: Option<Box<(Pager, Tree)>>,
}

/// No database stops when this file fails.
fn harmless(error: Error) -> Error {
    if let Error::Stopped(failure) = error { Error::Io(failure) } else { error }
}

impl ScratchMap {
    pub fn new(cache_bytes: u64) -> Self {
        Self { cache_bytes, content: None }
    }

    #[inline]
    pub fn get(&mut self, key: &[u8]) -> Result<Option<&[u8]>> {
        let Some((pager, tree)) = self.content.as_deref_mut() else { return Ok(None) };
        tree.seek(pager, key).map_err(harmless)?;
        Ok(tree.value(pager))
    }

    /// `None` removes the entry.
    #[inline]
    pub fn put(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let (pager, tree) = &mut **match &mut self.content {
            Some(content) => content,
            None if value.is_none() => return Ok(()),
            none => none.insert(empty_tree(self.cache_bytes)?),
        };
        tree.seek(pager, key).map_err(harmless)?;
        tree.prepare(pager, value.map(<[u8]>::len)).map_err(harmless)?;
        tree.assign(pager, key, value).map_err(harmless)
    }

    /// Visits every entry, in order.
    pub fn for_each<E: From<Error>>(
        &mut self,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some((pager, tree)) = self.content.as_deref_mut() else { return Ok(()) };
        let (mut pages, mut key) = (LivePages::Exclusive(pager), Vec::new());
        let mut cursor = Cursor::new(Span::subtree(&[]), usize::MAX);
        loop {
            if !cursor.is_ready(Direction::Forward) {
                cursor.refill(&mut pages, tree.root(), Direction::Forward).map_err(harmless)?;
            }
            let Some(cell) = cursor.take() else { return Ok(()) };
            key.clear();
            key.extend(cell.key_bytes());
            match cell.value() {
                Value::Inline(value) => visit(&key, value)?,
                Value::Chained { first, length } => {
                    visit(&key, &pages.big_value(first, length).map_err(harmless)?.bytes)?;
                }
            }
        }
    }

    /// The first key of `span` that going in `direction` meets.
    pub fn edge(&mut self, span: Span, direction: Direction) -> Result<Option<Vec<u8>>> {
        let Some((pager, tree)) = self.content.as_deref_mut() else { return Ok(None) };
        tree.root().edge(&mut LivePages::Exclusive(pager), span, direction).map_err(harmless)
    }
}

fn empty_tree(cache_bytes: u64) -> Result<Box<(Pager, Tree)>> {
    let file = DataFile::new(Arc::new(TemporaryFile::default()), "a temporary file".into(), 0);
    let free = FreeMap::new(PageNumber::FIRST.0);
    let mut pager = Pager::new(Arc::new(file), free, Stamp(0), cache_bytes)?;
    pager.allow_stamps_up_to(Stamp(u64::MAX - 1));
    let tree = Tree::empty(&mut pager)?;
    Ok(Box::new((pager, tree)))
}
