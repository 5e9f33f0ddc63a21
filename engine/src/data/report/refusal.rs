//! Why a restore cannot give what was asked for.

use std::path::PathBuf;

use tlevel_disk::{Damage, printable_path};
use tlevel_journal::{Address, DatabaseId, Timestamp};

use crate::data::error::Error;
use crate::data::key::Key;
use crate::data::restore_options::Until;

/// Why a restore cannot give what was asked for. It has left nothing behind.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RestoreRefusal {
    /// The requested stopping point is earlier than the backup.
    #[error(
        "{until} is before the backup, which was taken at address {address}, at {}; use an earlier backup",
        crate::data::local_time::show(*time, 6)
    )]
    #[non_exhaustive]
    BeforeBackup {
        /// The requested stopping point.
        until: Until,
        /// The address of the backup's marker.
        address: Address,
        /// When the backup was taken.
        time: Timestamp,
    },
    /// The journal ends before the requested stopping point.
    #[error("{until} is not between the backup and the journal's end at address {end}")]
    #[non_exhaustive]
    NotReached {
        /// The requested stopping point.
        until: Until,
        /// Where the journal ends.
        end: Address,
    },
    /// The journal belongs to another database than the backup.
    #[error(
        "{} belongs to another database: {found}, and the backup is of {expected}",
        printable_path(path)
    )]
    #[non_exhaustive]
    OtherDatabase {
        /// The journal's directory, or one of its files.
        path: PathBuf,
        /// The database that the journal belongs to.
        found: DatabaseId,
        /// The database that was backed up.
        expected: DatabaseId,
    },
    /// The journal shares a past with the backup, but does not continue it.
    #[error("{} has diverged from the backup's history: {how}", printable_path(path))]
    #[non_exhaustive]
    Diverged {
        /// The journal's directory, or the first of its files that does not follow.
        path: PathBuf,
        /// What happened, in words.
        how: String,
        /// How far a restore can go, if the journal is of any use to it.
        reached: Option<Address>,
    },
    /// A journal file between the backup and the stop is not there.
    #[error("the journal file {} is missing; it may have been purged", printable_path(path))]
    #[non_exhaustive]
    MissingFile {
        /// The file.
        path: PathBuf,
        /// How far a restore can go without it.
        reached: Address,
    },
    /// The journal is damaged between the backup and the stop.
    #[error("{damage}")]
    #[non_exhaustive]
    Damaged {
        /// Where, and how.
        damage: Damage,
        /// How far a restore can go.
        reached: Address,
    },
    /// Updates were made without the journal between the backup and the stop.
    #[error(
        "{global} was updated without the journal after address {address}, and the backup is \
         older, so a restore past that address would lack those updates"
    )]
    #[non_exhaustive]
    NotJournaled {
        /// The address of the first `NJ` record.
        address: Address,
        /// The global that it names.
        global: Key,
    },
    /// A transaction that was to be skipped cannot be taken back.
    #[error("transaction {transaction} cannot be skipped: {why}")]
    #[non_exhaustive]
    CannotSkip {
        /// The transaction.
        transaction: Address,
        /// The reason, in words.
        why: String,
    },
    /// A pattern for the globals to keep matches none.
    #[error("no restored global matches {0:?}")]
    NoSuchGlobal(String),
}

impl RestoreRefusal {
    /// If the journal is sound up to some address, that address. A restore can stop there.
    pub fn reached(&self) -> Option<Address> {
        match *self {
            Self::Diverged { reached, .. } => reached,
            Self::MissingFile { reached, .. }
            | Self::Damaged { reached, .. }
            | Self::NotJournaled { address: reached, .. } => Some(reached),
            _ => None,
        }
    }
}

impl From<RestoreRefusal> for Error {
    fn from(refusal: RestoreRefusal) -> Self {
        Self::Restore(Box::new(refusal))
    }
}
