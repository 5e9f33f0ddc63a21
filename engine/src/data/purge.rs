//! What a purge is asked to remove, and what it reports.

use std::path::PathBuf;

use tlevel_journal::{Address, Timestamp};

use super::report::status::TransactionInfo;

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

/// What [`Database::purge_journal`](crate::Database::purge_journal) removes.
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

    /// Also removes the files that follow the last backup. That backup can then be restored only to
    /// the moment it was taken.
    pub fn break_backup_chain(self, break_backup_chain: bool) -> Self {
        Self { break_backup_chain, ..self }
    }

    /// Reports what would be removed, and removes nothing.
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
    /// A snapshot has yet to undo a transaction in it.
    Snapshot,
    /// A running backup copies it, or will need it to be rolled forward.
    RunningBackup,
    /// It follows the last backup.
    LastBackup,
    /// The setting `keep_journal_size`.
    SizeSetting,
    /// The setting `keep_journal_time`.
    TimeSetting,
    /// It was written at or after the time of [`PurgeScope::Before`].
    TooRecent,
    /// A [`Hold`](crate::Hold).
    Hold,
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
    /// Every reason to keep it. Empty if it may be removed.
    pub kept_by: Vec<Keeper>,
}

/// What [`Database::purge_journal`](crate::Database::purge_journal) did, or would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PurgeReport {
    /// The removed files, oldest first.
    pub removed: Vec<JournalFile>,
    /// The files that stay, oldest first.
    pub kept: Vec<JournalFile>,
    /// Who is behind each [`Keeper::Transaction`], unless it has ended meanwhile.
    pub open_transactions: Vec<TransactionInfo>,
    /// Whether the file that follows the last backup was removed.
    pub broke_backup_chain: bool,
}
