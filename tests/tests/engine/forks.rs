//! Handles that a forked child has inherited.

#![allow(unsafe_code)]

use std::io::{Read, Write, pipe};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;
use std::{fs, thread};

use tlevel::{Database, Error, LockMode, Options, Result, key};

use crate::apart::apart;
use crate::rig::contents;

/// Runs `work` on a child's copy of `handles`, and gives back the parent's and the child's id.
fn fork_with<T>(handles: T, work: impl FnOnce(T)) -> (T, i32) {
    // SAFETY: the test has a process to itself, and the child never returns into the harness.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    if child == 0 {
        // SAFETY: it takes an integer. The signal ends a child that hangs.
        unsafe { libc::alarm(30) };
        let failed = catch_unwind(AssertUnwindSafe(|| work(handles))).is_err();
        // SAFETY: it takes an integer.
        unsafe { libc::_exit(failed.into()) }
    }
    (handles, child)
}

fn in_child<T>(handles: T, work: impl FnOnce(T)) -> T {
    let ((handles, child), mut status) = (fork_with(handles, work), -1);
    // SAFETY: `status` is an integer that outlives the call.
    assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
    assert_eq!(status, 0, "the child failed");
    handles
}

#[track_caller]
fn refused<T>(outcome: Result<T>) {
    assert!(matches!(outcome.map(drop), Err(Error::Forked)));
}

fn serve() -> Database {
    Options::new().serve(true).cache_size(1 << 20).open("db").unwrap()
}

fn assert_a_child_disturbs_nothing(db: Database) -> Database {
    let (mut writer, mut reader) = (db.connect(), db.connect());
    (1..=3).for_each(|n| writer.set(&key!("Old", n), n).unwrap());
    let (snapshot, interrupter) = (db.snapshot().unwrap(), writer.interrupter());
    let mut scans = [snapshot.range(..), reader.scan(&key!("Old"))];
    scans.iter_mut().for_each(|scan| drop(scan.next().unwrap().unwrap()));
    let mut tx = writer.begin().unwrap();
    tx.set(&key!("New"), 1).unwrap();
    let (handles, a) = ((db, snapshot, scans, tx), key!("A"));

    let handles = in_child(handles, drop);
    let (db, snapshot, scans, tx) = in_child(handles, |(db, snapshot, mut scans, mut tx)| {
        refused(tx.set(&a, 1));
        refused(tx.get(&a));
        refused(tx.lock(&a, LockMode::Shared, None));
        refused(tx.transact(|_| Ok(())));
        refused(tx.sync());
        tx.set_label("child");
        tx.set_read_only(true);
        assert_eq!(tx.intrans(), 0);
        refused(tx.commit());
        interrupter.interrupt();
        for scan in &mut scans {
            refused(scan.next_borrowed());
            refused(scan.next_back().unwrap());
        }
        refused(snapshot.get(&a));
        refused(snapshot.globals());
        refused(snapshot.range(..).next().unwrap());
        refused(db.connect().set(&a, 1));
        refused(db.snapshot());
        refused(db.status());
        refused(db.checkpoint());
        refused(db.backup("backup"));
        refused(db.serve());
        refused(db.close());
        assert!(matches!(Database::open("db"), Err(Error::InUse { .. })));
    });

    assert_eq!(scans.map(|scan| scan.map(Result::unwrap).count()), [2, 2]);
    assert_eq!(snapshot.globals().unwrap(), [key!("Old")]);
    assert!(!tx.is_read_only() && !fs::exists("backup").unwrap());
    tx.commit().unwrap();
    assert!(matches!(Database::open("db"), Err(Error::InUse { .. })));
    assert_eq!(contents(&Database::attach("db").unwrap()).len(), 4);
    db
}

#[test]
fn a_child_can_neither_use_nor_harm_an_owners_handles() {
    apart(|| {
        assert_a_child_disturbs_nothing(serve()).close().unwrap();
        let db = Database::open("db").unwrap();
        assert!(db.recovery().is_none() && contents(&db).len() == 4);
    });
}

#[test]
fn a_child_can_neither_use_nor_harm_attached_handles() {
    apart(|| {
        let _owner = serve();
        assert_a_child_disturbs_nothing(Database::attach("db").unwrap()).close().unwrap();
    });
}

#[test]
fn a_child_opens_and_attaches_afresh() {
    apart(|| {
        let mut db = serve();
        for round in 0..10 {
            db = in_child(db, |inherited| {
                let own = Database::open(format!("own{round}")).unwrap();
                own.connect().set(&key!("A"), 1).unwrap();
                // Its threads go to sleep and wake, on the stacks that the parent's had.
                thread::sleep(Duration::from_millis(120));
                own.close().unwrap();
                Database::attach("db").unwrap().connect().increment(&key!("N"), 1).unwrap();
                drop(inherited);
            });
        }
        assert_eq!(contents(&db), ["^N=10"]);
    });
}

#[test]
fn a_daemon_opens_the_database_of_its_dead_parent_once_it_drops_the_handle() {
    apart(|| {
        let ((go, mut start), (mut result, report)) = (pipe().unwrap(), pipe().unwrap());
        let ends = in_child((go, report), |(mut go, mut report)| {
            let db = serve();
            db.connect().set(&key!("A"), 1).unwrap();
            // This parent exits without closing, as that of `daemon(3)` does.
            std::mem::forget(fork_with(db, |inherited| {
                go.read_exact(&mut [0]).unwrap();
                assert!(matches!(Database::open("db"), Err(Error::InUse { .. })));
                drop(inherited);
                let db = serve();
                let found = contents(&Database::attach("db").unwrap());
                db.close().unwrap();
                write!(report, "{found:?}").unwrap();
            }));
        });
        drop(ends);
        start.write_all(&[0]).unwrap();
        let mut found = [0; 8];
        result.read_exact(&mut found).unwrap();
        assert_eq!(&found, br#"["^A=1"]"#);
    });
}
