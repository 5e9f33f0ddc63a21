//! A scrub's report and refusals.

use std::fmt;
use std::path::PathBuf;

use tlevel_journal::Address;

use crate::data::error::Error;

/// What [`Database::scrub`](crate::Database::scrub) did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScrubReport {
    /// How many pages in use held a trace of an old node, and were written again without it.
    pub rewritten_pages: u64,
    /// How many free pages were overwritten with zeros.
    pub zeroed_pages: u64,
    /// How many files were removed: the journal's, and those that a crash or a shell had left.
    pub removed_files: u64,
    /// Whether the journal no longer leads from the last backup to the present.
    pub broke_backup_chain: bool,
    /// Files among the database's that may hold old values, and that were left because nothing
    /// proves that tlevel made them. The scrub is complete once they are removed.
    pub doubtful_files: Vec<PathBuf>,
}

/// What still needs the old data. No node was changed, and the scrub can be run again.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ScrubObstacle {
    /// This transaction is open, and its rollback needs the old values.
    Transaction(Address),
    /// A snapshot is alive, or an export or a check is running.
    Snapshot,
    /// The hold with this name is behind some commit.
    Hold(String),
    /// A backup is being made.
    RunningBackup,
}

impl From<ScrubObstacle> for Error {
    fn from(obstacle: ScrubObstacle) -> Self {
        Self::CannotScrub(Box::new(obstacle))
    }
}

impl fmt::Display for ScrubObstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cannot scrub: ")?;
        match self {
            Self::Transaction(id) => write!(f, "the open transaction {id}"),
            Self::Snapshot => f.write_str("a snapshot, an export or a check"),
            Self::Hold(name) => write!(f, "the hold {name:?}"),
            Self::RunningBackup => f.write_str("a running backup"),
        }?;
        f.write_str(" still needs the old data")
    }
}

impl std::error::Error for ScrubObstacle {}
