//! Many threads, connections, locks and snapshots.

use std::sync::Barrier;

use tlevel::{Connection, LockMode, Result, Unlock, key};

use crate::trial::Trial;

/// The same number of commits, shared among the threads.
pub fn hot_node(trial: &Trial) {
    const COMMITS: u32 = 64_000;
    let (db, start) = (trial.open(), Barrier::new(trial.count as usize));
    let raise = |conn: &mut Connection| {
        conn.transact(|tx| {
            let old: i64 = tx.get_for_update(&key!("Hot"))?.unwrap_or(0);
            tx.set(&key!("Hot"), old + 1)
        })
    };
    let work = || {
        let mut conn = db.connect();
        start.wait();
        (0..COMMITS / trial.count).try_for_each(|_| raise(&mut conn)).unwrap();
    };
    trial.measure(|| {
        std::thread::scope(|scope| (0..trial.count).for_each(|_| drop(scope.spawn(work))));
    });
}

pub fn connect(trial: &Trial) {
    let db = trial.open();
    trial.measure(|| {
        let mut all = Vec::from_iter((0..trial.count).map(|_| db.connect()));
        all.iter_mut().zip(0..).try_for_each(|(conn, n)| conn.set(&key!("A", n), n)).unwrap();
    });
}

pub fn open_transactions(trial: &Trial) {
    let db = trial.open();
    let mut all = Vec::from_iter((0..trial.count).map(|_| db.connect()));
    trial.measure(|| {
        for (conn, n) in all.iter_mut().zip(0..) {
            conn.tstart().and_then(|()| conn.set(&key!("A", n), n)).unwrap();
        }
        all.iter_mut().try_for_each(Connection::tcommit).unwrap();
    });
}

fn lock(conn: &mut Connection, n: u32) {
    assert!(conn.lock(&key!("L", n), LockMode::Exclusive, None).unwrap());
}

fn unlock(conn: &mut Connection, n: u32) -> Result<()> {
    conn.unlock(&key!("L", n), LockMode::Exclusive, Unlock::Immediate)
}

pub fn many_locks(trial: &Trial) {
    let mut conn = trial.open().connect();
    trial.measure(|| {
        (0..trial.count).for_each(|n| lock(&mut conn, n));
        (0..trial.count).try_for_each(|n| unlock(&mut conn, n)).unwrap();
    });
}

/// The same work, beside connections that each hold a `LOCK` and an automatic lock.
pub fn idle_holders(trial: &Trial) {
    let db = trial.open();
    let mut idle = Vec::from_iter((0..trial.count).map(|_| db.connect()));
    for (conn, n) in idle.iter_mut().zip(1..) {
        lock(conn, n);
        conn.tstart().and_then(|()| conn.set(&key!("A", n), n)).unwrap();
    }
    let mut worker = db.connect();
    trial.measure(|| {
        for n in 0..20_000 {
            lock(&mut worker, 0);
            worker.transact(|tx| tx.set(&key!("A", 0), n)).unwrap();
            unlock(&mut worker, 0).unwrap();
        }
    });
}

/// Each is of another moment.
pub fn snapshots(trial: &Trial) {
    let db = trial.open();
    let mut conn = db.connect();
    trial.measure(|| {
        let take = |n| conn.set(&key!("A"), n).and_then(|()| db.snapshot()).unwrap();
        for (snapshot, n) in Vec::from_iter((0..trial.count).map(take)).into_iter().zip(0_i64..) {
            assert_eq!(snapshot.get_as(&key!("A")).unwrap(), Some(n));
            drop(snapshot);
            conn.set(&key!("B"), n).unwrap();
        }
    });
}
