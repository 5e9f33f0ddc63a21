//! Which of a transaction's `KILL` records a follower must leave out.
//!
//! Commit order is the order of each node's updates, since an increment joins a transaction that has
//! changed its node. But the `KILL` of a top without a value changes nothing, so an increment of that
//! top commits by itself, ahead of the `KILL`. Delivered afterwards, the `KILL` would remove it.
//!
//! Omitting such a `KILL` never makes a replica wrong, so it is omitted whenever in doubt.

use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;

use tlevel_journal::Address;

use crate::data::error::Result;
use crate::history::{Item, Journal, Kind, Record};

/// How many tops of one transaction are told apart.
const MAX_TOPS: usize = 1 << 14;

pub(super) fn only_names_subtree(record: &Record<'_>) -> bool {
    record.kind() == Kind::Kill && !record.changes_value()
}

fn node_hash(record: &Record<'_>) -> u64 {
    foldhash::quality::FixedState::default().hash_one(record.raw.entry.body.key())
}

/// The valueless tops that one transaction has killed, and what others have done since.
#[derive(Debug, Default)]
pub(super) struct Kills {
    /// The last change of each from outside the transaction.
    tops: HashMap<u64, Address>,
    /// The last change of any node from outside it, which stands in for the tops that did not fit.
    any_node: Address,
}

impl Kills {
    /// Reads them anew, from the first such `KILL` to the transaction's `CT`.
    pub fn read(journal: &Journal, first: Address, commit: &Record<'_>) -> Result<Self> {
        let (mut kills, mut reader) = (Self::default(), journal.read_from(first)?);
        while let Some(Item::Record(record)) = reader.next_item()? {
            let is_own = record.transaction() == commit.transaction();
            if is_own && only_names_subtree(&record) {
                kills.add(&record);
            } else if kills.tops.is_empty() {
                // A purge has taken the start.
                break;
            } else if record.address() >= commit.address() {
                return Ok(kills);
            } else if !is_own && record.changes_value() {
                kills.note_change(&record);
            }
        }
        Ok(Self { tops: HashMap::new(), any_node: commit.address() })
    }

    fn add(&mut self, kill: &Record<'_>) {
        if self.tops.len() < MAX_TOPS {
            self.tops.entry(node_hash(kill)).or_default();
        }
    }

    fn note_change(&mut self, update: &Record<'_>) {
        self.any_node = update.address();
        if let Some(changed) = self.tops.get_mut(&node_hash(update)) {
            *changed = update.address();
        }
    }

    /// Whether this record of the transaction would undo a later update that has been delivered.
    pub fn is_overtaken(&self, record: &Record<'_>) -> bool {
        only_names_subtree(record)
            && *self.tops.get(&node_hash(record)).unwrap_or(&self.any_node) > record.address()
    }
}

/// The [`Kills`] of the open transactions, gathered on a follower's way forwards.
#[derive(Debug)]
pub(super) struct Watch {
    /// It has seen every record from here on.
    pub from: Address,
    open: BTreeMap<Address, Kills>,
}

impl Watch {
    pub fn starting_at(from: Address) -> Self {
        Self { from, open: BTreeMap::new() }
    }

    pub fn observe(&mut self, record: &Record<'_>) {
        match record.transaction() {
            Some(id) if only_names_subtree(record) => self.open.entry(id).or_default().add(record),
            own if record.changes_value() => {
                let others = self.open.iter_mut().filter(|(id, _)| Some(**id) != own);
                others.for_each(|(_, kills)| kills.note_change(record));
            }
            _ => {}
        }
    }

    /// Gives up what it knows of the transaction that `record` ends, if it ends one.
    pub fn end(&mut self, record: &Record<'_>) -> Kills {
        let ended = record.transaction().filter(|_| record.ends_transaction());
        ended.and_then(|id| self.open.remove(&id)).unwrap_or_default()
    }
}
