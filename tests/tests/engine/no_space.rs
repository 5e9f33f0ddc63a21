//! A full disk is never a dead end.

use tlevel::sim::SimDisk;
use tlevel::{Database, Error, PurgeOptions, PurgeScope, RestoreOptions, key};

use crate::rig::{PATH, Rig, contents, idle};

const RESERVE: &str = "/db/journal/space.reserve";

fn everything() -> PurgeOptions {
    PurgeOptions::new().scope(PurgeScope::Unneeded)
}

/// A database whose journal has filled the disk.
fn filled(file_bytes: u64) -> (Rig, Database) {
    let rig = Rig::with_settings(1, |settings| settings.journal_file_size = file_bytes);
    let db = rig.open();
    rig.disk.set_capacity(Some(rig.disk.used_bytes() + (1 << 20)));
    let mut conn = db.connect();
    let error = (0..).find_map(|_| conn.set(&key!("A"), "kept".repeat(250)).err()).unwrap();
    assert!(matches!(error, Error::DiskFull(_)), "{error:?}");
    (rig, db)
}

#[test]
fn a_crash_on_a_full_disk_is_recovered_and_a_purge_lets_updates_go_on() {
    for file_bytes in [64 << 10, 64 << 20] {
        let (rig, db) = filled(file_bytes);
        let db = rig.reopen_after(SimDisk::kill, db);
        assert_eq!(contents(&db).len(), 1);
        assert!(matches!(db.connect().set(&key!("B"), 1), Err(Error::DiskFull(_))));
        assert!(!db.purge_journal(&everything()).unwrap().removed.is_empty());
        db.connect().set(&key!("B"), 1).unwrap();
        assert!(rig.disk.read_file(RESERVE).unwrap().len() >= 256 << 10);
    }
}

#[test]
fn a_refusal_is_logged_once_though_the_log_s_disk_is_full() {
    let (rig, db) = filled(64 << 10);
    rig.disk.set_capacity(Some(rig.disk.used_bytes()));
    for _ in 0..5 {
        db.connect().set(&key!("B"), [0; 50_000]).unwrap_err();
        idle(&db, 20);
    }
    assert_eq!(rig.messages().matches("the disk is full").count(), 1, "{}", rig.messages());
}

#[test]
fn with_no_reserve_a_crashed_database_is_still_read_and_purged() {
    let (rig, db) = filled(64 << 10);
    db.checkpoint().unwrap();
    rig.disk.kill();
    drop(db);
    rig.disk.restart();
    rig.disk.remove_file(RESERVE).unwrap();
    rig.disk.set_capacity(Some(rig.disk.used_bytes()));
    assert!(matches!(rig.options.open(PATH), Err(Error::DiskFull(_))));
    assert_eq!(contents(&rig.options.clone().read_only(true).open(PATH).unwrap()).len(), 1);
    assert!(rig.options.purge_journal(PATH, &everything()).unwrap().removed.len() > 5);
    rig.open().connect().set(&key!("B"), 1).unwrap();
}

#[test]
fn a_read_only_open_recovers_and_backs_up_and_changes_no_byte() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("A"), "committed").and_then(|()| conn.tstart()).unwrap();
    // More than the overlay keeps in memory.
    (0..20).try_for_each(|row| conn.set(&key!("Open", row), vec![1; 1 << 20])).unwrap();
    conn.set(&key!("A"), "open").and_then(|()| db.sync()).unwrap();
    rig.disk.kill();
    drop((conn, db));
    rig.disk.restart();
    let files =
        || Vec::from_iter(rig.files_in(PATH).iter().map(|it| rig.disk.read_file(it).unwrap()));
    let before = files();

    let db = rig.options.clone().read_only(true).open(PATH).unwrap();
    assert_eq!(contents(&db), ["^A=committed"]);
    assert!(matches!(rig.options.open(PATH), Err(Error::InUse { .. })));
    let refusals = [
        db.connect().set(&key!("B"), 1),
        db.connect().increment(&key!("B"), 1).map(drop),
        db.mark("lost").map(drop),
        db.switch_journal().map(drop),
        db.configure("log_rollback", "on"),
        db.compact().map(drop),
        db.purge_journal(&everything()).map(drop),
    ];
    assert!(refusals.iter().all(|it| matches!(it, Err(Error::ReadOnly))), "{refusals:?}");
    db.backup("/backup").and_then(|_| db.close()).unwrap();
    assert!(files() == before);
    assert_eq!(rig.restore("/backup", &RestoreOptions::new()).unwrap().0, ["^A=committed"]);
}

#[test]
fn a_snapshot_with_no_room_to_undo_in_still_shows_the_globals_that_are_left_alone() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("Other"), 1).and_then(|()| conn.tstart()).unwrap();
    (0..500).try_for_each(|row| conn.set(&key!("Row", row), [1; 1000])).unwrap();
    rig.disk.set_capacity(Some(rig.disk.used_bytes()));
    assert!((500..).any(|row| conn.set(&key!("Row", row), [1; 1000]).is_err()));
    let snapshot = db.snapshot().unwrap();
    assert_eq!(snapshot.get_as(&key!("Other")).unwrap(), Some(1));
    assert!(matches!(snapshot.get(&key!("Row", 1)), Err(Error::DiskFull(_))));
}
