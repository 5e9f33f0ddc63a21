//! A standby repeats its primary's history, uncommitted updates included, as a recovery does.

use std::sync::atomic::Ordering::Relaxed;

use tlevel_disk::Damage;
use tlevel_journal::{Address, Body, LooseFrame, Run};
use tlevel_recovery::fits;

use crate::data::error::{Error, Result};
use crate::running::Engine;
use crate::running::replay::accepts;

impl Engine {
    /// Journals and applies the frames of `run` that it lacks, up to the first with an unjournaled
    /// update. Gives where its journal then ends.
    pub fn apply(&self, run: &Run) -> Result<Address> {
        let end = self.journal.boundary();
        let is_whole = |frame: &LooseFrame<'_>| {
            run.unjournaled.is_none()
                || !frame.records().any(|it| matches!(it.entry.body, Body::NotJournaled(_)))
        };
        let new = run.frames().skip_while(|frame| frame.end() <= end);
        let frames = Vec::from_iter(new.take_while(is_whole));
        self.check_fit(&frames, end)?;
        // A new file's header names the transactions that are open, so the tree catches up first.
        for in_one_file in frames.chunk_by(|_, next| !next.starts_file) {
            let _applying = self.archiving.applying.lock();
            self.change_journal(|journal| journal.follow_switch(&in_one_file[0]))?;
            // No checkpoint may follow with the journal ahead of the tree. An open makes them agree.
            self.repeat(in_one_file).map_err(|error| match error {
                Error::Closed | Error::Stopped(_) => self.stop_if_write_failed(error),
                other => self.stop_for(other),
            })?;
        }
        Ok(self.journal.boundary())
    }

    /// What a recovery would refuse must not get into the journal.
    fn check_fit(&self, frames: &[LooseFrame<'_>], end: Address) -> Result<()> {
        let mut ledger = self.look().ledger.clone();
        let mut records = frames.iter().flat_map(|frame| frame.records());
        let all_fit = records.all(|record| {
            let is_fitting = fits(&record, &ledger, accepts);
            ledger.observe(record.address, record.connection, &record.entry);
            is_fitting
        });
        if all_fit && frames.first().is_none_or(|first| first.start == end) {
            return Ok(());
        }
        let problem = format!("what the archive has at address {end} does not follow on from it");
        Err(Damage::new(&self.journal.directory().path, 0, problem).into())
    }

    fn repeat(&self, frames: &[LooseFrame<'_>]) -> Result<()> {
        self.change_journal(|journal| frames.iter().try_for_each(|it| journal.append_frame(it)))?;
        // Or a crash could take back what a reader has seen.
        self.journal.sync()?;
        for record in frames.iter().flat_map(|frame| frame.records()) {
            self.next_connection.fetch_max(record.connection.get().saturating_add(1), Relaxed);
            self.latched(|state| state.repeat(&self.journal, &record))?;
        }
        Ok(())
    }
}
