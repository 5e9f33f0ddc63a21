//! Purging in the background. It has a thread of its own, because removing files can be as slow as
//! making them, and must not delay a checkpoint.

use super::Engine;
use super::clock::TrustedClock;
use crate::data::error::Result;
use crate::data::purge::PurgeOptions;

/// Files also expire by age, when nothing else has happened. This is half a minute.
const PURGE_AFTER_TICKS: u32 = 600;
const SPACE_CHECK_TICKS: u32 = 10;
/// A purge reads the header of every file. With more files than this it does not follow each
/// switch, but waits until the journal has grown by `BYTES_PER_KEPT_FILE` for each.
const FEW_FILES: u64 = 256;
const BYTES_PER_KEPT_FILE: u64 = 4 << 10;

#[derive(Default)]
pub(super) struct Purger {
    /// Since the last purge.
    ticks: u32,
    /// The journal file being written and the oldest one needed, at the last purge.
    purged_at: (u64, u64),
    /// Where the journal must have reached before a change in those calls for a purge.
    not_before: u64,
    clock: TrustedClock,
}

impl Purger {
    pub fn tick(&mut self, engine: &Engine) -> Result<()> {
        if !engine.automatic_purge {
            return Ok(());
        }
        let durable = engine.checkpointer.lock().durable;
        let files = (engine.journal.file_number(), durable.first_file);
        let now = self.clock.tick(engine.home.now(), durable.time);
        self.ticks += 1;
        let end = engine.journal.written().get();
        if (files == self.purged_at || end < self.not_before)
            && self.ticks < PURGE_AFTER_TICKS
            && !(self.ticks.is_multiple_of(SPACE_CHECK_TICKS) && engine.take_want_of_space())
        {
            return Ok(());
        }
        // Also if it fails, so that it is not tried again at every tick.
        (self.purged_at, self.ticks) = (files, 0);
        let verdict = engine.purge(&PurgeOptions::new(), now)?;
        let kept = (verdict.files().len() - verdict.expired().len()) as u64;
        self.not_before = if kept > FEW_FILES { end + kept * BYTES_PER_KEPT_FILE } else { 0 };
        Ok(())
    }
}
