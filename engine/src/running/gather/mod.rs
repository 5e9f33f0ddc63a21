//! Replaying a journal in batches, into a tree that nobody else uses yet.

mod ahead;
mod batch;

use std::sync::Arc;

use tlevel_btree::file::DataFile;
use tlevel_btree::page::PAGE_BYTES;
use tlevel_btree::pager::Pager;
use tlevel_recovery::{Compensation, Effect, Store};

pub(crate) use self::ahead::redo_in_batches;
pub(crate) use self::batch::Batch;
use super::replay::{Replay, accepts, impossible_update};
use crate::data::error::{Error, Result};

/// A batch takes a sixteenth as much memory as the cache, within these bounds.
const LEAST_BATCH_BYTES: usize = 64 << 10;
const MOST_BATCH_BYTES: usize = 2 << 20;

/// Runs `pass` on a store that leaves the tree as if it had got each update in turn.
pub(crate) fn gathering(
    mut replay: Replay<'_>,
    pass: impl FnOnce(&mut Gather<'_>) -> Result<()>,
) -> Result<()> {
    let (file, most_bytes) = (replay.pager.file().clone(), batch_bytes(replay.pager));
    Gather::run(file, most_bytes, &mut |batch| Ok(batch.apply(&mut replay)?), pass)
}

fn batch_bytes(pager: &Pager) -> usize {
    pager.cache_pages().saturating_mul(PAGE_BYTES / 16).clamp(LEAST_BATCH_BYTES, MOST_BATCH_BYTES)
}

/// Takes a sorted batch, and leaves an empty one.
type Outlet<'a> = &'a mut dyn FnMut(&mut Batch) -> Result<()>;

pub(crate) struct Gather<'a> {
    file: Arc<DataFile>,
    most_bytes: usize,
    batch: Batch,
    outlet: Outlet<'a>,
}

impl<'a> Gather<'a> {
    fn run(
        file: Arc<DataFile>,
        most_bytes: usize,
        outlet: Outlet<'a>,
        pass: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut gather = Self { file, most_bytes, batch: Batch::default(), outlet };
        pass(&mut gather)?;
        gather.flush()
    }

    fn flush(&mut self) -> Result<()> {
        self.batch.sort();
        (self.outlet)(&mut self.batch)
    }
}

impl Store for Gather<'_> {
    type Error = Error;

    #[inline]
    fn apply(&mut self, key: &[u8], effect: Effect<'_>, _: Option<Compensation>) -> Result<()> {
        if !accepts(key, &effect) {
            return Err(impossible_update(&self.file));
        }
        self.batch.push(key, effect);
        if self.batch.memory() >= self.most_bytes { self.flush() } else { Ok(()) }
    }
}
