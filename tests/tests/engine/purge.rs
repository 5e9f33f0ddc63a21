//! Purging on request, and the journal that follows the last backup.

use std::thread;
use std::time::Duration;

use tlevel::{
    Database, Keeper, PurgeOptions, PurgeReport, PurgeScope, RestoreOptions, Result, Timestamp, key,
};

use crate::restore::with_journal;
use crate::rig::{Rig, idle};

fn all() -> PurgeOptions {
    PurgeOptions::new().scope(PurgeScope::Unneeded)
}

/// Seals that many files, each with a set in it.
fn seal_files(db: &Database, count: u64) {
    for _ in 0..count {
        db.connect().increment(&key!("Files"), 1).unwrap();
        db.switch_journal().unwrap();
    }
}

fn removed(report: &PurgeReport) -> Vec<u64> {
    report.removed.iter().map(|file| file.number).collect()
}

#[test]
fn a_dry_run_names_the_files_that_a_purge_then_removes() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    seal_files(&db, 3);
    let by_settings = db.purge_journal(&PurgeOptions::new())?;
    assert!(by_settings.removed.is_empty());
    assert_eq!(by_settings.kept[0].kept_by, [Keeper::SizeSetting]);
    assert_eq!(removed(&db.purge_journal(&all().dry_run(true))?), [1, 2, 3]);
    assert_eq!(rig.journal_files().len(), 4);
    let report = db.purge_journal(&all())?;
    assert_eq!(
        (removed(&report), &report.kept[0].kept_by),
        (vec![1, 2, 3], &vec![Keeper::Recovery])
    );
    assert_eq!(rig.journal_files(), [report.kept[0].path.clone()]);
    Ok(())
}

#[test]
fn a_purge_says_whose_forgotten_transaction_is_in_its_way() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    seal_files(&db, 1);
    let mut conn = db.connect();
    conn.set_label("forgotten");
    conn.tstart().and_then(|()| conn.set(&key!("A"), 1))?;
    seal_files(&db, 2);
    let report = db.purge_journal(&all().break_backup_chain(true))?;
    let open = &report.open_transactions[0];
    assert_eq!((removed(&report), open.label.as_str()), (vec![1], "forgotten"));
    assert_eq!(report.kept[0].kept_by, [Keeper::Transaction(open.id)]);
    conn.trollback()?;
    assert_eq!(removed(&db.purge_journal(&all())?), [2, 3]);
    Ok(())
}

#[test]
fn files_are_purged_by_the_time_that_they_were_last_written() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| {
        (settings.keep_journal_size, settings.keep_journal_time) = (0, Duration::from_secs(90))
    });
    let db = rig.open();
    for _ in 0..4 {
        seal_files(&db, 1);
        rig.disk.advance_clock(Duration::from_secs(60));
    }
    let time = Timestamp::from_unix_micros(rig.disk.now_micros() - 150_000_000);
    let report = db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Before(time)))?;
    assert_eq!((removed(&report), &report.kept[0].kept_by), (vec![1, 2], &vec![Keeper::TooRecent]));
    let report = db.purge_journal(&PurgeOptions::new())?;
    assert_eq!((removed(&report), &report.kept[0].kept_by), (vec![3], &vec![Keeper::TimeSetting]));
    Ok(())
}

#[test]
fn the_last_backups_chain_goes_only_when_a_purge_is_told_to_break_it() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let backup = db.backup("/backup")?;
    seal_files(&db, 2);
    let report = db.purge_journal(&all())?;
    assert_eq!(
        (removed(&report), &report.kept[0].kept_by),
        (vec![1, 2], &vec![Keeper::LastBackup])
    );
    let status = db.status()?;
    let last = status.last_backup.unwrap();
    assert!(last.is_chain_whole && !report.broke_backup_chain);
    assert_eq!((last.address, last.restorable_to), (backup.address, status.last_address));
    assert_eq!(rig.restore("/backup", &with_journal())?.0, ["^Files=2"]);

    assert!(db.purge_journal(&all().break_backup_chain(true).dry_run(true))?.broke_backup_chain);
    assert!(!rig.messages().contains("can no longer"));
    assert!(db.purge_journal(&all().break_backup_chain(true))?.broke_backup_chain);
    let last = db.status()?.last_backup.unwrap();
    assert!(!last.is_chain_whole && last.restorable_to == backup.address);
    assert!(rig.restore("/backup", &RestoreOptions::new())?.0.is_empty());
    seal_files(&db, 1);
    assert_eq!(removed(&db.purge_journal(&all())?), [5]);
    Ok(())
}

#[test]
fn the_background_keeps_the_journal_since_the_backup_or_logs_that_it_has_not() -> Result<()> {
    for keeps in [true, false] {
        let rig = Rig::with_settings(1, |settings| {
            (settings.keep_journal_size, settings.keep_journal_since_backup) = (0, keeps)
        });
        rig.open().backup("/backup")?;
        let db = rig.open();
        for _ in 0..3 {
            seal_files(&db, 1);
            db.checkpoint()?;
            idle(&db, 2);
        }
        assert_eq!(rig.journal_files().len(), if keeps { 4 } else { 1 });
        assert_eq!(rig.restore("/backup", &with_journal()).is_ok(), keeps);
        let warnings = rig.messages().matches("\"/backup\" can no longer be restored").count();
        assert_eq!(warnings, usize::from(!keeps));
        db.backup("/next")?;
        db.checkpoint()?;
        idle(&db, 2);
        assert_eq!(rig.journal_files().len(), 1);
    }
    Ok(())
}

#[test]
fn a_damaged_record_of_the_last_backup_keeps_every_file_until_the_next_backup() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.backup("/backup")?;
    rig.spoil("/db/last_backup", "/backup");
    assert_eq!(db.purge_journal(&all())?.kept[0].number, 1);
    assert_eq!(db.status()?.last_backup, None);
    db.backup("/next")?;
    assert_eq!(removed(&db.purge_journal(&all())?), [1, 2, 3, 4]);
    Ok(())
}

#[test]
fn without_automatic_purges_every_file_stays() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.options.clone().automatic_purge(false).open("/db")?;
    seal_files(&db, 2);
    db.checkpoint()?;
    idle(&db, 5);
    assert_eq!(rig.journal_files().len(), 3);
    assert_eq!(db.status()?.oldest_journal_file.unwrap().kept_by, []);
    Ok(())
}

#[test]
fn no_purge_takes_the_files_of_a_running_backup() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("Big"), vec![1; 1 << 20])?;
    let everything = all().break_backup_chain(true);
    for attempt in 0..200 {
        let (path, mut was_in_the_way) = (format!("/backup-{attempt}"), false);
        thread::scope(|scope| {
            let backup = scope.spawn(|| db.backup(&path));
            while !backup.is_finished() {
                let oldest = &db.purge_journal(&everything)?.kept[0];
                was_in_the_way |= oldest.kept_by == [Keeper::RunningBackup];
            }
            backup.join().unwrap()
        })?;
        if was_in_the_way {
            assert_eq!(rig.restore(&path, &RestoreOptions::new())?.1.nodes, 1);
            assert_eq!(db.purge_journal(&everything)?.kept.len(), 1);
            return Ok(());
        }
    }
    panic!("no purge met a running backup");
}

#[test]
fn a_purge_finishes_a_snapshot_before_it_takes_its_files() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("A", 0), "committed")?;
    conn.tstart()?;
    for n in 0..5000 {
        conn.set(&key!("A", n), "later")?;
        if n % 2500 == 0 {
            db.switch_journal()?;
        }
    }
    let snapshot = db.snapshot()?;
    conn.tcommit()?;
    assert_eq!(db.purge_journal(&all().dry_run(true))?.kept[0].kept_by, [Keeper::Snapshot]);
    assert_eq!(db.purge_journal(&all())?.kept.len(), 1);
    let values = Vec::from_iter(snapshot.range(..).map(|node| node.unwrap().value));
    assert_eq!(values, [b"committed"]);
    Ok(())
}
