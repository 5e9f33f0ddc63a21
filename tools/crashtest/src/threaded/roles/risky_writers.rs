//! Writers that give up a guarantee: the journal, or isolation from each other.

use std::time::Duration;

use tlevel::{Connection, Isolation, key};
use tlevel_disk::sync::thread::sleep;

use super::{Actor, Outcome};
use crate::threaded::nodes::{UNCOMMITTED, UNJOURNALED};

/// Its updates are durable once it has resumed journaling, and no restore may silently lack them.
pub fn unjournaled(actor: &mut Actor, _: usize) -> Outcome {
    let mut conn = actor.db.connect();
    actor.repeat(|actor| {
        let number = actor.scene.borrow_mut().new_version();
        conn.suspend_journaling();
        conn.set(&key!(UNJOURNALED), number)?;
        if actor.rng.u8(..3) == 0 {
            conn.resume_journaling()?;
            actor.scene.borrow_mut().history.least_unjournaled = number;
        }
        Ok(())
    })
}

/// Two `ReadUncommitted` transactions write the same nodes in turns, and are open at the crash. Only
/// an undo that goes newest first across both leaves nothing of them.
pub fn overlapping(actor: &mut Actor, _: usize) -> Outcome {
    let mut conns = [actor.db.connect(), actor.db.connect()];
    let outcome = write_in_turns(actor, &mut conns);
    actor.stop_work();
    while actor.scene.borrow().disk.is_running() {
        sleep(Duration::from_millis(20));
    }
    outcome
}

fn write_in_turns(actor: &mut Actor, conns: &mut [Connection; 2]) -> Outcome {
    for conn in conns.iter_mut() {
        conn.set_isolation(Isolation::ReadUncommitted)?;
        conn.tstart()?;
    }
    actor.repeat(|actor| {
        let (conn, node) = (&mut conns[actor.rng.usize(..2)], actor.rng.u8(..2));
        Ok(conn.set(&key!(UNCOMMITTED, node), "never committed")?)
    })
}
