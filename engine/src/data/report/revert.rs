//! A revert's options, report and refusals.

use std::fmt;

use tlevel_journal::Address;

use crate::data::error::Error;
use crate::data::key::Key;

/// Options for [`Connection::revert`](crate::Connection::revert).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct RevertOptions {
    pub(crate) dry_run: bool,
    pub(crate) force: bool,
}

impl RevertOptions {
    /// Reverts, unless that would leave a table and its indexes in disagreement.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the same report or refusal, but changes nothing and locks nothing.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }

    /// Reverts only some rows of a table that has indexes, and [drops](RevertReport::dropped_indexes)
    /// those.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }
}

/// What a revert did, or would do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RevertReport {
    /// Its own transaction, which can be undone. `None` if it changed nothing.
    pub transaction: Option<Address>,
    /// The subtrees that it covered: those asked for, and the indexes and catalogue entries of whole
    /// tables among them.
    pub subtrees: Vec<Key>,
    /// How many nodes got another value.
    pub changed: u64,
    /// How many had lost their value, and got it back.
    pub restored: u64,
    /// How many had no value then, and lost theirs.
    pub removed: u64,
    /// The globals of the indexes that a forced revert removed. Their table's next write builds them
    /// again.
    pub dropped_indexes: Vec<Key>,
}

/// Why a revert was refused. Nothing was changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RevertObstacle {
    /// The connection is inside a transaction.
    InTransaction,
    /// Journaling is suspended, so the revert could not be rolled back or undone.
    JournalingSuspended,
    /// Only some rows of this table were named, and it has indexes. [`RevertOptions::force`]
    /// overrides this.
    PartOfIndexedTable(Key),
    /// Only some rows of this table were named, and it had other types then, or was no table.
    TableChanged(Key),
    /// This global is an index or the catalogue of tables, which go back only with their table.
    NotATable(Key),
    /// This global was an index of a table that was named, and now holds something else.
    NameReused(Key),
}

impl From<RevertObstacle> for Error {
    fn from(obstacle: RevertObstacle) -> Self {
        Self::CannotRevert(Box::new(obstacle))
    }
}

impl fmt::Display for RevertObstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cannot revert: ")?;
        match self {
            Self::InTransaction => f.write_str("the connection is in a transaction; end it first"),
            Self::JournalingSuspended => f.write_str("journaling is suspended; resume it first"),
            Self::PartOfIndexedTable(table) => {
                write!(f, "the indexes of {table} would not agree with some of its rows reverted")
            }
            Self::TableChanged(table) => {
                write!(f, "the table {table} had other types then, so revert all of it or none")
            }
            Self::NotATable(global) => {
                write!(f, "{global} belongs to a table; name the table, and it goes back too")
            }
            Self::NameReused(global) => {
                write!(f, "{global} was an index then, and now holds something else")
            }
        }
    }
}

impl std::error::Error for RevertObstacle {}
