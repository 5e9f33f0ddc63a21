//! Restores that succeed.

use std::time::Duration;

use tlevel::journal::{Item, Kind};
use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{
    Address, Error, PurgeOptions, PurgeScope, RestoreOptions, Result, Timestamp, Until, key,
};

use crate::rig::{PATH, Rig, contents};

pub fn with_journal() -> RestoreOptions {
    RestoreOptions::new().journal(PATH)
}

/// The address of the last record of a kind.
pub fn last(rig: &Rig, kind: Kind) -> Address {
    let (mut reader, mut found) = (rig.options.open_journal(PATH).unwrap().read().unwrap(), None);
    while let Some(item) = reader.next_item().unwrap() {
        if let Item::Record(record) = item
            && record.kind() == kind
        {
            found = Some(record.address());
        }
    }
    found.unwrap()
}

#[test]
fn the_journal_completes_what_committed_and_rolls_back_the_rest() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.journal_file_size = 4096);
    let db = rig.open();
    let [mut commits, mut rolls_back, mut stays_open] = ["A", "B", "C"].map(|name| {
        let mut conn = db.connect();
        conn.set(&key!(name), "old").unwrap();
        conn.tstart().and_then(|()| conn.set(&key!(name), "new")).unwrap();
        conn
    });
    db.backup("/backup")?;
    (0..30).try_for_each(|_| stays_open.set(&key!("C", 1), [0; 500]))?;
    rolls_back.trollback()?;
    commits.tcommit()?;

    let untouched =
        || Vec::from_iter(rig.files_in(PATH).iter().map(|it| rig.disk.read_file(it).ok()));
    let before = untouched();
    for source in [PATH, "/db/journal"] {
        let (found, report) = rig.restore("/backup", &RestoreOptions::new().journal(source))?;
        assert_eq!(found, ["^A=new", "^B=old", "^C=old"]);
        assert_eq!((report.replay.committed, report.replay.rolled_back.len()), (1, 1));
        assert!(report.reached_end);
    }
    assert!(untouched() == before);
    Ok(())
}

#[test]
fn a_restore_follows_the_journal_through_crashes_and_needs_no_data_file() -> Result<()> {
    let rig = Rig::new(1);
    let mut db = rig.open();
    db.backup("/backup")?;
    for round in 0..4 {
        let mut conn = db.connect();
        conn.set(&key!("A", round), round)?;
        conn.tstart().and_then(|()| conn.kill(&key!("A"))).and_then(|()| conn.sync())?;
        db = rig.reopen_after([SimDisk::kill, SimDisk::power_cut][round % 2], (db, conn));
    }
    let expected = contents(&db);
    db.close()?;
    rig.disk.remove_file("/db/data").unwrap();
    assert_eq!(rig.restore("/backup", &with_journal())?.0, expected);
    assert_eq!(expected.len(), 4);
    Ok(())
}

#[test]
fn a_restore_stops_just_before_an_address_a_time_or_a_marker() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let backup = db.backup("/backup")?;
    let mut conn = db.connect();
    (1..4).try_for_each(|n| conn.set(&key!("A", n), n))?;
    let before_kill = contents(&db);
    db.mark("here")?;
    let time = Timestamp::from_unix_micros(rig.disk.now_micros());
    rig.disk.advance_clock(Duration::from_secs(1));
    conn.kill(&key!("A"))?;
    db.mark("here")?;
    conn.set(&key!("B"), "after")?;

    let restore = |until| rig.restore("/backup", &with_journal().until(until)).unwrap();
    let inside = [Kind::Begin, Kind::Kill, Kind::KillDescendant, Kind::Commit];
    let addresses = inside.map(|kind| Until::Address(last(&rig, kind)));
    for until in addresses.into_iter().chain([Until::Time(time), Until::Mark("here".into())]) {
        let (found, report) = restore(until.clone());
        assert_eq!(found, before_kill, "{until}");
        assert!(!report.reached_end && report.time > backup.time);
    }
    let set = last(&rig, Kind::Set).get();
    assert!(restore(Until::Address(Address::new(set))).0.is_empty());
    assert_eq!(restore(Until::Address(Address::new(set + 1))).0, ["^B=after"]);
    let own = [
        Until::Address(backup.address),
        Until::Time(backup.time),
        Until::Mark("backup /backup".into()),
    ];
    own.into_iter().for_each(|until| assert!(restore(until).0.is_empty()));
    let (found, report) = restore(Until::Time(Timestamp::from_unix_micros(i64::MAX)));
    assert!(found == ["^B=after"] && report.reached_end);
    Ok(())
}

#[test]
fn a_restored_database_has_its_own_identity_and_journal() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| {
        (settings.journal_directory, settings.log_rollback) = ("/elsewhere".into(), true)
    });
    let db = rig.open();
    db.backup("/backup")?;
    db.connect().set(&key!("A"), 1)?;
    let report = rig.options.restore("/backup", "/new", &with_journal())?;
    let original = db.status()?;

    let new = rig.options.open("/new")?;
    new.connect().set(&key!("A"), 2)?;
    let status = new.status()?;
    assert!(status.id == report.id && status.id != original.id);
    assert_eq!((report.parent.id, report.parent.address), (original.id, original.last_address));
    assert_eq!((status.parent, status.first_address), (Some(report.parent), report.parent.address));
    assert_eq!((status.journal_directory, status.last_backup), ("/new/journal".into(), None));
    assert!(new.settings().unwrap().log_rollback);

    assert_eq!(contents(&rig.reopen_after(SimDisk::power_cut, (db, new))), ["^A=1"]);
    let new = rig.options.open("/new")?;
    new.backup("/again")?;
    new.connect().set(&key!("B"), 3)?;
    assert_eq!(rig.restore("/again", &RestoreOptions::new().journal("/new"))?.0, ["^A=2", "^B=3"]);
    Ok(())
}

#[test]
fn skipped_transactions_are_taken_back_and_later_work_stays() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut slow, mut conn) = (db.connect(), db.connect());
    conn.set(&key!("A"), "first")?;
    slow.tstart().and_then(|()| slow.set(&key!("B"), "slow"))?;
    db.backup("/backup")?;
    conn.set(&key!("A"), "lone")?;
    let (begun_first, lone) = (last(&rig, Kind::Begin), last(&rig, Kind::Set));
    slow.set(&key!("A"), "slow").and_then(|()| slow.tcommit())?;
    conn.set(&key!("C"), "later")?;

    let what = with_journal().skip_transaction(lone).skip_transaction(begun_first);
    let (found, report) = rig.restore("/backup", &what)?;
    assert_eq!(found, ["^A=first", "^C=later"]);
    assert_eq!(report.skipped, [begun_first, lone]);
    Ok(())
}

#[test]
fn a_transaction_is_skipped_even_if_only_the_backup_still_has_its_start() -> Result<()> {
    for is_journaled in [true, false] {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut slow = db.connect();
        slow.set(&key!("A"), "first")?;
        slow.tstart().and_then(|()| slow.set(&key!("A"), "early"))?;
        if !is_journaled {
            slow.suspend_journaling();
        }
        slow.set(&key!("B"), "early").and_then(|()| slow.resume_journaling())?;
        db.backup("/backup")?;
        slow.set(&key!("A"), "late").and_then(|()| slow.tcommit())?;
        slow.set(&key!("C"), "later")?;
        let what = with_journal().skip_transaction(last(&rig, Kind::Begin));
        db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;

        match rig.restore("/backup", &what) {
            Ok((found, _)) if is_journaled => assert_eq!(found, ["^A=first", "^C=later"]),
            Err(error) if !is_journaled => {
                assert!(error.to_string().contains("^B with journaling suspended"), "{error}");
            }
            other => panic!("{other:?}"),
        }
    }
    Ok(())
}

#[test]
fn a_stop_at_any_record_of_nested_rollbacks_gives_what_had_committed_by_then() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.transact(|tx| (1..=2).try_for_each(|n| tx.set(&key!("A", n), n)))?;
    let before = contents(&db);
    conn.tstart().and_then(|()| conn.set(&key!("A", 1), "outer"))?;
    conn.tstart().and_then(|()| conn.kill(&key!("A")))?;
    let backup = db.backup("/backup")?;
    conn.transact(|inner| inner.set_bit(&key!("A", 1), 20, true))?;
    conn.trollback_one()?;
    conn.set(&key!("A", 3), 3).and_then(|()| conn.tcommit())?;
    let (commit, after) = (last(&rig, Kind::Commit), contents(&db));
    conn.tstart().and_then(|()| conn.kill(&key!("A")))?;
    conn.trollback().and_then(|()| db.sync())?;

    let (mut reader, mut stops) = (rig.options.open_journal(PATH)?.read_from(backup.address)?, 0);
    while let Some(item) = reader.next_item()? {
        let stop = item.address();
        let found = rig.restore("/backup", &with_journal().until(Until::Address(stop)))?.0;
        assert_eq!(&found, if stop <= commit { &before } else { &after }, "{item:?}");
        stops += 1;
    }
    assert_eq!(stops, 20);
    Ok(())
}

#[test]
fn only_the_globals_that_match_are_kept() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.transact(|tx| (0..2000).try_for_each(|n| tx.set(&key!("Log", n), [b'l'; 200])))?;
    let backup = db.backup("/backup")?;
    conn.transact(|tx| ["A", "Ab", "B", "Bb"].iter().try_for_each(|name| tx.set(&key!(name), 1)))?;

    let what = with_journal().global("^A*").global("?");
    let (found, report) = rig.restore("/backup", &what)?;
    assert_eq!(found, ["^A=1", "^Ab=1", "^B=1"]);
    assert_eq!(report.dropped, [key!("Bb"), key!("Log")]);
    rig.options.restore("/backup", "/small", &what)?;
    let status = rig.options.open("/small")?.status()?;
    assert!(status.data_bytes + status.journal_bytes < backup.data_bytes / 2, "{status:?}");
    Ok(())
}

#[test]
fn an_open_transaction_with_unjournaled_updates_is_a_rollfail_unless_it_commits() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart().and_then(|()| conn.set(&key!("A"), 1))?;
    conn.suspend_journaling();
    conn.set(&key!("B"), 2)?;
    db.backup("/backup")?;
    conn.tcommit()?;
    let (found, report) = rig.restore("/backup", &RestoreOptions::new())?;
    assert_eq!((found, &report.replay.failed[0].globals), (vec!["^B=2".into()], &vec![key!("B")]));
    let (found, report) = rig.restore("/backup", &with_journal())?;
    assert!(found == ["^A=1", "^B=2"] && report.replay.failed.is_empty());
    Ok(())
}

#[test]
fn a_crash_or_an_error_at_any_step_leaves_a_whole_database_or_none() -> Result<()> {
    let start = Rig::new(1);
    let db = start.open();
    db.connect().set(&key!("A"), [b'a'; 9000])?;
    db.backup("/backup")?;
    db.connect().set(&key!("B"), 2)?;
    let expected = contents(&db);
    db.close()?;
    for fault in [Fault::PowerCut, Fault::Kill, Fault::Fail] {
        for io in 0.. {
            let disk = start.disk.fork(io);
            let rig = Rig { options: start.options.clone().simulated_disk(&disk), disk };
            rig.disk.arm(fault, Trigger::after(io));
            let outcome = rig.options.restore("/backup", "/new", &with_journal());
            let struck = !rig.disk.take_fired().is_empty();
            if fault == Fault::Fail
                && let Err(error) = &outcome
            {
                assert!(matches!(error, Error::Io(_)), "I/O {io}: {error}");
                assert!(rig.files_in("/new").is_empty(), "I/O {io}");
            }
            rig.disk.disarm();
            rig.disk.power_cut();
            rig.disk.restart();
            // Even a program that would create a database must not take half a restore for room.
            let is_begun = !rig.files_in("/new").is_empty();
            match rig.options.clone().create(is_begun).open("/new") {
                Ok(db) => assert_eq!(contents(&db), expected, "{fault:?} at I/O {io}"),
                Err(Error::NotADatabase { .. }) if outcome.is_err() => {}
                Err(error) => panic!("{fault:?} at I/O {io}: {error}"),
            }
            if !struck {
                break;
            }
        }
    }
    Ok(())
}
