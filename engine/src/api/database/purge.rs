//! Removing old journal files on request.

use super::Database;
use crate::api::forward::engine_or_forward;
use crate::data::error::{Error, Result};
use crate::data::purge::{PurgeOptions, PurgeReport, PurgeScope};

impl Database {
    /// Checkpoints, removes the oldest journal files up to the first that must be kept, and reports
    /// why each remaining file is kept. A dry run checkpoints too, so it reports the same files.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// db.switch_journal()?;
    /// let report = db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    /// assert_eq!(report.removed[0].number, 1);
    /// assert_eq!(report.kept[0].kept_by, [Keeper::Recovery]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn purge_journal(&self, options: &PurgeOptions) -> Result<PurgeReport> {
        let engine = engine_or_forward!(self, Purge, options);
        if !options.dry_run {
            engine.check_upkeep()?;
        }
        let must_switch = !options.dry_run
            && options.scope == PurgeScope::Unneeded
            && engine.home.reserve.is_needed();
        let prepared = engine.with_reserve(|| {
            // On a small disk, the file being written can be most of the journal.
            if must_switch {
                engine.switch_journal()?;
            }
            engine.checkpoint()
        });
        match prepared {
            // Continue on a full disk, since the purge is what frees space.
            Ok(()) | Err(Error::DiskFull(_)) => {}
            Err(error) => return Err(error),
        }
        let open_transactions = self.open_transactions(engine)?;
        Ok(PurgeReport { open_transactions, ..engine.purge(options, engine.home.now())?.report() })
    }
}
