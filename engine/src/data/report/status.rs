//! What an operator sees of a database in use.

use std::path::PathBuf;

use tlevel_journal::{Address, ConnectionId, DatabaseId, Timestamp};

use super::archive::ArchiveLink;
use super::backup::Parent;
use crate::data::error::{Error, RollFail};
use crate::data::position::Position;
use crate::data::purge::{JournalFile, Keeper};
use crate::data::settings::Settings;

/// What [`Database::status`](crate::Database::status) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The identity that ties the database's files together.
    pub id: DatabaseId,
    /// Where it came from, if it was restored.
    pub parent: Option<Parent>,
    /// The size of the data file.
    pub data_bytes: u64,
    /// Pages in the data file.
    pub pages: u64,
    /// Pages that can be reused now. Those that a checkpoint or a snapshot still holds are not.
    pub free_pages: u64,
    /// Where the journal is.
    pub journal_directory: PathBuf,
    /// How many numbered files it has.
    pub journal_files: u64,
    /// Their size, with the space reserved for records to come.
    pub journal_bytes: u64,
    /// Where the oldest of them with a readable header starts.
    pub first_address: Address,
    /// Where the journal ends.
    pub last_address: Address,
    /// Where a recovery would start to replay.
    pub checkpoint_address: Address,
    /// When that checkpoint began.
    pub checkpoint_time: Timestamp,
    /// Whether journaling is suspended for every connection.
    pub journal_stopped: bool,
    /// The open transactions that have updated anything, oldest first.
    pub open_transactions: Vec<TransactionInfo>,
    /// The oldest journal file, with what keeps a purge by the settings from removing it.
    pub oldest_journal_file: Option<JournalFile>,
    /// The last backup that was made. `None` if there is none, or the record of it is damaged.
    pub last_backup: Option<LastBackup>,
    /// The space left on the data file's disk.
    pub data_disk_free_bytes: u64,
    /// The space left on the journal's disk.
    pub journal_disk_free_bytes: u64,
    /// The holds, by name. Empty also if their file is damaged, which
    /// [`Database::holds`](crate::Database::holds) reports.
    pub holds: Vec<Hold>,
    /// The settings in force, or those that the next open will use. `None` from an owner of release 1.
    pub settings: Option<Settings>,
    /// Whether a process has it open for writing.
    pub is_in_use: bool,
    /// Whether it was not closed, so that the next open recovers it.
    pub needs_recovery: bool,
    /// What has stopped it, if it is open and has stopped.
    pub stopped_by: Option<String>,
    /// The rollbacks that are held up, and those that the next recovery cannot finish.
    pub rollfails: Vec<RollFail>,
    /// The damage and the ROLLFAILs that it has met and nobody has dealt with, oldest first.
    pub incidents: Vec<Incident>,
    /// When its oldest journal file was made.
    pub first_time: Option<Timestamp>,
    /// How it stands with its archive, if it ships to one or follows one.
    pub archive: Option<ArchiveLink>,
}

/// Trouble that a database has met. It remembers the newest 32, also across a close.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Incident {
    /// When it was first met.
    pub time: Timestamp,
    /// What sort of trouble it is.
    pub kind: IncidentKind,
    /// The error, in words.
    pub description: String,
}

/// The sorts of [`Incident`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IncidentKind {
    /// A clean [`check`](crate::Database::check) or a [`repair`](crate::Options::repair) clears it.
    DamagedData,
    /// Damage to the journal, or to another file. It stays until it is
    /// [acknowledged](crate::Database::acknowledge_incidents).
    DamagedFile,
    /// A transaction was not wholly rolled back. It stays until it is acknowledged.
    RollFail,
}

/// A named position, from which the journal is kept. See
/// [`Database::set_hold`](crate::Database::set_hold).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hold {
    /// Its name.
    pub name: String,
    /// Where its follower resumes.
    pub position: Position,
    /// When it was last set.
    pub time: Timestamp,
    /// How many bytes of journal come after it.
    pub lag_bytes: u64,
    /// Whether the journal there has been purged all the same, so that it keeps nothing any more.
    pub is_lost: bool,
}

/// A database's last backup, and how far the journal can roll it forward.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LastBackup {
    /// Where it was put. Nothing checks that it is still there.
    pub path: PathBuf,
    /// When the backup was taken.
    pub time: Timestamp,
    /// The address of its `MARK`: the earliest that it can be restored to.
    pub address: Address,
    /// How far it can be restored: up to a break between the journal's files, or to the first
    /// unjournaled update. Damage within a file shows only in a restore.
    pub restorable_to: Address,
    /// Whether the journal's files lead from it to the present without a break.
    pub is_chain_whole: bool,
    /// Whether `restorable_to` is where an unjournaled update was made.
    pub meets_unjournaled: bool,
}

/// A connection, as an operator sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ConnectionInfo {
    /// Its number.
    pub id: ConnectionId,
    /// The id of its process.
    pub process: u32,
    /// The name of its user.
    pub user: String,
    /// The connection's label.
    pub label: String,
    /// How many transaction levels it has open.
    pub level: u8,
    /// Its transaction, if that has updated anything.
    pub transaction: Option<Address>,
    /// What keeps its rollback from finishing, if anything does.
    pub pending_rollback: Option<Error>,
}

/// An open transaction that has updated something.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransactionInfo {
    /// The address of its `BT` record.
    pub id: Address,
    /// When it made its first update. `None` if that record cannot be read.
    pub began: Option<Timestamp>,
    /// The connection that began it.
    pub connection: ConnectionId,
    /// The id of that connection's process.
    pub process: u32,
    /// The name of its user.
    pub user: String,
    /// The connection's label.
    pub label: String,
}

/// What [`Database::compact`](crate::Database::compact) achieved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CompactReport {
    /// The size of the data file before.
    pub bytes_before: u64,
    /// Its size after.
    pub bytes_after: u64,
    /// A snapshot, a check or a backup that still reads old pages, and so kept them in the file.
    pub kept_by: Option<Keeper>,
}
