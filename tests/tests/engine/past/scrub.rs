//! Erasing old values from every file.

use std::path::PathBuf;

use fastrand::Rng;
use tlevel::journal::{Event, Position};
use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Database, Error, PastObstacle, PurgeOptions, PurgeScope, Result, ScrubObstacle, key};

use super::{past, refusal};
use crate::rig::{PATH, Rig, checked, contents};

const SECRET: &str = "SECRET";

fn files_with_secret(rig: &Rig) -> Vec<PathBuf> {
    let has_it = |file: &PathBuf| {
        rig.disk.read_file(file).unwrap().windows(SECRET.len()).any(|it| it == SECRET.as_bytes())
    };
    rig.files_in(PATH).into_iter().filter(has_it).collect()
}

/// Leaves secrets in keys and in values of every size, killed, replaced and rolled back.
fn forget_secrets(db: &Database, rng: &mut Rng, count: u32) -> Result<()> {
    let mut conn = db.connect();
    // Its keys differ only after the secret, so separators hold it, and they are long, so the tree is tall.
    let secret_key = |n: u32| key!("A", n / 8, format!("{SECRET}{}{n}", "x".repeat(900)));
    conn.transact(|tx| {
        (0..count).try_for_each(|n| {
            let length = [1, 10, 300, 3000][rng.usize(..4)];
            tx.set(&secret_key(n), 1)?;
            tx.set(&key!("A", n / 8, n % 8), vec![1; 1500])?;
            tx.set(&key!("B", n), SECRET.repeat(length))
        })
    })?;
    db.checkpoint()?;
    conn.begin()?.set(&key!("C"), SECRET)?;
    conn.transact(|tx| {
        (0..count).try_for_each(|n| {
            tx.zkill(&secret_key(n))?;
            if rng.bool() { tx.kill(&key!("B", n)) } else { tx.set(&key!("B", n), n) }
        })
    })
}

#[test]
fn nothing_that_was_killed_or_replaced_is_in_any_file_and_all_else_is_kept() -> Result<()> {
    for seed in 0..6 {
        let rig = Rig::new(seed);
        let db = rig.open();
        forget_secrets(&db, &mut Rng::with_seed(seed), 400)?;
        db.backup("/backup")?;
        let before = db.mark("before")?;
        // It leaves pages beyond the checkpoint, and perhaps a torn tail.
        let mut open = db.connect();
        open.tstart()?;
        (0..300).try_for_each(|n| open.set(&key!("D", n), SECRET.repeat(2000)))?;
        let db = rig.reopen_after(SimDisk::power_cut, (open, db));
        rig.disk.put_file("/db/shell_history", SECRET.as_bytes()).unwrap();
        let kept = contents(&db);
        assert!(files_with_secret(&rig).len() >= 3);

        let report = db.scrub()?;
        assert!(report.broke_backup_chain && report.rewritten_pages > 0, "{report:?}");
        assert_eq!(refusal(past(&db, before)).obstacle, PastObstacle::Purged);
        let db = rig.reopen_after(SimDisk::power_cut, db);
        assert_eq!((files_with_secret(&rig), report.doubtful_files), (vec![], vec![]));
        assert!(contents(&db) == kept && checked(&db).nodes == kept.len() as u64);
        assert_eq!(db.scrub()?.rewritten_pages, 0);
    }
    Ok(())
}

#[test]
fn a_power_cut_at_any_point_loses_nothing_and_the_scrub_can_be_run_again() -> Result<()> {
    let first = Rig::new(1);
    let db = first.open();
    forget_secrets(&db, &mut Rng::with_seed(1), 24)?;
    let kept = contents(&db);
    db.close()?;
    for ios in 0.. {
        let disk = first.disk.fork(ios);
        let rig = Rig { options: first.options.clone().simulated_disk(&disk), disk };
        let db = rig.open();
        rig.disk.arm(Fault::PowerCut, Trigger::after(ios));
        let is_done = db.scrub().is_ok();
        rig.disk.disarm();
        let db = rig.reopen_after(SimDisk::power_cut, db);
        assert!(contents(&db) == kept && checked(&db).nodes == kept.len() as u64);
        if !is_done {
            let report = db.scrub()?;
            // A draft that the cut has left without its header is nobody's for sure.
            assert!(report.doubtful_files.iter().all(|file| file.extension().unwrap() == "tmp"));
        }
        assert_eq!(files_with_secret(&rig), [""; 0].map(PathBuf::from), "after {ios} I/Os");
        if is_done {
            assert!(ios > 30);
            break;
        }
    }
    Ok(())
}

#[track_caller]
fn obstacle(db: &Database) -> ScrubObstacle {
    match db.scrub() {
        Err(Error::CannotScrub(obstacle)) => *obstacle,
        other => panic!("{other:?} is not a refusal"),
    }
}

#[test]
fn an_open_transaction_or_a_snapshot_is_named_and_the_past_stays() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.set(&key!("A"), SECRET)?;
    let (moment, snapshot) = (db.mark("then")?, db.snapshot()?);
    conn.tstart().and_then(|()| conn.kill(&key!("A")))?;
    assert_eq!(obstacle(&db), ScrubObstacle::Transaction(db.status()?.open_transactions[0].id));
    conn.tcommit()?;
    assert_eq!(obstacle(&db), ScrubObstacle::Snapshot);
    assert_eq!(past(&db, moment)?, super::nodes(&snapshot)?);
    drop(snapshot);
    db.scrub().map(drop)
}

#[test]
fn a_hold_is_in_the_way_until_its_follower_has_caught_up_and_then_misses_nothing() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, mut follower) = (db.connect(), db.journal()?.follow()?);
    db.set_hold("search", follower.position())?;
    conn.set(&key!("A"), SECRET).and_then(|()| conn.kill(&key!("A")))?;
    assert_eq!(obstacle(&db), ScrubObstacle::Hold("search".into()));
    let mut saved = follower.position();
    while let Some(event) = follower.next_event()? {
        if let Event::Commit(commit) = event {
            saved = commit.position;
        }
    }
    db.set_hold("search", saved).and_then(|()| db.mark("no commit"))?;
    let db = rig.reopen_after(|_| {}, (conn, db));
    db.scrub()?;
    assert_eq!(files_with_secret(&rig), [""; 0].map(PathBuf::from));

    db.connect().set(&key!("B"), 1).and_then(|()| db.switch_journal())?;
    let held = db.hold("search")?.filter(|hold| !hold.is_lost).unwrap().position;
    for position in [saved, held] {
        let mut follower = db.journal()?.follow_after(position)?;
        let event = follower.next_event()?;
        assert!(
            matches!(&event, Some(Event::Update(it)) if it.key() == Some(key!("B"))),
            "{event:?}"
        );
    }
    Ok(())
}

/// A position with no commit after it, and a hold there that a scrub has moved on.
fn overtaken_by_a_scrub(db: &Database) -> Result<Position> {
    db.connect().set(&key!("A"), 1).and_then(|()| db.checkpoint())?;
    let position = db.journal()?.follow_new()?.position();
    db.set_hold("search", position).and_then(|()| db.mark("no commit"))?;
    db.scrub()?;
    assert_ne!(db.hold("search")?.unwrap().position, position);
    Ok(position)
}

fn first_event(db: &Database, position: Position) -> Result<Option<String>> {
    Ok(db.journal()?.follow_after(position)?.next_event()?.map(|event| format!("{event:?}")))
}

#[test]
fn a_follower_can_set_its_hold_where_a_scrub_has_moved_it_from() -> Result<()> {
    let db = Rig::new(1).open();
    let before_the_commit = db.journal()?.follow()?.position();
    let position = overtaken_by_a_scrub(&db)?;
    db.connect().set(&key!("B"), 1).and_then(|()| db.switch_journal())?;
    db.set_hold("search", position)?;
    assert!(matches!(db.set_hold("search", before_the_commit), Err(Error::BadHold(_))));
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    let held = db.hold("search")?.filter(|hold| !hold.is_lost).unwrap().position;
    for position in [position, held] {
        assert!(first_event(&db, position)?.is_some_and(|event| event.starts_with("Update")));
    }
    Ok(())
}

#[test]
fn a_follower_that_a_scrub_overtook_meets_no_gap_after_a_crash() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let position = overtaken_by_a_scrub(&db)?;
    // Nothing proves its frame, so the recovery's file starts where this one does.
    db.mark("no commit")?;
    let db = rig.reopen_after(SimDisk::kill, db);
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    assert_eq!(first_event(&db, position)?, None);
    Ok(())
}

#[test]
fn a_follower_that_scrubs_overtook_meets_no_gap_though_the_database_was_reopened() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let position = overtaken_by_a_scrub(&db)?;
    db.mark("no commit")?;
    let db = rig.reopen_after(|_| {}, db);
    db.scrub()?;
    assert_eq!(first_event(&db, position)?, None);
    Ok(())
}

#[test]
fn a_salvaged_file_is_removed_and_what_is_not_proven_ours_is_named_and_left() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("A"), SECRET).and_then(|()| db.connect().kill(&key!("A")))?;
    let journal = rig.disk.read_file("/db/journal/000001").unwrap();
    let mut unjournaled = db.connect();
    unjournaled.suspend_journaling();
    unjournaled.set(&key!(SECRET), 1).and_then(|()| unjournaled.kill(&key!(SECRET)))?;
    drop(unjournaled);
    let data = rig.disk.read_file("/db/data").unwrap();
    for (name, bytes) in [
        ("journal/000001.salvaged", &journal[..]),
        ("journal/000001.torn", b"whose?"),
        ("journal/notes.txt", b"mine"),
        ("data.copy", &data),
        ("data-old", b"torn"),
    ] {
        rig.disk.put_file(format!("/db/{name}"), bytes).unwrap();
    }
    let left = ["/db/data-old", "/db/data.copy", "/db/journal/000001.torn"].map(PathBuf::from);
    assert_eq!(db.scrub()?.doubtful_files, left);
    assert_eq!(files_with_secret(&rig), [""; 0].map(PathBuf::from));
    assert!(
        left.iter()
            .chain([&"/db/journal/notes.txt".into()])
            .all(|it| rig.disk.read_file(it).is_ok())
    );
    Ok(())
}

#[test]
fn a_follower_that_is_held_at_the_end_meets_no_gap_after_a_scrub_and_a_crash() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("A"), 1).and_then(|()| db.close())?;
    let db = rig.open();
    let position = db.journal()?.follow_new()?.position();
    // A record that no follower is given.
    db.connect().begin()?.set(&key!("B"), 1)?;
    db.set_hold("search", position).and_then(|()| db.scrub())?;
    let db = rig.reopen_after(SimDisk::power_cut, db);
    db.checkpoint()?;
    db.purge_journal(&tlevel::PurgeOptions::new().scope(tlevel::PurgeScope::Unneeded))?;
    assert!(db.journal()?.follow_after(position)?.next_event()?.is_none());
    Ok(())
}
