//! Going through an undo without writing: which transactions it takes back, and what is in the way.

use tlevel_journal::{Address, Body};
use tlevel_recovery::Effect;

use super::conflicts::Conflicts;
use super::find::Target;
use super::list::{AddressMap, Rows, SMALL_MAP_BYTES, Targets};
use super::overlay::{Note, Overlay};
use super::plan::Plan;
use super::sums::Sums;
use crate::api::connection::Connection;
use crate::api::snapshot::Snapshot;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::report::undo::{UndoObstacle, UndoReport};
use crate::data::table::schema;
use crate::data::undo::{UndoFinding, UndoOptions};
use crate::history::trail::Trail;
use crate::history::{Kind, Record};

const OVERLAY_BYTES: u64 = 12 * SMALL_MAP_BYTES;
/// Why a transaction was left out, unless it is the id of the undo that has taken it back.
const HAS_CONFLICT: u64 = 0;
const IS_UNJOURNALED: u64 = 1;

pub(super) struct Rehearsal {
    pub report: UndoReport,
    /// Newest first.
    pub accepted: Targets,
    pub changes_catalogue: bool,
    /// The outcome for each node, if those can be written in any order and as whole values.
    pub outcome: Option<Overlay>,
    has_bits: bool,
    pub sums: Sums,
    conflicts: Conflicts,
    /// Each one's id, and why.
    left_out: Rows<2>,
}

/// What a rehearsal needs only while it runs.
struct Stage<'a> {
    tx: &'a mut Connection,
    /// A dry run reads this, and so holds nobody up.
    snapshot: Option<Snapshot>,
    options: &'a UndoOptions,
    catalogue: Key,
    overlay: Overlay,
    /// The overlay's entries before the present transaction, in case that is skipped.
    saved: Overlay,
}

impl Rehearsal {
    pub fn run(tx: &mut Connection, plan: &mut Plan, options: &UndoOptions) -> Result<Self> {
        let mut report = UndoReport::empty(plan.oldest.trail.first, plan.oldest.time);
        report.latest_time = plan.chosen.get(plan.chosen.len() - 1)?.time;
        let (accepted, conflicts, left_out) = Default::default();
        let sums = Sums::under(&options.sums);
        let mut this = Self {
            report,
            accepted,
            changes_catalogue: false,
            outcome: None,
            has_bits: false,
            sums,
            conflicts,
            left_out,
        };
        let snapshot = options.dry_run.then(|| tx.database().snapshot()).transpose()?;
        let (overlay, saved) = (Overlay::new(OVERLAY_BYTES), Overlay::new(SMALL_MAP_BYTES));
        let mut stage =
            Stage { tx, snapshot, options, catalogue: schema::catalogue(), overlay, saved };
        let (mut undone, mut undos_left) = (AddressMap::default(), plan.undos.len());
        plan.begin_stage("comparing");
        for index in (0..plan.chosen.len()).rev() {
            let target = plan.chosen.get(index)?;
            // An undo counts unless it has been undone, by a later one or by this.
            while undos_left > 0 && plan.undos.trail(undos_left - 1)?.last > target.trail.last {
                undos_left -= 1;
                if undone.get(plan.undos.trail(undos_left)?.first)?.is_none() {
                    plan.undos.spell_out(undos_left, &mut undone)?;
                }
            }
            let id = target.trail.first;
            if let Some(undo) = undone.get(id)?.filter(|_| !plan.compares_even_if_undone) {
                this.report.already_undone += 1;
                this.report.undone_by.get_or_insert(undo);
                this.left_out.push([id.get(), undo.get()])?;
            } else if this.take_back(&mut stage, plan, &target, index == 0 && target.ascends)? {
                (this.report.target, this.report.time) = (id, target.time);
                this.report.transactions += 1;
                this.accepted.push(&target)?;
                if undos_left > 0 && plan.undos.trail(undos_left - 1)?.first == id {
                    undos_left -= 1;
                }
            }
        }
        // A table's follower needs its entry in the catalogue before its rows.
        let is_plain = this.report.transactions > 1 && !this.has_bits && !this.changes_catalogue;
        this.outcome = is_plain.then_some(stage.overlay);
        this.report.changed_nodes = this.conflicts.len();
        if this.conflicts.len() > 0 {
            this.conflicts.known_before = plan.present_end()?;
        }
        Ok(this)
    }

    /// Whether going on would lose later changes.
    pub fn overwrites(&self, options: &UndoOptions) -> bool {
        self.report.changed_nodes > 0 && !options.skip_conflicts
    }

    /// False if it is skipped. `is_final` says that no node of it will be met again.
    fn take_back(
        &mut self,
        stage: &mut Stage<'_>,
        plan: &mut Plan,
        target: &Target,
        is_final: bool,
    ) -> Result<bool> {
        let (trail, nodes, conflicts) = (target.trail, self.report.nodes, self.conflicts.len());
        let had_bits = self.has_bits;
        let mut obstacle = None;
        plan.tracker.walk_back(trail, |record| {
            plan.gauge.reach_back(record.address());
            match (record.kind(), Effect::reverse_of(&record.raw.entry.body)) {
                (Kind::NotJournaled, _) => obstacle = record.key().map(UndoObstacle::NotJournaled),
                (Kind::RollFail, _) => obstacle = Some(UndoObstacle::RollFail),
                (_, Some(reversal)) => self.reverse(stage, trail, record, reversal, is_final)?,
                _ => {}
            }
            Ok(obstacle.is_none())
        })?;
        let reason = match obstacle {
            Some(obstacle) if !stage.options.skip_conflicts => return Err(obstacle.of(trail.first)),
            Some(_) => IS_UNJOURNALED,
            None if stage.options.skip_conflicts && self.conflicts.len() > conflicts => {
                HAS_CONFLICT
            }
            None => return Ok(true),
        };
        plan.tracker.walk_back(trail, |record| {
            if let Some((key, _)) = Effect::reverse_of(&record.raw.entry.body)
                && stage.overlay.get(key)?.is_some_and(|(note, _)| note.met_by == trail.last)
            {
                stage.overlay.replace(key, stage.saved.get(key)?.as_ref())?;
            }
            Ok(true)
        })?;
        (self.report.nodes, self.report.skipped) = (nodes, self.report.skipped + 1);
        self.has_bits = had_bits;
        self.left_out.push([trail.first.get(), reason]).map(|()| false)
    }

    #[inline]
    fn reverse(
        &mut self,
        stage: &mut Stage<'_>,
        trail: Trail,
        record: &Record<'_>,
        (encoded, effect): (&[u8], Effect<'_>),
        is_final: bool,
    ) -> Result<()> {
        let (key, update) = (Key::from_stored(encoded), &record.raw.entry.body);
        let known = stage.overlay.get(encoded)?;
        self.has_bits |= matches!(update, Body::Bit(_));
        let met = known.as_ref().map(|(note, _)| *note).filter(|note| note.met_by == trail.last);
        if met.is_none() && stage.options.skip_conflicts {
            stage.saved.replace(encoded, known.as_ref())?;
        }
        let (frontier, value) = match known {
            Some((note, value)) => (met.map_or(note.met_by, |met| met.frontier), value),
            None => {
                self.report.nodes += 1;
                self.changes_catalogue |= stage.catalogue.contains(&key);
                (Address::new(u64::MAX), stage.read(&key)?)
            }
        };
        let total = self.sums.take_back(stage.tx, &key, update, value.as_deref())?;
        let mut conflict = met.map_or(0, |note| note.conflict);
        // Only a transaction's last update of a node counts, unless that left some of it alone.
        let counts = conflict == 0 && (met.is_none_or(|it| !it.is_judged) || self.sums.cover(&key));
        if counts && total.is_none() && !is_as_left(update, value.as_deref()) {
            conflict = self.conflicts.add(trail, frontier, update, value.as_deref())?;
        }
        let outcome = effect.outcome(value.as_deref());
        let before = total.as_ref().map(String::as_bytes).or(outcome.as_deref());
        if conflict > 0 {
            self.conflicts.note_earlier(conflict, effect)?;
        }
        if is_final {
            return Ok(());
        }
        let is_judged = met.is_some_and(|it| it.is_judged) || !matches!(update, Body::Bit(_));
        let note = Note { met_by: trail.last, frontier, conflict, is_judged };
        stage.overlay.put(encoded, note, before)
    }

    /// Finds who made each conflict, lists the first in `report`, and gives every finding to `each`.
    pub fn explain(
        mut self,
        plan: &mut Plan,
        report: &mut UndoReport,
        mut each: impl FnMut(UndoFinding),
    ) -> Result<()> {
        self.conflicts.explain(plan, |conflict| {
            report.list(&conflict);
            each(UndoFinding::Conflict(Box::new(conflict)));
        })?;
        for index in 0..self.left_out.len() {
            let [id, reason] = self.left_out.get(index)?;
            let transaction = Address::new(id);
            each(match reason {
                HAS_CONFLICT => UndoFinding::Skipped(transaction),
                IS_UNJOURNALED => UndoFinding::NotJournaled(transaction),
                undo => UndoFinding::AlreadyUndone { transaction, by: Address::new(undo) },
            });
        }
        Ok(())
    }
}

impl Stage<'_> {
    #[inline]
    fn read(&mut self, key: &Key) -> Result<Option<Vec<u8>>> {
        match &self.snapshot {
            Some(snapshot) => snapshot.get(key),
            None => self.tx.get_for_update(key),
        }
    }
}

fn is_as_left(update: &Body<'_>, value: Option<&[u8]>) -> bool {
    match update {
        Body::Change(change) => change.new == value,
        Body::Bit(bit) => value.is_some() && Effect::bit(value, bit.index) == bit.new,
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use crate::{Database, UndoOptions, key};

    #[test]
    fn nodes_too_many_for_memory_are_each_judged_once() {
        let db = Database::in_memory().unwrap();
        let mut conn = db.connect();
        conn.tstart().unwrap();
        for round in 1..=2 {
            for n in 0..30_000 {
                conn.set(&key!("A", n), vec![round; if n % 100 == 0 { 3000 } else { 1 }]).unwrap();
                conn.set_bit(&key!("A", n), 20 + u64::from(round), true).unwrap();
            }
        }
        let id = conn.transaction_id().unwrap().unwrap();
        conn.tcommit().unwrap();
        let later = Vec::from_iter((0..30_000).step_by(10).map(|n| key!("A", n)));
        conn.transact(|tx| later.iter().try_for_each(|key| tx.set_bit(key, 30, true))).unwrap();

        let report =
            conn.undo(&db.journal().unwrap(), id, &UndoOptions::new().force(true)).unwrap();
        assert_eq!((report.nodes, report.changed_nodes), (30_000, 3000));
        assert_eq!(report.changed, later[..20]);
        assert!(report.conflicts.iter().all(|it| it.before.is_none() && it.changed_by.is_some()));
        assert_eq!(conn.globals().unwrap(), []);
    }
}
