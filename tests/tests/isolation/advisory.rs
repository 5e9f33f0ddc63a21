//! Taking `LOCK`s.

use std::time::{Duration, Instant};

use tlevel::LockMode::{Exclusive, Shared};
use tlevel::{Unlock, key};

use crate::rig::{AT_ONCE, Call, awaiting, can_lock, database, holding, is_waiting};

#[test]
fn a_lock_conflicts_on_its_node_ancestors_and_descendants_unless_both_are_shared() {
    let related = [key!("A"), key!("A", 1), key!("A", 1, "x"), key!("A", 1, "x", "", 3)];
    let others = [key!("AB"), key!("a"), key!("A", 10), key!("A", 1, "xy"), key!("A", 1, "")];
    let db = database();
    for held in [Shared, Exclusive] {
        let _holder = holding(&db, &key!("A", 1, "x"), held);
        for asked in [Shared, Exclusive] {
            for key in &related {
                assert_eq!(can_lock(&db, key, asked), (held, asked) == (Shared, Shared), "{key}");
            }
            assert!(others.iter().all(|key| can_lock(&db, key, asked)));
        }
    }
}

#[test]
fn each_mode_of_a_lock_has_its_own_count() {
    let (db, key) = (database(), key!("A"));
    let mut conn = holding(&db, &key, Exclusive);
    assert!(conn.lock_all(&[(key.clone(), Exclusive), (key.clone(), Shared)], AT_ONCE).unwrap());
    conn.unlock(&key, Exclusive, Unlock::Deferred).unwrap();
    assert!(!can_lock(&db, &key, Shared));
    conn.unlock(&key, Exclusive, Unlock::Deferred).unwrap();
    assert!(can_lock(&db, &key, Shared) && !can_lock(&db, &key, Exclusive));
    conn.unlock(&key, Shared, Unlock::Deferred).unwrap();
    assert_eq!(db.locks().unwrap(), []);
}

#[test]
fn unlocking_what_is_not_held_changes_nothing() {
    let db = database();
    let mut conn = holding(&db, &key!("A", 1), Exclusive);
    let before = db.locks().unwrap();
    for (key, mode) in [(key!("A"), Exclusive), (key!("A", 1), Shared), (key!("B"), Exclusive)] {
        conn.unlock(&key, mode, Unlock::Immediate).unwrap();
    }
    db.connect().unlock(&key!("A", 1), Exclusive, Unlock::Immediate).unwrap();
    assert_eq!(db.locks().unwrap(), before);
}

#[test]
fn the_bare_form_releases_everything_first_even_if_it_then_fails() {
    let db = database();
    let mut conn = holding(&db, &key!("A"), Exclusive);
    assert!(conn.lock(&key!("A"), Exclusive, AT_ONCE).unwrap());
    assert!(conn.lock_only(&[(key!("B"), Exclusive)], AT_ONCE).unwrap());
    assert!(can_lock(&db, &key!("A"), Exclusive) && !can_lock(&db, &key!("B"), Shared));
    let _rival = holding(&db, &key!("C"), Exclusive);
    assert!(!conn.lock_only(&[(key!("C"), Exclusive)], AT_ONCE).unwrap());
    assert!(can_lock(&db, &key!("B"), Exclusive));
}

#[test]
fn a_bad_key_in_the_bare_form_releases_nothing() {
    let db = database();
    let mut conn = holding(&db, &key!("A"), Exclusive);
    let too_long = key!("B", "x".repeat(tlevel::MAX_KEY_BYTES));
    let locked = conn.lock_only(&[(too_long, Exclusive)], AT_ONCE);
    assert!(matches!(locked, Err(tlevel::Error::Key(_))));
    assert!(!can_lock(&db, &key!("A"), Shared));
}

#[test]
fn a_list_is_taken_whole_or_not_at_all() {
    let (db, list) = (database(), [(key!("A"), Exclusive), (key!("B"), Exclusive)]);
    let (rival, mut conn) = (holding(&db, &key!("B"), Shared), db.connect());
    assert!(!conn.lock_all(&list, AT_ONCE).unwrap());
    assert!(can_lock(&db, &key!("A"), Exclusive));
    let call = Call::blocked(&db, conn, move |conn| conn.lock_all(&list, None));
    assert!(db.locks().unwrap().iter().all(|lock| lock.connection != call.id || lock.waiting));
    drop(rival);
    let (locked, _conn) = call.finish();
    assert!(locked.unwrap());
    assert!(!can_lock(&db, &key!("A"), Shared) && !can_lock(&db, &key!("B"), Shared));
}

#[test]
fn a_timeout_is_waited_out_and_leaves_no_trace() {
    let (db, timeout) = (database(), Duration::from_millis(20));
    let (_holder, mut conn) = (holding(&db, &key!("A"), Shared), db.connect());
    let (before, started) = (db.locks().unwrap(), Instant::now());
    assert!(!conn.lock(&key!("A"), Exclusive, Some(timeout)).unwrap());
    assert!(started.elapsed() >= timeout);
    assert_eq!(db.locks().unwrap(), before);
}

#[test]
fn the_longest_timeout_waits_like_none() {
    let db = database();
    let holder = holding(&db, &key!("A"), Shared);
    let call = Call::blocked(&db, db.connect(), |conn| {
        conn.lock(&key!("A"), Exclusive, Some(Duration::MAX))
    });
    drop(holder);
    assert!(call.result().unwrap());
}

#[test]
fn waiters_are_served_in_order_of_arrival() {
    let db = database();
    let holder = holding(&db, &key!("A"), Shared);
    let [first, second, third, fourth, fifth] = [Exclusive, Shared, Shared, Exclusive, Shared]
        .map(|mode| awaiting(&db, db.connect(), key!("A", 1), mode));
    let ids = [first.id, second.id, third.id, fourth.id, fifth.id];
    let waiting = || ids.iter().filter(|id| is_waiting(&db, **id)).copied().collect::<Vec<_>>();
    assert!(can_lock(&db, &key!("A", 2), Shared), "a queue holds up only what conflicts with it");
    drop(holder);
    assert_eq!(waiting(), ids[1..]);
    assert!(first.result().unwrap());
    assert_eq!(waiting(), ids[3..]);
    assert!(second.result().unwrap() && third.result().unwrap());
    assert_eq!(waiting(), ids[4..]);
    assert!(fourth.result().unwrap() && fifth.result().unwrap());
}

#[test]
fn a_newcomer_queues_behind_one_who_waits_for_an_ancestor_or_a_descendant() {
    let db = database();
    let holder = holding(&db, &key!("A", 1), Shared);
    let waiter = awaiting(&db, db.connect(), key!("A", 1), Exclusive);
    assert!(!can_lock(&db, &key!("A"), Shared) && !can_lock(&db, &key!("A", 1, 2), Shared));
    drop(holder);
    assert!(waiter.result().unwrap());
}

#[test]
fn a_holder_does_not_queue_behind_those_who_wait_for_it() {
    let db = database();
    let mut holder = holding(&db, &key!("A", 1), Shared);
    let waiter = awaiting(&db, db.connect(), key!("A"), Exclusive);
    let more = [(key!("A", 1), Shared), (key!("A", 1), Exclusive), (key!("A", 2), Exclusive)];
    assert!(holder.lock_all(&more, AT_ONCE).unwrap());
    holder.unlock_all().unwrap();
    assert!(waiter.result().unwrap());
}
