//! Shrinking the data file while it is in use.
//!
//! It fills the leaves, moves pages from the end of the file into free ones, and cuts the end off.
//! Each step is an ordinary copy-on-write change under the latch, so a crash finds the last
//! checkpoint whole, and nothing needs journaling.

use std::sync::atomic::Ordering;

use tlevel_btree::chain;
use tlevel_btree::page::PageNumber;
use tlevel_disk::{IoFailure, errand};

use super::Engine;
use super::latch::Attempt;
use super::state::State;
use crate::data::error::{Error, Result};
use crate::data::purge::Keeper;

/// A copied page is free only after a checkpoint, so this bounds how much the file grows first.
const PAGES_PER_CHECKPOINT: usize = 4096;
/// Moving a page copies its ancestors, which may land high and need moving in their turn.
const MOVING_PASSES: usize = 4;
/// Cutting a file takes time by the byte, and a writer that needs more pages waits for it.
const CUT_BYTES: u64 = 32 << 20;

impl Engine {
    /// Says what has kept old pages in the file, if anything has.
    pub fn compact(&self) -> Result<Option<Keeper>> {
        let mut pass = Pass { engine: self, rewritten: 0 };
        self.state().forget_views();
        // Even if nothing has changed: the last one keeps the pages of forks that were dropped since.
        self.checkpointer.lock().run(self)?;
        let start = self.checkpointer.lock().kept.stamp();
        pass.begin("packing");
        pass.pack_leaves()?;
        for _ in 0..MOVING_PASSES {
            pass.checkpoint()?;
            let limit = self.look().pager.pages_if_dense();
            pass.begin("moving pages");
            if pass.move_pages(limit)? == 0 {
                break;
            }
        }
        self.cut_data_file()?;
        let mut state = self.state();
        state.forget_views();
        let keeper =
            if state.backup_pins.is_empty() { Keeper::Snapshot } else { Keeper::RunningBackup };
        Ok(state.pager.keeps_any_before(start).then_some(keeper))
    }

    /// Rewrites each page in use that has a trace of an old node, and counts them.
    pub fn wipe_tree(&self) -> Result<u64> {
        let mut pass = Pass { engine: self, rewritten: 0 };
        pass.begin("rewriting pages");
        let (mut next, mut wiped) = (Some(Vec::new()), 0);
        while let Some(key) = next.clone() {
            wiped += pass.step(&key, |state| {
                let is_wiped = state.rearrange(0, |tree, pager| tree.wipe_path(pager))?;
                if !is_wiped {
                    next = state.tree.next_leaf(&state.pager);
                }
                Ok(is_wiped.into())
            })? as u64;
        }
        Ok(wiped)
    }

    fn cut_data_file(&self) -> Result<()> {
        // Held throughout, so that no header counts more pages than the file keeps.
        let mut checkpointer = self.checkpointer.lock();
        checkpointer.run(self)?;
        self.state().pager.drop_free_end();
        checkpointer.run(self)?;
        while self.cut_some()? {}
        Ok(())
    }

    /// False if there was nothing to cut.
    fn cut_some(&self) -> Result<bool> {
        let _resizing = self.chores.resizing.lock();
        let needed = self.latched(|state| Ok(PageNumber(state.pager.page_counts().0).offset()))?;
        let (file, path) = (&self.file.file, &self.file.path);
        let size = file.size().map_err(IoFailure::of("measure", path))?;
        if size > needed {
            let shorter = size.saturating_sub(CUT_BYTES).max(needed);
            file.truncate(shorter).map_err(IoFailure::of("shorten", path))?;
        }
        Ok(size > needed)
    }
}

struct Pass<'a> {
    engine: &'a Engine,
    /// Pages, since the last checkpoint.
    rewritten: usize,
}

impl Pass<'_> {
    /// A pass takes about a step for each page in use.
    fn begin(&self, stage: &'static str) {
        let (pages, free) = self.engine.look().pager.page_counts();
        errand::begin(stage, (pages - free).into());
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.rewritten = 0;
        self.engine.state().forget_views();
        self.engine.checkpoint()
    }

    /// Seeks `key` and runs `work`, which says how many pages it rewrote. If the disk is full, a
    /// checkpoint frees their old copies and it runs again.
    fn step(
        &mut self,
        key: &[u8],
        mut work: impl FnMut(&mut State) -> Attempt<usize>,
    ) -> Result<usize> {
        self.engine.file.advance(1)?;
        loop {
            if self.rewritten >= PAGES_PER_CHECKPOINT {
                self.checkpoint()?;
            }
            let seek_and_work = |state: &mut State| {
                // A change after the final checkpoint would make a clean close look like a crash.
                if self.engine.closing.load(Ordering::Acquire) {
                    return Err(Error::Closed.into());
                }
                state.seek(key)?;
                work(state)
            };
            match self.engine.latched(seek_and_work) {
                Err(Error::DiskFull(_)) if self.rewritten > 0 => self.checkpoint()?,
                outcome => return outcome.inspect(|pages| self.rewritten += pages),
            }
        }
    }

    fn pack_leaves(&mut self) -> Result<()> {
        let mut next = Some(Vec::new());
        while let Some(key) = next.clone() {
            self.step(&key, |state| match state.tree.donor(&mut state.pager)? {
                Some(donor) => {
                    state.rearrange(0, |tree, pager| tree.pack(pager, donor)).map(|()| 1)
                }
                None => {
                    next = state.tree.next_leaf(&state.pager);
                    Ok(0)
                }
            })?;
        }
        Ok(())
    }

    fn move_pages(&mut self, limit: PageNumber) -> Result<usize> {
        let (mut next, mut chained, mut moved) = (Some(Vec::new()), Vec::new(), 0);
        while let Some(key) = next.clone() {
            moved += self.step(&key, |state| {
                let moved = state.rearrange(0, |tree, pager| tree.move_path(pager, limit))?;
                chained = state.tree.chained_keys(&state.pager);
                next = state.tree.next_leaf(&state.pager);
                Ok(moved)
            })?;
            for key in &chained {
                moved += self.step(key, |state| move_chain(state, key, limit))?;
            }
        }
        Ok(moved)
    }
}

/// Writes a value anew if it has a page from `limit` on.
fn move_chain(state: &mut State, key: &[u8], limit: PageNumber) -> Attempt<usize> {
    let highest = state.tree.highest_chained_page();
    if !highest.is_some_and(|page| state.pager.can_move_down(page, limit)) {
        return Ok(0);
    }
    let value = state.tree.value(&state.pager).unwrap_or_default().to_vec();
    state.rearrange(value.len(), |tree, pager| tree.assign(pager, key, Some(&value)))?;
    Ok(chain::pages_for(value.len()))
}
