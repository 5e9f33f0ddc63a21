//! Which journal files are kept.

use tlevel::sim::SimDisk;
use tlevel::{Database, Settings, key};

use crate::rig::{Rig, contents, idle};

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
    rig.disk.create_dir_all("/db/journal/000001.torn/in the way").unwrap();
    db.switch_journal().unwrap();
    db.checkpoint().unwrap();
    db.connect().set(&key!("A"), 1).unwrap();
    let before = db.status().unwrap().checkpoint_address;
    let failures = (0..1500).filter(|_| db.step_background().is_err()).count();
    assert!(failures > 1, "the purge is tried again");
    assert!(db.status().unwrap().checkpoint_address > before);
}
