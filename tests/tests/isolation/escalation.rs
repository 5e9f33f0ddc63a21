//! Trading many locks for a wider one.

use tlevel::Isolation::{ReadUncommitted, Serializable};
use tlevel::{Connection, Database, Key, LockKind, Result, key};

use crate::rig::{AT_ONCE, begun, database, would_wait, write_would_wait, writing};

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
    assert!(write_would_wait(&db, &key!("G7")) && !write_would_wait(&db, &key!("B")));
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
    assert!(write_would_wait(&db, &key!("A", 5)));
    assert!(!would_wait(&db, ReadUncommitted, |other| other.set(&key!("A", 5), 1)));
}

#[test]
fn an_escalation_neither_waits_nor_makes_others_wait_for_what_it_has_not_locked() {
    let db = database();
    let mut small = writing(&db, &key!("A", "small"));
    let mut imports = [(); 3].map(|()| begun(&db, Serializable));
    for n in 0..30 * MANY {
        let conn = &mut imports[n as usize % 3];
        conn.set_lock_timeout(AT_ONCE);
        conn.set(&key!("A", n * 7919 % 100_003, "name"), n).unwrap();
    }
    assert!(db.locks().unwrap().len() < 10);
    small.set_lock_timeout(AT_ONCE);
    small.kill(&key!("A", "1.5")).unwrap();
    assert!(write_would_wait(&db, &key!("A", 7919, "name")));
    assert!(would_wait(&db, Serializable, |conn| conn.data(&key!("A", 7919))));
    assert!(!write_would_wait(&db, &key!("A", 7919)));
    assert!(imports[0].set(&key!("A", "small"), 1).is_err());
}

#[test]
fn a_transaction_with_a_million_locks_still_keeps_others_from_all_of_them() {
    let db = database();
    let mut conn = begun(&db, Serializable);
    let key = |n: i64| key!("A", 1000 + 2 * n, 1, 2, 3, 4, 5, 6, 7, 8, 9);
    // Each level of each key counts.
    (0..100_000).for_each(|n| assert_eq!(conn.get(&key(n)).unwrap(), None));
    for n in [0, 999, 30_000, 99_999] {
        assert!(write_would_wait(&db, &key(n)), "{n}");
    }
    assert!(would_wait(&db, Serializable, |other| other.kill(&key!("A", 1000))));
    assert!(!write_would_wait(&db, &key!("A", 999)) && !write_would_wait(&db, &key!("A", 1 << 30)));
}

/// A node or a subtree, and whether it is locked to write.
type Lock = (Key, bool, bool);

fn clash((one, is_subtree, writes): &Lock, (other, other_is_subtree, other_writes): &Lock) -> bool {
    (*writes || *other_writes)
        && (one == other
            || *is_subtree && one.contains(other)
            || *other_is_subtree && other.contains(one))
}

#[test]
fn a_call_waits_exactly_when_another_transaction_has_a_conflicting_lock() {
    for seed in 0..2 {
        let (db, rng) = (database(), &mut fastrand::Rng::with_seed(seed));
        let mut conns = [(); 2].map(|()| (begun(&db, Serializable), Vec::<Lock>::new()));
        let mut has_escalated = false;
        for step in 0..7000 {
            // The first gets a start, so that it escalates with nobody there.
            let own = if step < 2500 * seed { 0 } else { rng.usize(..2) };
            let (is_subtree, writes) = (rng.u8(..20) == 0, rng.u8(..4) != 0);
            let mut key = key!("A", rng.u32(..3000));
            (0..rng.u8(..3)).for_each(|_| key.push(rng.u8(..2)));
            let lock = (key.clone(), is_subtree, writes);
            let must_wait = conns[1 - own].1.iter().any(|other| clash(other, &lock));
            let (conn, held) = &mut conns[own];
            conn.set_lock_timeout(AT_ONCE);
            let outcome = match (is_subtree, writes) {
                (false, false) => conn.get(&key).map(drop),
                (false, true) => conn.set(&key, 1),
                (true, false) => conn.data(&key).map(drop),
                (true, true) => conn.kill(&key),
            };
            assert_eq!(outcome.is_err(), must_wait, "seed {seed}, step {step}: {lock:?}");
            held.extend(outcome.ok().map(|()| lock));
            has_escalated |= step == 6999 && db.locks().unwrap().len() < 2500;
        }
        assert!(has_escalated);
        conns.iter_mut().for_each(|(conn, _)| conn.trollback().unwrap());
        assert_eq!(db.locks().unwrap(), []);
        assert!(!would_wait(&db, Serializable, |conn| conn.kill(&key!("A"))));
    }
}
