//! Trading many locks for a wider one.

use tlevel::Isolation::{ReadUncommitted, Serializable};
use tlevel::{Connection, Database, Error, Key, LockKind, Result, key};

use crate::rig::{Call, begun, database, would_wait, write_would_wait, writing};

/// More locks than a transaction may keep.
const MANY: i64 = 1100;

fn set_many(conn: &mut Connection, key: impl Fn(i64) -> Key) -> Result<()> {
    (0..MANY).try_for_each(|n| conn.set(&key(n), n))
}

fn subtrees(db: &Database) -> Vec<Option<Key>> {
    let locks = db.locks().unwrap();
    assert!(locks.len() <= 1024);
    locks.into_iter().filter(|lock| lock.kind == LockKind::Subtree).map(|lock| lock.key).collect()
}

#[test]
fn locks_escalate_to_the_common_ancestor_then_the_global_then_the_database() {
    let db = database();
    let mut conn = writing(&db, &key!("Apart"));
    set_many(&mut conn, |n| key!("A", 1, n)).unwrap();
    assert_eq!(subtrees(&db), [Some(key!("A", 1))]);
    assert!(write_would_wait(&db, &key!("A", 1, 0)) && write_would_wait(&db, &key!("Apart")));
    assert!(!write_would_wait(&db, &key!("A", 2)));

    set_many(&mut conn, |n| key!("A", n)).unwrap();
    assert_eq!(subtrees(&db), [Some(key!("A"))]);
    assert!(!write_would_wait(&db, &key!("B")));

    set_many(&mut conn, |n| Key::new(&format!("G{n}"))).unwrap();
    assert_eq!(subtrees(&db), [None]);
    assert!(write_would_wait(&db, &key!("B")));
    conn.tcommit().unwrap();
    assert_eq!(db.locks().unwrap(), []);
}

#[test]
fn escalated_reads_stay_shared_and_leave_write_locks_alone() {
    let db = database();
    let mut conn = writing(&db, &key!("A", "written"));
    (0..MANY).for_each(|n| assert_eq!(conn.data(&key!("A", n)).unwrap().code(), 0));
    assert_eq!(subtrees(&db), [Some(key!("A"))]);
    assert!(write_would_wait(&db, &key!("A", 5)));
    assert!(!would_wait(&db, Serializable, |other| other.get(&key!("A", 5))));
    assert!(would_wait(&db, Serializable, |other| other.get(&key!("A", "written"))));
}

#[test]
fn an_escalated_read_uncommitted_writer_still_lets_its_kind_in() {
    let db = database();
    let mut conn = begun(&db, ReadUncommitted);
    set_many(&mut conn, |n| key!("A", n)).unwrap();
    assert!(write_would_wait(&db, &key!("A", "new")));
    assert!(!would_wait(&db, ReadUncommitted, |other| other.set(&key!("A", "new"), 1)));
}

#[test]
fn an_escalation_waits_for_others_and_a_deadlock_through_it_is_found() {
    let db = database();
    let (big, mut small) = (begun(&db, Serializable), writing(&db, &key!("A", "small")));
    let big = Call::blocked(&db, big, |conn| set_many(conn, |n| key!("A", n)));
    assert!(matches!(small.get(&key!("A", 0)), Err(Error::Deadlock)));
    small.trollback().unwrap();
    big.result().unwrap();
}
