//! What a backup and a restore report.

use std::path::PathBuf;

use tlevel_journal::{Address, DatabaseId, Timestamp};

use super::recovery::RecoveryReport;
use crate::data::key::Key;

/// What [`Database::backup`](crate::Database::backup) made.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupReport {
    /// The backup's directory, as an absolute path.
    pub path: PathBuf,
    /// When the backup was taken.
    pub time: Timestamp,
    /// The address of its `MARK`. It holds what had committed before that.
    pub address: Address,
    /// The size of its data file.
    pub data_bytes: u64,
    /// The size of its journal files.
    pub journal_bytes: u64,
    /// How many transactions were open. Restoring it without the later journal rolls them back.
    pub open_transaction_count: u64,
}

/// Where a restored database came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parent {
    /// The original's identity.
    pub id: DatabaseId,
    /// Where the restore stopped in the original's journal. The new one starts there.
    pub address: Address,
}

/// What [`Database::restore`](crate::Database::restore) did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RestoreReport {
    /// The new database's identity.
    pub id: DatabaseId,
    /// The original database, and the address at which the restore stopped.
    pub parent: Parent,
    /// The time of the last record that was replayed.
    pub time: Timestamp,
    /// Whether it went to the end of the records that it was given.
    pub reached_end: bool,
    /// Set if it replayed records that are later than its stop, because the clock was set back.
    pub clock_step: Option<ClockStep>,
    /// How many bytes an unfinished write had left after that end. They were not replayed.
    pub torn_bytes: u64,
    /// The replay, and the transactions that were open where it stopped.
    pub replay: RecoveryReport,
    /// The globals that lack updates which were made without the journal.
    pub in_doubt: Vec<Key>,
    /// The transactions undone after the replay, in the order in which they were undone.
    pub skipped: Vec<Address>,
    /// The globals that were left out.
    pub dropped: Vec<Key>,
    /// How many nodes the new database has.
    pub nodes: u64,
}

/// A record that a restore replayed although its time is after the [stop](crate::Until::Time),
/// because the clock was set back after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClockStep {
    /// The first such record. A restore [until this address](crate::Until::Address) has none.
    pub address: Address,
    /// Its time.
    pub time: Timestamp,
}
