//! When a client or the owner closes, stalls or dies.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use tlevel::journal::Journal;
use tlevel::{Connection, Database, Error, Isolation, LockMode, Result, UndoOptions, key};

use super::relay::Relay;
use super::wire::*;
use super::{Pair, eventually, serve};
use crate::rig::contents;

fn set_in_transaction(raw: &mut Raw, name: &str) {
    raw.must(START, &[]);
    raw.must(SET, &[global(name), sized("1")].concat());
}

#[test]
fn a_client_that_dies_is_rolled_back_even_while_it_waits_for_a_lock() {
    let pair = Pair::new();
    let mut holder = pair.owner.connect();
    holder.lock(&key!("Held"), LockMode::Exclusive, None).unwrap();
    let lock = |name| [&1u32.to_le_bytes()[..], &global(name), &[1, 0, 0]].concat();
    let (mut idle, mut waiting) =
        (Raw::connected(pair.owner.path()), Raw::connected(pair.owner.path()));
    set_in_transaction(&mut idle, "A");
    idle.must(LOCK, &lock("Own"));
    set_in_transaction(&mut waiting, "B");
    waiting.send(LOCK, &lock("Held"));
    pair.await_waiters(1);
    drop((idle, waiting));
    eventually(|| pair.owner.connections().unwrap().len() == 1);
    assert_eq!(pair.owner.locks().unwrap().len(), 1);
    assert_eq!(holder.globals().unwrap(), []);
}

#[test]
fn a_dropped_connection_is_rolled_back_by_the_time_that_the_drop_returns() {
    let pair = Pair::new();
    let mut conn = pair.client.connect();
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    drop(conn);
    assert!(pair.owner.connections().unwrap().is_empty() && pair.owner.locks().unwrap().is_empty());
}

#[test]
fn closing_an_attached_database_ends_its_own_connections_alone() {
    let pair = Pair::new();
    let mut stranger = Database::attach(pair.owner.path()).unwrap().connect();
    stranger.lock(&key!("Held"), LockMode::Exclusive, None).unwrap();
    let (mut idle, mut waiter) = (pair.client.connect(), pair.client.connect());
    let snapshot = pair.client.snapshot().unwrap();
    idle.tstart().unwrap();
    idle.set(&key!("A"), 1).unwrap();
    let waiting = thread::spawn(move || waiter.lock(&key!("Held"), LockMode::Shared, None));
    pair.await_waiters(1);

    pair.client.clone().close().unwrap();
    assert_eq!(
        (pair.owner.connections().unwrap().len(), pair.owner.locks().unwrap().len()),
        (1, 1)
    );
    assert!(matches!(waiting.join().unwrap(), Err(Error::Closed)));
    assert!(matches!(idle.tcommit(), Err(Error::Closed)));
    assert!(matches!(snapshot.globals(), Err(Error::Closed)));
    assert!(matches!(pair.client.connect().tstart(), Err(Error::Closed)));
    assert_eq!(stranger.globals().unwrap(), []);
}

#[test]
fn closing_an_attached_database_reports_a_rollback_that_failed() {
    let pair = Pair::new();
    let mut conn = pair.client.connect();
    conn.suspend_journaling();
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    assert!(matches!(pair.client.close(), Err(Error::RollFail(_))));
}

#[test]
fn clients_do_not_keep_an_owner_open_and_never_pass_to_its_successor() {
    let Pair { client, owner, directory } = Pair::new();
    let (mut conn, mut waiter) = (client.connect(), client.connect());
    let snapshot = client.snapshot().unwrap();
    conn.tstart().unwrap();
    conn.set(&key!("A"), 1).unwrap();
    let waiting = thread::spawn(move || waiter.get(&key!("A")));
    eventually(|| owner.locks().unwrap().iter().any(|lock| lock.waiting));
    drop(owner);

    let successor = serve(directory.path().join("db"));
    assert!(successor.recovery().is_none() && contents(&successor).is_empty());
    assert!(matches!(waiting.join().unwrap(), Err(Error::Closed | Error::OwnerGone { .. })));
    let outcomes = [
        conn.tcommit(),
        snapshot.globals().map(drop),
        client.sync(),
        client.settings().map(drop),
        client.connections().map(drop),
        client.locks().map(drop),
        client.is_journal_stopped().map(drop),
        client.are_transactions_suspended().map(drop),
        client.set_transactions_suspended(true),
    ];
    for outcome in outcomes.into_iter().chain([client.connect().set(&key!("A"), 2)]) {
        assert!(matches!(outcome, Err(Error::OwnerGone { .. })), "{outcome:?}");
    }
    assert_eq!(conn.tlevel(), 0);
    client.close().unwrap();
}

#[test]
fn stalled_clients_hold_up_neither_others_nor_the_close() {
    let pair = Pair::new();
    let path = pair.owner.path();
    pair.owner.connect().set(&key!("Big"), vec![0; 4 << 20]).unwrap();
    let (_silent, mut halfway, mut deaf) =
        (Raw::silent(path), Raw::greeted(path), Raw::connected(path));
    halfway.0.write_all(&request(SYNC, &[])[..7]).unwrap();
    set_in_transaction(&mut deaf, "A");
    deaf.send(GET, &global("Big"));
    eventually(|| pair.owner.locks().unwrap().len() == 2);

    pair.client.connect().set(&key!("B"), 1).unwrap();
    pair.client.terminate(pair.client.connections().unwrap()[0].id).unwrap();
    pair.owner.clone().close().unwrap();
    assert_eq!(
        Database::open(path).unwrap().connect().globals().unwrap(),
        [key!("B"), key!("Big")]
    );
}

/// What `work` gets if the owner goes away between doing the request `op` and answering it.
fn cut_at(op: u16, work: fn(&mut Connection) -> Result<()>) -> Error {
    let pair = Pair::new();
    let relay = Relay::new(&pair.owner, move |seen, _, reply| (seen != op).then(|| sized(reply)));
    let mut conn = relay.attach().connect();
    let error = work(&mut conn).unwrap_err();
    assert!(matches!(conn.set(&key!("Later"), 1), Err(Error::OwnerGone { .. })));
    error
}

#[test]
fn what_may_have_committed_as_the_owner_went_has_an_unknown_outcome() {
    fn set(conn: &mut Connection) -> Result<()> {
        conn.set(&key!("A"), 1)
    }
    let unknown = [
        cut_at(SET, set),
        cut_at(COMMIT_SCOPE, |conn| conn.transact(set)),
        cut_at(COMMIT, |conn| conn.tstart().and(set(conn)).and(conn.tcommit())),
        cut_at(COMMIT_ALL, |conn| conn.tstart().and(conn.tstart()).and(conn.commit_all())),
        cut_at(INCREMENT, |conn| conn.tstart().and(conn.increment(&key!("N"), 1).map(drop))),
        cut_at(INCREMENT, |conn| {
            conn.transact(|tx| tx.transact(|tx| tx.increment(&key!("N"), 1).map(drop)))
        }),
        cut_at(SET, |conn| {
            conn.set_transactions_suspended(true);
            conn.tstart().and(set(conn))
        }),
    ];
    for error in unknown {
        assert!(matches!(error, Error::OutcomeUnknown(_)), "{error:?}");
    }
    let known = [
        cut_at(GET, |conn| conn.get(&key!("A")).map(drop)),
        cut_at(SET, |conn| conn.transact(set)),
        cut_at(COMMIT, |conn| conn.tstart().and(conn.tstart()).and(conn.tcommit())),
    ];
    for error in known {
        assert!(matches!(error, Error::OwnerGone { .. }), "{error:?}");
    }
}

/// `prepare` leaves a transaction open, and then an operator makes the next update commit by itself.
fn assert_a_cut_update_is_unknown(prepare: fn(&Database, &mut Connection)) {
    let pair = Pair::new();
    let relay = Relay::new(&pair.owner, |op, _, reply| (op != KILL).then(|| sized(reply)));
    pair.owner.connect().set(&key!("Doomed"), 1).unwrap();
    let mut conn = relay.attach().connect();
    prepare(&pair.owner, &mut conn);
    let error = conn.kill(&key!("Doomed")).unwrap_err();
    assert_eq!(pair.owner.snapshot().unwrap().get(&key!("Doomed")).unwrap(), None);
    assert!(matches!(error, Error::OutcomeUnknown(_)), "{error:?}");
}

#[test]
fn a_cut_update_is_unknown_if_an_operator_may_have_suspended_transactions() {
    assert_a_cut_update_is_unknown(|owner, conn| {
        conn.set_isolation(Isolation::ReadUncommitted).unwrap();
        conn.tstart().unwrap();
        owner.set_transactions_suspended(true).unwrap();
    });
}

#[test]
fn a_cut_update_is_unknown_if_an_operator_may_have_given_its_transaction_up() {
    assert_a_cut_update_is_unknown(|owner, conn| {
        owner.configure("freeze_on_error", "on").unwrap();
        conn.suspend_journaling();
        conn.tstart().unwrap();
        conn.set(&key!("Index"), 1).unwrap();
        conn.resume_journaling().unwrap();
        let Err(Error::RollFail(frozen)) = conn.trollback() else { panic!("it rolled back") };
        owner.give_up(frozen.transaction).unwrap();
    });
}

#[test]
fn an_undo_that_has_committed_succeeds_though_the_owner_then_goes() {
    let pair = Pair::new();
    let mut own = pair.owner.connect();
    own.tstart().and(own.set(&key!("A"), 1)).unwrap();
    let target = pair.owner.connections().unwrap()[0].transaction.unwrap();
    own.tcommit().unwrap();
    let has_committed = AtomicBool::new(false);
    let relay = Relay::new(&pair.owner, move |op, _, reply| {
        (!has_committed.fetch_or(op == COMMIT_SCOPE, Ordering::Relaxed)).then(|| sized(reply))
    });
    let journal = Journal::open(pair.owner.path()).unwrap();
    let undone = relay.attach().connect().undo(&journal, target, &UndoOptions::new());
    assert!(contents(&pair.owner).is_empty());
    assert_eq!(undone.unwrap().nodes, 1);
}
