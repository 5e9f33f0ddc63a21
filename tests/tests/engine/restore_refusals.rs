//! Restores that cannot give what was asked for say why, and leave nothing.

use tlevel::journal::Kind;
use tlevel::sim::SimDisk;
use tlevel::{
    Address, Database, Error, RestoreOptions, RestoreRefusal as Refusal, Result, Timestamp, Until,
    key,
};

use crate::restore::{last, with_journal};
use crate::rig::{PATH, Rig};

/// The backup ends with file 2. Files 3 to 6 each have one set, and file 7 has none.
fn backed_up() -> (Rig, Database) {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("A", 2), "in the backup").unwrap();
    db.backup("/backup").unwrap();
    for file in 3..7 {
        db.connect().set(&key!("A", file), format!("in file {file}")).unwrap();
        assert_eq!(db.switch_journal().unwrap(), file + 1);
    }
    (rig, db)
}

#[track_caller]
fn refusal(rig: &Rig, backup: &str, what: &RestoreOptions) -> Refusal {
    match rig.restore(backup, what) {
        Err(Error::Restore(refusal)) => *refusal,
        other => panic!("{other:?}"),
    }
}

/// How many nodes a restore finds if it stops where the refusal says that it can.
#[track_caller]
fn nodes_before(rig: &Rig, refusal: &Refusal, what: RestoreOptions) -> u64 {
    let until = Until::Address(refusal.reached().unwrap());
    rig.restore("/backup", &what.until(until)).unwrap().1.nodes
}

#[test]
fn a_missing_file_is_named_whether_first_in_the_middle_or_last() {
    for (file, nodes) in [(3, 1), (5, 3), (7, 5)] {
        let (rig, db) = backed_up();
        drop(db);
        let missing = format!("/db/journal/00000{file}");
        rig.disk.remove_file(&missing).unwrap();
        let found = refusal(&rig, "/backup", &with_journal());
        assert!(
            matches!(&found, Refusal::MissingFile { path, .. } if path.ends_with(&missing)),
            "{found}"
        );
        assert_eq!(nodes_before(&rig, &found, with_journal()), nodes);
    }
}

#[test]
fn the_files_that_the_backup_has_are_not_needed_from_the_journal() -> Result<()> {
    let (rig, _db) = backed_up();
    (1..3).for_each(|file| rig.disk.remove_file(format!("/db/journal/00000{file}")).unwrap());
    assert_eq!(rig.restore("/backup", &with_journal())?.1.nodes, 5);
    Ok(())
}

#[test]
fn damage_to_a_frame_or_a_header_is_named() {
    for spoil in [
        (|rig| rig.spoil("/db/journal/000005", "in file 5")) as fn(&Rig),
        |rig| rig.disk.overwrite_file("/db/journal/000005", 0, &[0; 1024]).unwrap(),
        |rig| rig.disk.truncate_file("/db/journal/000005", 1030).unwrap(),
    ] {
        let (rig, _db) = backed_up();
        spoil(&rig);
        let found = refusal(&rig, "/backup", &with_journal());
        assert!(found.to_string().starts_with("/db/journal/000005 is damaged"), "{found}");
        assert_eq!(nodes_before(&rig, &found, with_journal()), 3);
        assert!(Error::from(found).is_damage());
    }
}

#[test]
fn a_journal_that_ends_before_its_databases_checkpoint_is_damaged() -> Result<()> {
    let (rig, db) = backed_up();
    db.connect().set(&key!("B"), 1)?;
    db.close()?;
    rig.disk.truncate_file("/db/journal/000007", 1024).unwrap();
    assert!(matches!(refusal(&rig, "/backup", &with_journal()), Refusal::Damaged { .. }));
    Ok(())
}

#[test]
fn another_databases_journal_or_file_is_refused() -> Result<()> {
    let (rig, db) = backed_up();
    let other = rig.options.open("/other")?;
    let found = refusal(&rig, "/backup", &RestoreOptions::new().journal("/other"));
    let ids = (other.status()?.id, db.status()?.id);
    assert!(
        matches!(found, Refusal::OtherDatabase { found, expected, .. } if (found, expected) == ids)
    );

    (0..4).try_for_each(|_| other.switch_journal().map(drop))?;
    let stray = rig.disk.read_file("/other/journal/000005").unwrap();
    rig.disk.put_file("/db/journal/000005", &stray).unwrap();
    let found = refusal(&rig, "/backup", &with_journal()).to_string();
    assert!(found.starts_with("/db/journal/000005 belongs to another database"), "{found}");
    Ok(())
}

#[test]
fn a_journal_that_parted_at_an_earlier_restore_is_refused() -> Result<()> {
    let (rig, _db) = backed_up();
    let parted = rig.options.restore("/backup", "/child", &with_journal())?.parent.address;
    rig.options.restore("/backup", "/sibling", &with_journal())?;
    rig.options.open("/child")?.backup("/child-backup")?;
    for (backup, journal, words) in [
        ("/backup", "/child", format!("restored from the original at address {parted}")),
        ("/child-backup", PATH, format!("restored from this one at address {parted}")),
        ("/child-backup", "/sibling", "different restores".into()),
    ] {
        let found = refusal(&rig, backup, &RestoreOptions::new().journal(journal));
        assert!(matches!(&found, Refusal::Diverged { how, .. } if how.contains(&words)), "{found}");
    }
    Ok(())
}

#[test]
fn a_journal_that_a_salvage_started_anew_is_refused_and_the_salvage_is_logged_once() -> Result<()> {
    let (rig, db) = backed_up();
    rig.disk.kill();
    drop(db);
    rig.disk.restart();
    rig.spoil("/db/journal/000005", "in file 5");
    rig.options.clone().salvage(true).open(PATH)?.close()?;
    assert_eq!(rig.messages().matches("after the damage").count(), 1, "{}", rig.messages());
    assert!(rig.messages().contains("000005.salvaged"));

    let found = refusal(&rig, "/backup", &with_journal());
    assert!(matches!(&found, Refusal::Diverged { how, .. } if how.contains("salvage")), "{found}");
    assert_eq!(nodes_before(&rig, &found, with_journal()), 3);
    assert!(!rig.open().status()?.last_backup.unwrap().is_chain_whole);
    Ok(())
}

#[test]
fn the_journal_of_a_copy_that_went_its_own_way_is_refused() -> Result<()> {
    let rig = Rig::new(1);
    rig.open().close()?;
    rig.copy_directory(PATH, "/copy");
    rig.open().backup("/backup")?;
    rig.options.open("/copy")?.backup("/unused")?;
    let found = refusal(&rig, "/backup", &RestoreOptions::new().journal("/copy"));
    assert!(matches!(&found, Refusal::Diverged { how, .. } if how.contains("a copy")), "{found}");
    Ok(())
}

#[test]
fn an_unjournaled_stretch_is_refused_unless_it_is_accepted_or_a_backup_has_it() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    db.stop_journal()?;
    conn.set(&key!("A", 1), "before the backup")?;
    db.backup("/backup")?;
    conn.set(&key!("A", 2), "in the same stretch")?;
    db.start_journal()?;
    conn.set(&key!("B"), "journaled")?;
    let _db = rig.reopen_after(SimDisk::power_cut, (db, conn));

    let found = refusal(&rig, "/backup", &with_journal());
    assert!(matches!(&found, Refusal::NotJournaled { global, .. } if *global == key!("A")));
    assert_eq!(found.reached(), Some(last(&rig, Kind::NotJournaled)));
    assert_eq!(nodes_before(&rig, &found, with_journal()), 1);
    let (nodes, report) = rig.restore("/backup", &with_journal().accept_unjournaled(true))?;
    assert_eq!(nodes, ["^A(1)=before the backup", "^B=journaled"]);
    assert_eq!(report.in_doubt, [key!("A")]);
    Ok(())
}

#[test]
fn a_stop_before_the_backup_or_beyond_the_journal_is_refused() {
    let (rig, _db) = backed_up();
    let time = |micros| Until::Time(Timestamp::from_unix_micros(micros));
    for until in [Until::Address(Address::new(1030)), time(0)] {
        let found = refusal(&rig, "/backup", &with_journal().until(until));
        assert!(matches!(found, Refusal::BeforeBackup { .. }), "{found}");
    }
    for what in [
        with_journal().until(Until::Address(Address::new(u64::MAX))),
        with_journal().until(Until::Mark("never".into())),
        RestoreOptions::new().until(time(i64::MAX)),
    ] {
        assert!(matches!(refusal(&rig, "/backup", &what), Refusal::NotReached { .. }), "{what:?}");
    }
}

#[test]
fn a_transaction_is_not_skipped_if_others_built_on_it_or_it_was_not_restored() -> Result<()> {
    let (rig, db) = backed_up();
    let overwritten = last(&rig, Kind::Set);
    db.connect().transact(|tx| tx.set(&key!("A", 6), "again"))?;
    let (begin, commit) = (last(&rig, Kind::Begin), last(&rig, Kind::Commit));
    for (what, words) in [
        (with_journal().skip_transaction(overwritten), "^A(6)"),
        (with_journal().skip_transaction(Address::new(begin.get() + 1)), "no record"),
        (with_journal().skip_transaction(begin).until(Until::Address(commit)), "not committed"),
        (RestoreOptions::new().skip_transaction(begin), "not committed"),
    ] {
        let found = refusal(&rig, "/backup", &what);
        assert!(
            matches!(&found, Refusal::CannotSkip { why, .. } if why.contains(words)),
            "{found}"
        );
    }
    Ok(())
}

#[test]
fn a_pattern_that_matches_no_global_is_refused() {
    let (rig, _db) = backed_up();
    let found = refusal(&rig, "/backup", &with_journal().global("A").global("a"));
    assert_eq!(found, Refusal::NoSuchGlobal("a".into()));
}

#[test]
fn a_restore_never_overwrites_and_takes_only_a_backup() {
    let (rig, _db) = backed_up();
    rig.disk.create_dir_all("/empty").unwrap();
    let before = rig.disk.digest();
    for taken in [PATH, "/backup", "/db/data"] {
        let outcome = rig.options.restore("/backup", taken, &with_journal());
        assert!(matches!(outcome, Err(Error::Occupied { .. })), "{taken}");
    }
    for wrong in [PATH, "/empty", "/nothing", "/db/data"] {
        let outcome = rig.restore(wrong, &with_journal());
        assert!(matches!(outcome, Err(Error::NotABackup { .. })), "{wrong}");
    }
    for wrong in ["/empty", "/nothing", "/db/journal/000003"] {
        let error = rig.restore("/backup", &RestoreOptions::new().journal(wrong)).unwrap_err();
        assert!(error.to_string().contains(wrong), "{error}");
    }
    assert_eq!(rig.disk.digest(), before);
}

#[test]
fn a_damaged_or_incomplete_backup_is_refused() {
    let places = [
        ("/backup/backup.data", "in the backup"),
        ("/backup/journal/000002", "backup /backup"),
        ("/backup/backup.manifest", "/backup"),
    ];
    for (file, text) in places {
        for what in [RestoreOptions::new(), with_journal()] {
            let (rig, _db) = backed_up();
            rig.spoil(file, text);
            let error = rig.restore("/backup", &what).unwrap_err();
            assert!(matches!(&error, Error::Damaged(at) if at.path().ends_with(file)), "{error}");
            rig.disk.remove_file(file).unwrap();
            let error = rig.restore("/backup", &what).unwrap_err().to_string();
            assert!(error.contains("missing") || error.contains("never finished"), "{error}");
        }
    }
}

#[test]
fn a_backup_of_a_later_format_is_refused_as_that() {
    let (rig, _db) = backed_up();
    let mut manifest = b"tlevel-b\x02\0\0\0 whatever follows".to_vec();
    manifest.extend(crc32fast::hash(&manifest).to_le_bytes());
    rig.disk.put_file("/backup/backup.manifest", &manifest).unwrap();
    let outcome = rig.restore("/backup", &with_journal());
    assert!(matches!(outcome, Err(Error::NewerFormat { version: 2, .. })), "{outcome:?}");
}
