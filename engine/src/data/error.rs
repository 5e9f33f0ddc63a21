//! Everything that can go wrong.

use std::fmt;
use std::path::PathBuf;

use tlevel_disk::{Damage, IoFailure, printable_path};
use tlevel_journal::{Address, ConnectionId};

use super::key::{Key, KeyError};
use super::limits::{MAX_BIT_POSITION, MAX_LEVEL, MAX_VALUE_BYTES};
use super::past::{CannotReadPast, PastObstacle};
use super::report::refusal::RestoreRefusal;

/// The result of a tlevel operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An I/O call failed. No data is at risk, and the database keeps running.
    #[error(transparent)]
    Io(IoFailure),
    /// The disk is full. The database goes on, and takes updates again once space is freed.
    #[error("{0}; free some space and try again")]
    DiskFull(IoFailure),
    /// A write or a sync has failed, so the database takes no more work until it is opened again.
    #[error("{}; the database has stopped, and {}", .0, outlook(.0))]
    Stopped(IoFailure),
    /// The database stopped during a commit, or its owner went away. After recovery the commit is
    /// there whole, or not at all.
    #[error("outcome unknown: {0}; open the database again to see whether the commit is there")]
    OutcomeUnknown(IoFailure),
    /// A file does not hold what was written to it.
    #[error(transparent)]
    Damaged(Damage),
    /// A later release of tlevel wrote this file.
    #[error(
        "{} has format version {version}, which needs a newer release of tlevel",
        printable_path(path)
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it declares.
        version: u32,
    },
    /// There is no database at this path, and none was made.
    #[error("{} is not a tlevel database: {reason}", printable_path(path))]
    #[non_exhaustive]
    NotADatabase {
        /// The path.
        path: PathBuf,
        /// What is there instead.
        reason: &'static str,
    },
    /// There is no whole backup at this path.
    #[error("{} is not a tlevel backup: {reason}", printable_path(path))]
    #[non_exhaustive]
    NotABackup {
        /// The path.
        path: PathBuf,
        /// What is there instead.
        reason: &'static str,
    },
    /// Something is already where a backup or a restored database was to go.
    #[error(
        "{} already exists, and is never overwritten; name a new or empty directory",
        printable_path(path)
    )]
    #[non_exhaustive]
    Occupied {
        /// The path.
        path: PathBuf,
    },
    /// A restore cannot give what was asked for.
    #[error(transparent)]
    Restore(Box<RestoreRefusal>),
    /// The database is a copy of another, and its settings still lead to that one's journal.
    #[error(
        "the journal in {} belongs to {}, of which this database is a copy; give the copy a copy \
         of the journal and set its journal_directory, or restore a backup instead; if this is \
         the original, remove the file `owner` from that directory",
        printable_path(journal),
        printable_path(owner)
    )]
    #[non_exhaustive]
    SharedJournal {
        /// The journal's directory.
        journal: PathBuf,
        /// The database that uses it.
        owner: PathBuf,
    },
    /// A link leads from the database's directory to a file of another copy of the database.
    #[error(
        "{} belongs to {}, of which this database is a copy; give the copy files of its own, or \
         restore a backup instead",
        printable_path(file),
        printable_path(owner)
    )]
    #[non_exhaustive]
    SharedFile {
        /// The file, as this database names it.
        file: PathBuf,
        /// The database that uses it.
        owner: PathBuf,
    },
    /// The handle was made before a `fork`, and this process is the child.
    #[error("the database was opened before this process was forked; open or attach to it again")]
    Forked,
    /// The database is open elsewhere.
    #[error("{} is in use by {}", printable_path(path), process.map_or("another process".into(), |id| format!("process {id}")))]
    #[non_exhaustive]
    InUse {
        /// The database.
        path: PathBuf,
        /// The process that has it open, if that is known.
        process: Option<u32>,
    },
    /// There is no owner to attach to.
    #[error(
        "no process is serving {}; start one with `tlevel serve`, or open it",
        printable_path(path)
    )]
    #[non_exhaustive]
    NotServed {
        /// The database.
        path: PathBuf,
    },
    /// The process that this one had attached to is gone. An open transaction did not commit. An
    /// operator's call that was under way, such as a purge, may have taken effect.
    #[error("the owner of {} has closed it or died; open the database again", printable_path(path))]
    #[non_exhaustive]
    OwnerGone {
        /// The database.
        path: PathBuf,
    },
    /// An attached process and the owner could not understand or serve each other.
    #[error("cannot work through the database's owner: {0}")]
    Protocol(String),
    /// The owner runs a later release, and sent an error that this release knows only by its text.
    #[error("{0}")]
    Remote(String),
    /// A setting, or the file that holds them, is wrong.
    #[error("{0}")]
    Settings(String),
    /// A key breaks a rule or a limit.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// A value of this many bytes is past the limit.
    #[error("a value of {0} bytes is longer than the limit of {MAX_VALUE_BYTES}")]
    ValueTooLong(usize),
    /// A label, a marker or a savepoint's name of this many bytes is past the limit.
    #[error("a text of {0} bytes is longer than the limit of {limit}", limit = crate::data::limits::MAX_TEXT_BYTES)]
    TextTooLong(usize),
    /// A node's value cannot be read as the type that was asked for.
    #[error("the value of {key} is not a valid {wanted}")]
    #[non_exhaustive]
    WrongType {
        /// The node.
        key: Box<Key>,
        /// The type's name.
        wanted: &'static str,
    },
    /// A unique index has this entry for another row. Nothing was changed.
    #[error("the unique index {index} already has {entry} for another row")]
    #[non_exhaustive]
    Duplicate {
        /// The index's name.
        index: &'static str,
        /// Its node.
        entry: Box<Key>,
    },
    /// A table refused a call for another reason.
    #[error(transparent)]
    Table(Box<crate::data::table::error::TableError>),
    /// An increment or a sequence went past what a decimal can hold exactly.
    #[error("<MAXNUMBER> the counter {0} is out of range")]
    Overflow(Box<Key>),
    /// There is no bit at this position.
    #[error("bit positions go from 1 to {MAX_BIT_POSITION}, so {0} is out of range")]
    BitPosition(u64),
    /// One side of a merge is inside the other.
    #[error("<COMMAND> a subtree cannot be merged with its own ancestor or descendant")]
    MergeOverlap,
    /// A transaction was started at level 255.
    #[error("<TRANSACTION LEVEL> transactions nest at most {MAX_LEVEL} deep")]
    TransactionLevel,
    /// A commit at level 0.
    #[error("<COMMAND> there is no transaction to commit")]
    NoTransaction,
    /// No open savepoint has this name. The whole transaction was rolled back.
    #[error("there is no savepoint named {0:?}, so the transaction was rolled back")]
    UnknownSavepoint(String),
    /// A closure's or a guard's level was ended from within, or a deeper one was left open. That
    /// includes the level being undone by a deeper rollback that met a full disk.
    #[error(
        "the transaction level does not match the closure or guard that began it; end every inner \
         level first, and let the closure or guard end its own"
    )]
    Unbalanced,
    /// An update on a connection in read-only mode.
    #[error("the connection is read-only")]
    ReadOnly,
    /// The isolation was changed after the transaction had taken locks.
    #[error(
        "the isolation cannot change once a transaction has read or written; commit or roll back \
         first"
    )]
    IsolationInUse,
    /// This connection was chosen to end a deadlock. Its transaction can only be rolled back.
    #[error(
        "deadlock: roll the transaction back and try again, unless it waited for another that this \
         thread has open"
    )]
    Deadlock,
    /// The connection's lock timeout passed. Nothing was changed.
    #[error(
        "another connection held a lock for longer than the timeout; try again, or raise the lock \
         timeout"
    )]
    LockTimeout,
    /// An [`Interrupter`](crate::Interrupter) ended a wait for a lock. Nothing was changed.
    #[error("<INTERRUPT> the wait for a lock was interrupted")]
    Interrupted,
    /// A rollback could not undo everything.
    #[error(transparent)]
    RollFail(Box<RollFail>),
    /// A snapshot cannot show this global's committed state, because an open transaction had made
    /// too many unjournaled updates to it.
    #[error(
        "{0} had unjournaled, uncommitted updates when the snapshot was taken; take a new snapshot \
         after that transaction ends"
    )]
    InDoubt(Box<Key>),
    /// No transaction with this id is frozen by a ROLLFAIL.
    #[error("transaction {0} is not frozen by a ROLLFAIL")]
    NotFrozen(Address),
    /// An undo was refused.
    #[error(transparent)]
    CannotUndo(Box<crate::data::report::undo::CannotUndo>),
    /// A moment of the past cannot be read.
    #[error(transparent)]
    CannotReadPast(Box<CannotReadPast>),
    /// A revert was refused.
    #[error(transparent)]
    CannotRevert(Box<crate::data::report::revert::RevertObstacle>),
    /// A scrub was refused, or could not finish.
    #[error(transparent)]
    CannotScrub(Box<crate::data::report::scrub::ScrubObstacle>),
    /// A repair would lose nodes, and was not allowed to.
    #[error(transparent)]
    CannotRepair(Box<crate::data::report::repair::CannotRepair>),
    /// A follower cannot resume from a position, for this reason.
    #[error("cannot follow from this position: {0}")]
    BadPosition(&'static str),
    /// A hold cannot be set, for this reason.
    #[error("cannot set the hold: {0}")]
    BadHold(&'static str),
    /// An update on a standby.
    #[error("the database is a standby, which takes no updates; use its primary, or promote it")]
    Standby,
    /// An update on a database that has lost its archive to another primary.
    #[error(
        "the database is fenced: another primary has taken over its archive, so it takes no more \
         updates; use that one, or let this one stand alone with `tlevel archive leave`"
    )]
    Fenced,
    /// A wait for the archive, or for a standby, has run out. Nothing was rolled back.
    #[error("the archive or the standby did not get that far in time; nothing was rolled back")]
    ArchiveTimeout,
    /// A call about the archive was refused, for this reason.
    #[error("{0}")]
    Archive(&'static str),
    /// No connection has this id.
    #[error("there is no connection {0}")]
    NoSuchConnection(ConnectionId),
    /// An operator ended this connection, and its transaction was rolled back.
    #[error("the connection was terminated")]
    Terminated,
    /// The database was closed.
    #[error("the database is closed")]
    Closed,
}

/// The end of a `Stopped` message: whether the commits can be recovered.
fn outlook(failure: &IoFailure) -> &'static str {
    match failure.kind() {
        std::io::ErrorKind::NotFound => "a copy of its files may lack the last commits",
        _ => "opening it again will recover it",
    }
}

impl Error {
    /// Whether a file is damaged.
    pub fn is_damage(&self) -> bool {
        match self {
            Self::Restore(refusal) => matches!(**refusal, RestoreRefusal::Damaged { .. }),
            Self::CannotReadPast(refusal) => matches!(refusal.obstacle, PastObstacle::Damaged(_)),
            _ => matches!(self, Self::Damaged(_) | Self::CannotRepair(_)),
        }
    }

    pub(crate) fn is_stop(&self) -> bool {
        matches!(self, Self::Stopped(_) | Self::OutcomeUnknown(_))
    }

    /// Turns `Stopped` into `OutcomeUnknown`, for a caller with a commit in flight.
    pub(crate) fn in_flight(self) -> Self {
        match self {
            Self::Stopped(failure) => Self::OutcomeUnknown(failure),
            other => other,
        }
    }
}

impl From<IoFailure> for Error {
    fn from(failure: IoFailure) -> Self {
        match failure.kind() {
            std::io::ErrorKind::StorageFull => Self::DiskFull(failure),
            _ => Self::Io(failure),
        }
    }
}

impl From<Damage> for Error {
    fn from(damage: Damage) -> Self {
        Self::Damaged(damage)
    }
}

#[doc(hidden)]
impl From<tlevel_journal::Error> for Error {
    fn from(error: tlevel_journal::Error) -> Self {
        match error {
            tlevel_journal::Error::Io(failure) => failure.into(),
            tlevel_journal::Error::Stopped(failure) => Self::Stopped(failure),
            tlevel_journal::Error::Damaged(damage) => Self::Damaged(damage),
            tlevel_journal::Error::NewerFormat { path, version } => {
                Self::NewerFormat { path, version }
            }
        }
    }
}

#[doc(hidden)]
impl From<tlevel_btree::Error> for Error {
    fn from(error: tlevel_btree::Error) -> Self {
        match error {
            tlevel_btree::Error::Io(failure) => failure.into(),
            tlevel_btree::Error::Stopped(failure) => Self::Stopped(failure),
            tlevel_btree::Error::Damaged(damage) => Self::Damaged(damage),
            // Work under the latch is run again instead, and no other pager fails this way.
            need @ tlevel_btree::Error::Needs(_) => {
                let cause = std::io::Error::other(need.to_string());
                Self::Io(IoFailure::of("use", std::path::Path::new("the data file"))(cause))
            }
        }
    }
}

/// A rollback that could not undo everything.
///
/// ```
/// # use tlevel::*;
/// # let dir = tempfile::tempdir()?;
/// # let db = Database::open(dir.path().join("shop.db"))?;
/// # let mut conn = db.connect();
/// let mut tx = conn.begin()?;
/// tx.set(&key!("Part", 1), "bolt")?;
/// tx.suspend_journaling();
/// tx.set(&key!("Index", "bolt"), 1)?;
/// let Err(Error::RollFail(failure)) = tx.rollback() else { unreachable!() };
/// assert_eq!(failure.cause, RollFailCause::NotJournaled);
/// assert_eq!(failure.globals, [key!("Index")]);
/// assert_eq!(conn.get(&key!("Part", 1))?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RollFail {
    /// The transaction: the address of its `BT` record.
    pub transaction: Address,
    /// The connection that began it.
    pub connection: ConnectionId,
    /// Why the rollback failed.
    pub cause: RollFailCause,
    /// The globals that it updated without the journal, which may hold uncommitted values.
    pub globals: Vec<Key>,
    /// Whether the transaction is still open, with its locks.
    pub open: bool,
}

/// Why a rollback failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RollFailCause {
    /// It made updates while journaling was suspended. The journaled ones are undone.
    NotJournaled,
    /// The disk is full. The rollback goes on by itself once there is space.
    DiskFull,
    /// A salvage could not read all of its records. Any global that it updated is in doubt.
    Damaged,
}

impl RollFail {
    pub(crate) fn of(open: &tlevel_recovery::OpenTransaction, cause: RollFailCause) -> Self {
        let globals = open.in_doubt.iter().filter_map(|global| Key::from_encoded(global)).collect();
        Self { transaction: open.id, connection: open.connection, cause, globals, open: false }
    }
}

impl From<RollFail> for Error {
    fn from(failure: RollFail) -> Self {
        Self::RollFail(Box::new(failure))
    }
}

impl fmt::Display for RollFail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "<ROLLFAIL> transaction {} of connection {} ",
            self.transaction, self.connection
        )?;
        f.write_str(match self.cause {
            RollFailCause::NotJournaled => "made updates with journaling suspended",
            RollFailCause::DiskFull => "cannot be rolled back while the disk is full",
            RollFailCause::Damaged => "has damaged journal records, and is only partly undone",
        })?;
        for (index, global) in self.globals.iter().enumerate() {
            write!(f, "{} {global}", if index == 0 { "; in doubt:" } else { "," })?;
        }
        match self.cause {
            _ if !self.open => Ok(()),
            RollFailCause::DiskFull => f.write_str("; it stays open until space is freed"),
            _ => f.write_str("; it stays open until an operator gives it up"),
        }
    }
}

impl std::error::Error for RollFail {}
