//! Seeing who waits, and ending waits from outside.

use tlevel::Isolation::Serializable;
use tlevel::LockKind::{Advisory, Node, Subtree};
use tlevel::LockMode::{Exclusive, Shared};
use tlevel::sim::SimDisk;
use tlevel::{Error, Options, Unlock, key};

use crate::rig::{
    AT_ONCE, Call, awaiting, begun, can_lock, committed, database, holding, is_waiting,
    write_would_wait, writing,
};

#[test]
fn the_listing_has_holders_by_key_and_then_waiters_by_arrival() {
    let db = database();
    let mut conn = writing(&db, &key!("C", 1));
    conn.data(&key!("B")).unwrap();
    let list = [(key!("D"), Shared), (key!("A"), Exclusive), (key!("A"), Exclusive)];
    assert!(conn.lock_all(&list, AT_ONCE).unwrap());
    conn.unlock(&key!("D"), Shared, Unlock::Deferred).unwrap();
    let first = awaiting(&db, db.connect(), key!("D", 1), Exclusive);
    let second = Call::blocked(&db, db.connect(), |conn| conn.globals());

    let listed = db.locks().unwrap().into_iter();
    let listed = listed.map(|l| (l.connection, l.key, l.kind, l.mode, l.count, l.waiting));
    let expected = [
        (conn.id(), Some(key!("A")), Advisory, Exclusive, 2, false),
        (conn.id(), Some(key!("B")), Subtree, Shared, 1, false),
        (conn.id(), Some(key!("C", 1)), Node, Exclusive, 1, false),
        (conn.id(), Some(key!("D")), Advisory, Shared, 0, false),
        (first.id, Some(key!("D", 1)), Advisory, Exclusive, 1, true),
        (second.id, None, Subtree, Shared, 1, true),
    ];
    assert_eq!(listed.collect::<Vec<_>>(), expected);
    drop(conn);
    assert!(first.result().unwrap());
    assert_eq!((second.result().unwrap(), db.locks().unwrap()), (vec![], vec![]));
}

#[test]
fn terminating_a_holder_rolls_it_back_and_lets_its_waiters_in() {
    let db = database();
    let mut holder = writing(&db, &key!("A"));
    assert!(holder.lock(&key!("L"), Exclusive, AT_ONCE).unwrap());
    let reader = Call::blocked(&db, db.connect(), |conn| conn.get(&key!("A")));
    let locker = awaiting(&db, db.connect(), key!("L"), Shared);
    db.terminate(holder.id()).unwrap();
    assert_eq!((reader.result().unwrap(), locker.result().unwrap()), (None, true));
    assert!(matches!(holder.tcommit(), Err(Error::Terminated)));
    assert!(matches!(holder.lock(&key!("L"), Shared, None), Err(Error::Terminated)));
}

#[test]
fn a_waiter_that_is_told_of_its_termination_cannot_commit() {
    let db = database();
    let _holder = writing(&db, &key!("A"));
    // The commit races with the operator's rollback.
    for _ in 0..50 {
        let waiter = Call::blocked(&db, writing(&db, &key!("Half")), |conn| {
            [conn.set(&key!("A"), 2), conn.tcommit()]
        });
        db.terminate(waiter.id).unwrap();
        let results = waiter.result();
        assert!(matches!(results, [Err(Error::Terminated), Err(Error::Terminated)]), "{results:?}");
        assert_eq!(committed(&db, &key!("Half")), None);
    }
}

#[test]
fn a_terminated_connection_cannot_touch_the_locks_of_its_successor() {
    let db = database();
    let mut old = db.connect();
    let interrupter = old.interrupter();
    let (id, mut scan) = (old.id(), old.scan(&key!("A")));
    assert!(scan.next().is_none());
    db.terminate(id).unwrap();
    let (successor, rival) = (writing(&db, &key!("A")), holding(&db, &key!("L"), Exclusive));
    let successor = awaiting(&db, successor, key!("L"), Shared);
    drop(scan);
    drop(old);
    interrupter.interrupt();
    assert!(is_waiting(&db, successor.id) && write_would_wait(&db, &key!("A")));
    drop(rival);
    assert!(successor.result().unwrap());
}

#[test]
fn an_interrupt_ends_one_wait_and_lets_in_those_behind_it() {
    let db = database();
    let (_holder, conn) = (holding(&db, &key!("L"), Shared), writing(&db, &key!("Work")));
    let interrupter = conn.interrupter();
    // With no wait to end, it is forgotten.
    interrupter.interrupt();
    let call = awaiting(&db, conn, key!("L"), Exclusive);
    let behind = awaiting(&db, db.connect(), key!("L"), Shared);
    interrupter.interrupt();
    assert!(behind.result().unwrap() && can_lock(&db, &key!("L"), Shared));
    let (locked, conn) = call.finish();
    assert!(matches!(locked, Err(Error::Interrupted)));

    let _writer = writing(&db, &key!("A"));
    let call = Call::blocked(&db, conn, |conn| [conn.kill(&key!("A")), conn.tcommit()]);
    interrupter.interrupt();
    assert!(matches!(call.result(), [Err(Error::Interrupted), Ok(())]));
    assert_eq!(committed(&db, &key!("Work")), Some(1));
}

#[test]
fn closing_the_database_ends_every_wait() {
    let db = database();
    let _held = (writing(&db, &key!("A")), holding(&db, &key!("L"), Exclusive));
    let reader = Call::blocked(&db, begun(&db, Serializable), |conn| conn.get(&key!("A")));
    let locker = awaiting(&db, db.connect(), key!("L"), Shared);
    db.close().unwrap();
    assert!(matches!((reader.result(), locker.result()), (Err(Error::Closed), Err(Error::Closed))));
}

#[test]
fn a_database_that_stops_tells_every_waiter() {
    let disk = SimDisk::new(1);
    let db = Options::new().simulated_disk(&disk).open("/db").unwrap();
    let _held = (writing(&db, &key!("A")), holding(&db, &key!("L"), Exclusive));
    let reader = Call::blocked(&db, db.connect(), |conn| conn.get(&key!("A")));
    let locker = awaiting(&db, db.connect(), key!("L"), Shared);
    disk.power_cut();
    db.sync().unwrap_err();
    db.step_background().unwrap_err();
    let results = (reader.result(), locker.result());
    assert!(matches!(results, (Err(Error::Stopped(_)), Err(Error::Stopped(_)))), "{results:?}");
}
