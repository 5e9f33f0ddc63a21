//! The locks that operations take by themselves: on what, for how long, and against whom.

use tlevel::Direction::Forward;
use tlevel::Isolation::{ReadUncommitted, Serializable};
use tlevel::{Connection, Error, Key, LockMode, Result, key};

use crate::rig::{
    AT_ONCE, Call, begun, can_lock, committed, connect, database, holding, is_waiting, number,
    would_wait, write_would_wait, writing,
};

type Operation = fn(&mut Connection, &Key) -> Result<()>;

#[test]
fn each_operation_locks_what_it_needs_and_no_more() {
    // Each is in one more of the subtrees around the first.
    let rings = [key!("A", 1, 1), key!("A", 1, 1, 1), key!("A", 1, 10), key!("A", 2), key!("AB")];
    // With how many of those it keeps from writers, and whether from readers too.
    let operations: [(&str, Operation, usize, bool); 15] = [
        ("get", |conn, key| conn.get(key).map(drop), 1, false),
        ("get_bit", |conn, key| conn.get_bit(key, 1).map(drop), 1, false),
        ("for update", |conn, key| conn.get_for_update::<i64>(key).map(drop), 1, true),
        ("set", |conn, key| conn.set(key, 1), 1, true),
        ("set_bit", |conn, key| conn.set_bit(key, 1, true), 1, true),
        ("zkill", |conn, key| conn.zkill(key), 1, true),
        ("kill", |conn, key| conn.kill(key), 2, true),
        ("merge to", |conn, key| conn.merge(key, &key!("Other")), 2, true),
        ("merge from", |conn, key| conn.merge(&key!("Other"), key), 2, false),
        ("data", |conn, key| conn.data(key).map(drop), 2, false),
        ("scan", |conn, key| conn.scan(key).try_for_each(|node| node.map(drop)), 2, false),
        ("first_child", |conn, key| conn.first_child(key, Forward).map(drop), 2, false),
        ("order", |conn, key| conn.order(key, Forward).map(drop), 3, false),
        ("query", |conn, key| conn.query(key, Forward).map(drop), 4, false),
        ("globals", |conn, _| conn.globals().map(drop), 5, false),
    ];
    let db = database();
    for (name, operation, reach, exclusive) in operations {
        let mut conn = begun(&db, Serializable);
        operation(&mut conn, &rings[0]).unwrap();
        for (ring, key) in rings.iter().enumerate() {
            assert_eq!(write_would_wait(&db, key), ring < reach, "{name}, then a set of {key}");
            let read_waits = would_wait(&db, Serializable, |other| other.get(key));
            assert_eq!(read_waits, ring < reach && exclusive, "{name}, then a get of {key}");
        }
        conn.trollback().unwrap();

        // Outside a transaction it takes the same lock, and keeps none.
        let writer = writing(&db, &rings[reach - 1]);
        conn.set_lock_timeout(AT_ONCE);
        assert!(matches!(operation(&mut conn, &rings[0]), Err(Error::LockTimeout)), "{name}");
        drop(writer);
        operation(&mut conn, &rings[0]).unwrap();
        assert_eq!(db.locks().unwrap(), [], "{name}");
    }
}

#[test]
fn a_range_keeps_phantoms_out_from_end_to_end() {
    let db = database();
    let mut reader = begun(&db, Serializable);
    assert_eq!(reader.range(key!("A", 1, 2)..key!("A", 1, 8)).count(), 0);
    assert!(write_would_wait(&db, &key!("A", 1, 5, "deep")));
    assert!(!write_would_wait(&db, &key!("A", 2)));
    assert_eq!(reader.range(key!("A", 1)..key!("C")).count(), 0);
    assert!(write_would_wait(&db, &key!("B")));
}

#[test]
fn a_scan_outside_a_transaction_holds_its_lock_until_it_is_dropped() {
    let db = database();
    let mut conn = db.connect();
    conn.set(&key!("A", 1), 1).unwrap();
    let mut scan = conn.scan(&key!("A"));
    scan.next().unwrap().unwrap();
    assert!(write_would_wait(&db, &key!("A", 2)));
    drop(scan);
    assert_eq!(db.locks().unwrap(), []);
}

#[test]
fn locks_outlast_inner_levels_and_unlocks_but_not_the_transaction() {
    let db = database();
    let mut conn = begun(&db, Serializable);
    conn.transact(|inner| inner.set(&key!("Kept"), 1)).unwrap();
    conn.begin().unwrap().set(&key!("Undone"), 1).unwrap();
    conn.unlock_all().unwrap();
    assert!(write_would_wait(&db, &key!("Kept")) && write_would_wait(&db, &key!("Undone")));
    conn.tcommit().unwrap();
    assert_eq!(db.locks().unwrap(), []);
}

#[test]
fn writers_of_different_nodes_do_not_wait_for_each_other() {
    let db = database();
    let keys = [key!("A"), key!("A", 1), key!("A", 1, 1), key!("A", 10), key!("A", "1x")];
    let mut writers = keys.each_ref().map(|_| begun(&db, Serializable));
    for (conn, key) in writers.iter_mut().zip(&keys) {
        conn.set_lock_timeout(AT_ONCE);
        conn.set(key, 1).unwrap();
    }
    writers.iter_mut().for_each(|conn| conn.tcommit().unwrap());
    assert!(keys.iter().all(|key| committed(&db, key) == Some(1)));
}

#[test]
fn a_waiting_writer_is_not_overtaken_by_later_readers() {
    let db = database();
    let mut early = begun(&db, Serializable);
    early.get(&key!("A")).unwrap();
    let writer = Call::blocked(&db, db.connect(), |conn| conn.set(&key!("A"), 7));
    let late = Call::blocked(&db, db.connect(), |conn| number(conn, &key!("A")));
    // The one that they wait for does go ahead of them.
    early.set(&key!("A"), 1).unwrap();
    assert!(is_waiting(&db, writer.id));
    early.tcommit().unwrap();
    writer.result().unwrap();
    assert_eq!(late.result().unwrap(), 7);
}

#[test]
fn a_timeout_leaves_the_transaction_usable() {
    let db = database();
    let (_holder, mut conn) = (writing(&db, &key!("A")), writing(&db, &key!("B")));
    conn.set_lock_timeout(Some(std::time::Duration::from_millis(5)));
    assert!(matches!(conn.get(&key!("A")), Err(Error::LockTimeout)));
    assert!(!is_waiting(&db, conn.id()));
    conn.tcommit().unwrap();
    assert_eq!(committed(&db, &key!("B")), Some(1));
}

#[test]
fn read_uncommitted_connections_see_and_roll_back_over_each_other() {
    let (db, key) = (database(), key!("A"));
    let (mut first, mut second) = (begun(&db, ReadUncommitted), connect(&db, ReadUncommitted));
    second.set_lock_timeout(AT_ONCE);
    second.set(&key, 1).unwrap();
    first.set(&key, 2).unwrap();
    assert_eq!(number(&mut second, &key).unwrap(), 2);
    second.set(&key, 3).unwrap();
    first.trollback().unwrap();
    assert_eq!(number(&mut second, &key).unwrap(), 1);
}

#[test]
fn read_uncommitted_updates_and_serializable_work_wait_for_each_other() {
    let db = database();
    let (mut shell, mut application) = (begun(&db, ReadUncommitted), writing(&db, &key!("Set")));
    application.get(&key!("Read")).unwrap();
    assert!(would_wait(&db, ReadUncommitted, |conn| conn.set(&key!("Read"), 1)));
    assert!(would_wait(&db, ReadUncommitted, |conn| conn.kill(&key!("Set"))));
    assert_eq!(number(&mut shell, &key!("Set")).unwrap(), 1);

    shell.get(&key!("Seen")).unwrap();
    shell.set(&key!("Mended"), 1).unwrap();
    assert!(!write_would_wait(&db, &key!("Seen")));
    assert!(would_wait(&db, Serializable, |conn| conn.get(&key!("Mended"))));
    assert!(matches!(shell.set_isolation(Serializable), Err(Error::IsolationInUse)));
}

#[test]
fn advisory_and_automatic_locks_ignore_each_other() {
    let db = database();
    let _held = (holding(&db, &key!("A"), LockMode::Exclusive), writing(&db, &key!("B")));
    assert!(!write_would_wait(&db, &key!("A")));
    assert!(!would_wait(&db, Serializable, |conn| conn.increment(&key!("A"), 1)));
    assert!(can_lock(&db, &key!("B"), LockMode::Exclusive));
}

#[test]
fn counters_and_suspended_updates_wait_for_automatic_locks_and_keep_none() {
    let operations: [Operation; 3] = [
        |conn, key| conn.increment(key, 1).map(drop),
        |conn, key| conn.sequence(key).map(drop),
        |conn, key| {
            conn.set_transactions_suspended(true);
            conn.set(key, 1)
        },
    ];
    for isolation in [Serializable, ReadUncommitted] {
        for operation in operations {
            let db = database();
            let mut holder = begun(&db, isolation);
            holder.set(&key!("N"), 100).unwrap();
            let call =
                Call::blocked(&db, begun(&db, isolation), move |conn| operation(conn, &key!("N")));
            holder.trollback().unwrap();
            let (result, _still_open) = call.finish();
            result.unwrap();
            assert_eq!((db.locks().unwrap(), committed(&db, &key!("N"))), (vec![], Some(1)));
        }
    }
}

#[test]
fn private_globals_take_no_locks() {
    let db = database();
    let mut conn = writing(&db, &key!("||Scratch", 1));
    assert_eq!(conn.scan(&key!("||Scratch")).count(), 1);
    assert!(conn.lock(&key!("||Scratch"), LockMode::Exclusive, AT_ONCE).unwrap());
    assert_eq!(db.locks().unwrap(), []);
}

#[test]
fn a_kill_locks_the_subtree_of_a_node_that_was_locked_alone_before() {
    let db = database();
    let mut killer = writing(&db, &key!("A"));
    assert!(!write_would_wait(&db, &key!("A", 1)));
    killer.kill(&key!("A")).unwrap();
    assert!(write_would_wait(&db, &key!("A", 1)));
}
