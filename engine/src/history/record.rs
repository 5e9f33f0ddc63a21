//! One record, as a reader sees it.

use tlevel_journal::{Address, Body, ConnectionId, Kind, Origin, Timestamp};

use crate::data::key::Key;
use crate::data::who::Who;

/// One record of the journal.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    pub(crate) raw: tlevel_journal::Record<'a>,
}

/// What a `BIT` record changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BitUpdate {
    /// Which bit, counted from 1.
    pub position: u64,
    /// The bit before.
    pub old: bool,
    /// The bit after.
    pub new: bool,
}

impl<'a> Record<'a> {
    /// Its place in the journal.
    pub fn address(&self) -> Address {
        self.raw.address
    }

    /// When it was appended, by the system clock. For a set or kill inside a transaction it may be a
    /// few milliseconds early.
    pub fn time(&self) -> Timestamp {
        self.raw.time
    }

    /// Who appended it.
    pub fn connection(&self) -> ConnectionId {
        self.raw.connection
    }

    /// Its type.
    pub fn kind(&self) -> Kind {
        self.raw.entry.body.kind()
    }

    /// The address of its transaction's `BT`, or `None` outside a transaction.
    pub fn transaction(&self) -> Option<Address> {
        self.raw.entry.transaction
    }

    /// The level that it belongs to. For `RT` and `RF`, the level returned to.
    pub fn level(&self) -> u8 {
        self.raw.entry.level
    }

    /// Whether it is its transaction's last record: a `CT`, an `RF`, or an `RT` to level 0.
    #[inline]
    pub fn ends_transaction(&self) -> bool {
        match self.raw.entry.body {
            Body::Commit | Body::RollFail => true,
            Body::Rollback => self.level() == 0,
            _ => false,
        }
    }

    /// Whether it changes a node: a `SET`, `ZKILL`, `KILL`, `KILLD` or `BIT`.
    pub fn is_update(&self) -> bool {
        matches!(self.raw.entry.body, Body::Change(_) | Body::Bit(_))
    }

    /// Whether it is an update, and not a `KILL` that only names a subtree.
    #[inline]
    pub(crate) fn changes_value(&self) -> bool {
        self.old_value().or(self.new_value()).is_some() || self.kind() == Kind::Bit
    }

    /// Whether it is a commit, or a change outside any transaction. These have exact times, too.
    #[inline]
    pub(crate) fn takes_effect(&self) -> bool {
        match self.raw.entry.body {
            Body::Commit => true,
            Body::Change(_) | Body::Bit(_) | Body::NotJournaled(_) => self.transaction().is_none(),
            _ => false,
        }
    }

    /// Whether a rollback wrote it to undo an earlier update.
    pub fn is_compensation(&self) -> bool {
        self.is_update() && self.raw.entry.origin == Origin::Compensation
    }

    /// Whether it is part of a rollback, and so points at the newest record that is left standing.
    #[inline]
    pub(crate) fn rolls_back(&self) -> bool {
        self.is_compensation() || matches!(self.kind(), Kind::Rollback | Kind::RollFail)
    }

    /// Whether it is an update made by an increment or a sequence.
    pub fn is_increment(&self) -> bool {
        self.is_update() && self.raw.entry.origin == Origin::Counter
    }

    /// The node of an update, or the global of an `NJ`.
    pub fn key(&self) -> Option<Key> {
        self.raw.entry.body.key().map(Key::from_stored)
    }

    /// The node's value before an update other than a `BIT`, if it had one.
    pub fn old_value(&self) -> Option<&'a [u8]> {
        if let Body::Change(change) = self.raw.entry.body { change.old } else { None }
    }

    /// The node's value after a `SET`.
    pub fn new_value(&self) -> Option<&'a [u8]> {
        if let Body::Change(change) = self.raw.entry.body { change.new } else { None }
    }

    /// What a `BIT` changed.
    pub fn bit(&self) -> Option<BitUpdate> {
        let Body::Bit(bit) = self.raw.entry.body else { return None };
        Some(BitUpdate { position: u64::from(bit.index) + 1, old: bit.old, new: bit.new })
    }

    /// The text of a `MARK`.
    pub fn marker(&self) -> Option<&'a str> {
        if let Body::Mark(text) = self.raw.entry.body { Some(text) } else { None }
    }

    /// What a `CONN` says.
    pub fn who(&self) -> Option<Who> {
        let Body::Connection { process, user, label } = self.raw.entry.body else { return None };
        Some(Who { process, user: user.into(), label: label.into() })
    }
}
