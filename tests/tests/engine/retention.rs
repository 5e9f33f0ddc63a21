//! Which journal files are kept.

use std::time::Duration;

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Database, PurgeOptions, Settings, UndoOptions, key};

use crate::rig::{PATH, Rig, contents, idle};

const FILE_BYTES: u64 = 32 << 10;

fn rig_keeping(bytes: u64) -> Rig {
    Rig::with_settings(1, |settings| {
        settings.journal_file_size = FILE_BYTES;
        settings.keep_journal_size = bytes;
    })
}

/// Fills some thirty files, and gives the purge its chance.
fn churn(db: &Database) {
    let mut conn = db.connect();
    (0..500).try_for_each(|_| conn.set(&key!("Churn"), [1; 1000])).unwrap();
    conn.kill(&key!("Churn")).unwrap();
    db.checkpoint().unwrap();
    idle(db, 2);
}

#[test]
fn by_default_a_gibibyte_of_history_is_kept() {
    assert_eq!(Settings::default().keep_journal_size, 1 << 30);
    let rig = Rig::with_settings(1, |settings| settings.journal_file_size = FILE_BYTES);
    let db = rig.open();
    churn(&db);
    let newest = db.switch_journal().unwrap();
    assert!(newest > 20);
    assert_eq!(rig.journal_files().len() as u64, newest);
}

#[test]
fn the_newest_sealed_files_that_fit_are_kept() {
    let rig = rig_keeping(5 * FILE_BYTES);
    let db = rig.open();
    churn(&db);
    let mut sealed = rig.journal_files();
    sealed.pop();
    let bytes: usize = sealed.iter().map(|file| rig.disk.read_file(file).unwrap().len()).sum();
    assert!((3 * FILE_BYTES..=5 * FILE_BYTES).contains(&(bytes as u64)), "{bytes}: {sealed:?}");
    db.close().unwrap();
    assert!(rig.open().recovery().is_none());
}

#[test]
fn an_open_transaction_keeps_the_files_that_its_rollback_needs() {
    for crashes in [false, true] {
        let rig = rig_keeping(0);
        let mut db = rig.open();
        let mut conn = db.connect();
        conn.set(&key!("A"), "before").unwrap();
        conn.tstart().and_then(|()| conn.set(&key!("A"), "during")).unwrap();
        churn(&db);
        assert!(rig.journal_files().len() > 20);
        match crashes {
            true => db = rig.reopen_after(SimDisk::kill, (db, conn)),
            false => conn.trollback().unwrap(),
        }
        churn(&db);
        assert_eq!(contents(&db), ["^A=before"]);
        assert!(rig.journal_files().len() <= 2, "{:?}", rig.journal_files());
    }
}

#[test]
fn a_purge_that_keeps_failing_does_not_hold_up_checkpoints() {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.open();
    for _ in 0..1500 {
        rig.disk.arm(Fault::Fail, Trigger::after(0).path_containing("000001.torn"));
    }
    db.switch_journal().unwrap();
    db.checkpoint().unwrap();
    db.connect().set(&key!("A"), 1).unwrap();
    let before = db.status().unwrap().checkpoint_address;
    let failures = (0..1500).filter(|_| db.step_background().is_err()).count();
    assert!(failures > 1, "the purge is tried again");
    assert!(db.status().unwrap().checkpoint_address > before);
}

/// Kills a subtree that takes some thirty files to journal, and returns that transaction.
fn make_a_big_mistake(db: &Database) -> tlevel::Address {
    let mut conn = db.connect();
    (0..1000).try_for_each(|row| conn.set(&key!("Row", row), [1; 1000])).unwrap();
    conn.tstart().and_then(|()| conn.kill(&key!("Row"))).unwrap();
    let id = db.status().unwrap().open_transactions[0].id;
    conn.tcommit().unwrap();
    db.checkpoint().unwrap();
    id
}

#[test]
fn a_transaction_bigger_than_the_kept_journal_can_be_undone_as_long_as_a_small_one() {
    for crashes in [false, true] {
        let rig = rig_keeping(3 * FILE_BYTES);
        let mut db = rig.open();
        let mistake = make_a_big_mistake(&db);
        if crashes {
            db = rig.reopen_after(SimDisk::power_cut, db);
        }
        db.purge_journal(&PurgeOptions::new()).unwrap();
        let rehearsal = UndoOptions::new().dry_run(true);
        assert_eq!(
            db.connect()
                .undo(&rig.options.open_journal(PATH).unwrap(), mistake, &rehearsal)
                .unwrap()
                .nodes,
            1000
        );
        churn(&db);
        assert!(
            db.connect()
                .undo(&rig.options.open_journal(PATH).unwrap(), mistake, &rehearsal)
                .is_err()
        );
        assert!(rig.journal_files().len() <= 5);
    }
}

#[test]
fn keeping_a_transaction_whole_gives_way_to_the_setting_and_to_a_disk_that_is_filling() {
    for is_filling in [false, true] {
        let rig = rig_keeping(3 * FILE_BYTES);
        let db = rig.open();
        make_a_big_mistake(&db);
        match is_filling {
            true => rig.disk.set_capacity(Some(rig.disk.used_bytes() + (1 << 20))),
            false => db.configure("keep_whole_transactions", "off").unwrap(),
        }
        idle(&db, 2);
        assert!(rig.journal_files().len() <= 5);
        assert_eq!(rig.messages().contains("can no longer be undone"), is_filling);
    }
}

#[test]
fn purges_that_are_always_due_leave_time_for_checkpoints() {
    let rig = rig_keeping(0);
    let db = rig.open();
    db.configure("checkpoint_size", "100KiB").unwrap();
    let mut conn = db.connect();
    for _ in 0..200 {
        conn.set(&key!("A"), [1; 20_000]).unwrap();
        db.step_background().unwrap();
    }
    assert!(rig.journal_files().len() < 30, "{}", rig.journal_files().len());
}

const DAY: Duration = Duration::from_secs(86_400);

fn rig_keeping_a_week() -> Rig {
    Rig::with_settings(1, |settings| {
        (settings.keep_journal_size, settings.keep_journal_time) = (0, 7 * DAY);
    })
}

fn purged_files(db: &Database) -> usize {
    db.purge_journal(&PurgeOptions::new()).unwrap().removed.len()
}

#[test]
fn a_clock_that_is_slow_for_a_while_does_not_age_fresh_records() {
    for (step, reopens) in [(8, false), (8, true), (9000, false), (9000, true)] {
        let rig = rig_keeping_a_week();
        let mut db = rig.open();
        rig.disk.advance_clock(10 * DAY);
        db.connect().set(&key!("Fresh"), 1).unwrap();
        if reopens {
            db.close().unwrap();
            db = rig.open();
        }
        rig.disk.rewind_clock(step * DAY);
        db.connect().set(&key!("A"), 1).unwrap();
        db.switch_journal().unwrap();
        assert_eq!(purged_files(&db), 0);
        rig.disk.advance_clock((step + 6) * DAY);
        assert_eq!(purged_files(&db), 0);
        rig.disk.advance_clock(2 * DAY);
        assert_eq!(purged_files(&db), 2);
    }
}

#[test]
fn records_from_a_clock_that_was_fast_are_not_kept_until_their_time_comes() {
    let rig = rig_keeping_a_week();
    let db = rig.open();
    rig.disk.advance_clock(9000 * DAY);
    db.connect().set(&key!("A"), 1).unwrap();
    rig.disk.rewind_clock(9000 * DAY);
    db.connect().set(&key!("A"), 2).unwrap();
    assert_eq!(purged_files(&db), 0);
    rig.disk.advance_clock(8 * DAY);
    assert_eq!(purged_files(&db), 1);
}

#[test]
fn the_background_believes_a_jump_forwards_only_once_it_has_lasted() {
    let rig = rig_keeping_a_week();
    let db = rig.open();
    db.switch_journal().and_then(|_| db.close()).unwrap();
    rig.disk.advance_clock(9000 * DAY);
    let db = rig.open();
    idle(&db, 2000);
    assert_eq!(rig.journal_files().len(), 2);
    idle(&db, 72_000);
    assert_eq!(rig.journal_files().len(), 1);
}

#[test]
fn a_purge_says_when_there_is_no_backup_to_keep_the_journal_for() {
    let rig = rig_keeping(0);
    let db = rig.open();
    db.configure("keep_journal_since_backup", "on").and_then(|()| db.backup("/backup")).unwrap();
    rig.disk.remove_file("/db/last_backup").unwrap();
    assert!(purged_files(&db) > 0);
    assert!(rig.messages().contains("records no backup"));
}
