//! Undoing a committed transaction with a new one.
//!
//! It uses only the ordinary journal reader and a connection's public calls.

mod compare;
mod find;
mod tables;

use tlevel_journal::Address;
use tlevel_recovery::Effect;

use self::find::Target;
use self::tables::Tables;
use super::connection::Connection;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::modes::Isolation;
use crate::data::report::undo::{UndoObstacle, UndoOptions, UndoReport};
use crate::data::table::schema;
use crate::history::Journal;
use crate::history::trail::{Tracker, Trail};

impl Connection {
    /// Reverses a committed transaction, or an update made outside any, with one new transaction.
    /// `target` is the transaction's id or the update's address in `journal`. That is this database's
    /// own, or for what came before a restore, the original's.
    ///
    /// Each node gets back the value that it had before, and each bit is put back alone. Levels that
    /// were rolled back, and increments that did not join the transaction, are left as they are. The
    /// journal credits the new transaction to the label `undo of TARGET`. Its size is not limited by
    /// memory.
    ///
    /// It fails with [`Error::CannotUndo`](crate::Error::CannotUndo), and changes nothing, if a node
    /// no longer holds what the target left in it, or for another [`UndoObstacle`].
    ///
    /// A [`Table`](crate::Table)'s indexes agree with it afterwards. Where only a forced undo can go
    /// on, they are [dropped](UndoReport::dropped_indexes).
    ///
    /// ```
    /// use tlevel::journal::Journal;
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set(&key!("Stock", 42), 10)?;
    /// conn.tstart()?;
    /// conn.kill(&key!("Stock"))?;
    /// let mistake = db.connections()?[0].transaction.expect("it has updated something");
    /// conn.tcommit()?;
    ///
    /// let report = conn.undo(&Journal::open(db.path())?, mistake, &UndoOptions::new())?;
    /// assert_eq!((report.nodes, conn.get_as(&key!("Stock", 42))?), (1, Some(10)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn undo(
        &mut self,
        journal: &Journal,
        target: Address,
        options: &UndoOptions,
    ) -> Result<UndoReport> {
        if self.tlevel() > 0 {
            return Err(UndoObstacle::InTransaction.of(target));
        }
        // The target may still be in memory, where no reader finds it.
        self.database().sync_journal()?;
        let (target, tracker) = find::held_target(journal, target)?;
        self.undo_target(tracker, &target, options)
    }

    /// Reverses a committed transaction whose two ends are known.
    pub(crate) fn undo_trail(&mut self, mut tracker: Tracker, trail: Trail) -> Result<UndoReport> {
        let target = find::along(&mut tracker, trail)?;
        tracker.hold(trail)?;
        self.undo_target(tracker, &target, &UndoOptions::new())
    }

    /// `tracker` must hold the target's files.
    fn undo_target(
        &mut self,
        mut tracker: Tracker,
        target: &Target,
        options: &UndoOptions,
    ) -> Result<UndoReport> {
        let (Trail { first, last }, own) = (target.trail, self.lineage()?);
        let inherited = own.parent.filter(|(_, parted)| last < *parted).map(|(parent, _)| parent);
        if tracker.database_at(last).is_some_and(|id| id != inherited.unwrap_or(own.database)) {
            return Err(UndoObstacle::OtherDatabase.of(first));
        }

        let (label, isolation) = (self.label(), self.isolation());
        let were_suspended = self.are_transactions_suspended();
        // Nobody may change a node between the comparison and the commit.
        self.set_isolation(Isolation::Serializable)?;
        self.set_transactions_suspended(false);
        let by = if label.is_empty() { "" } else { " by " };
        self.set_label(&format!("undo of {first}{by}{label}"));
        let outcome = self.transact(|tx| reverse(tx, &mut tracker, target, options));
        self.set_label(&label);
        self.set_transactions_suspended(were_suspended);
        // Only log this error, since the undo may have committed. The next call will fail the same
        // way.
        if let Err(error) = self.set_isolation(isolation) {
            log::warn!("connection {} stays serializable after an undo: {error}", self.id());
        }
        outcome
    }
}

fn reverse(
    tx: &mut Connection,
    tracker: &mut Tracker,
    target: &Target,
    options: &UndoOptions,
) -> Result<UndoReport> {
    let id = target.trail.first;
    if tx.intrans() < 0 && !options.dry_run {
        return Err(UndoObstacle::JournalingSuspended.of(id));
    }
    let (catalogue, mut changes_catalogue) = (schema::catalogue(), false);
    let mut report = compare::with_present(tracker, target, |key| {
        changes_catalogue |= catalogue.contains(key);
        if options.dry_run { tx.get(key) } else { tx.get_for_update(key) }
    })?;
    if report.changed_nodes > 0 && !options.force {
        return Err(UndoObstacle::Changed(report).of(id));
    }
    let tables = match changes_catalogue || tx.data(&catalogue)?.has_children {
        true => Tables::survey(tx, tracker, target.trail)?,
        false => Tables::default(),
    };
    if let Some(table) = tables.first_in_doubt().filter(|_| !options.force) {
        return Err(UndoObstacle::TableChanged(table.clone()).of(id));
    }
    report.dropped_indexes = tables.doomed_indexes(report.changed_nodes > 0);
    if let Some(name) = tables.first_reused(tx, &report.dropped_indexes)? {
        return Err(UndoObstacle::NameReused(name.clone()).of(id));
    }
    if !options.dry_run {
        tracker.walk_back(target.trail, |record| {
            if let Some((key, effect)) = Effect::reverse_of(&record.raw.entry.body) {
                apply(tx, &Key::from_stored(key), effect)?;
            }
            Ok(true)
        })?;
        tables.mend(tx, &report.dropped_indexes)?;
    }
    Ok(report)
}

fn apply(tx: &mut Connection, key: &Key, effect: Effect<'_>) -> Result<()> {
    let Effect::Bit { index, value, .. } = effect else {
        return assign(tx, key, effect.outcome(None).as_deref());
    };
    let present = tx.get(key)?;
    let wanted = effect.outcome(present.as_deref());
    let length = present.map_or(0, |present| present.len()).max(index as usize / 8 + 1);
    match wanted.as_deref() {
        Some(wanted) if wanted.len() == length => tx.set_bit(key, u64::from(index) + 1, value),
        // The bit had made the value, or made it longer.
        wanted => assign(tx, key, wanted),
    }
}

fn assign(tx: &mut Connection, key: &Key, value: Option<&[u8]>) -> Result<()> {
    match value {
        Some(value) => tx.set(key, value),
        None => tx.zkill(key),
    }
}
