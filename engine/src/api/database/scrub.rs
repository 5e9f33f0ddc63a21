//! Erasing old values from every file.

use std::time::Duration;

use log::Level;
use tlevel_disk::sync::thread::sleep;
use tlevel_journal::Address;

use super::Database;
use crate::api::connection::failed;
use crate::api::forward::engine_or_forward;
use crate::data::error::Result;
use crate::data::limits::ARCHIVE_HOLD;
use crate::data::purge::{Keeper, PurgeOptions, PurgeScope};
use crate::data::report::scrub::{ScrubObstacle, ScrubReport};
use crate::data::report::status::Hold;
use crate::history::{Item, Journal, Kind};
use crate::running::Engine;
use crate::running::scrub::Divide;

/// A busy database always has something open, so each step waits a little for what is in its way.
const PATIENCE: Duration = Duration::from_secs(3);
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

impl Database {
    /// Erases every value and key that was killed, replaced or rolled back before this call, from every
    /// file of the database. Readers and writers go on, and a crash in the middle loses nothing.
    ///
    /// It removes the whole journal so far. So nothing earlier can be [read](Self::snapshot_at) or
    /// undone any more, and no earlier backup can be rolled forward. Backups, archives and exports are
    /// not touched, and neither are the disk's free blocks.
    ///
    /// It waits up to three seconds for an open transaction, a snapshot, a backup or a hold that still
    /// needs the old data, and then fails with [`Error::CannotScrub`](crate::Error::CannotScrub). A hold
    /// that has no commit left to read is moved on. Look at [`ScrubReport::doubtful_files`] afterwards.
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::temporary()?;
    /// db.transact(|tx| tx.set(&key!("Person", 7), "Ann Example"))?;
    /// db.transact(|tx| tx.kill(&key!("Person", 7)))?;
    /// assert!(db.scrub()?.doubtful_files.is_empty());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn scrub(&self) -> Result<ScrubReport> {
        let engine = engine_or_forward!(self, Scrub, ());
        engine.check_upkeep()?;
        self.scrub_files(engine).map_err(|error| failed(engine, "scrub", error))
    }

    fn scrub_files(&self, engine: &Engine) -> Result<ScrubReport> {
        let start = outlast_older(engine)?;
        await_clear(|| Ok(self.held_behind(engine, start.address)?.err()))?;
        let mut report = ScrubReport { rewritten_pages: engine.wipe_tree()?, ..Default::default() };
        let first_file = self.drop_journal(engine, &mut report)?;
        engine.remove_leftovers(first_file, &mut report)?;
        engine.state().stretches.forget_names(start.address);
        // After the purge, since until then a read of the past could bring old values back.
        report.zeroed_pages = engine.zero_free_pages(&outlast_older(engine)?)?;
        let message = format_args!("scrubbed; the journal now starts with file {first_file}");
        engine.home.log(Level::Info, &message);
        Ok(report)
    }

    /// Gives the number of the first file that is left.
    fn drop_journal(&self, engine: &Engine, report: &mut ScrubReport) -> Result<u64> {
        let first_file = self.switch_journal()?;
        outlast_older(engine)?;
        // A hold keeps whatever was open where its file starts, and by now none of that is older.
        if !self.holds()?.is_empty() {
            self.switch_journal()?;
        }
        let newest_start = engine.journal.file_holding(engine.journal.end()).start;
        let all = PurgeOptions::new().scope(PurgeScope::Unneeded).break_backup_chain(true);
        await_clear(|| {
            // The archive needs every frame. Its hold moves on by itself once the file is switched.
            let is_behind = |hold: &Hold| !hold.is_lost && hold.position.next < newest_start;
            if self.hold(ARCHIVE_HOLD)?.is_some_and(|hold| is_behind(&hold)) {
                return Ok(Some(ScrubObstacle::Hold(ARCHIVE_HOLD.into())));
            }
            match self.held_behind(engine, newest_start)? {
                Ok(idle) => idle.iter().try_for_each(|hold| {
                    engine.advance_hold(&hold.name, hold.position, newest_start)
                })?,
                Err(obstacle) => return Ok(Some(obstacle)),
            }
            let purged = self.purge_journal(&all)?;
            report.removed_files += purged.removed.len() as u64;
            report.broke_backup_chain |= purged.broke_backup_chain;
            let old = purged.kept.iter().find(|file| file.number < first_file);
            old.map(|file| self.blame(&file.kept_by)).transpose()
        })?;
        Ok(first_file)
    }

    /// The holds before `address`, if none has anything to read up to there.
    fn held_behind(
        &self,
        engine: &Engine,
        address: Address,
    ) -> Result<Result<Vec<Hold>, ScrubObstacle>> {
        let mut behind = self.holds()?;
        behind.retain(|it| !it.is_lost && it.position.next < address && it.name != ARCHIVE_HOLD);
        let Some(oldest) = behind.iter().min_by_key(|hold| hold.position.next) else {
            // A hold may yet be set further on, before the journal is switched.
            engine.journal.note_quiet_from(address);
            return Ok(Ok(behind));
        };
        let journal = Journal::of(engine);
        let mut reader = journal.read_from(oldest.position.next)?;
        while let Some(item) = reader.next_item()?.filter(|item| item.address() < address) {
            if !matches!(item, Item::Record(it) if !it.takes_effect() && it.kind() != Kind::NotJournaled)
            {
                return Ok(Err(ScrubObstacle::Hold(oldest.name.clone())));
            }
        }
        // So that a follower which resumes there meets no gap, nor one that an earlier scrub overtook.
        engine.journal.note_quiet_from(journal.quiet_up_to(oldest.position.next)?);
        Ok(Ok(behind))
    }

    fn blame(&self, keepers: &[Keeper]) -> Result<ScrubObstacle> {
        let oldest_hold = self.holds()?.into_iter().max_by_key(|hold| hold.lag_bytes);
        let obstacle = keepers.iter().find_map(|keeper| match keeper {
            Keeper::Transaction(id) => Some(ScrubObstacle::Transaction(*id)),
            Keeper::RunningBackup => Some(ScrubObstacle::RunningBackup),
            Keeper::Hold => oldest_hold.clone().map(|hold| ScrubObstacle::Hold(hold.name)),
            _ => None,
        });
        Ok(obstacle.unwrap_or(ScrubObstacle::Snapshot))
    }
}

/// Checkpoints, and waits until all that began before has ended.
fn outlast_older(engine: &Engine) -> Result<Divide> {
    let divide = engine.divide()?;
    await_clear(|| engine.older_than(&divide)).map(|()| divide)
}

fn await_clear(mut obstacle: impl FnMut() -> Result<Option<ScrubObstacle>>) -> Result<()> {
    let (mut waited, mut pause) = (Duration::ZERO, FIRST_PAUSE);
    while let Some(obstacle) = obstacle()? {
        if waited >= PATIENCE {
            return Err(obstacle.into());
        }
        sleep(pause);
        (waited, pause) = (waited + pause, (2 * pause).min(LONGEST_PAUSE));
    }
    Ok(())
}
