//! Undoing committed transactions with a new one.
//!
//! It uses only the ordinary journal reader and a connection's calls, in three steps: a plan from
//! the journal, a rehearsal that locks and compares the nodes but writes nothing, and the reversal.
//! Whatever grows with the work is kept in maps that spill to a temporary file.

mod conflicts;
mod find;
mod list;
mod marks;
mod overlay;
mod plan;
mod rehearsal;
mod sums;
mod tables;

use tlevel_journal::Address;
use tlevel_recovery::Effect;

use self::list::Targets;
use self::marks::Marks;
use self::plan::Plan;
use self::rehearsal::Rehearsal;
use self::sums::Sums;
use self::tables::Tables;
use super::connection::{Christen, Connection};
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::report::undo::{UndoObstacle, UndoReport};
use crate::data::table::schema;
use crate::data::undo::{UndoChoice, UndoFinding, UndoOptions};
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
        self.undo_many(journal, &UndoChoice::new().id(target), options, drop)
    }

    /// As [`undo`](Self::undo), for all that `choice` picks: newest first, as one transaction, and all
    /// or nothing unless `options` say otherwise.
    ///
    /// What an earlier undo has taken back is left out. A choice by time alone also leaves out the
    /// earlier undos of transactions within that time, so it can be repeated safely.
    ///
    /// `each` gets every finding, once the undo has committed or been refused for conflicts: first the
    /// conflicts, and then the transactions that were left out. The report has only the first few.
    ///
    /// Its time goes with the journal since the oldest that is chosen, or with all that is kept if
    /// there is no id and no `since`. Its memory is bounded, and the rest goes to `TMPDIR`. Only the
    /// writers of the nodes that it changes have to wait, up to 900,000 nodes.
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::in_memory()?;
    /// let (mut job, mut till) = (db.connect(), db.connect());
    /// till.set(&key!("Balance", 1), 100)?;
    /// job.set_label("fees");
    /// for _ in 0..3 {
    ///     job.increment(&key!("Balance", 1), -5)?;
    ///     till.increment(&key!("Balance", 1), 20)?;
    /// }
    ///
    /// let (fees, options) = (UndoChoice::new().label("fees"), UndoOptions::new().sums(key!("Balance")));
    /// let report = till.undo_many(&db.journal()?, &fees, &options, |found| eprintln!("{found:?}"))?;
    /// assert_eq!((report.transactions, till.get_as(&key!("Balance", 1))?), (3, Some(160)));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn undo_many(
        &mut self,
        journal: &Journal,
        choice: &UndoChoice,
        options: &UndoOptions,
        each: impl FnMut(UndoFinding),
    ) -> Result<UndoReport> {
        if self.tlevel() > 0 {
            return Err(UndoObstacle::InTransaction.of(choice
                .ids
                .first()
                .copied()
                .unwrap_or_default()));
        }
        options.sums.iter().try_for_each(Key::validate)?;
        // The targets may still be in memory, where no reader finds them.
        self.database().sync_journal()?;
        let plan = Plan::make(self.database(), journal, choice, options)?;
        self.carry_out(plan, options, each)
    }

    /// Reverses a committed transaction whose two ends are known.
    pub(crate) fn undo_trail(&mut self, mut tracker: Tracker, trail: Trail) -> Result<UndoReport> {
        let target = find::along(&mut tracker, trail)?;
        tracker.hold(trail)?;
        let plan = Plan::of_one(self.database(), tracker, &target, Default::default())?;
        self.carry_out(plan, &UndoOptions::new(), drop)
    }

    fn carry_out(
        &mut self,
        mut plan: Plan,
        options: &UndoOptions,
        each: impl FnMut(UndoFinding),
    ) -> Result<UndoReport> {
        let (rehearsal, is_refused) = self.amend(|tx, christen| {
            if tx.intrans() < 0 && !options.dry_run {
                return Err(UndoObstacle::JournalingSuspended.of(plan.oldest.trail.first));
            }
            let mut rehearsal = Rehearsal::run(tx, &mut plan, options)?;
            // Only the journal shows for sure that another undo got the locks first.
            while plan.notice_later_undos(!options.sums.is_empty())? {
                rehearsal = Rehearsal::run(tx, &mut plan, options)?;
            }
            let is_refused = rehearsal.overwrites(options) && !options.force;
            if plan.compares_even_if_undone
                && let Some(undo) = plan.find_undoer()?
            {
                let target = rehearsal.report.target;
                match (options.force, is_refused) {
                    (true, _) => log::warn!("{target} was already undone, by {undo}"),
                    (false, true) => rehearsal.report.undone_by = Some(undo),
                    (false, false) => return Err(UndoObstacle::AlreadyUndone(undo).of(target)),
                }
            }
            if !is_refused {
                reverse(tx, &mut plan, &mut rehearsal, options, christen)?;
            }
            Ok((rehearsal, is_refused))
        })?;
        if rehearsal.report.transactions > 0 {
            rehearsal.sums.warn_of_idle();
        }
        let mut report = rehearsal.report.clone();
        match rehearsal.explain(&mut plan, &mut report, each) {
            Ok(()) if is_refused => {
                let target = report.conflicts.first().map_or(report.target, |it| it.transaction);
                return Err(UndoObstacle::Changed(report).of(target));
            }
            Ok(()) => {}
            Err(error) if is_refused || options.dry_run => return Err(error),
            // An error would say that nothing was changed.
            Err(error) => log::error!("an undo is done, but its findings are incomplete: {error}"),
        }
        Ok(report)
    }
}

fn reverse(
    tx: &mut Connection,
    plan: &mut Plan,
    rehearsal: &mut Rehearsal,
    options: &UndoOptions,
    christen: Christen<'_>,
) -> Result<()> {
    let (id, overwrites) = (rehearsal.report.target, rehearsal.overwrites(options));
    let Rehearsal { report, accepted, changes_catalogue, outcome, sums, .. } = rehearsal;
    match report.undone_by {
        Some(undo) if report.transactions + report.skipped == 0 => {
            let target = if report.already_undone == 1 { id } else { Address::default() };
            return Err(UndoObstacle::AlreadyUndone(undo).of(target));
        }
        _ if report.transactions == 0 => return Ok(()),
        _ => {}
    }
    let tables = match *changes_catalogue || tx.data(&schema::catalogue())?.has_children {
        true => Tables::survey(tx, plan, accepted)?,
        false => Tables::default(),
    };
    if let Some(table) = tables.first_in_doubt().filter(|_| !options.force) {
        return Err(UndoObstacle::TableChanged(table.clone()).of(id));
    }
    report.dropped_indexes = tables.doomed_indexes(overwrites);
    if let Some(name) = tables.first_reused(tx, &report.dropped_indexes)? {
        return Err(UndoObstacle::NameReused(name.clone()).of(id));
    }
    if options.dry_run {
        return Ok(());
    }
    christen(tx, &marks::label(report.transactions, id));
    let mut marks = Marks::for_count(report.transactions);
    (0..accepted.len()).try_for_each(|index| marks.add(tx, accepted.get(index)?.trail.first))?;
    marks.flush(tx)?;
    match outcome {
        Some(outcome) => {
            let (progress, mut done) = (&plan.gauge.progress, 0);
            progress.begin("undoing", report.nodes);
            outcome.for_each(|key, value| {
                done += 1;
                progress.reach(done);
                assign(tx, &Key::from_stored(key), value)
            })?;
        }
        None => replay_backwards(tx, plan, accepted, sums)?,
    }
    tables.mend(tx, &report.dropped_indexes)
}

fn replay_backwards(
    tx: &mut Connection,
    plan: &mut Plan,
    accepted: &mut Targets,
    sums: &mut Sums,
) -> Result<()> {
    plan.begin_stage("undoing");
    (0..accepted.len()).try_for_each(|index| {
        plan.tracker.walk_back(accepted.get(index)?.trail, |record| {
            plan.gauge.reach_back(record.address());
            let body = &record.raw.entry.body;
            if let Some((key, effect)) = Effect::reverse_of(body) {
                apply(tx, &Key::from_stored(key), body, effect, sums)?;
            }
            Ok(true)
        })
    })
}

fn apply(
    tx: &mut Connection,
    key: &Key,
    update: &tlevel_journal::Body<'_>,
    effect: Effect<'_>,
    sums: &mut Sums,
) -> Result<()> {
    let Effect::Bit { index, value, .. } = effect else {
        let present = if sums.cover(key) { tx.get(key)? } else { None };
        return match sums.take_back(tx, key, update, present.as_deref())? {
            Some(total) => tx.set(key, total),
            None => assign(tx, key, effect.outcome(None).as_deref()),
        };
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
