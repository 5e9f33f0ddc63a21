//! An undo's report and refusals.

use std::fmt;

use tlevel_journal::{Address, Kind, Timestamp};

use crate::data::error::Error;
use crate::data::key::Key;
use crate::data::undo::Conflict;

const MAX_LISTED: usize = 20;

/// What an undo did, or would do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UndoReport {
    /// The transaction's id, or the lone update's address. Of several, the oldest.
    pub target: Address,
    /// When that was committed.
    pub time: Timestamp,
    /// How many nodes it had updated.
    pub nodes: u64,
    /// How many of those nodes have changed since, for each transaction that met them so.
    pub changed_nodes: u64,
    /// The first 20 of those, in order.
    pub changed: Vec<Key>,
    /// The globals of the indexes that a forced undo removed, since they might no longer agree with
    /// their tables. A table's next write, or its [`declare`](crate::Table::declare), builds them again.
    pub dropped_indexes: Vec<Key>,
    /// What became of the nodes in `changed`.
    pub conflicts: Vec<Conflict>,
    /// How many transactions and lone updates it takes back.
    pub transactions: u64,
    /// When the newest of those that were chosen was committed.
    pub latest_time: Timestamp,
    /// How many [`UndoOptions::skip_conflicts`](crate::UndoOptions::skip_conflicts) left out.
    pub skipped: u64,
    /// How many were left out because an earlier undo has taken them back.
    pub already_undone: u64,
    /// The undo that has taken back the newest of those, or the one target.
    pub undone_by: Option<Address>,
}

impl UndoReport {
    pub(crate) fn empty(target: Address, time: Timestamp) -> Self {
        Self {
            target,
            time,
            nodes: 0,
            changed_nodes: 0,
            changed: Vec::new(),
            dropped_indexes: Vec::new(),
            conflicts: Vec::new(),
            transactions: 0,
            latest_time: time,
            skipped: 0,
            already_undone: 0,
            undone_by: None,
        }
    }

    /// Keeps one conflict for each of the first nodes.
    pub(crate) fn list(&mut self, conflict: &Conflict) {
        if let Err(place @ ..MAX_LISTED) = self.changed.binary_search(&conflict.key) {
            self.changed.insert(place, conflict.key.clone());
            self.changed.truncate(MAX_LISTED);
            self.conflicts.insert(place, conflict.clone());
            self.conflicts.truncate(MAX_LISTED);
        }
    }
}

/// An undo that was refused. Nothing was changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CannotUndo {
    /// What was to be undone. Of several, the one that the obstacle is about, or else zero.
    pub target: Address,
    /// Why the undo was refused.
    pub obstacle: UndoObstacle,
}

/// Why an undo was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UndoObstacle {
    /// Nodes have changed since. [`UndoOptions::force`](crate::UndoOptions::force) overrides this and the next.
    Changed(UndoReport),
    /// The indexes or types of the table with this global have changed since, or the transaction
    /// changed them and the table has been written to since.
    TableChanged(Key),
    /// This global was a table or an index that the transaction knew, and now holds something else.
    NameReused(Key),
    /// No record starts at that address.
    NoRecord,
    /// The record is of this type, and neither begins a transaction nor updates a node.
    NoUpdate(Kind),
    /// The record is only a part of this transaction.
    PartOf(Address),
    /// The journal's oldest file starts later, at this address, because of a purge or a restore.
    Purged(Address),
    /// The journal belongs to another database. If this database was restored from that one, the
    /// commit came after the restore's stopping point.
    OtherDatabase,
    /// The transaction has not ended.
    Open,
    /// The transaction was rolled back.
    RolledBack,
    /// The transaction ended in a ROLLFAIL.
    RollFail,
    /// The transaction updated this global, and perhaps others, without the journal.
    NotJournaled(Key),
    /// Journaling is suspended, so the undo itself could not be rolled back or traced.
    JournalingSuspended,
    /// The connection is inside a transaction.
    InTransaction,
    /// All that was chosen has been taken back before, the newest by this undo.
    AlreadyUndone(Address),
    /// No committed transaction or update in the journal fits the choice, or the choice is empty.
    NothingChosen,
}

impl UndoObstacle {
    pub(crate) fn of(self, target: Address) -> Error {
        Error::CannotUndo(Box::new(CannotUndo { target, obstacle: self }))
    }
}

impl fmt::Display for CannotUndo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.obstacle {
            UndoObstacle::AlreadyUndone(undo) if self.target == Address::default() => {
                return write!(
                    f,
                    "cannot undo: all that was chosen is already undone, the newest by {undo}"
                );
            }
            UndoObstacle::Changed(report) if report.transactions > 1 => {
                write!(f, "cannot undo {} transactions: ", report.transactions)
            }
            _ if self.target == Address::default() => f.write_str("cannot undo: "),
            _ => write!(f, "cannot undo {}: ", self.target),
        }?;
        self.obstacle.fmt(f)
    }
}

impl fmt::Display for UndoObstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Changed(report) => {
                let verb = if report.changed_nodes == 1 { "has" } else { "have" };
                if let Some(undo) = report.undone_by.filter(|_| report.already_undone == 0) {
                    write!(f, "it is already undone, by {undo}, so ")?;
                }
                let its = if report.transactions > 1 { "their" } else { "its" };
                write!(f, "{} of {its} nodes {verb} changed since:", report.changed_nodes)?;
                report.changed.iter().try_for_each(|key| write!(f, "\n    {key}"))?;
                match report.changed_nodes.saturating_sub(report.changed.len() as u64) {
                    0 => Ok(()),
                    more => write!(f, "\n    and {more} more"),
                }
            }
            Self::TableChanged(table) => write!(
                f,
                "the table {table} had other indexes or types for some of its rows, so they might \
                 no longer agree"
            ),
            Self::NameReused(global) => write!(
                f,
                "{global} was a table or an index then, and now holds something else that would be lost"
            ),
            Self::NoRecord => f.write_str("no record of the journal starts at that address"),
            Self::NoUpdate(kind) => {
                write!(f, "it is a record of type {kind}, and not a transaction or an update")
            }
            Self::PartOf(id) => {
                write!(f, "it is part of transaction {id}, which can only be undone whole")
            }
            Self::Purged(oldest) => {
                write!(
                    f,
                    "the journal now starts later, at {oldest}, after a purge, a scrub or a restore"
                )
            }
            Self::OtherDatabase => f.write_str("it was committed in another database"),
            Self::Open => f.write_str("the transaction is still open"),
            Self::RolledBack => f.write_str("the transaction was rolled back"),
            Self::RollFail => f.write_str(
                "the transaction ended in a ROLLFAIL, and what is left of it is not in the journal",
            ),
            Self::NotJournaled(global) => {
                write!(f, "the transaction updated {global} with journaling suspended")
            }
            Self::JournalingSuspended => f.write_str("journaling is suspended; resume it first"),
            Self::AlreadyUndone(undo) => write!(f, "it is already undone, by {undo}"),
            Self::NothingChosen => f.write_str(
                "the journal that is kept has no committed transaction or update that fits",
            ),
            Self::InTransaction => f.write_str("the connection is in a transaction; end it first"),
        }
    }
}

impl std::error::Error for CannotUndo {}
