//! Advisory locks, some with timeouts, and the fairness of the lock table's queue.

use std::time::Duration;

use tlevel::{Connection, LockInfo, LockKind, LockMode, Unlock, key};
use tlevel_disk::sync::thread::sleep;

use super::{Actor, Outcome};
use crate::threaded::plan::any;

const LONGEST_HOLD_MICROS: u64 = 3000;

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    let mut conn = actor.db.connect();
    actor.repeat(|actor| hold_a_lock(actor, &mut conn))
}

fn hold_a_lock(actor: &mut Actor, conn: &mut Connection) -> Outcome {
    let mut any_span = || Duration::from_micros(actor.rng.u64(..LONGEST_HOLD_MICROS));
    let (timeout, hold) = (any_span(), any_span());
    let timeout = actor.rng.bool().then_some(timeout);
    let mode = any(&mut actor.rng, [LockMode::Shared, LockMode::Exclusive]);
    let (name, call) = (key!("Printer"), actor.begin("LOCK"));
    let is_granted = conn.lock(&name, mode, timeout)?;
    actor.end(call);
    if !is_granted {
        return check_queue(actor);
    }
    let mut scene = actor.scene.borrow_mut();
    // A close frees the locks of connections that do not know it yet.
    if !scene.is_closing && scene.advisory_locks.iter().any(|(_, held)| clash(*held, mode)) {
        return Err("a LOCK was granted that conflicts with one that is held".to_owned().into());
    }
    scene.advisory_locks.push((actor.thread, mode));
    drop(scene);
    sleep(hold);
    actor.scene.borrow_mut().advisory_locks.retain(|(thread, _)| *thread != actor.thread);
    Ok(conn.unlock(&name, mode, Unlock::Immediate)?)
}

fn clash(one: LockMode, other: LockMode) -> bool {
    one == LockMode::Exclusive || other == LockMode::Exclusive
}

fn may_conflict(one: &LockInfo, other: &LockInfo) -> bool {
    let overlaps = match (&one.key, &other.key) {
        (Some(one), Some(other)) => one.contains(other) || other.contains(one),
        _ => true,
    };
    overlaps
        && one.connection != other.connection
        && clash(one.mode, other.mode)
        && (one.kind == LockKind::Advisory) == (other.kind == LockKind::Advisory)
}

/// Nobody waits without a reason: a lock that is held, or one that was asked for earlier.
pub fn check_queue(actor: &Actor) -> Outcome {
    let locks = actor.db.locks()?;
    let is_held_up = |(place, lock)| locks[..place].iter().any(|it| may_conflict(it, lock));
    let awaited = || locks.iter().enumerate().filter(|(_, lock)| lock.waiting);
    for (_, waiter) in awaited() {
        // A merge waits for two locks at once.
        if !awaited().filter(|(_, lock)| lock.connection == waiter.connection).any(is_held_up) {
            let connection = waiter.connection;
            return Err(format!("connection {connection} waits for a lock that is free").into());
        }
        actor.reach_if(true, "lock_queue_checked");
    }
    Ok(())
}
