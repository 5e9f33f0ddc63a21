//! Removing old journal files on request.

use std::path::PathBuf;

use super::{Database, TransactionInfo};
use crate::remote::engine_or_forward;
use crate::{Address, Error, Result, Timestamp};

/// Which journal files a purge is for. Those that the database needs stay in every case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PurgeScope {
    /// Those that the settings do not keep. The database also purges these by itself.
    #[default]
    Settings,
    /// All of them, whatever the settings keep, other than those that follow the last backup.
    Unneeded,
    /// As `Unneeded`, but only those that were last written before this time.
    Before(Timestamp),
}

/// What [`Database::purge_journal`] removes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct PurgeOptions {
    pub(crate) scope: PurgeScope,
    pub(crate) break_backup_chain: bool,
    pub(crate) dry_run: bool,
}

impl PurgeOptions {
    /// Purges by the settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Which files to remove.
    pub fn scope(self, scope: PurgeScope) -> Self {
        Self { scope, ..self }
    }

    /// Lets the files that follow the last backup go too. It can then be restored only to its own
    /// moment.
    pub fn break_backup_chain(self, break_backup_chain: bool) -> Self {
        Self { break_backup_chain, ..self }
    }

    /// Only reports what would go.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }
}

/// A reason to keep a journal file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keeper {
    /// A recovery from the last checkpoint would read it.
    Recovery,
    /// This open transaction's rollback may read it.
    Transaction(Address),
    /// A snapshot that is being taken reads it.
    Snapshot,
    /// A backup that is being made copies it, or goes on with it.
    RunningBackup,
    /// It follows the last backup.
    LastBackup,
    /// The setting `keep_journal_size`.
    SizeSetting,
    /// The setting `keep_journal_time`.
    TimeSetting,
    /// It was written at or after the time of [`PurgeScope::Before`].
    TooRecent,
}

/// One file of the journal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JournalFile {
    /// The number in its name.
    pub number: u64,
    /// Where it is.
    pub path: PathBuf,
    /// Its size.
    pub bytes: u64,
    /// Everything that keeps it. Empty if it may go.
    pub kept_by: Vec<Keeper>,
}

/// What [`Database::purge_journal`] did, or would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PurgeReport {
    /// The files that went, oldest first.
    pub removed: Vec<JournalFile>,
    /// The files that stay, oldest first.
    pub kept: Vec<JournalFile>,
    /// Who is behind each [`Keeper::Transaction`], unless it has ended meanwhile.
    pub open_transactions: Vec<TransactionInfo>,
    /// Whether the file that follows the last backup went.
    pub broke_backup_chain: bool,
}

impl Database {
    /// Checkpoints, removes the oldest journal files as far as nothing keeps them, and says what
    /// keeps each of the others. A dry run checkpoints too, so that it comes to the same files.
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
            engine.check_writable()?;
        }
        let must_switch = !options.dry_run
            && options.scope == PurgeScope::Unneeded
            && engine.home.reserve.is_needed();
        let prepared = engine.with_reserve(|| {
            // On a small disk, the file being written can be most of the journal.
            if must_switch {
                engine.latched(|_| Ok(engine.journal.switch()?))?;
            }
            engine.checkpoint()
        });
        match prepared {
            // A purge is the cure for that.
            Ok(()) | Err(Error::DiskFull(_)) => {}
            Err(error) => return Err(error),
        }
        let open_transactions = self.open_transactions(engine)?;
        Ok(PurgeReport { open_transactions, ..engine.purge(options, engine.home.now())?.report() })
    }
}
