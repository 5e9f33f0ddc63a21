//! What to undo and how, and what an undo finds.

use tlevel_journal::{Address, ConnectionId, Timestamp};

use super::key::Key;
use super::past::When;
use super::progress::Progress;

/// Which transactions and lone updates [`Connection::undo_many`](crate::Connection::undo_many) takes
/// back. Each must pass every sort of test that is set, and several ids, connections or labels are
/// alternatives. A new one chooses nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct UndoChoice {
    pub(crate) ids: Vec<Address>,
    pub(crate) connections: Vec<ConnectionId>,
    pub(crate) labels: Vec<String>,
    pub(crate) since: Option<When>,
    pub(crate) until: Option<When>,
}

impl UndoChoice {
    /// Nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The transaction with this id, or the lone update at this address.
    pub fn id(mut self, id: Address) -> Self {
        self.ids.push(id);
        self
    }

    /// What this connection committed.
    pub fn connection(mut self, connection: ConnectionId) -> Self {
        self.connections.push(connection);
        self
    }

    /// What a connection committed while it had exactly this label.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.labels.push(label.into());
        self
    }

    /// What committed at that moment or later.
    pub fn since(self, when: When) -> Self {
        Self { since: Some(when), ..self }
    }

    /// What had committed by that moment.
    pub fn until(self, when: When) -> Self {
        Self { until: Some(when), ..self }
    }
}

/// Options for [`Connection::undo`](crate::Connection::undo) and
/// [`undo_many`](crate::Connection::undo_many).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct UndoOptions {
    pub(crate) dry_run: bool,
    pub(crate) force: bool,
    pub(crate) skip_conflicts: bool,
    pub(crate) sums: Vec<Key>,
    pub(crate) progress: Option<Progress>,
}

impl UndoOptions {
    /// Undoes, unless a node has changed since.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the same report or refusal, but changes nothing and journals nothing.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }

    /// Undoes even the nodes that have changed since, and so overwrites those changes. It also
    /// undoes in a table whose indexes or types have changed.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Leaves out, whole, each transaction that has a changed node or made unjournaled updates, and
    /// undoes the rest. It comes before [`force`](Self::force).
    pub fn skip_conflicts(self, skip_conflicts: bool) -> Self {
        Self { skip_conflicts, ..self }
    }

    /// Treats the numbers in this subtree as running totals. If one has changed since, the undo takes
    /// back exactly what the transaction added, and keeps what others have. No value counts as 0.
    /// That is wrong for a counter that hands out ids, which would give one out again.
    ///
    /// It is still a conflict if the node has no value now, if a value is not a number, if the
    /// result does not fit, or in a table with indexes. Call it again for more subtrees.
    pub fn sums(mut self, subtree: Key) -> Self {
        self.sums.push(subtree);
        self
    }

    /// Reports there how far it has come.
    pub fn progress(self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }
}

/// A node that no longer holds what a transaction left in it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The transaction, or the lone update.
    pub transaction: Address,
    /// The node.
    pub key: Key,
    /// If it changed a bit, that bit's position. The values are then `0` or `1`.
    pub bit: Option<u64>,
    /// The value before the transaction.
    pub before: Option<Vec<u8>>,
    /// The value that it left.
    pub after: Option<Vec<u8>>,
    /// The value now, apart from what newer transactions of the same undo did to it.
    pub now: Option<Vec<u8>>,
    /// Who gave it that value. `None` if the journal does not show it.
    pub changed_by: Option<Changer>,
}

/// The commit that changed a node.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changer {
    /// The transaction's id, or the lone update's address.
    pub transaction: Address,
    /// When it committed.
    pub time: Timestamp,
    /// Who made it.
    pub connection: ConnectionId,
    /// That connection's process, user and label, if its `CONN` can be read.
    pub who: Option<super::who::Who>,
}

/// Something that kept an undo from simply taking back all that was chosen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UndoFinding {
    /// A node has changed since.
    Conflict(Box<Conflict>),
    /// This transaction was left out, because of a conflict.
    Skipped(Address),
    /// This one was left out, because it made unjournaled updates.
    NotJournaled(Address),
    /// An earlier undo has taken this one back.
    #[non_exhaustive]
    AlreadyUndone {
        /// The transaction, or the lone update.
        transaction: Address,
        /// The undo's own transaction.
        by: Address,
    },
}
