//! Counting for the metrics. What happens at every commit is counted under the latch, for free.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tlevel_btree::page::PAGE_BYTES;
use tlevel_disk::timings::Timings;

use super::Engine;
use super::state::Owed;
use crate::data::error::{Error, Result};
use crate::data::report::metrics::{Histogram, WorkCounters};

#[derive(Default)]
pub(crate) struct Tallies {
    pub deadlocks: AtomicU64,
    pub checkpoints: AtomicU64,
    commit_times: Timings,
}

impl Engine {
    /// As [`settle`](Self::settle), for the connection that has committed. Reading the clock would slow
    /// a commit that does not wait.
    #[inline]
    pub fn settle_commit(&self, owed: Owed) -> Result<()> {
        let settled = match owed.sync == owed.newest {
            true => self.tallies.commit_times.measure(|| self.settle(owed)),
            false => self.settle(owed),
        };
        settled.map_err(Error::in_flight)
    }

    pub fn counters(&self) -> WorkCounters {
        let (lock_waits, state) = (self.locks.waits(), self.look());
        let bytes = |pages: usize| pages as u64 * PAGE_BYTES as u64;
        WorkCounters {
            commits: state.commits,
            rollbacks: state.rollbacks,
            deadlocks: self.tallies.deadlocks.load(Relaxed),
            lock_waits,
            checkpoints: self.tallies.checkpoints.load(Relaxed),
            page_reads: self.file.pages_read.load(Relaxed),
            page_writes: self.file.pages_written.load(Relaxed),
            cache_bytes: bytes(state.pager.frames_used()),
            cache_limit_bytes: bytes(state.pager.cache_pages()),
            commit_wait: Histogram::of(&self.tallies.commit_times),
            sync_time: Histogram::of(&self.journal.sync_times),
        }
    }
}
