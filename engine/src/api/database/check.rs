//! Verifying the data file of a database in use.

use tlevel_btree::check::CheckReport;

use super::Database;
use crate::api::connection::unless_called_off;
use crate::api::forward::engine_or_forward;
use crate::data::error::Result;
use crate::running::check::check_pages;
use crate::running::checkpoint::SavedState;
use crate::running::header::HeaderSlots;

impl Database {
    /// Checkpoints, then reads every page of that checkpoint from the file. It verifies checksums,
    /// links and the order of keys, and that each page is used once or free. Writers go on.
    ///
    /// What it finds is an [incident](crate::Status::incidents), and a clean check clears the earlier ones.
    pub fn check(&self) -> Result<CheckReport> {
        let engine = engine_or_forward!(self, Check, ());
        let started = engine.home.now();
        let mut checkpointer = engine.checkpointer.lock();
        checkpointer.catch_up(engine)?;
        let header = checkpointer.durable;
        let copies = HeaderSlots::read(&*engine.file.file, &engine.file.path);
        // Read now: a compaction may soon cut free pages off the file.
        let saved = SavedState::read(&engine.file, &header);
        let kept = engine.state().pager.share(&checkpointer.kept);
        drop(checkpointer);
        let report = check_pages(&engine.file, &header, saved, copies.map(|found| found.bad_copy));
        engine.state().pager.release(kept).map_err(|damage| engine.stop_for(damage))?;
        // After a close, the next owner may have reused the pages.
        let report = engine.check_open().and(report).map_err(unless_called_off)?;
        match report.problems.first() {
            Some(damage) => engine.note_damage(damage),
            None => engine.forget_damaged_data(started),
        }
        engine.save_incidents();
        Ok(report)
    }
}
