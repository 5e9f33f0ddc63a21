//! Giving subtrees the values that they had at an earlier moment.

use std::collections::BTreeSet;

use tlevel_btree::Span;

use super::diff::{Diff, outermost, spans_of};
use crate::api::connection::Connection;
use crate::api::snapshot::Snapshot;
use crate::api::table::catalogue;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::past::{Difference, When};
use crate::data::report::revert::{RevertObstacle, RevertOptions, RevertReport};
use crate::data::table::schema::{self, Entry, Schema};
use crate::remote::{Call, Commits, Op};

impl Connection {
    /// Makes `subtrees` as they were at `to`, with one new transaction that can be
    /// [undone](Self::undo). Every change to them since is overwritten, good or bad, and nodes that
    /// were added are removed. The journal credits it to the label `revert to WHEN`.
    ///
    /// It is refused where [`Database::snapshot_at`](crate::Database::snapshot_at) is. Writers of those
    /// subtrees wait while the differences are written, but not while the journal is read.
    ///
    /// A whole [`Table`](crate::Table) goes back with its indexes and its types. Some rows alone may
    /// fail with [`Error::CannotRevert`](crate::Error::CannotRevert).
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::in_memory()?;
    /// let mut conn = db.connect();
    /// conn.set(&key!("Price", 1), 120)?;
    /// let deploy = db.mark("deploy")?;
    /// conn.set(&key!("Price", 1), 1)?;
    /// conn.set(&key!("Price", 2), 1)?;
    ///
    /// let report = conn.revert(&[key!("Price")], &deploy.into(), &RevertOptions::new())?;
    /// assert_eq!((report.changed, report.removed), (1, 1));
    /// assert_eq!(conn.get_as(&key!("Price", 1))?, Some(120));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn revert(
        &mut self,
        subtrees: &[Key],
        to: &When,
        options: &RevertOptions,
    ) -> Result<RevertReport> {
        if self.tlevel() > 0 {
            return Err(RevertObstacle::InTransaction.into());
        }
        let commits = if options.dry_run { Commits::Never } else { Commits::Alone };
        let call = Call { number: Op::Revert as u16, commits };
        if let Some(answer) = self.ask_owner(call, &(subtrees, to, options)) {
            return answer;
        }
        let (subtrees, database) = (outermost(subtrees)?, self.database().clone());
        let then = database.snapshot_at(to)?;
        // This takes the past back, before anything is locked.
        let now = database.snapshot()?;
        let plan = Plan::make(&subtrees, &then, &now, options)?;
        let differences = Diff::between(&now, &then, spans_of(&plan.subtrees))?;
        if options.dry_run {
            return plan.tally(differences, |_| Ok(()));
        }
        drop((now, differences));
        self.amend(|tx, christen| {
            if tx.intrans() < 0 {
                return Err(RevertObstacle::JournalingSuspended.into());
            }
            christen(tx, &format!("revert to {to}"));
            let (now, plan) =
                lock(tx, plan.locks(), |now| Plan::make(&subtrees, &then, now, options))?;
            let report = plan.carry_out(tx, &then, &now)?;
            Ok(RevertReport { transaction: tx.transaction_id()?, ..report })
        })
    }
}

/// Keeps writers out of all that a plan covers, and gives the present with the plan for it.
fn lock(
    tx: &mut Connection,
    mut wanted: BTreeSet<Key>,
    plan: impl Fn(&Snapshot) -> Result<Plan>,
) -> Result<(Snapshot, Plan)> {
    loop {
        wanted.iter().try_for_each(|subtree| tx.data(subtree).map(drop))?;
        let now = tx.database().snapshot()?;
        let plan = plan(&now)?;
        // A table may have got another index meanwhile.
        if plan.locks().is_subset(&wanted) {
            return Ok((now, plan));
        }
        wanted.extend(plan.locks());
    }
}

#[derive(Default)]
struct Plan {
    subtrees: Vec<Key>,
    /// The globals of tables and indexes whose entries in the catalogue differ.
    redefined: BTreeSet<Key>,
    /// The tables whose indexes go.
    unindexed: Vec<(Key, Schema)>,
}

/// A name can be too long for a subscript, and then has none.
fn entry_node(global: &Key) -> Option<Key> {
    Some(schema::node_of(global)).filter(|node| node.validate().is_ok())
}

fn entry(snapshot: &Snapshot, global: &Key) -> Result<Option<Entry>> {
    let bytes = entry_node(global).map(|node| snapshot.get(&node)).transpose()?;
    Ok(bytes.flatten().and_then(|bytes| Entry::parse(&bytes)))
}

impl Plan {
    fn make(
        asked: &[Key],
        then: &Snapshot,
        now: &Snapshot,
        options: &RevertOptions,
    ) -> Result<Self> {
        // One pass through the journal then serves for every entry.
        then.local_for(&Span::subtree(schema::catalogue().encoded()))?;
        let mut plan = Self { subtrees: asked.to_vec(), ..Self::default() };
        for global in BTreeSet::from_iter(asked.iter().map(Key::global)) {
            let entries = [entry(then, &global)?, entry(now, &global)?];
            let is_named = |table: &Key| asked.binary_search(table).is_ok();
            match entries {
                _ if global == schema::catalogue() => {
                    return Err(RevertObstacle::NotATable(global).into());
                }
                [Some(Entry::Index(table)), _] | [_, Some(Entry::Index(table))] => {
                    if !is_named(&table) {
                        return Err(RevertObstacle::NotATable(global).into());
                    }
                }
                [None, None] => {}
                entries if is_named(&global) => plan.add_table(global, entries, then, now)?,
                entries => plan.add_rows(global, entries, then, options)?,
            }
        }
        plan.subtrees = outermost(&plan.subtrees)?;
        Ok(plan)
    }

    fn add_table(
        &mut self,
        table: Key,
        entries: [Option<Entry>; 2],
        then: &Snapshot,
        now: &Snapshot,
    ) -> Result<()> {
        let mut globals = BTreeSet::from([table.clone()]);
        for entry in entries.iter().flatten() {
            if let Entry::Table(schema) = entry {
                globals.extend(schema.indexes.iter().map(|index| index.global.clone()));
            }
        }
        for index in globals.iter().filter(|global| **global != table) {
            for snapshot in [then, now] {
                let is_foreign = match entry(snapshot, index)? {
                    Some(entry) => entry != Entry::Index(table.clone()),
                    None => snapshot.data(index)?.code() > 0,
                };
                if is_foreign {
                    return Err(RevertObstacle::NameReused(index.clone()).into());
                }
            }
        }
        if entries[0] != entries[1] {
            self.redefined.extend(globals.iter().cloned());
        }
        self.subtrees.extend(globals.iter().filter_map(entry_node).chain(globals.clone()));
        Ok(())
    }

    fn add_rows(
        &mut self,
        table: Key,
        entries: [Option<Entry>; 2],
        then: &Snapshot,
        options: &RevertOptions,
    ) -> Result<()> {
        let present = match entries {
            [Some(Entry::Table(old)), Some(Entry::Table(new))] if old.types == new.types => new,
            // It had no rows then, so they only go.
            [None, Some(Entry::Table(new))] if then.data(&table)?.code() == 0 => new,
            _ => return Err(RevertObstacle::TableChanged(table).into()),
        };
        match (present.indexes.is_empty(), options.force) {
            (true, _) => {}
            (false, true) => self.unindexed.push((table, present)),
            (false, false) => return Err(RevertObstacle::PartOfIndexedTable(table).into()),
        }
        Ok(())
    }

    /// The entries come first among the keys, as they do for a table's writers.
    fn locks(&self) -> BTreeSet<Key> {
        let entries = self.subtrees.iter().filter_map(|subtree| entry_node(&subtree.global()));
        entries.chain(self.subtrees.iter().cloned()).collect()
    }

    /// Counts the differences from the present to the past, and gives each to `write`.
    fn tally(
        &self,
        differences: Diff,
        mut write: impl FnMut(Difference) -> Result<()>,
    ) -> Result<RevertReport> {
        let mut report = RevertReport { subtrees: self.subtrees.clone(), ..Default::default() };
        for difference in differences {
            let difference = difference?;
            *match (&difference.old, &difference.new) {
                (None, _) => &mut report.restored,
                (_, None) => &mut report.removed,
                _ => &mut report.changed,
            } += 1;
            write(difference)?;
        }
        if report.changed + report.restored + report.removed > 0 {
            let indexes = self.unindexed.iter().flat_map(|(_, schema)| &schema.indexes);
            report.dropped_indexes = indexes.map(|index| index.global.clone()).collect();
        }
        Ok(report)
    }

    fn carry_out(
        &self,
        tx: &mut Connection,
        then: &Snapshot,
        now: &Snapshot,
    ) -> Result<RevertReport> {
        // These go whole and come back whole, so that the journal has each row under its own types.
        self.redefined.iter().try_for_each(|global| catalogue::remove(tx, global))?;
        let entries = self.redefined.iter().filter_map(entry_node);
        for subtree in entries.chain(self.redefined.iter().cloned()) {
            let mut nodes = then.scan(&subtree);
            while let Some((key, value)) = nodes.next_borrowed()? {
                tx.set(key, value)?;
            }
        }
        let differences = Diff::between(now, then, spans_of(&self.subtrees))?;
        let report = self.tally(differences, |Difference { key, new, .. }| match new {
            _ if !self.redefined.is_empty()
                && self.redefined.contains(&schema::global_at(&key).unwrap_or(key.global())) =>
            {
                Ok(())
            }
            Some(value) => tx.set(&key, value),
            None => tx.zkill(&key),
        })?;
        for (table, schema) in self.unindexed.iter().filter(|_| !report.dropped_indexes.is_empty())
        {
            schema.indexes.iter().try_for_each(|index| catalogue::remove(tx, &index.global))?;
            let (revision, types) = (schema.revision.saturating_add(1), schema.types.clone());
            catalogue::record(tx, table, &Schema { revision, types, indexes: Vec::new() })?;
        }
        Ok(report)
    }
}
