//! Keeping tables and their indexes in agreement through an undo, which cannot run their functions.
//!
//! A transaction changes rows and their entries together. So taking all of it back is safe, unless
//! a node has changed since, or the table's indexes or types are no longer those that it knew.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use tlevel_journal::Address;

use super::list::{AddressMap, Targets};
use super::plan::Plan;
use crate::api::connection::Connection;
use crate::api::table::catalogue;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::table::schema::{self, Entry, Schema};
use crate::history::trail::Trail;
use crate::history::{Filter, Item, Journal, Kind, Record};

/// How many globals are remembered, so that the catalogue is not asked for each record.
const MOST_KNOWN_GLOBALS: usize = 4096;

/// The tables that the undone transactions touched, by their globals. Below, they count as one.
#[derive(Default)]
pub(super) struct Tables {
    touched: BTreeMap<Key, Touched>,
    /// What the names that it knew in the catalogue stood for, before or after it.
    roles: BTreeMap<Key, BTreeSet<Role>>,
    /// Those of its indexes that others have written to since.
    rewritten_indexes: BTreeSet<Key>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Table,
    IndexOf(Key),
}

impl From<&Entry> for Role {
    fn from(entry: &Entry) -> Self {
        match entry {
            Entry::Table(_) => Self::Table,
            Entry::Index(table) => Self::IndexOf(table.clone()),
        }
    }
}

#[derive(Default)]
struct Touched {
    /// Its entry in the catalogue now.
    present: Option<Schema>,
    /// Its entry before the transaction, if that changed it.
    replaced: Option<Option<Schema>>,
    /// Its entry as the transaction left it, if that changed it.
    left: Option<Option<Schema>>,
    /// Its entry just before another transaction first changed it.
    changed_from: Option<Option<Schema>>,
    has_later_rows: bool,
    /// Whether the journal cannot show all that has happened to it since.
    has_gap: bool,
}

pub(super) fn entry(tx: &mut Connection, global: &Key) -> Result<Option<Entry>> {
    let node = schema::node_of(global);
    // A name can be too long for a subscript.
    let bytes = if node.validate().is_ok() { tx.get(&node)? } else { None };
    Ok(bytes.and_then(|bytes| Entry::parse(&bytes)))
}

fn as_table(entry: Option<Entry>) -> Option<Schema> {
    if let Entry::Table(schema) = entry? { Some(schema) } else { None }
}

impl Touched {
    /// Whether the transaction created the table, and nothing has changed its entry since.
    fn was_only_declared(&self) -> bool {
        self.replaced == Some(None) && self.present.as_ref().is_some_and(|it| it.revision == 0)
    }

    /// Whether the rows that outlast the undo need the present entry, and not the transaction's old.
    fn needs_present_entry(&self) -> bool {
        let keeps_types = match (&self.replaced, &self.left) {
            (Some(None), _) => true,
            (Some(Some(old)), Some(Some(new))) => old.types == new.types,
            _ => false,
        };
        self.was_only_declared() || self.is_in_doubt() && keeps_types && self.present.is_some()
    }

    fn is_in_doubt(&self) -> bool {
        self.has_gap
            || self.changed_from.as_ref().is_some_and(|known| *known != self.present)
            || self.replaced.is_some() && self.has_later_rows && !self.was_only_declared()
    }
}

impl Tables {
    /// It locks their entries in the catalogue.
    pub fn survey(tx: &mut Connection, plan: &mut Plan, undone: &mut Targets) -> Result<Self> {
        let (mut tables, mut known) = (Self::default(), BTreeSet::new());
        for index in 0..undone.len() {
            plan.tracker.walk_back(undone.get(index)?.trail, |record| {
                tables.note_touched(tx, record, &mut known).map(|()| true)
            })?;
        }
        if tables.touched.is_empty() {
            return Ok(tables);
        }
        for (table, touched) in &mut tables.touched {
            touched.present = as_table(entry(tx, table)?);
        }
        let mut ids = AddressMap::default();
        for index in (0..undone.len()).rev() {
            let Trail { first, last } = undone.get(index)?.trail;
            ids.insert(first, last)?;
        }
        // A change of an entry may have committed since the undo began.
        tx.database().sync_journal()?;
        for (journal, stretch) in plan.legs(undone.get(undone.len() - 1)?.trail.last)? {
            tables.follow(&journal, &mut ids, stretch)?;
        }
        Ok(tables)
    }

    /// `known` are globals that have been looked up.
    fn note_touched(
        &mut self,
        tx: &mut Connection,
        record: &Record<'_>,
        known: &mut BTreeSet<Key>,
    ) -> Result<()> {
        let Some(key) = record.key().filter(|_| record.changes_value()) else { return Ok(()) };
        if let Some(table) = schema::global_at(&key) {
            let entries =
                [record.old_value(), record.new_value()].map(|bytes| bytes.and_then(Entry::parse));
            entries.iter().flatten().for_each(|entry| self.note_roles(&table, entry));
            let [old, new] = entries.map(as_table);
            if old.is_some() || new.is_some() {
                let touched = self.touched.entry(table).or_default();
                touched.left.get_or_insert(new);
                touched.replaced = Some(old);
            }
        } else if known.insert(key.global()) {
            match entry(tx, &key.global())? {
                Some(Entry::Table(_)) => _ = self.touched.entry(key.global()).or_default(),
                Some(Entry::Index(table)) => _ = self.touched.entry(table).or_default(),
                None if known.len() > MOST_KNOWN_GLOBALS => known.clear(),
                None => {}
            }
        }
        Ok(())
    }

    fn note_roles(&mut self, name: &Key, entry: &Entry) {
        self.roles.entry(name.clone()).or_default().insert(entry.into());
        if let Entry::Table(schema) = entry {
            for index in &schema.indexes {
                self.note_roles(&index.global, &Entry::Index(name.clone()));
            }
        }
    }

    /// Notes what others than the `undone` did to them in a range of a journal.
    fn follow(
        &mut self,
        journal: &Journal,
        undone: &mut AddressMap,
        range: Range<Address>,
    ) -> Result<()> {
        let subtrees = self.roles.keys().cloned().chain([schema::catalogue()]);
        let filter = subtrees.fold(Filter::new().from(range.start), Filter::subtree);
        let mut reader = journal.select(&filter)?;
        let mut has_gap = journal.purged_past(range.start)?.is_some();
        while let Some(item) = reader.next_item()?.filter(|item| item.address() < range.end) {
            let Item::Record(record) = item else {
                has_gap = true;
                continue;
            };
            let is_later = undone.get(record.transaction().unwrap_or(record.address()))?.is_none();
            let Some(key) = record.key().filter(|_| is_later) else { continue };
            has_gap |= record.kind() == Kind::NotJournaled && key == schema::catalogue();
            if let Some(touched) =
                schema::global_at(&key).and_then(|table| self.touched.get_mut(&table))
            {
                let old = || as_table(record.old_value().and_then(Entry::parse));
                touched.changed_from.get_or_insert_with(old);
            } else if let Some(touched) = self.touched.get_mut(&key.global()) {
                touched.has_later_rows = true;
            } else if self.roles.contains_key(&key.global()) {
                self.rewritten_indexes.insert(key.global());
            }
        }
        self.touched.values_mut().for_each(|touched| touched.has_gap |= has_gap);
        Ok(())
    }

    /// A table whose indexes or types the undo might not fit.
    pub fn first_in_doubt(&self) -> Option<&Key> {
        self.touched.iter().find(|(_, touched)| touched.is_in_doubt()).map(|(table, _)| table)
    }

    /// The indexes that cannot be trusted after the undo. `overwrites` says that nodes have changed.
    pub fn doomed_indexes(&self, overwrites: bool) -> Vec<Key> {
        let doomed = self.touched.values().filter(|touched| overwrites || touched.is_in_doubt());
        let schemas = doomed.flat_map(|it| it.present.iter().chain(it.replaced.iter().flatten()));
        let indexes = schemas.flat_map(|schema| &schema.indexes);
        BTreeSet::from_iter(indexes.map(|index| index.global.clone())).into_iter().collect()
    }

    /// A name that now stands for something else, which the undo would overwrite or remove.
    pub fn first_reused(&self, tx: &mut Connection, doomed: &[Key]) -> Result<Option<&Key>> {
        for (name, roles) in &self.roles {
            let is_reused = match entry(tx, name)? {
                Some(present) => !roles.contains(&Role::from(&present)),
                None => {
                    (doomed.contains(name) || self.rewritten_indexes.contains(name))
                        && tx.data(name)?.code() > 0
                }
            };
            if is_reused {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    /// Follows the reversal. A table's next write builds the `doomed` indexes again.
    pub fn mend(&self, tx: &mut Connection, doomed: &[Key]) -> Result<()> {
        doomed.iter().try_for_each(|index| catalogue::remove(tx, index))?;
        for (table, touched) in &self.touched {
            // The rows that others have added since still need their table.
            let is_kept = touched.needs_present_entry() && tx.data(table)?.code() > 0;
            let schema =
                if is_kept { touched.present.clone() } else { as_table(entry(tx, table)?) };
            let Some(mut schema) = schema else { continue };
            let dropped = schema.indexes.extract_if(.., |it| doomed.contains(&it.global)).count();
            if dropped > 0 {
                let present = touched.present.as_ref().map_or(0, |present| present.revision);
                schema.revision = schema.revision.max(present).saturating_add(1);
            }
            if dropped > 0 || is_kept {
                catalogue::record(tx, table, &schema)?;
            }
        }
        Ok(())
    }
}
