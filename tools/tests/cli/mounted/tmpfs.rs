//! A small file system that really fills up, and is then freed.

use std::time::Duration;

use tlevel::{Connection, Database, Error, Options, RollFailCause, key};

use super::run;
use super::volume::{Kind, Volume};

const ROWS: u32 = 600;
const BLOCK_BYTES: u64 = 4096;

fn open(disk: &Volume) -> Database {
    options().open(disk.path("db")).unwrap()
}

/// The database neither purges nor checkpoints by itself, so a full disk stays full.
fn options() -> Options {
    let mut settings = tlevel::Settings::default();
    settings.journal_file_size = 256 << 10;
    Options::new().initial_settings(settings).cache_size(256 << 10)
}

fn write_rows(connection: &mut Connection, byte: u8) -> tlevel::Result<()> {
    (0..ROWS).try_for_each(|row| connection.set(&key!("Row", row), [byte; 1000]))
}

#[track_caller]
fn assert_rows(db: &Database, byte: u8) {
    let rows = db.snapshot().unwrap().scan(&key!("Row")).map(|node| node.unwrap().value);
    assert!(rows.eq((0..ROWS).map(|_| [byte; 1000])));
    assert!(db.check().unwrap().is_clean());
}

/// Rows of ones are committed, and the connection has overwritten them in an open transaction.
fn overwriting(db: &Database) -> Connection {
    let mut connection = db.connect();
    connection.transact(|tx| write_rows(tx, 1)).unwrap();
    connection.tstart().unwrap();
    write_rows(&mut connection, 2).unwrap();
    connection
}

#[track_caller]
fn assert_full(error: &Error) {
    match error {
        Error::DiskFull(_) => {}
        Error::RollFail(failure) if failure.cause == RollFailCause::DiskFull && failure.open => {}
        other => panic!("{other:?}"),
    }
}

/// The database takes more work, and has it after a reopening.
#[track_caller]
fn assert_goes_on(disk: &Volume, db: Database) {
    db.connect().transact(|tx| write_rows(tx, 9)).unwrap();
    db.close().unwrap();
    assert_rows(&open(disk), 9);
}

#[test]
#[ignore = "needs root, to mount"]
fn commits_fail_whole_on_a_full_disk_and_go_on_once_it_is_freed() {
    let disk = Volume::new(Kind::Tmpfs);
    let db = open(&disk);
    let mut connection = db.connect();
    let mut commit = |number: u32| {
        connection.transact(|tx| {
            tx.set(&key!("Left", number), [1; 3000])?;
            tx.transact(|inner| inner.set(&key!("Right", number), [2; 3000]))
        })
    };
    let mut committed = 0;
    for _ in 0..5 {
        disk.fill();
        let error = loop {
            match commit(committed) {
                Ok(()) => committed += 1,
                Err(error) => break error,
            }
        };
        assert_full(&error);
        disk.free();
        for global in ["Left", "Right"] {
            assert_eq!(db.snapshot().unwrap().scan(&key!(global)).count(), committed as usize);
        }
        commit(committed).unwrap();
        committed += 1;
    }
    assert_goes_on(&disk, db);
}

#[test]
#[ignore = "needs root, to mount"]
fn a_rollback_that_fills_the_disk_finishes_by_itself_once_it_is_freed() {
    let disk = Volume::new(Kind::Tmpfs);
    let db = open(&disk);
    let mut connection = overwriting(&db);
    disk.fill();
    let error = connection.trollback().unwrap_err();
    assert!(matches!(error, Error::RollFail(_)), "{error:?}");
    assert_full(&error);

    let mut reader = db.connect();
    reader.set_lock_timeout(Some(Duration::from_millis(100)));
    assert!(matches!(reader.get(&key!("Row", 0)), Err(Error::LockTimeout)));
    disk.free();
    reader.set_lock_timeout(Some(Duration::from_secs(120)));
    assert_eq!(reader.get(&key!("Row", 0)).unwrap().unwrap(), [1; 1000]);
    assert_rows(&db, 1);
    assert_goes_on(&disk, db);
}

#[test]
#[ignore = "needs root, to mount"]
fn checkpoints_work_on_a_full_disk_and_lose_nothing_when_they_fail() {
    let disk = Volume::new(Kind::Tmpfs);
    let db = open(&disk);
    let mut connection = db.connect();
    connection.transact(|tx| write_rows(tx, 1)).unwrap();
    disk.fill();
    // Updates leave pages in reserve for a checkpoint's own lists.
    db.checkpoint().unwrap();
    // Each snapshot keeps one more of those from being reused.
    let mut snapshots = Vec::new();
    let error = (0..ROWS).find_map(|_| {
        // Without an update, made or refused, each would be the one before.
        connection.set(&key!("Row", 0), [1; 1000]).inspect_err(assert_full).ok();
        snapshots.push(db.snapshot().unwrap());
        db.mark("something to checkpoint").unwrap();
        db.checkpoint().err()
    });
    assert_full(&error.expect("no checkpoint needed space"));
    disk.free();
    db.checkpoint().unwrap();
    assert_rows(&db, 1);
    assert_goes_on(&disk, db);
}

#[test]
#[ignore = "needs root, to mount"]
fn a_recovery_that_fills_the_disk_at_any_point_runs_again() {
    let (disk, elsewhere) = (Volume::new(Kind::Tmpfs), tempfile::tempdir().unwrap());
    let live = options().open(elsewhere.path().join("db")).unwrap();
    let _open = overwriting(&live);
    live.sync().unwrap();
    // An idle database changes no more than its journal's tail, so a copy is what a crash leaves.
    run(std::process::Command::new("cp").arg("-r").arg(live.path()).arg(disk.path("db")));

    let filler = disk.fill();
    let mut refusals = 0;
    let db = loop {
        match options().open(disk.path("db")) {
            Ok(db) => break db,
            Err(error) => assert!(matches!(error, Error::DiskFull(_)), "{error:?}"),
        }
        refusals += 1;
        let step = BLOCK_BYTES * refusals.min(16);
        filler.set_len(filler.metadata().unwrap().len() - step).unwrap();
    };
    assert!(refusals > 1);
    disk.free();
    assert_rows(&db, 1);
    assert_goes_on(&disk, db);
}
