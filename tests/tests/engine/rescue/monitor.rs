//! Status, health and metrics.

use std::time::Duration;

use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{
    Database, Durability, Error, FindingKind, HealthLimits, Keeper, RepairOptions, Result, Status,
    key,
};

use super::{fill, filled, spoil_all};
use crate::rig::{PATH, Rig, idle};

fn found(db: &Database) -> Vec<FindingKind> {
    db.health(&HealthLimits::new()).unwrap().findings.iter().map(|it| it.kind).collect()
}

fn found_closed(rig: &Rig) -> Vec<FindingKind> {
    rig.options
        .health(PATH, &HealthLimits::new())
        .unwrap()
        .findings
        .iter()
        .map(|it| it.kind)
        .collect()
}

#[test]
fn damage_that_any_read_meets_is_logged_once_and_remembered_until_it_is_mended() -> Result<()> {
    let reads: [fn(&Database) -> bool; 6] = [
        |db| db.connect().get(&key!("A", 1500)).is_ok(),
        |db| db.connect().scan(&key!("A")).all(|node| node.is_ok()),
        |db| db.snapshot().unwrap().get(&key!("A", 1500)).is_ok(),
        |db| db.snapshot().unwrap().range(..).all(|node| node.is_ok()),
        |db| db.check().unwrap().is_clean(),
        |db| db.backup("/backup").is_ok(),
    ];
    for read in reads {
        let rig = filled(1)?;
        spoil_all(&rig, "value 1500 ");
        let db = rig.open();
        assert_eq!(found(&db), []);
        for _ in 0..2 {
            assert!(!read(&db));
            assert_eq!(found(&db), [FindingKind::DamagedData]);
            idle(&db, 1);
        }
        assert_eq!(rig.messages().lines().filter(|it| it.contains("ERROR")).count(), 1);
        rig.reopen_after(SimDisk::power_cut, db).close()?;
        assert_eq!(found_closed(&rig), [FindingKind::DamagedData]);
        rig.options.repair(PATH, &RepairOptions::new())?;
        assert_eq!(found_closed(&rig), []);
    }
    Ok(())
}

#[test]
fn a_rollfail_is_reported_while_frozen_after_a_crash_and_until_it_is_acknowledged() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.suspend_journaling();
    let mut fail = || {
        conn.tstart().and_then(|()| conn.set(&key!("A"), 1)).unwrap();
        assert!(matches!(conn.trollback(), Err(Error::RollFail(_))));
        assert_eq!(found(&db), [FindingKind::RollFail]);
    };
    fail();
    db.acknowledge_incidents()?;
    assert_eq!(found(&db), []);
    db.configure("freeze_on_error", "on")?;
    fail();
    rig.disk.power_cut();
    drop((conn, db));
    rig.disk.restart();
    assert_eq!(found_closed(&rig), [FindingKind::RollFail, FindingKind::Crashed]);
    assert_eq!(rig.options.status(PATH)?.rollfails[0].globals, [key!("A")]);
    Ok(())
}

#[test]
fn what_is_old_low_off_or_stopped_needs_attention() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    db.set_hold("search", db.journal()?.follow()?.position())?;
    conn.tstart().and_then(|()| conn.set(&key!("A"), vec![1; 2 << 20]))?;
    assert_eq!(found(&db), []);
    rig.disk.advance_clock(Duration::from_secs(3 * 24 * 3600));
    assert_eq!(
        found(&db),
        [FindingKind::OldTransaction, FindingKind::LaggingHold, FindingKind::BackupOverdue]
    );
    let off = HealthLimits::new()
        .backup_age(Duration::ZERO)
        .hold_age(Duration::ZERO)
        .transaction_age(Duration::ZERO);
    assert_eq!(db.health(&off)?.findings, []);
    conn.tcommit().and_then(|()| db.drop_hold("search")).and_then(|_| db.backup("/backup"))?;
    assert_eq!(found(&db), []);

    db.configure("journal_state", "off").and_then(|()| conn.set(&key!("B"), 1))?;
    assert_eq!(found(&db), [FindingKind::JournalingOff, FindingKind::BackupOverdue]);
    let reach = db.status()?.last_backup.unwrap().restorable_to;
    let refused = rig.restore("/backup", &tlevel::RestoreOptions::new().journal(PATH));
    assert!(matches!(refused, Err(Error::Restore(it)) if it.reached() == Some(reach)));
    db.configure("journal_state", "on").and_then(|()| db.backup("/later"))?;

    rig.disk.set_capacity(Some(rig.disk.used_bytes() + (100 << 20)));
    assert_eq!(found(&db), [FindingKind::LowSpace; 2]);
    rig.disk.set_capacity(None);
    rig.disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::Sync));
    assert!(conn.set(&key!("B"), 2).is_err());
    assert_eq!(found(&db), [FindingKind::Stopped]);
    assert!(db.close().is_err() && rig.messages().contains("not closed cleanly"));
    Ok(())
}

#[track_caller]
fn compare_with_files(rig: &Rig, status: &Status) {
    let size = |file| rig.disk.read_file(file).unwrap().len() as u64;
    let files = rig.journal_files();
    assert_eq!(status.data_bytes, size("/db/data".into()));
    assert_eq!(
        (status.journal_files, status.journal_bytes),
        (files.len() as u64, files.into_iter().map(size).sum())
    );
}

#[test]
fn the_status_of_a_crashed_database_is_that_of_its_files() -> Result<()> {
    let rig = filled(1)?;
    let closed = rig.options.status(PATH)?;
    compare_with_files(&rig, &closed);
    assert!(!closed.is_in_use && !closed.needs_recovery);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set_label("job");
    conn.tstart().and_then(|()| conn.kill(&key!("A"))).and_then(|()| db.sync())?;
    let live = db.status()?;
    compare_with_files(&rig, &live);
    assert!(rig.options.health(PATH, &HealthLimits::new())?.is_partial);
    rig.disk.kill();
    drop((conn, db));
    rig.disk.restart();

    let (before, crashed) = (rig.disk.digest(), rig.options.status(PATH)?);
    compare_with_files(&rig, &crashed);
    assert!(crashed.needs_recovery && rig.disk.digest() == before);
    let facts = |it: Status| {
        (it.last_address, it.checkpoint_address, it.checkpoint_time, it.open_transactions)
    };
    assert_eq!(facts(crashed), facts(live));
    Ok(())
}

#[test]
fn commits_rollbacks_waits_and_deadlocks_are_counted_exactly() -> Result<()> {
    let db = Database::temporary()?;
    let (mut one, mut other) = (db.connect(), db.connect());
    one.set(&key!("A"), 1).and_then(|()| one.transact(|tx| tx.get(&key!("A")).map(drop)))?;
    one.tstart().and_then(|()| one.set(&key!("A"), 2))?;
    other.tstart().and_then(|()| other.set(&key!("B"), 2))?;
    std::thread::scope(|scope| {
        for (conn, name) in [(&mut one, "B"), (&mut other, "A")] {
            scope.spawn(move || {
                conn.set(&key!(name), 3)
                    .and_then(|()| conn.tcommit())
                    .or_else(|_| conn.trollback())
                    .unwrap()
            });
        }
    });
    one.set_durability(Durability::Buffered);
    one.set(&key!("A"), 4).and_then(|()| db.checkpoint())?;
    let it = db.metrics()?.counters;
    assert_eq!(
        [it.commits, it.rollbacks, it.deadlocks, it.lock_waits, it.checkpoints],
        [3, 1, 1, 2, 1]
    );
    assert!(it.commit_wait.count == 2 && it.sync_time.count >= 3 && it.page_writes > 0);
    Ok(())
}

#[test]
fn a_compaction_names_the_snapshot_that_keeps_its_pages() -> Result<()> {
    let db = Rig::new(1).open();
    fill(&db)?;
    let snapshot = db.snapshot()?;
    db.connect().kill(&key!("A"))?;
    assert_eq!(db.compact()?.kept_by, Some(Keeper::Snapshot));
    drop(snapshot);
    assert_eq!(db.compact()?.kept_by, None);
    Ok(())
}
