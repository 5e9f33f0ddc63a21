//! A client's waits for locks.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use tlevel::{Database, Error, LockMode, Unlock, key};

use super::Pair;
use super::wire::{Raw, SCAN, SET_MODES, global, sized};
use crate::rig::contents;

#[test]
fn a_clients_lock_keeps_the_owner_waiting_until_it_is_freed() {
    let pair = Pair::new();
    let (mut holder, mut waiter) = (pair.client.connect(), pair.owner.connect());
    assert!(holder.lock(&key!("A"), LockMode::Exclusive, None).unwrap());
    assert!(!waiter.lock(&key!("A", 1), LockMode::Shared, Some(Duration::ZERO)).unwrap());
    let waiting = thread::spawn(move || waiter.lock(&key!("A", 1), LockMode::Shared, None));
    pair.await_waiters(1);
    holder.unlock(&key!("A"), LockMode::Exclusive, Unlock::Deferred).unwrap();
    assert!(waiting.join().unwrap().unwrap());
}

#[test]
fn transact_runs_again_after_losing_a_deadlock() {
    let (pair, both_have_read) = (Pair::new(), Barrier::new(2));
    let add_one = |db: &Database| {
        let mut runs = 0;
        let added = db.connect().transact(|tx| {
            let count: i64 = tx.get_as(&key!("N"))?.unwrap_or(0);
            runs += 1;
            if runs == 1 {
                both_have_read.wait();
            }
            tx.set(&key!("N"), count + 1)
        });
        added.map(|()| runs).unwrap()
    };
    let runs = thread::scope(|scope| {
        let other = scope.spawn(|| add_one(&pair.client));
        add_one(&pair.client) + other.join().unwrap()
    });
    assert!(runs >= 3);
    assert_eq!(contents(&pair.owner), ["^N=2"]);
}

#[test]
fn an_interrupt_ends_a_clients_wait_and_leaves_its_connection() {
    let pair = Pair::new();
    let (mut holder, mut waiter) = (pair.owner.connect(), pair.client.connect());
    holder.lock(&key!("A"), LockMode::Exclusive, None).unwrap();
    let interrupter = waiter.interrupter();
    thread::scope(|scope| {
        let waiting = scope.spawn(|| waiter.lock(&key!("A"), LockMode::Shared, None));
        pair.await_waiters(1);
        interrupter.interrupt();
        assert!(matches!(waiting.join().unwrap(), Err(Error::Interrupted)));
    });
    waiter.set(&key!("A"), 1).unwrap();
}

#[test]
#[ignore = "waits out the five seconds before a thread is told"]
fn a_clients_thread_that_waits_for_itself_is_told_and_one_that_waits_for_another_is_not() {
    let pair = Pair::new();
    let client = &pair.client;
    let (mut holder, mut other) = (client.connect(), Some(client.connect()));
    let wait_for_itself = |tx: &mut tlevel::Connection| {
        tx.set(&key!("A"), 1)?;
        let mut other = other.take().unwrap();
        let patient = thread::spawn(move || other.get_as::<i64>(&key!("A")));
        pair.await_waiters(1);
        assert!(matches!(client.connect().get(&key!("A")), Err(Error::Deadlock)));
        Ok::<_, Error>(patient)
    };
    let patient = holder.transact(wait_for_itself).unwrap();
    assert_eq!(patient.join().unwrap().unwrap(), Some(1));
}

#[test]
fn a_scan_that_was_refused_its_lock_asks_for_it_again() {
    let pair = Pair::new();
    let (mut writer, mut raw) = (pair.owner.connect(), Raw::connected(pair.owner.path()));
    writer.tstart().and(writer.set(&key!("A", 1), "open")).unwrap();
    let no_patience = [&[2, 0, 1][..], &[0; 12], &[0, 0]].concat();
    raw.must(SET_MODES, &no_patience);
    let scan = [global("A"), global("A"), sized(b"A\0\xFF"), vec![0]].concat();
    let refusal = raw.ask(SCAN, &scan).unwrap();
    assert_eq!(refusal[0], 1);
    assert_eq!(raw.ask(SCAN, &scan).unwrap(), refusal);
}
