//! Taking backups.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use tlevel::journal::Item;
use tlevel::sim::{Fault, IoKind, Trigger};
use tlevel::{
    Database, Durability, Error, JournalFile, Keeper, Options, PurgeOptions, RestoreOptions,
    Result, Settings, key,
};

use crate::rig::{Rig, checked, contents};

fn alone() -> RestoreOptions {
    RestoreOptions::new()
}

#[test]
fn a_backup_holds_what_had_committed_and_nothing_else() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.journal_file_size = 4096);
    let db = rig.open();
    let (mut open, mut conn) = (db.connect(), db.connect());
    conn.set(&key!("A"), "before")?;
    open.tstart().and_then(|()| open.set(&key!("A"), "uncommitted"))?;
    (0..20).try_for_each(|n| conn.set(&key!("B", n), vec![b'x'; 1000 * n]))?;
    conn.suspend_journaling();
    conn.set(&key!("C"), "unjournaled")?;
    let expected = contents(&db);
    let report = db.backup("/backup")?;
    assert_eq!(report.open_transaction_count, 1);
    open.tcommit()?;

    let (found, restored) = rig.restore("/backup", &alone())?;
    assert_eq!(found, expected);
    assert_eq!(restored.replay.rolled_back.len(), 1);
    Ok(())
}

#[test]
fn a_backup_leaves_a_marker_and_its_own_journal_reads_without_a_gap() -> Result<()> {
    let rig = Rig::new(1);
    let report = rig.open().backup("/backup")?;
    for path in ["/db", "/backup"] {
        let (mut reader, mut markers) = (rig.options.open_journal(path)?.read()?, Vec::new());
        while let Some(item) = reader.next_item()? {
            let Item::Record(record) = item else { panic!("{item:?}") };
            markers.extend(record.marker().map(|text| (record.address(), text.to_owned())));
        }
        assert_eq!(markers, [(report.address, "backup /backup".to_owned())]);
    }
    Ok(())
}

#[test]
fn a_backup_never_overwrites_and_takes_an_empty_directory() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.backup("/first")?;
    rig.disk.put_file("/file", b"mine").unwrap();
    let before = rig.disk.digest();
    for taken in ["/first", "/db", "/db/journal", "/file"] {
        assert!(matches!(db.backup(taken), Err(Error::Occupied { .. })), "{taken}");
    }
    assert!(matches!(db.backup("/file/below"), Err(Error::Io(_))));
    assert_eq!(rig.disk.digest(), before);
    rig.disk.create_dir_all("/mounted/lost+found").unwrap();
    db.backup("/mounted").map(drop)
}

#[test]
fn a_backup_does_not_open_as_a_database() -> Result<()> {
    let rig = Rig::new(1);
    rig.open().backup("/backup")?;
    let before = rig.disk.digest();
    let refusal = rig.options.open("/backup").unwrap_err().to_string();
    assert!(refusal.contains("it is a backup; `tlevel restore`"), "{refusal}");
    assert_eq!(rig.disk.digest(), before);
    Ok(())
}

/// A database with a commit, an open transaction and an overflow page, and what a backup must hold.
fn busy(seed: u64) -> (Rig, Database, tlevel::Connection, Vec<String>) {
    let rig = Rig::new(seed);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("A"), [b'a'; 9000]).unwrap();
    conn.tstart().and_then(|()| conn.set(&key!("A"), "open")).unwrap();
    let expected = contents(&db);
    (rig, db, conn, expected)
}

#[test]
fn a_crash_at_any_step_leaves_a_whole_backup_or_none() {
    for crash in [Fault::PowerCut, Fault::Kill] {
        for io in 0.. {
            let (rig, db, conn, expected) = busy(io);
            rig.disk.arm(crash, Trigger::after(io));
            let succeeded = db.backup("/backup").is_ok();
            let struck = !rig.disk.is_running();
            rig.disk.disarm();
            let db = rig.reopen_after(tlevel::sim::SimDisk::power_cut, (db, conn));
            assert_eq!(contents(&db), expected);
            match rig.restore("/backup", &alone()) {
                Ok((found, _)) => assert_eq!(found, expected),
                Err(Error::NotABackup { .. }) if !succeeded => {
                    assert_eq!(db.status().unwrap().last_backup, None, "I/O {io}")
                }
                Err(error) => panic!("{crash:?} at I/O {io}: {error}"),
            }
            if !struck {
                break;
            }
        }
    }
}

#[test]
fn a_destination_that_fails_is_cleared_and_the_database_goes_on() {
    for io in 0.. {
        let (rig, db, mut conn, _) = busy(1);
        rig.disk.arm(Fault::Fail, Trigger::after(io).path_containing("/backup"));
        let Err(error) = db.backup("/backup") else { return assert!(io > 30) };
        assert!(matches!(error, Error::Io(_)), "I/O {io}: {error}");
        assert!(rig.files_in("/backup").is_empty(), "I/O {io}");
        conn.tcommit().unwrap();
        db.backup("/backup").unwrap();
        checked(&db);
    }
}

#[test]
fn a_write_that_the_destination_loses_is_caught_before_success_is_reported() {
    for write in 0.. {
        let (rig, db, _conn, _) = busy(1);
        let trigger = Trigger::after(write).of_kind(IoKind::Write).path_containing("/backup");
        rig.disk.arm(Fault::DropWrite, trigger);
        let outcome = db.backup("/backup");
        let Some(fired) = rig.disk.take_fired().pop() else { return assert!(write > 5) };
        assert!(outcome.is_err(), "{fired:?} went unnoticed");
    }
}

#[test]
fn a_damaged_page_fails_the_backup() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("A"), "precious")?;
    db.checkpoint()?;
    rig.spoil("/db/data", "precious");
    let Err(Error::Damaged(damage)) = db.backup("/backup") else { panic!("it was backed up") };
    assert!(damage.path().ends_with("db/data"), "{damage}");
    assert!(rig.files_in("/backup").is_empty());
    Ok(())
}

const ACCOUNTS: i64 = 200;

/// Moves money until told to stop. Each transfer also has a level that is rolled back.
fn transfer(db: &Database, seed: u64, stop: &AtomicBool, done: &AtomicU64) -> Result<()> {
    let (mut conn, mut rng) = (db.connect(), fastrand::Rng::with_seed(seed));
    while !stop.load(Relaxed) {
        let amount = rng.i64(1..50);
        let moves = [(rng.i64(0..ACCOUNTS), -amount), (rng.i64(0..ACCOUNTS), amount)];
        conn.transact(|tx| {
            for (account, change) in moves {
                let balance: i64 = tx.get_for_update(&key!("Account", account))?.unwrap();
                tx.set(&key!("Account", account), balance + change)?;
                let mut inner = tx.begin()?;
                inner.set(&key!("Account", account), 0)?;
                inner.rollback()?;
            }
            tx.set(&key!("Note", seed, amount), vec![b'n'; 100 * amount as usize])
        })?;
        done.fetch_add(1, Relaxed);
    }
    Ok(())
}

#[test]
fn backups_taken_under_eight_writers_restore_to_a_state_where_the_money_adds_up() -> Result<()> {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: String| directory.path().join(name);
    let mut settings = Settings::default();
    settings.durability = Durability::Os;
    (settings.cache_size, settings.checkpoint_size) = (128 << 10, 64 << 10);
    (settings.journal_file_size, settings.keep_journal_size) = (256 << 10, 0);
    settings.keep_journal_since_backup = true;
    let db = Options::new().initial_settings(settings).open(path("db".into()))?;
    db.connect()
        .transact(|tx| (0..ACCOUNTS).try_for_each(|n| tx.set(&key!("Account", n), 1000)))?;

    let (stop, done) = (AtomicBool::new(false), AtomicU64::new(0));
    let back_up_and_restore = |round| -> Result<u64> {
        let goal = done.load(Relaxed) + 30;
        while done.load(Relaxed) < goal && !stop.load(Relaxed) {
            thread::yield_now();
        }
        let backup = path(format!("backup{round}"));
        let report = db.backup(&backup)?;
        for (name, what) in [("alone", alone()), ("replayed", alone().journal(db.path()))] {
            let restored = path(format!("{name}{round}"));
            Database::restore(&backup, &restored, &what)?;
            let mut conn = Database::open(restored)?.connect();
            let balances = (0..ACCOUNTS).map(|n| conn.get_as::<i64>(&key!("Account", n)));
            assert_eq!(balances.sum::<Result<Option<i64>>>()?, Some(1000 * ACCOUNTS), "{name}");
        }
        Ok(report.open_transaction_count)
    };
    let open_in_backups = thread::scope(|scope| {
        let (db, stop, done) = (&db, &stop, &done);
        for seed in 0..8 {
            scope.spawn(move || {
                transfer(db, seed, stop, done).inspect_err(|_| stop.store(true, Relaxed)).unwrap()
            });
        }
        let compactor = scope.spawn(|| db.compact());
        let rounds = scope.spawn(|| (0..4).map(back_up_and_restore).sum::<Result<u64>>()).join();
        stop.store(true, Relaxed);
        compactor.join().unwrap().and(rounds.unwrap())
    })?;
    assert!(open_in_backups > 0, "no backup met an open transaction");
    checked(&db);
    Ok(())
}

#[test]
fn a_backup_that_a_close_overtakes_blames_the_close_and_not_the_disk() -> Result<()> {
    for seed in 0..200 {
        let rig = Rig::new(seed);
        let db = rig.open();
        db.connect().set(&key!("Big"), vec![1; 4 << 20])?;
        let outcome = thread::scope(|scope| {
            let backup = scope.spawn(|| db.backup("/backup"));
            let is_held = |file: &JournalFile| file.kept_by.contains(&Keeper::RunningBackup);
            let look = PurgeOptions::new().dry_run(true);
            while !backup.is_finished() && !db.purge_journal(&look)?.kept.iter().any(is_held) {}
            db.clone().close()?;
            // As the next owner's purge may.
            rig.disk.remove_file("/db/journal/000002").unwrap();
            backup.join().unwrap()
        });
        assert!(matches!(outcome, Ok(_) | Err(Error::Closed)), "{outcome:?}");
        if rig.files_in("/backup").is_empty() {
            return Ok(());
        }
        assert_eq!(rig.restore("/backup", &alone())?.1.nodes, 1);
    }
    panic!("no close met a running backup");
}
