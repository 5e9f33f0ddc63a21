//! What goes on working while the disk is full, and after.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use tlevel::{Database, Durability, Error, key};

use crate::rig::{PATH, Rig, checked, contents, idle};

fn fill(rig: &Rig) {
    rig.disk.set_capacity(Some(rig.disk.used_bytes()));
}

/// For one of `rows`, the last update splits the root and so takes every page that it reserved.
fn with_rows_on_a_full_disk(rig: &Rig, rows: usize) -> Database {
    let db = rig.options.clone().durability(Durability::Buffered).open(PATH).unwrap();
    let (mut conn, long) = (db.connect(), |row: usize| key!("Row", row, "k".repeat(1000)));
    (0..rows).for_each(|row| conn.set(&long(row), [1; 100]).unwrap());
    db.checkpoint().unwrap();
    conn.set(&long(rows), [2; 40_000]).unwrap();
    fill(rig);
    db
}

#[test]
fn a_full_disk_leaves_room_for_checkpoints() {
    for rows in 0..10 {
        let rig = Rig::new(1);
        let db = with_rows_on_a_full_disk(&rig, rows);
        db.checkpoint().unwrap();
        assert_eq!(checked(&db).nodes, rows as u64 + 1);
    }
}

#[test]
fn closing_on_a_full_disk_keeps_buffered_commits() {
    for rows in 0..10 {
        let rig = Rig::new(1);
        drop(with_rows_on_a_full_disk(&rig, rows));
        rig.disk.set_capacity(None);
        assert_eq!(contents(&rig.open()).len(), rows + 1);
    }
}

#[test]
fn a_database_that_was_never_updated_can_purge_on_a_full_disk() {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.open();
    db.mark("old").unwrap();
    db.switch_journal().unwrap();
    fill(&rig);
    db.checkpoint().unwrap();
    idle(&db, 1);
    assert_eq!(rig.journal_files().len(), 1);
}

#[test]
fn the_cleaner_does_not_wait_for_a_connection_that_finished_its_own_rollback() {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut holder, mut stalled) = (db.connect(), db.connect());
    holder.tstart().unwrap();
    holder.set(&key!("Held"), 1).unwrap();
    stalled.tstart().unwrap();
    stalled.set(&key!("A"), [0; 100]).unwrap();
    fill(&rig);
    while stalled.set(&key!("A"), [0; 100]).is_ok() {}
    assert!(matches!(stalled.trollback(), Err(Error::RollFail(_))));
    rig.disk.set_capacity(None);

    let (idled, done) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| stalled.set(&key!("Held"), 2).unwrap());
        while !db.locks().unwrap().iter().any(|lock| lock.waiting) {
            thread::yield_now();
        }
        scope.spawn(|| {
            idle(&db, 20);
            idled.send(()).unwrap();
        });
        let outcome = done.recv_timeout(Duration::from_secs(10));
        holder.tcommit().unwrap();
        outcome.expect("background work waited for a user's lock");
    });
    assert_eq!(contents(&db), ["^Held=2"]);
}
