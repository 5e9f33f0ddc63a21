//! Snapshots, and reads outside a transaction.

use tlevel::{Connection, Error, key};

use super::{Actor, Outcome};
use crate::campaign::Trouble;
use crate::threaded::history::Call;
use crate::threaded::nodes::{Contents, UNCOMMITTED, group_key, members};

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    let (mut conn, snapshot_odds) = (actor.db.connect(), actor.rng.u8(..4));
    actor.repeat(|actor| match actor.rng.u8(..3) < snapshot_odds {
        true => snapshot(actor),
        false => (0..3).try_for_each(|_| match read(actor, &mut conn) {
            // One that only waits in the queue can still be part of a deadlock.
            Err(Trouble::Engine(Error::Deadlock)) => Ok(()),
            outcome => outcome,
        }),
    })
}

/// While its updates outnumber the committed ones, each snapshot is built on the one before.
pub fn keep_transaction_open(actor: &mut Actor, _: usize) -> Outcome {
    let (mut conn, mut next) = (actor.db.connect(), 0);
    conn.tstart()?;
    actor.repeat(|actor| {
        for _ in 0..8 {
            next += 1;
            conn.set(&key!(UNCOMMITTED, "long", next), "never committed")?;
        }
        actor.pause();
        Ok(())
    })?;
    Ok(conn.trollback()?)
}

pub fn take_snapshots(actor: &mut Actor, _: usize) -> Outcome {
    actor.repeat(|actor| (0..2).try_for_each(|_| snapshot(actor)))
}

fn read(actor: &mut Actor, conn: &mut Connection) -> Outcome {
    let (group, call) = (actor.any_group(), actor.begin("read"));
    let reads = if actor.rng.bool() {
        let found = Contents::read(conn.scan(&group_key(group)))?;
        members(group).map(|slot| (slot, found.versions[slot.0])).collect()
    } else {
        let slot = actor.any_slot_of(group);
        vec![(slot, slot.version_of(conn.get(&slot.key())?.as_deref())?)]
    };
    actor.end(Call { reads, waits_for_writers: true, ..call });
    Ok(())
}

/// It is read after its call has ended, and again later, and must show that call's moment.
fn snapshot(actor: &mut Actor) -> Outcome {
    let call = actor.begin("snapshot");
    let snapshot = actor.db.snapshot()?;
    let place = actor.end(Call { waits_for_writers: true, ..call });
    if actor.rng.bool() {
        actor.pause();
    }
    // First, since reading everything has it undo every open transaction.
    let group = actor.any_group();
    let first = actor.any_slot_of(group);
    let early = first.version_of(snapshot.get_shared(&first.key())?.as_deref())?;
    let found = Contents::read(snapshot.range(..))?;
    actor.scene.borrow_mut().history.calls[place].reads = found.slots().collect();
    actor.reach_if(true, "snapshot_read");
    let later = found.versions[first.0];
    if early != later {
        return Err(format!("a snapshot's {first} changed from {early} to {later}").into());
    }
    for _ in 0..actor.rng.u8(..8) {
        let group = actor.any_group();
        let slot = actor.any_slot_of(group);
        let (now, before) =
            (slot.version_of(snapshot.get(&slot.key())?.as_deref())?, found.versions[slot.0]);
        if now != before {
            return Err(format!("a snapshot's {slot} changed from {before} to {now}").into());
        }
    }
    Ok(())
}
