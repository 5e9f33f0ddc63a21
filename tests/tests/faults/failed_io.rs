//! Reads, writes and syncs that fail once, and then work again.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{Error, Result, key};

use crate::rig::{PATH, Rig, contents, idle};
use crate::stage::{DATA, FAILED_SYNCS};
use crate::work::{BEFORE_CRASH, Told, commit_many, crashed, nodes_after, survivors, unfinished};

#[test]
fn one_read_error_fails_a_recovery_and_the_next_has_everything() {
    let (start, counted) = (crashed(1), crashed(1).fork(0));
    let _db = counted.open();
    for read in 0..counted.disk.counters().ios_of(IoKind::Read) {
        let rig = start.fork(read);
        rig.disk.arm(Fault::Fail, Trigger::after(read).of_kind(IoKind::Read));
        // Not even a salvage may take the error for damage.
        let error = rig.salvaging().open(PATH).unwrap_err();
        assert!(matches!(error, Error::Io(_) | Error::Stopped(_)), "read {read}: {error}");
        assert_eq!(survivors(&rig.open()), BEFORE_CRASH, "read {read}");
    }
}

#[test]
fn after_one_failed_sync_nothing_succeeds_and_nothing_acknowledged_is_lost() {
    for (seed, fault) in (0..6).zip(FAILED_SYNCS.into_iter().cycle()) {
        Rig::cramped(seed).at_each_io(fault, |rig, arm| {
            let db = rig.open();
            arm();
            let told = Told::of_mixed_work(&db);
            let mut after_failure = told.outcomes.iter().skip_while(|outcome| outcome.is_ok());
            assert!(after_failure.all(Result::is_err), "{told:?}");
            rig.disk.disarm();
            drop(db);
            // The cache still shows what the disk lacks, and this commit builds on it.
            let db = rig.open();
            told.must_match(&db);
            let seen = survivors(&db);
            commit_many(&db, 1);
            assert_eq!(survivors(&rig.reopen_after(SimDisk::power_cut, db)), seen + 1);
        });
    }
}

#[test]
fn a_failed_sync_of_a_header_then_evictions_and_a_power_cut_leave_a_whole_database() {
    for seed in 0..48 {
        let rig = Rig::cramped(seed);
        let db = rig.open();
        commit_many(&db, 30);
        db.checkpoint().unwrap();
        commit_many(&db, 10);
        // The first sync is for the pages, and the next two are for the headers.
        let header_sync = Trigger::after(1 + seed % 2).of_kind(IoKind::Sync).path_containing(DATA);
        rig.disk.arm(Fault::SyncDropsPages, header_sync);
        db.checkpoint().unwrap_err();
        drop(db);
        let write = Trigger::after(seed / 2).of_kind(IoKind::Write).path_containing(DATA);
        rig.disk.arm(Fault::PowerCut, write);
        let mut told = Told::default();
        told.acknowledged = 40;
        let reopened = rig.options.open(PATH);
        if let Ok(mut conn) = reopened.as_ref().map(tlevel::Database::connect) {
            (0..40).for_each(|_| told.commit(&mut conn));
        }
        assert!(!rig.disk.is_running(), "seed {seed}: too few evictions");
        rig.crash(SimDisk::power_cut, reopened);
        told.must_match(&rig.open());
    }
}

#[test]
fn commits_acknowledged_around_a_failed_or_short_io_are_there_after_reopening() {
    for fault in [Fault::Fail, Fault::Shorten] {
        Rig::cramped(1).at_each_io(fault, |rig, arm| {
            let db = rig.open();
            arm();
            let told = Told::of_mixed_work(&db);
            rig.disk.disarm();
            let cut = rig.fork(0);
            cut.crash(SimDisk::power_cut, db);
            told.must_match(&cut.open());
            told.must_match(&rig.open());
        });
    }
}

#[test]
fn eight_committers_behind_one_failing_sync_all_get_the_error() {
    for fault in FAILED_SYNCS.into_iter().chain([Fault::Fail]).cycle().take(15) {
        let (rig, ready) = (Rig::new(1), Barrier::new(8));
        let db = rig.open();
        let open = (0..8).map(|number| {
            let mut conn = db.connect();
            conn.tstart().and_then(|()| conn.set(&key!("A", number), 1)).map(|()| conn).unwrap()
        });
        let mut open: Vec<_> = open.collect();
        rig.disk.arm(fault, Trigger::after(0).of_kind(IoKind::Sync));
        thread::scope(|scope| {
            for conn in &mut open {
                scope.spawn(|| {
                    ready.wait();
                    let error = conn.tcommit().unwrap_err();
                    assert!(
                        matches!(error, Error::OutcomeUnknown(_) | Error::Stopped(_)),
                        "{error}"
                    );
                });
            }
        });
    }
}

#[test]
fn a_transaction_whose_nested_rollback_failed_cannot_commit() {
    let start = Rig::cramped(1);
    commit_many(&start.open(), 30);
    let mut failures = 0;
    start.at_each_io(Fault::Fail, |rig, arm| {
        let db = rig.open();
        let mut conn = unfinished(&db).unwrap();
        conn.kill(&key!("Unfinished")).and_then(|()| conn.tstart()).unwrap();
        conn.kill(&key!("Row")).unwrap();
        arm();
        let failed = conn.trollback_one().is_err();
        rig.disk.disarm();
        failures += u32::from(failed);
        assert_eq!(conn.commit_all().is_err(), failed);
        assert_eq!(survivors(&rig.reopen_after(SimDisk::kill, (conn.sync(), db, conn))), 30);
    });
    assert!(failures > 10);
}

#[test]
fn a_scan_that_meets_an_io_error_never_looks_complete() {
    let start = Rig::cramped(1);
    commit_many(&start.open(), 60);
    for (of_snapshot, backwards) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut expected: Vec<_> = nodes_after(60).into_iter().collect();
        if backwards {
            expected.reverse();
        }
        start.at_each_io(Fault::Fail, |rig, arm| {
            let db = rig.open();
            let (mut conn, snapshot) = (db.connect(), db.snapshot().unwrap());
            arm();
            let scan = if of_snapshot { snapshot.range(..) } else { conn.range(..) };
            let mut items: Vec<_> = if backwards { scan.rev().collect() } else { scan.collect() };
            rig.disk.disarm();
            let failed = items.pop_if(|last| last.is_err()).is_some();
            let found: Vec<_> =
                items.into_iter().map(Result::unwrap).map(|it| (it.key, it.value)).collect();
            assert!(if failed { expected.starts_with(&found) } else { expected == found });
        });
    }
}

#[test]
fn a_merge_or_kill_that_fails_on_a_read_has_changed_nothing() {
    type Operation = fn(&mut tlevel::Connection) -> Result<()>;
    let merge: Operation = |conn| conn.merge(&key!("Row", 1), &key!("Row", 90));
    let kill: Operation = |conn| conn.kill(&key!("Row", 90));
    for (operation, children) in [(merge, 0), (merge, 9), (kill, 0), (kill, 9)] {
        Rig::with_settings(1, |settings| settings.cache_size = 1).at_each_io(
            Fault::Fail,
            |rig, arm| {
                let db = rig.open();
                let mut conn = db.connect();
                let rows = (0..99).map(|row| key!("Row", row));
                let mut keys = rows.chain((0..children).map(|child| key!("Row", 90, child)));
                keys.try_for_each(|key| conn.set(&key, format!("{:900}", key.to_string())))
                    .unwrap();
                let before = contents(&db);
                arm();
                let outcome = operation(&mut conn);
                rig.disk.disarm();
                if let Err(Error::Io(_)) = outcome {
                    assert!(contents(&db) == before);
                }
            },
        );
    }
}

#[test]
fn a_snapshot_never_takes_what_a_failed_sync_lost_for_damage() {
    let rig = Rig::with_settings(1, |settings| settings.cache_size = 1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.transact(|tx| (0..99).try_for_each(|row| tx.set(&key!("Row", row), [1; 900]))).unwrap();
    let snapshot = db.snapshot().unwrap();
    rig.disk.arm(Fault::SyncRevertsCache, Trigger::after(0).path_containing(DATA));
    db.checkpoint().unwrap_err();
    let error = snapshot.range(..).find_map(Result::err);
    assert!(matches!(error, Some(Error::Stopped(_))), "{error:?}");
}

/// A closed database with 120 nodes under `^A`, which are more than its cache holds.
fn with_long_subtree() -> Rig {
    let rig = Rig::cramped(1);
    let db = rig.open();
    (0..120).for_each(|node| db.connect().set(&key!("A", node), [7; 900]).unwrap());
    db.close().unwrap();
    rig
}

#[test]
fn a_kill_outside_the_transaction_that_fails_part_way_takes_nothing() {
    let start = with_long_subtree();
    for level in [0, 1] {
        let fails_at = |read: &u64| {
            let rig = start.fork(*read);
            let db = rig.open();
            let mut conn = db.connect();
            if level == 1 {
                conn.tstart().and_then(|()| conn.set(&key!("B"), 1)).unwrap();
                conn.set_transactions_suspended(true);
            }
            let failing = Trigger::after(*read).of_kind(IoKind::Read).path_containing(DATA);
            rig.disk.arm(Fault::Fail, failing);
            let has_failed = conn.kill(&key!("A")).is_err();
            rig.disk.disarm();
            conn.set_transactions_suspended(false);
            assert_eq!(conn.tlevel(), level);
            (0..level).for_each(|_| conn.tcommit().unwrap());
            let left = conn.range(..).map(Result::unwrap).count();
            assert_eq!(left, usize::from(level) + if has_failed { 120 } else { 0 }, "read {read}");
            has_failed
        };
        let failures = (0..30).filter(fails_at).count();
        assert!(failures > 5, "{failures}");
    }
}

#[test]
fn a_kill_whose_rollback_is_held_up_keeps_its_lock_until_that_ends() {
    let rig = with_long_subtree();
    let db = rig.open();
    let (mut conn, mut reader) = (db.connect(), db.connect());
    reader.set_lock_timeout(Some(Duration::ZERO));
    rig.disk.arm(Fault::Fail, Trigger::after(12).of_kind(IoKind::Read).path_containing(DATA));
    rig.disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::Read).path_containing("journal"));
    conn.kill(&key!("A")).unwrap_err();
    assert_eq!(rig.disk.take_fired().len(), 2);
    assert!(matches!(reader.get(&key!("A", 0)), Err(Error::LockTimeout)));
    idle(&db, 40);
    assert_eq!(reader.scan(&key!("A")).map(Result::unwrap).count(), 120);
}

#[test]
fn a_rollback_in_a_stopped_database_ends_the_transaction() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut open = unfinished(&db).unwrap();
    rig.disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::Sync));
    db.sync().unwrap_err();
    assert!(matches!(open.trollback(), Err(Error::Stopped(_))));
    assert_eq!(open.tlevel(), 0);
    assert!(!rig.messages().contains("held up"));
}
