//! A disk that fills up, and is then freed.

use tlevel::sim::{Fault, SimDisk};
use tlevel::{Error, RollFailCause, key};

use crate::rig::{PATH, Rig, idle};
use crate::work::{BEFORE_CRASH, Told, commit_many, commits_in, crashed, read_all, survivors};

fn is_for_want_of_space(error: &Error) -> bool {
    match error {
        Error::RollFail(failure) => failure.cause == RollFailCause::DiskFull && failure.open,
        other => matches!(other, Error::DiskFull(_)),
    }
}

#[test]
fn a_disk_that_fills_at_any_io_is_an_error_that_passes_when_space_is_freed() {
    let mut errors = 0;
    Rig::cramped(1).at_each_io(Fault::DiskFull, |rig, arm| {
        let db = rig.open();
        arm();
        let mut told = Told::of_mixed_work(&db);
        for error in told.outcomes.iter().filter_map(|outcome| outcome.as_ref().err()) {
            assert!(is_for_want_of_space(error), "{error}");
            errors += 1;
        }
        rig.disk.disarm();
        rig.disk.set_capacity(None);
        let cut = rig.fork(0);
        cut.crash(SimDisk::power_cut, ());
        told.must_match(&cut.open());

        idle(&db, 20);
        told.commit(&mut db.connect());
        told.outcomes.pop().unwrap().unwrap();
        told.must_match(&db);
        db.close().unwrap();
        told.must_match(&rig.open());
    });
    assert!(errors > 0);
}

#[test]
fn a_disk_that_fills_at_any_io_of_a_recovery_or_a_creation_opens_whole_once_freed() {
    for (start, commits) in [(crashed(1), BEFORE_CRASH), (Rig::new(1), 0)] {
        start.at_each_io(Fault::DiskFull, |rig, arm| {
            arm();
            if let Err(error) = rig.options.open(PATH) {
                assert!(matches!(error, Error::DiskFull(_)), "{error}");
            }
            rig.disk.disarm();
            rig.disk.set_capacity(None);
            assert_eq!(survivors(&rig.open()), commits);
        });
    }
}

#[test]
fn an_import_that_fills_the_disk_never_shows_in_part_though_its_rollback_needs_space() {
    let mut stalled = 0;
    for spare in (0..300_000).step_by(12_345) {
        let rig = Rig::cramped(spare);
        let db = rig.open();
        commit_many(&db, 10);
        rig.disk.set_capacity(Some(rig.disk.used_bytes() + spare));
        let mut conn = db.connect();
        let import =
            conn.transact(|tx| (1..1000).try_for_each(|n| tx.set(&key!("Row", n), [1; 900])));
        assert!(is_for_want_of_space(&import.unwrap_err()));
        stalled +=
            db.connections().unwrap().iter().filter(|it| it.pending_rollback.is_some()).count();
        assert!(conn.tcommit().is_err());

        let mut reader = db.connect();
        reader.set_lock_timeout(Some(std::time::Duration::ZERO));
        match reader.get(&key!("Row", 1)) {
            Ok(value) => assert!(value.unwrap().starts_with(b"<001>")),
            Err(error) => assert!(matches!(error, Error::LockTimeout), "{error}"),
        }
        match read_all(&db) {
            Ok(nodes) => assert_eq!(commits_in(&nodes), 10),
            Err(error) => assert!(is_for_want_of_space(&error), "{error}"),
        }
        for crash in [SimDisk::kill, SimDisk::power_cut] {
            let rig = rig.fork(0);
            rig.crash(crash, ());
            if let Ok(db) = rig.options.open(PATH) {
                assert_eq!(commits_in(&read_all(&db).unwrap()), 10);
            }
            rig.disk.set_capacity(None);
            assert_eq!(survivors(&rig.open()), 10);
        }
        rig.disk.set_capacity(None);
        idle(&db, 20);
        assert!(db.status().unwrap().open_transactions.is_empty());
        assert_eq!(survivors(&db), 10);
    }
    assert!(stalled > 10, "{stalled}");
}
