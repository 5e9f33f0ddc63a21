//! Reads of the past, reverts, undos of many, and scrubs.

use tlevel::{
    Address, Connection, Durability, Error, Key, PastObstacle, RevertObstacle, RevertOptions,
    Snapshot, UndoChoice, UndoObstacle, UndoOptions, When,
};

use super::{Actor, Outcome};
use crate::campaign::Trouble;
use crate::threaded::history::{Call, Change};
use crate::threaded::nodes::{
    self, Contents, GROUPS, Slot, UNJOURNALED, Versions, group_key, members,
};
use crate::threaded::tables;

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    actor.repeat(|actor| {
        let outcome = match actor.rng.u8(..8) {
            0 | 1 => read_marked(actor),
            2 => read_again(actor),
            3 | 4 => revert(actor),
            5 => undo_increments(actor),
            _ => undo_job(actor),
        };
        match outcome {
            Err(Trouble::Engine(Error::CannotReadPast(it)))
                if it.obstacle == PastObstacle::Purged =>
            {
                actor.reach_if(true, "past_purged");
                Ok(())
            }
            Err(Trouble::Engine(Error::CannotUndo(it)))
                if matches!(it.obstacle, UndoObstacle::Purged(_)) =>
            {
                Ok(())
            }
            Err(Trouble::Engine(Error::Deadlock)) => Ok(()),
            outcome => outcome,
        }
    })
}

fn subtrees() -> Vec<Key> {
    let mut subtrees = Vec::from_iter((0..GROUPS).map(group_key).chain([Slot::COUNTER.key()]));
    subtrees.sort();
    subtrees
}

fn read(snapshot: &Snapshot) -> Result<Versions, Trouble> {
    let contents = match Contents::read(snapshot.range(..)) {
        Err(Trouble::Engine(Error::CannotReadPast(refusal)))
            if refusal.obstacle == PastObstacle::NotJournaled(Key::new(UNJOURNALED)) =>
        {
            Contents::read(subtrees().iter().flat_map(|subtree| snapshot.scan(subtree)))
        }
        contents => contents,
    };
    tables::verify(snapshot).and(Ok(contents?.versions))
}

/// What is read at a marker, however much later, is what the call that made it would have read.
fn read_marked(actor: &mut Actor) -> Outcome {
    let call = actor.begin("marked moment");
    let marker = actor.db.mark("a moment")?;
    let place = actor.end(Call { durability: Durability::Sync, ..call });
    actor.pause();
    let (snapshot, group) = (actor.db.snapshot_at(&marker.into())?, actor.any_group());
    let first = actor.any_slot_of(group);
    let early = first.version_of(snapshot.get(&first.key())?.as_deref())?;
    actor.pause();
    let versions = read(&snapshot)?;
    let mut scene = actor.scene.borrow_mut();
    let reads = Contents { versions, ..Contents::EMPTY }.slots().chain([(first, early)]);
    scene.history.calls[place].reads = reads.collect();
    scene.moments.push((marker, versions));
    scene.tally.reach_if(true, "past_read");
    Ok(())
}

fn any_moment(actor: &mut Actor) -> Option<(Address, Versions)> {
    actor.rng.choice(actor.scene.borrow().moments.iter().rev().take(3)).copied()
}

/// A moment stays the same through crashes, and a diff leads to it from any other.
fn read_again(actor: &mut Actor) -> Outcome {
    let (Some((from, old)), Some((to, new))) = (any_moment(actor), any_moment(actor)) else {
        return Ok(());
    };
    let [mut found, expected] = [old, new].map(|versions| Contents { versions, ..Contents::EMPTY });
    Contents { versions: read(&actor.db.snapshot_at(&from.into())?)?, ..found }.expect(&found)?;
    for difference in actor.db.diff(&subtrees(), &from.into(), Some(&to.into()))? {
        let difference = difference?;
        found.put(&difference.key, difference.new.as_deref())?;
    }
    actor.reach_if(true, "past_read_again");
    Ok(found.expect(&expected)?)
}

/// Puts a call that may have committed in the history.
fn record<T>(actor: &Actor, call: Call, outcome: &tlevel::Result<T>) {
    match outcome {
        Ok(_) => _ = actor.end(call),
        Err(Error::OutcomeUnknown(_)) => _ = actor.scene.borrow_mut().record(call),
        Err(_) => {}
    }
}

fn connect(actor: &Actor, what: &'static str) -> (Connection, Call) {
    let mut conn = actor.db.connect();
    conn.set_durability(Durability::Sync);
    (conn, Call { durability: Durability::Sync, ..actor.begin(what) })
}

fn revert(actor: &mut Actor) -> Outcome {
    let Some((marker, versions)) = any_moment(actor) else { return read_marked(actor) };
    let (group, (mut conn, mut call)) = (actor.any_group(), connect(actor, "revert"));
    call.changes.extend(members(group).map(|slot| Change::Put(slot, versions[slot.0])));
    let table = actor.rng.bool().then(|| Key::new("table.people"));
    let subtrees = Vec::from_iter(table.into_iter().chain([group_key(group)]));
    let outcome = conn.revert(&subtrees, &When::Address(marker), &RevertOptions::new());
    // A forced undo in a table that has been deleted puts index entries back with no owner.
    if matches!(&outcome, Err(Error::CannotRevert(it)) if matches!(**it, RevertObstacle::NameReused(_)))
    {
        return Ok(());
    }
    // One that had nothing to do makes no commit, and promises no more than a read.
    if outcome.as_ref().is_ok_and(|report| report.transaction.is_none()) {
        call.reads.extend(members(group).map(|slot| (slot, versions[slot.0])));
        (call.changes, call.durability) = (Vec::new(), Durability::Buffered);
    }
    record(actor, call, &outcome);
    actor.reach_if(outcome?.transaction.is_some(), "reverted");
    Ok(())
}

/// A few transactions, which others may overwrite before they are undone together.
fn undo_job(actor: &mut Actor) -> Outcome {
    let start = actor.db.mark("a job")?;
    let ((mut job, _), mut writes) = (connect(actor, "job"), Vec::new());
    for _ in 0..actor.rng.u8(2..5) {
        let (group, version) = (actor.any_group(), actor.scene.borrow_mut().new_version());
        let (slot, mut call) = (actor.any_slot_of(group), actor.begin("job"));
        let mut old = None;
        let outcome = job.transact(|tx| {
            old = tx.get_for_update::<Vec<u8>>(&slot.key())?;
            tx.set(&slot.key(), nodes::value(version, 100))
        });
        let old = slot.version_of(old.as_deref())?;
        (call.reads, call.changes) = (vec![(slot, old)], vec![Change::Put(slot, version)]);
        record(actor, Call { durability: Durability::Sync, ..call }, &outcome);
        outcome?;
        writes.push((slot, old, version));
        actor.pause();
    }
    let (mut conn, mut call) = connect(actor, "undo of many");
    let mut is_consistent = true;
    for &(slot, old, new) in writes.iter().rev() {
        let is_its =
            |change: &&Change| matches!(change, Change::Put(written, _) if *written == slot);
        match call.changes.iter().rfind(is_its) {
            Some(Change::Put(_, restored)) => is_consistent &= *restored == new,
            _ => call.reads.push((slot, new)),
        }
        call.changes.push(Change::Put(slot, old));
    }
    let choice = UndoChoice::new().connection(job.id()).since(start.into());
    let outcome = conn.undo_many(&actor.db.journal()?, &choice, &UndoOptions::new(), drop);
    record(actor, call, &outcome);
    match outcome {
        Err(Error::CannotUndo(refusal)) if matches!(refusal.obstacle, UndoObstacle::Changed(_)) => {
            actor.reach_if(true, "undo_met_conflict");
        }
        Ok(report) if !is_consistent || report.transactions != writes.len() as u64 => {
            return Err(format!("{writes:?} were undone as {report:?}").into());
        }
        outcome => actor.reach_if(outcome.map(|_| true)?, "many_undone"),
    }
    Ok(())
}

fn undo_increments(actor: &mut Actor) -> Outcome {
    let start = actor.db.mark("increments")?;
    let (mut job, _) = connect(actor, "increment");
    for _ in 0..2 {
        let call = Call {
            changes: vec![Change::Increment],
            durability: Durability::Sync,
            ..actor.begin("increment")
        };
        let outcome = job.increment(&Slot::COUNTER.key(), 1);
        record(actor, call, &outcome);
        outcome?;
        actor.pause();
    }
    let choice = UndoChoice::new().connection(job.id()).since(start.into());
    let (sums, journal) = (UndoOptions::new().sums(Slot::COUNTER.key()), actor.db.journal()?);
    let (mut conn, call) = connect(actor, "undo of sums");
    let outcome = conn.undo_many(&journal, &choice, &sums, drop);
    record(actor, Call { changes: vec![Change::Decrement; 2], ..call }, &outcome);
    outcome?;
    actor.reach_if(true, "sums_undone");
    match conn.undo_many(&journal, &choice, &sums, drop) {
        Err(Error::CannotUndo(it)) if matches!(it.obstacle, UndoObstacle::AlreadyUndone(_)) => {
            Ok(())
        }
        again => Err(format!("sums were undone twice: {:?}", again?).into()),
    }
}

pub fn scrub(actor: &mut Actor) -> Outcome {
    // A hold that has nothing left to read is moved on.
    actor.scene.borrow_mut().has_scrubbed = true;
    let call = actor.begin("scrub");
    match actor.db.scrub() {
        Err(Error::CannotScrub(_)) => actor.reach_if(true, "scrub_refused"),
        outcome => {
            outcome?;
            // It may have waited for seconds, as it says it does.
            let time = crate::threaded::scene::elapsed();
            actor.end(Call { durability: Durability::Sync, time, ..call });
            actor.reach_if(true, "scrubbed");
        }
    }
    Ok(())
}
