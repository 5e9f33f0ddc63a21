//! Pacing a background checkpoint's writes between commits' fsyncs, since an fsync may have to wait
//! for all earlier writes to the disk.

use std::time::Duration;

use tlevel_btree::file::BATCH_PAGES;

use super::Engine;

const PAGES_PER_SYNC: usize = 8;
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Pace {
    syncs_seen: u64,
}

impl Pace {
    /// Lets a sync pass if commits are making them, and says how many pages to write next.
    pub fn give_way(&mut self, engine: &Engine) -> usize {
        let Some((done, journaled)) = engine.checkpointer.lock().progress(engine) else {
            return PAGES_PER_SYNC;
        };
        // It must end well before the next is due.
        let allowed = (done + 0.05) * engine.settings.read().checkpoint_size as f64 / 2.0;
        let (syncs, syncing) = engine.journal.syncs();
        let is_busy = std::mem::replace(&mut self.syncs_seen, syncs) != syncs || syncing;
        if !is_busy || journaled as f64 > allowed {
            return BATCH_PAGES;
        }
        engine.journal.wait_for_syncs(syncs + 1, LONGEST_PAUSE);
        PAGES_PER_SYNC
    }
}
