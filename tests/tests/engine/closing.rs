//! Closing a database that is still in use.

use std::sync::mpsc;
use std::{fs, thread};

use tlevel::{Database, Error, key};

use crate::rig::{PATH, Rig, checked, contents};

#[test]
fn close_rolls_back_and_leaves_other_handles_harmless() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (other, mut conn) = (db.clone(), db.connect());
    conn.set(&key!("A"), "committed").unwrap();
    let mut tx = conn.begin().unwrap();
    tx.set(&key!("A"), "open").unwrap();
    let snapshot = db.snapshot().unwrap();
    let mut scan = snapshot.range(..);
    db.close().unwrap();

    let reopened = rig.open();
    let before = rig.disk.digest();
    let late = [
        tx.set(&key!("B"), 1),
        tx.commit(),
        conn.get(&key!("A")).map(drop),
        snapshot.get(&key!("A")).map(drop),
        scan.next().unwrap().map(drop),
        other.connect().set(&key!("C"), 1),
        other.snapshot().map(drop),
        other.checkpoint(),
        other.check().map(drop),
        other.sync(),
        other.switch_journal().map(drop),
        other.mark("late").map(drop),
        other.set_settings(other.settings().unwrap()),
    ];
    assert!(late.iter().all(|outcome| matches!(outcome, Err(Error::Closed))), "{late:#?}");
    drop((scan, snapshot, conn, other));
    assert_eq!(rig.disk.digest(), before);
    assert!(reopened.recovery().is_none());
    assert_eq!(contents(&reopened), ["^A=committed"]);
    checked(&reopened);
}

#[test]
fn the_last_connection_or_snapshot_keeps_the_database_open() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, snapshot) = (db.connect(), db.snapshot().unwrap());
    drop(db);
    conn.set(&key!("A"), 1).unwrap();
    drop(conn);
    assert!(matches!(rig.options.open(PATH), Err(Error::InUse { .. })));
    assert_eq!(snapshot.get(&key!("A")).unwrap(), None);
    drop(snapshot);
    let db = rig.open();
    assert!(db.recovery().is_none());
    assert_eq!(contents(&db), ["^A=1"]);
}

#[test]
fn close_amid_commits_keeps_exactly_the_acknowledged_ones() {
    for _ in 0..10 {
        let directory = tempfile::tempdir().unwrap();
        let db = Database::open(directory.path()).unwrap();
        let (progress, commits) = mpsc::channel();
        let start = |_| {
            let (mut conn, progress) = (db.connect(), progress.clone());
            thread::spawn(move || {
                loop {
                    let outcome = conn.transact(|tx| {
                        let count: usize = tx.get_for_update(&key!("Count"))?.unwrap_or(0);
                        tx.set(&key!("Count"), count + 1)
                    });
                    match outcome {
                        Ok(()) => progress.send(()).unwrap(),
                        Err(error) => return error,
                    }
                }
            })
        };
        let writers: Vec<_> = (0..6).map(start).collect();
        drop(progress);
        let early = commits.iter().take(20).count();
        db.close().unwrap();
        for error in writers.into_iter().map(|writer| writer.join().unwrap()) {
            assert!(matches!(error, Error::Closed), "{error}");
        }
        let db = Database::open(directory.path()).unwrap();
        assert!(db.recovery().is_none());
        assert_eq!(contents(&db), [format!("^Count={}", early + commits.iter().count())]);
    }
}

#[test]
fn no_journal_switch_outlasts_close() {
    for seed in 0..60 {
        let rig = Rig::new(seed);
        let db = rig.open();
        let closed_as = thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| while db.switch_journal().is_ok() {});
            }
            while rig.journal_files().len() < 8 {
                thread::yield_now();
            }
            db.clone().close().unwrap();
            rig.disk.digest()
        });
        assert_eq!(rig.disk.digest(), closed_as);
    }
}

#[test]
fn a_check_that_a_close_overtakes_reports_no_damage() {
    for _ in 0..5 {
        let directory = tempfile::tempdir().unwrap();
        let db = Database::open(directory.path()).unwrap();
        let mut conn = db.connect();
        conn.transact(|tx| (0..20_000).try_for_each(|n| tx.set(&key!("A", n), [1; 500]))).unwrap();
        let data = fs::File::options().write(true).open(directory.path().join("data")).unwrap();
        let (progress, checks) = mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(|| {
                let progress = progress;
                let error = loop {
                    match db.check() {
                        Ok(report) => assert_eq!(report.problems, []),
                        Err(error) => break error,
                    }
                    progress.send(()).unwrap();
                };
                assert!(matches!(error, Error::Closed), "{error}");
            });
            checks.recv().unwrap();
            db.clone().close().unwrap();
            // As the next owner's compaction may.
            data.set_len(1 << 16).unwrap();
        });
    }
}

#[test]
fn a_close_leaves_nothing_to_recover_and_needs_only_the_last_journal_file() {
    let last_acts: [fn(&Database); 2] =
        [|db| _ = db.mark("no update").unwrap(), |db| _ = db.switch_journal().unwrap()];
    for act in last_acts {
        let rig = Rig::new(1);
        let db = rig.open();
        db.connect().set(&key!("A"), 1).and_then(|()| db.checkpoint()).unwrap();
        act(&db);
        db.close().unwrap();
        for older in rig.journal_files().iter().rev().skip(1) {
            rig.disk.remove_file(older).unwrap();
        }
        let db = rig.open();
        assert!(db.recovery().is_none() && contents(&db) == ["^A=1"]);
    }
}

#[test]
fn the_id_of_a_connection_that_wrote_is_not_given_out_after_a_close() {
    let rig = Rig::new(1);
    let write = || {
        let db = rig.open();
        let mut conn = db.connect();
        conn.set(&key!("A"), 1).unwrap();
        conn.id()
    };
    assert!(write() < write());
}
