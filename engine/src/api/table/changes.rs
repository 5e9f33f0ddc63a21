//! Telling which of a table's definitions wrote a record of the journal.

use std::borrow::Cow;
use std::fmt;

use tlevel_journal::Address;

use super::source::Source;
use super::{RowChange, Table, catalogue};
use crate::api::database::Database;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::table::encoding::Encoding;
use crate::data::table::key::TableKey;
use crate::data::table::schema::{Entry, Schema, Types, node_of};
use crate::history::{Filter, Listed, Outcome, Record};

/// Decodes a follower's records as changes of one table's rows. It comes from [`Table::changes`].
pub struct Changes<K, V: Encoding> {
    table: Table<K, V>,
    types: Types,
    database: Database,
    past: Option<Past>,
}

/// The table's types, from some address until now.
struct Past {
    from: Address,
    present: Option<Schema>,
    steps: Vec<Step>,
    /// The transaction for which `present` was last found to hold.
    checked_for: Address,
}

/// A committed change of the table's entry in the catalogue.
struct Step {
    address: Address,
    transaction: Option<Address>,
    before: Option<Types>,
    after: Option<Types>,
}

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// A decoder for the records that a follower of `db` gives. It passes over those that were
    /// written with other types or another version, before or after a migration. To get these too,
    /// give each record to the other definition's decoder as well.
    ///
    /// Keep it for as long as the follower, since its first record costs a pass over the journal
    /// from there on.
    pub fn changes(&self, db: &Database) -> Changes<K, V> {
        Changes { table: *self, types: self.types(), database: db.clone(), past: None }
    }
}

impl<K: TableKey, V: Encoding> Changes<K, V> {
    /// What a record did to the table. `None` if it changed no row of this definition.
    pub fn of<'a>(&mut self, record: &Record<'a>) -> Result<Option<RowChange<'a, K, V>>> {
        let table = self.table.global();
        if !record.key().is_some_and(|node| table.contains(&node)) {
            return Ok(None);
        }
        let transaction = record.transaction().unwrap_or(record.address());
        let past = Past::reaching(self.past.take(), &self.database, &table, transaction)?;
        let past = self.past.insert(past);
        // A global that is not in the catalogue yet, as during an import, has no types to go by.
        if past.types_at(record.address()).is_some_and(|types| *types != self.types) {
            return Ok(None);
        }
        let mut change = self.table.decode_change(record)?;
        change.iter_mut().for_each(|change| change.is_migration = past.is_migration(transaction));
        Ok(change)
    }
}

impl Past {
    /// `known` if that still holds and goes back to the transaction `from`.
    fn reaching(known: Option<Self>, db: &Database, table: &Key, from: Address) -> Result<Self> {
        let known = match known {
            Some(known) if known.checked_for == from => return Ok(known),
            known => known,
        };
        let present = catalogue::schema(&Source::Snapshot(Cow::Owned(db.snapshot()?)), table)?;
        if let Some(known) = known.filter(|known| known.from <= from && known.present == present) {
            return Ok(Self { checked_for: from, ..known });
        }
        // The journal's files must have every commit that the snapshot saw.
        db.sync_journal()?;
        let types = |entry: Option<Vec<u8>>| match Entry::parse(&entry?)? {
            Entry::Table(schema) => Some(schema.types),
            Entry::Index(_) => None,
        };
        let history = db.journal()?.history(&node_of(table), &Filter::new().from(from));
        let mut steps = Vec::new();
        for listed in history.each_killed_node(true) {
            // The follower reports the gaps.
            if let Listed::Entry(change) = listed?
                && change.outcome == Outcome::Committed
                && !change.is_compensation
            {
                let (address, transaction) = (change.address, change.transaction);
                let (before, after) = (types(change.old), types(change.new));
                steps.push(Step { address, transaction, before, after });
            }
        }
        steps.sort_by_key(|step| step.address);
        Ok(Self { from, present, steps, checked_for: from })
    }

    fn types_at(&self, address: Address) -> Option<&Types> {
        match self.steps.get(self.steps.partition_point(|step| step.address < address)) {
            Some(next) => next.before.as_ref(),
            None => self.present.as_ref().map(|present| &present.types),
        }
    }

    fn is_migration(&self, transaction: Address) -> bool {
        let own = || self.steps.iter().filter(|step| step.transaction == Some(transaction));
        let before = own().next().and_then(|first| first.before.as_ref());
        let after = own().next_back().and_then(|last| last.after.as_ref());
        before.zip(after).is_some_and(|(before, after)| before != after)
    }
}

impl<K, V: Encoding> fmt::Debug for Changes<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").field("table", &self.table).finish_non_exhaustive()
    }
}
