//! Snapshots, and reads outside a transaction.

use tlevel::{Connection, Error};

use super::{Actor, Outcome};
use crate::campaign::Trouble;
use crate::threaded::history::Call;
use crate::threaded::nodes::{Contents, group_key, members};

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
    let found = Contents::read(snapshot.range(..))?;
    actor.scene.borrow_mut().history.calls[place].reads = found.slots().collect();
    actor.reach_if(true, "snapshot_read");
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
