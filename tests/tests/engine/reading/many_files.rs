//! The work on a journal stays in proportion to its number of files.

use tlevel::journal::Event;

use super::*;

/// Each has one commit.
fn add_files(db: &Database, count: u32) {
    let mut conn = db.connect();
    for n in 0..count {
        conn.transact(|tx| tx.set(&key!("A"), n)).and_then(|()| db.switch_journal()).unwrap();
    }
}

fn ios_of(rig: &Rig, work: impl FnOnce()) -> u64 {
    let before = rig.disk.counters().ios();
    work();
    rig.disk.counters().ios() - before
}

#[test]
fn a_reader_does_not_list_the_directory_for_each_file() {
    let allocated = |files| {
        let rig = Rig::new(1);
        add_files(&rig.open(), files);
        let verify = || assert!(journal(&rig).verify().unwrap().is_clean());
        allocation_counter::measure(verify).count_total
    };
    let (few, many) = (allocated(50), allocated(250));
    assert!(many < 6 * few, "{few} and {many} allocations");
}

#[test]
fn a_record_is_found_without_opening_every_later_file() {
    let rig = Rig::new(1);
    let db = rig.open();
    let marks = Vec::from_iter((0..300).map(|_| {
        db.switch_journal().unwrap();
        db.mark("here").unwrap()
    }));
    let journal = journal(&rig);
    for mark in marks {
        let ios = ios_of(&rig, || {
            let mut reader = journal.read_from(mark).unwrap();
            assert_eq!(reader.next_item().unwrap().unwrap().address(), mark);
        });
        assert!(ios < 100, "{ios} I/Os");
    }
}

#[test]
fn a_follower_opens_no_old_file_for_a_new_commit() {
    let ios = |files| {
        let rig = Rig::new(1);
        let db = rig.open();
        add_files(&db, files);
        let mut follower = journal(&rig).follow_new().unwrap();
        add_files(&db, 1);
        ios_of(&rig, || {
            assert!(matches!(follower.next_event().unwrap(), Some(Event::Update(_))));
            while follower.next_event().unwrap().is_some() {}
        })
    };
    let (few, many) = (ios(20), ios(200));
    assert!(many < few + 100, "{few} and {many} I/Os");
}

#[test]
fn the_background_does_not_open_every_file_after_each_switch() {
    let rig = Rig::new(1);
    let db = rig.open();
    add_files(&db, 300);
    idle(&db, 1);
    let ios = ios_of(&rig, || {
        for _ in 0..10 {
            add_files(&db, 1);
            idle(&db, 1);
        }
    });
    assert!(ios < 1000, "{ios} I/Os");
}
