//! Rings of waiters, and who gives way.

use std::sync::{Arc, Barrier, mpsc};
use std::thread;

use tlevel::Isolation::Serializable;
use tlevel::LockMode::{Exclusive, Shared};
use tlevel::{Connection, Database, Error, Result, key};

use crate::rig::{
    AN_HOUR, AT_ONCE, Call, awaiting, begun, committed, database, holding, is_waiting, number,
    until, would_wait, writing,
};

/// Sets `^A(n)` and commits, if it can.
fn taking(db: &Database, conn: Connection, n: i64) -> Call<Result<()>> {
    Call::start(db, conn, move |conn| conn.set(&key!("A", n), 2).and_then(|()| conn.tcommit()))
}

#[track_caller]
fn assert_lost<T: std::fmt::Debug>(result: Result<T>) {
    assert!(matches!(result, Err(Error::Deadlock)), "{result:?}");
}

#[test]
fn the_youngest_of_a_ring_is_its_only_victim_whoever_closes_it() {
    for last in 0..3 {
        let db = database();
        let mut ring: Vec<_> = (0..3).map(|n| (n, writing(&db, &key!("A", n)))).collect();
        ring.swap(last, 2);
        let mut calls: Vec<_> =
            ring.into_iter().map(|(n, conn)| (n, taking(&db, conn, (n + 1) % 3))).collect();
        calls.sort_by_key(|(n, _)| *n);
        assert_lost(calls.pop().unwrap().1.result());
        calls.into_iter().for_each(|(_, call)| call.result().unwrap());
    }
}

#[test]
fn one_request_that_closes_two_rings_breaks_both() {
    let db = database();
    let oldest = writing(&db, &key!("A", 0));
    let readers = [(); 2].map(|()| {
        let mut conn = begun(&db, Serializable);
        conn.get(&key!("A", 1)).unwrap();
        taking(&db, conn, 0)
    });
    let oldest = taking(&db, oldest, 1);
    readers.into_iter().for_each(|reader| assert_lost(reader.result()));
    oldest.result().unwrap();
}

#[test]
fn a_ring_through_a_lock_that_was_just_handed_over_is_found() {
    let db = database();
    let (first, heir) = (writing(&db, &key!("A", 0)), begun(&db, Serializable));
    let heir = Call::blocked(&db, heir, |conn| {
        conn.set(&key!("A", 0), 2).and_then(|()| conn.set(&key!("A", 1), 2))
    });
    let youngest = taking(&db, writing(&db, &key!("A", 1)), 0);
    drop(first);
    assert_lost(youngest.result());
    heir.result().unwrap();
}

#[test]
fn a_victim_can_only_roll_back_and_all_the_way() {
    let db = database();
    let (winner, mut victim) = (writing(&db, &key!("A", 0)), writing(&db, &key!("A", 1)));
    victim.set(&key!("Trace"), 1).unwrap();
    victim.tstart().unwrap();
    let winner = taking(&db, winner, 1);
    assert_lost(victim.get(&key!("A", 0)));
    assert_lost(victim.set(&key!("B"), 1));
    assert_lost(victim.tcommit());
    victim.trollback_one().unwrap();
    assert_lost(victim.tcommit());
    assert_lost(victim.commit_all());
    victim.trollback().unwrap();
    winner.result().unwrap();
    assert_eq!(victim.get(&key!("Trace")).unwrap(), None);
}

#[test]
fn only_the_outermost_closure_retries_even_if_it_hides_the_error() {
    let db = database();
    let rival = writing(&db, &key!("A", 0));
    let call = Call::blocked(&db, db.connect(), |conn| {
        let mut runs = (0, 0);
        let result = conn.transact(|tx| {
            runs.0 += 1;
            tx.set(&key!("A", 1), 10 * runs.0)?;
            drop(tx.transact(|inner| {
                runs.1 += 1;
                inner.get(&key!("A", 0))
            }));
            Ok::<_, Error>(())
        });
        result.map(|()| runs)
    });
    taking(&db, rival, 1).result().unwrap();
    assert_eq!(call.result().unwrap(), (2, 2));
    assert_eq!(committed(&db, &key!("A", 1)), Some(20));
}

#[test]
fn a_retry_keeps_its_age_and_beats_those_who_began_after_its_first_try() {
    let db = database();
    let (elder, (tries, tried)) = (writing(&db, &key!("A", 0)), mpsc::channel());
    let call = Call::blocked(&db, db.connect(), move |conn| {
        conn.transact(|tx| {
            tries.send(()).unwrap();
            [1, 0, 2].iter().try_for_each(|n| tx.set(&key!("A", *n), 3))
        })
    });
    let junior = writing(&db, &key!("A", 2));
    taking(&db, elder, 1).result().unwrap();
    until(|| db.locks().unwrap().iter().any(|lock| lock.waiting && lock.key == Some(key!("A", 2))));
    assert_lost(taking(&db, junior, 1).result());
    call.result().unwrap();
    assert_eq!(tried.iter().count(), 2);
}

#[test]
fn a_lock_timeout_does_not_hide_a_deadlock() {
    let db = database();
    let [older, younger] = [0, 1].map(|n| {
        let mut conn = writing(&db, &key!("A", n));
        conn.set_lock_timeout(AN_HOUR);
        conn
    });
    let older = taking(&db, older, 1);
    assert_lost(taking(&db, younger, 0).result());
    older.result().unwrap();
}

#[test]
fn one_who_will_not_wait_makes_no_victim() {
    let db = database();
    let (mut older, younger) = (writing(&db, &key!("A", 0)), writing(&db, &key!("A", 1)));
    let younger = taking(&db, younger, 0);
    older.set_lock_timeout(AT_ONCE);
    assert!(matches!(older.get(&key!("A", 1)), Err(Error::LockTimeout)));
    drop(older);
    younger.result().unwrap();
}

#[test]
fn a_ring_of_advisory_locks_has_a_victim_unless_one_of_them_has_a_timeout() {
    let db = database();
    let (first, mut second) = (holding(&db, &key!("A"), Shared), holding(&db, &key!("A"), Shared));
    second.tstart().unwrap();
    let first = awaiting(&db, first, key!("A"), Exclusive);
    let briefly = Some(std::time::Duration::from_millis(5));
    assert!(!second.lock(&key!("A"), Exclusive, briefly).unwrap());
    assert_lost(second.lock(&key!("A"), Exclusive, None));
    assert_lost(second.tcommit());
    drop(second);
    assert!(first.result().unwrap());
}

#[test]
fn a_ring_of_both_kinds_is_broken_at_the_advisory_wait_and_not_retried() {
    let db = database();
    let mut locker = holding(&db, &key!("Door"), Exclusive);
    let older = Call::blocked(&db, db.connect(), |conn| {
        conn.transact(|tx| {
            tx.set(&key!("A", 0), 1)?;
            tx.lock(&key!("Door"), Exclusive, None)
        })
    });
    locker.tstart().unwrap();
    taking(&db, locker, 0).result().unwrap();
    assert_lost(older.result());
}

#[test]
fn a_ring_that_only_the_queue_closes_needs_no_victim_and_no_timeout() {
    for timeout in [None, AN_HOUR] {
        let db = database();
        let (reader, late) = (holding(&db, &key!("A"), Shared), holding(&db, &key!("B"), Shared));
        let writer =
            Call::blocked(&db, db.connect(), move |conn| conn.lock(&key!("A"), Exclusive, timeout));
        let late = awaiting(&db, late, key!("A"), Shared);
        let reader = awaiting(&db, reader, key!("B"), Exclusive);
        assert!([late, reader, writer].into_iter().all(|call| call.result().unwrap()));
    }
}

#[test]
fn a_read_beside_the_threads_own_scan_passes_a_writer_that_waits_for_the_scan() {
    let db = database();
    let (mut scanner, mut reader) = (db.connect(), db.connect());
    scanner.set(&key!("A", 1), 1).unwrap();
    let mut scan = scanner.scan(&key!("A"));
    let node = scan.next().unwrap().unwrap();
    let writer = Call::blocked(&db, db.connect(), |conn| conn.set(&key!("A", 1), 2));
    assert_eq!(number(&mut reader, &node.key).unwrap(), 1);
    drop(scan);
    writer.result().unwrap();
}

#[test]
fn threads_that_wait_for_each_others_closures_do_not_wait_for_ever() {
    let (db, both_hold) = (database(), Arc::new(Barrier::new(2)));
    let threads = [0, 1].map(|n| {
        let (db, both_hold) = (db.clone(), both_hold.clone());
        thread::spawn(move || {
            db.connect().transact(|tx| {
                tx.set(&key!("A", n), 1)?;
                both_hold.wait();
                db.connect().get(&key!("A", 1 - n))
            })
        })
    });
    until(|| threads.iter().all(|thread| thread.is_finished()));
    let results = threads.map(|thread| thread.join().unwrap());
    let lost = results.into_iter().filter(Result::is_err).map(assert_lost);
    assert_eq!(lost.count(), 1);
}

#[test]
fn a_thread_is_refused_a_wait_for_its_own_scan_but_not_for_a_connection_that_it_once_used() {
    let db = database();
    let (used, handed_over) = mpsc::channel();
    // As a pool's thread does, it leaves a transaction open, and then serves another task.
    let other = db.clone();
    let patient = Call::blocked(&db, db.connect(), move |conn| {
        let mut open = writing(&other, &key!("A"));
        open.lock(&key!("Job"), Exclusive, None)?;
        used.send(open).unwrap();
        number(conn, &key!("A"))
    });
    let mut scanner = db.connect();
    scanner.set(&key!("B", 1), 1).unwrap();
    let mut scan = scanner.scan(&key!("B"));
    let node = scan.next().unwrap().unwrap();
    assert_lost(db.connect().transact(|tx| tx.zkill(&node.key)));
    thread::sleep(std::time::Duration::from_millis(100));
    assert!(is_waiting(&db, patient.id));
    handed_over.recv().unwrap().tcommit().unwrap();
    assert_eq!(patient.result().unwrap(), 1);
}

#[test]
fn a_retry_reads_for_update_what_it_was_writing_and_so_does_one_by_bare_commands() {
    type Read = fn(&mut Connection) -> Result<()>;
    let reads: [Read; 2] =
        [|conn| conn.get(&key!("A", 1)).map(drop), |conn| conn.data(&key!("A")).map(drop)];
    let writes: [Read; 2] =
        [|conn| conn.set(&key!("A", 1), 1), |conn| conn.increment(&key!("A", 1), 1).map(drop)];
    for (read, write) in reads.into_iter().flat_map(|read| writes.map(|write| (read, write))) {
        let db = database();
        let [mut winner, mut loser] = [(); 2].map(|()| begun(&db, Serializable));
        read(&mut winner).and(read(&mut loser)).unwrap();
        let winner = Call::blocked(&db, winner, move |conn| write(conn).and(conn.tcommit()));
        assert_lost(write(&mut loser));
        loser.trollback().unwrap();
        winner.result().unwrap();
        for is_retry in [true, false] {
            loser.tstart().and(read(&mut loser)).unwrap();
            assert_eq!(would_wait(&db, Serializable, |conn| conn.get(&key!("A", 1))), is_retry);
            loser.tcommit().unwrap();
        }
    }
}

#[test]
fn a_merge_outside_a_transaction_holds_neither_lock_while_it_waits() {
    let db = database();
    let mut conn = writing(&db, &key!("B", 1));
    let merge = Call::blocked(&db, db.connect(), |conn| conn.merge(&key!("A"), &key!("B")));
    conn.set(&key!("A", 1), 2).unwrap();
    conn.tcommit().unwrap();
    merge.result().unwrap();
    assert_eq!(committed(&db, &key!("A", 1)), Some(1));
}

#[test]
fn a_closure_ties_its_connection_at_any_level_and_only_the_thread_that_waits_for_itself_is_told() {
    let db = database();
    let mut conn = writing(&db, &key!("A", 0));
    let innocent = taking(&db, writing(&db, &key!("A", 1)), 0);
    assert_lost(conn.transact(|_| db.connect().get(&key!("A", 1))));
    conn.tcommit().unwrap();
    innocent.result().unwrap();
}
