//! Snapshots: committed work only, for ever the same, and in nobody's way.

use tlevel::Direction::Forward;
use tlevel::Isolation::{ReadUncommitted, Serializable};
use tlevel::{Error, LockMode, key};

use crate::rig::{begun, committed, database, database_with, holding, shown, would_wait, writing};

#[test]
fn a_snapshot_leaves_out_every_kind_of_uncommitted_update() {
    for isolation in [Serializable, ReadUncommitted] {
        let db = database();
        for key in [key!("A", 1), key!("A", 2), key!("B"), key!("B", 1), key!("C")] {
            db.connect().set(&key, 1).unwrap();
        }
        let before = shown(&db.snapshot().unwrap());
        let (mut conn, _other) = (begun(&db, isolation), writing(&db, &key!("A", 3)));
        conn.set(&key!("A", 1), vec![b'x'; 50_000]).unwrap();
        conn.zkill(&key!("A", 2)).unwrap();
        conn.transact(|inner| inner.merge(&key!("New"), &key!("B"))).unwrap();
        conn.begin().unwrap().set(&key!("C"), "undone").unwrap();
        conn.set_bit(&key!("C"), 100, true).unwrap();
        conn.tstart().unwrap();
        conn.kill(&key!("B")).unwrap();

        let snapshot = db.snapshot().unwrap();
        conn.commit_all().unwrap();
        assert_eq!(shown(&snapshot), before);
        assert_eq!(snapshot.globals().unwrap(), [key!("A"), key!("B"), key!("C")]);
        assert_eq!(snapshot.data(&key!("B")).unwrap().code(), 11);
        assert_eq!(snapshot.order(&key!("A", 1), Forward).unwrap(), Some(key!("A", 2)));
        assert_eq!(snapshot.query(&key!("A", 2), Forward).unwrap(), None);
    }
}

#[test]
fn a_snapshot_shows_what_an_open_transaction_did_outside_itself() {
    let db = database();
    let mut conn = writing(&db, &key!("Joined"));
    conn.increment(&key!("Joined"), 1).unwrap();
    conn.increment(&key!("Count"), 5).unwrap();
    conn.set_transactions_suspended(true);
    conn.set(&key!("Log"), 1).unwrap();
    assert_eq!(shown(&db.snapshot().unwrap()), ["^Count=5", "^Log=1"]);
}

#[test]
fn a_snapshot_neither_takes_locks_nor_waits_for_them() {
    let db = database();
    db.connect().set(&key!("A", 1), 7).unwrap();
    let held = (writing(&db, &key!("A", 1)), holding(&db, &key!("A"), LockMode::Exclusive));
    let mut scan = db.snapshot().unwrap().scan(&key!("A"));
    assert_eq!(scan.next().unwrap().unwrap().value, b"7");
    drop(held);
    assert_eq!(db.locks().unwrap(), []);
    assert!(!would_wait(&db, Serializable, |conn| conn.kill(&key!("A"))));
}

#[test]
fn snapshots_stay_the_same_through_rewrites_evictions_and_checkpoints() {
    let db = database_with(|settings| settings.cache_size = 1 << 20);
    let value = |round: u8, n| vec![round; if n % 100 == 0 { 20_000 } else { 900 }];
    let (mut conn, mut snapshots) = (db.connect(), Vec::new());
    for round in 0..5 {
        conn.tstart().unwrap();
        conn.kill(&key!("A")).unwrap();
        (0..500).for_each(|n| conn.set(&key!("A", n), value(round, n)).unwrap());
        snapshots.extend(round.checked_sub(1).map(|shown| (shown, db.snapshot().unwrap())));
        conn.tcommit().unwrap();
        if round == 3 {
            // Its pages are reused, and its neighbours share some of them.
            snapshots.remove(1);
        }
        db.checkpoint().unwrap();
    }
    for (round, snapshot) in snapshots {
        let values = snapshot.scan(&key!("A")).map(|node| node.unwrap().value);
        assert!(values.eq((0..500).map(|n| value(round, n))), "round {round}");
    }
    assert!(db.check().unwrap().is_clean());
}

#[test]
fn a_snapshot_leaves_out_unjournaled_updates_even_once_their_rollback_has_frozen() {
    let db = database_with(|settings| settings.freeze_on_error = true);
    let keys = [key!("Before"), key!("After"), key!("Only"), key!("Bit")];
    let mut conn = db.connect();
    keys.iter().for_each(|key| conn.set(key, 0).unwrap());
    let all_committed = || keys.each_ref().map(|key| committed(&db, key));
    conn.tstart().unwrap();
    conn.set(&keys[0], 1).unwrap();
    conn.set_bit(&keys[3], 30, true).unwrap();
    conn.suspend_journaling();
    keys.iter().for_each(|key| conn.set(key, 2).unwrap());
    conn.resume_journaling().unwrap();
    conn.set(&keys[1], 3).unwrap();
    assert_eq!(all_committed(), [Some(0); 4]);
    assert!(matches!(conn.trollback(), Err(Error::RollFail(_))));
    assert_eq!(all_committed(), [Some(0); 4]);
}

#[test]
fn a_global_with_too_much_unjournaled_work_is_refused_rather_than_shown_uncommitted() {
    let db = database();
    let mut conn = db.connect();
    conn.set(&key!("Big"), vec![0; 9 << 20]).unwrap();
    conn.set(&key!("Other"), 1).unwrap();
    conn.tstart().unwrap();
    conn.suspend_journaling();
    conn.set(&key!("Big"), 1).unwrap();
    let snapshot = db.snapshot().unwrap();
    assert!(matches!(snapshot.get(&key!("Big")), Err(Error::InDoubt(_))));
    assert!(matches!(snapshot.range(..).next(), Some(Err(Error::InDoubt(_)))));
    assert_eq!(snapshot.get_as(&key!("Other")).unwrap(), Some(1));
}
