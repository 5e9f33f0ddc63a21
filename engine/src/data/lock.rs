//! Locks, as a program asks for them and an operator sees them.

use tlevel_journal::ConnectionId;

use super::key::Key;

/// Whether a lock is shared or exclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LockMode {
    /// Others may hold shared locks too.
    Shared,
    /// Nobody else may hold any.
    Exclusive,
}

/// When the last unlock of a lock takes effect inside a transaction. Outside one, it is at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unlock {
    /// At the transaction's end.
    #[default]
    Deferred,
    /// At once: `#"I"`.
    Immediate,
    /// As this lock's previous unlock in this transaction did, or at once if it had none: `#"D"`.
    AsBefore,
}

/// Whether a lock is advisory or automatic, and what it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LockKind {
    /// A `LOCK`, which covers a subtree and conflicts with other `LOCK`s alone.
    Advisory,
    /// An automatic lock on one node.
    Node,
    /// An automatic lock on a subtree, or on the database.
    Subtree,
}

/// A lock that is held or awaited.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LockInfo {
    /// The connection that holds or awaits it.
    pub connection: ConnectionId,
    /// The locked node. `None` is the whole database.
    pub key: Option<Key>,
    /// Advisory or automatic.
    pub kind: LockKind,
    /// Shared or exclusive.
    pub mode: LockMode,
    /// How many times it is held. Zero for a `LOCK` that goes when its transaction ends.
    pub count: u64,
    /// Whether the connection is still waiting for it.
    pub waiting: bool,
}
