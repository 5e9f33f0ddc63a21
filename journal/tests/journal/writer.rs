//! The writer's limits, and what it notices and says of its files.

use std::time::Duration;

use tlevel_disk::sim::threads::{self, Task};
use tlevel_disk::sim::{Fault, IoKind, Trigger};
use tlevel_disk::sync::thread::{park, sleep};
use tlevel_journal::{Error, frame};

use crate::*;

#[test]
fn records_that_nobody_syncs_do_not_pile_up_in_memory() {
    let (_, journal) = create(ONE_FILE);
    for _ in 0..400 {
        let address = journal.append(&mut author(1), &set(&[7; 10_000])).unwrap();
        assert!(address.get() < journal.written().get() + (1 << 20));
    }
}

#[test]
fn a_record_too_long_to_be_read_back_is_refused() {
    let (disk, journal) = create(ONE_FILE);
    let error = journal.append(&mut author(1), &set(&vec![7; frame::MAX_BYTES])).unwrap_err();
    assert!(error.to_string().contains("too long"), "{error}");
    commit_many(&journal, 1);
    assert_eq!(Scan::of(&disk).whole_count(), 1);
}

#[test]
fn a_new_file_size_applies_at_once() {
    let (_, journal) = create(ONE_FILE);
    commit_many(&journal, 30);
    assert_eq!(journal.file_number(), 1);
    journal.resize(SMALL_FILES);
    commit_many(&journal, 1);
    assert_eq!(journal.file_number(), 2);
}

#[test]
fn the_current_file_is_intact_while_either_copy_of_its_header_is() {
    for (spoiled, is_intact) in [(&[][..], true), (&[0], true), (&[512], true), (&[0, 512], false)]
    {
        let (disk, journal) = create(ONE_FILE);
        commit_many(&journal, 1);
        spoiled.iter().for_each(|&offset| flip_bit(&disk, FIRST_FILE, offset));
        assert_eq!(journal.is_intact().unwrap(), is_intact, "{spoiled:?}");
    }
}

#[test]
fn a_restart_names_the_oldest_transaction_among_the_frames_that_it_moves() {
    let (disk, journal) = create(ONE_FILE);
    let append = |entry| journal.append(&mut author(1), &entry).unwrap();
    let begun = [(); 2].map(|()| append(Entry { level: 1, ..Entry::lone(Body::Begin) }));
    journal.sync().unwrap();
    for id in begun {
        let commit = Entry::lone(Body::Commit);
        append(Entry { transaction: Some(id), previous: Some(id), level: 1, ..commit });
    }
    journal.write().unwrap();
    Scan::of(&disk).restart(&disk).unwrap();
    assert_eq!(Scan::of(&disk).chain[1].header.past.oldest_open, Some(begun[0]));
}

#[test]
fn a_switch_never_replaces_a_file_that_it_failed_to_look_at() {
    let (disk, journal) = create(ONE_FILE);
    commit_many(&journal, 1);
    disk.put_file("/journal/000002", b"somebody's").unwrap();
    disk.arm(Fault::Fail, Trigger::after(0).path_containing("000002"));
    journal.switch().unwrap_err();
    assert_eq!(disk.take_fired().len(), 1);
    assert_eq!(disk.read_file("/journal/000002").unwrap(), b"somebody's");
}

#[test]
fn a_failed_rename_stops_the_journal() {
    let failed_rename = (0..20).find_map(|step| {
        let (disk, journal) = create(ONE_FILE);
        commit_many(&journal, 1);
        disk.arm(Fault::Fail, Trigger::after(step).of_kind(IoKind::Other));
        journal.switch().err()?.to_string().contains("rename").then_some(journal)
    });
    assert!(matches!(commit(&failed_rename.unwrap(), 1), Err(Error::Stopped(_))));
}

#[test]
fn a_check_after_the_sync_waits_to_hear_of_its_failure() {
    let race = || {
        let (disk, journal) = create(ONE_FILE);
        journal.append(&mut author(1), &set(b"v")).unwrap();
        disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::Sync));
        let (main, journal) = (Task::current().unwrap(), Arc::new(journal));
        let shared = journal.clone();
        let check = move || {
            park(None);
            shared.check_after_sync().unwrap_err();
        };
        let checker = main.spawn("the checker", check).unwrap();
        main.watch_io(Some(std::rc::Rc::new(move |_| {
            checker.unpark();
            sleep(Duration::from_secs(1));
        })));
        journal.sync().unwrap_err();
        checker.join().unwrap();
    };
    if let Err(mishap) = threads::run(1, &SimDisk::new(1), Duration::from_secs(60), race).result {
        panic!("{mishap}");
    }
}

#[test]
fn an_update_is_never_dated_before_the_record_that_precedes_it() {
    let (disk, journal) = create(ONE_FILE);
    let id = journal.append(&mut author(1), &Entry { level: 1, ..Entry::lone(Body::Begin) });
    let id = id.unwrap();
    // The coarse clock, which updates use, lags behind the exact one.
    disk.rewind_clock(Duration::from_millis(4));
    let update = Entry { transaction: Some(id), previous: Some(id), level: 1, ..set(b"v") };
    let address = journal.append(&mut author(1), &update).unwrap();
    let mut lookup = journal.lookup().unwrap();
    assert!([id, address].map(|address| lookup.record(address).unwrap().time).is_sorted());
}
