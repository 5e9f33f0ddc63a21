//! A client's connections and snapshots. The model test covers their ordinary reads and updates.

use std::time::Duration;

use tlevel::journal::Journal;
use tlevel::{
    Address, ConnectionId, Database, Decimal, Durability, Error, Isolation, LockMode,
    MAX_VALUE_BYTES, Result, UndoOptions, key,
};

use super::Pair;
use crate::rig::contents;

/// Every mistake that needs no broken disk, as the variant and the text that it gets.
fn mistakes(db: &Database) -> Vec<String> {
    let (mut conn, mut other, mut seen) = (db.connect(), db.connect(), Vec::new());
    let mut note = |outcome: Result<()>| {
        let error = outcome.unwrap_err();
        seen.push(format!("{error:?}: {error}"));
    };
    let (a, long) = (key!("A"), key!("A", "x".repeat(2000)));
    note(conn.set(&key!("no name"), 1));
    note(conn.kill(&long));
    note(conn.lock(&long, LockMode::Shared, None).map(drop));
    note(conn.set(&a, vec![0; MAX_VALUE_BYTES + 1]));
    note(conn.set_bit(&a, 0, true));
    note(conn.savepoint(&"x".repeat(2000)));
    note(conn.merge(&a, &a.child(1)));
    note(conn.tcommit());
    note(conn.rollback_to_savepoint("nowhere"));
    note(conn.transact(|tx| tx.tcommit()));
    conn.set(&a, Decimal::MAX).unwrap();
    note(conn.increment(&a, 1).map(drop));
    note(conn.get_as::<i64>(&a).map(drop));
    conn.set(&key!("B", "x".repeat(1000)), 1).unwrap();
    note(conn.merge(&key!("C", "x".repeat(1000)), &key!("B")));
    note((0..256).try_for_each(|_| conn.tstart()));
    conn.set(&a, 1).unwrap();
    note(conn.set_isolation(Isolation::ReadUncommitted));
    other.set_lock_timeout(Some(Duration::from_millis(1)));
    note(other.get(&a).map(drop));
    note(other.scan(&a).next().unwrap().map(drop));
    other.set_read_only(true);
    note(other.kill(&key!("B")));
    db.terminate(conn.id()).unwrap();
    note(conn.tcommit());
    note(db.terminate(ConnectionId::new(999)));
    note(db.give_up(Address::new(7)).map(drop));
    note(db.mark(&"x".repeat(2000)).map(drop));
    note(db.backup(db.path()).map(drop));
    note(db.backup(db.path().join("data/below")).map(drop));
    let mut settings = db.settings().unwrap();
    settings.journal_directory = "elsewhere".into();
    note(db.set_settings(settings));
    seen
}

#[test]
fn errors_arrive_as_the_same_variants_with_the_same_text() {
    let pair = Pair::new();
    assert_eq!(mistakes(&pair.client), mistakes(&pair.owner));
}

#[test]
fn the_longest_values_go_both_ways_and_a_scan_of_them_comes_in_batches() {
    let pair = Pair::new();
    let (mut conn, value) = (pair.client.connect(), vec![7; MAX_VALUE_BYTES]);
    for index in 0..3 {
        conn.set(&key!("||Big", index), &value[..]).unwrap();
    }
    assert_eq!(
        conn.scan(&key!("||Big")).filter(|it| it.as_ref().unwrap().value == value).count(),
        3
    );
    assert_eq!(pair.client.connect().get(&key!("||Big", 0)).unwrap(), None);
}

#[test]
fn a_scan_holds_its_lock_until_it_is_dropped_and_reads_from_both_ends() {
    let pair = Pair::new();
    let mut conn = pair.client.connect();
    conn.transact(|tx| (0..500).try_for_each(|n| tx.set(&key!("A", n), vec![0; 1000]))).unwrap();
    let snapshot = pair.client.snapshot().unwrap();
    for (mut scan, locks) in [(snapshot.scan(&key!("A")), 0), (conn.scan(&key!("A")), 1)] {
        assert_eq!(scan.next_back().unwrap().unwrap().key, key!("A", 499));
        assert_eq!(scan.next_borrowed().unwrap().unwrap().0, &key!("A", 0));
        assert_eq!(pair.owner.locks().unwrap().len(), locks);
        assert!(scan.map(|node| node.unwrap().key).eq((1..499).map(|n| key!("A", n))));
    }
    assert_eq!(pair.owner.locks().unwrap(), []);
}

#[test]
fn counters_and_bits_work_as_for_the_owner() {
    let pair = Pair::new();
    let mut conn = pair.client.connect();
    conn.tstart().unwrap();
    assert_eq!(conn.increment(&key!("N"), Decimal::new(-25, 1)).unwrap(), Decimal::new(-25, 1));
    assert_eq!(conn.sequence(&key!("S")).unwrap(), 1);
    conn.set_bit(&key!("B"), 9, true).unwrap();
    assert!(conn.get_bit(&key!("B"), 9).unwrap());
    conn.trollback().unwrap();
    assert_eq!(contents(&pair.owner), ["^N=-2.5", "^S=1"]);
}

#[test]
fn modes_and_switches_reach_the_owner() {
    let pair = Pair::new();
    let (mut conn, mut onlooker) = (pair.client.connect(), pair.client.connect());
    conn.set_durability(Durability::Os);
    conn.set_lock_timeout(Some(Duration::MAX));
    assert_eq!((conn.durability(), conn.lock_timeout()), (Durability::Os, Some(Duration::MAX)));
    conn.tstart().unwrap();
    conn.set(&key!("Undone"), 1).unwrap();
    onlooker.set_isolation(Isolation::ReadUncommitted).unwrap();
    assert_eq!(onlooker.get_as(&key!("Undone")).unwrap(), Some(1));
    conn.set_transactions_suspended(true);
    conn.set(&key!("Kept"), 1).unwrap();
    conn.suspend_journaling();
    assert_eq!(conn.intrans(), -1);
    conn.resume_journaling().unwrap();
    conn.set_transactions_suspended(false);
    assert_eq!(conn.intrans(), 1);
    conn.trollback().unwrap();
    assert_eq!(contents(&pair.owner), ["^Kept=1"]);
}

#[test]
fn a_client_can_undo_a_committed_transaction() {
    let pair = Pair::new();
    let mut conn = pair.client.connect();
    conn.set(&key!("A"), 1).unwrap();
    conn.tstart().unwrap();
    conn.kill(&key!("A")).unwrap();
    let mistake = pair.client.connections().unwrap()[0].transaction.unwrap();
    conn.tcommit().unwrap();
    let journal = Journal::open(pair.client.path()).unwrap();
    assert_eq!(conn.undo(&journal, mistake, &UndoOptions::new()).unwrap().nodes, 1);
    assert_eq!(contents(&pair.owner), ["^A=1"]);
    assert!(matches!(conn.undo(&journal, mistake, &UndoOptions::new()), Err(Error::CannotUndo(_))));
}
