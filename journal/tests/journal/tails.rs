//! Telling a torn tail from damage.

use tlevel_disk::sim::{Fault, IoKind, Trigger};
use tlevel_journal::Error;

use crate::*;

/// Three commits, the last of which nothing proves synced, and where that one's frame starts.
fn three_commits() -> (SimDisk, JournalWriter, Address) {
    let (disk, journal) = create(ONE_FILE);
    commit_many(&journal, 2);
    let last = journal.boundary();
    commit(&journal, 2).unwrap();
    (disk, journal, last)
}

/// Spoils the frame at `frame`, and checks that a scan calls that damage.
#[track_caller]
fn assert_damage(disk: &SimDisk, path: &str, frame: Address, known_synced: Address) -> Scan {
    let header = Segment::read(disk, path.as_ref()).unwrap().header;
    flip_bit(disk, path, header.offset_of(frame) + 40);
    let scan = Scan::knowing(disk, known_synced).unwrap();
    let places = scan.gaps.iter().map(|gap| (gap.start, gap.damage.path(), gap.damage.offset()));
    assert_eq!(places.collect::<Vec<_>>(), [(frame, path.as_ref(), header.offset_of(frame))]);
    scan
}

#[test]
fn a_later_frame_proves_damage_and_the_scan_goes_on_after_it() {
    let (disk, journal, last) = three_commits();
    commit(&journal, 3).unwrap();
    let scan = assert_damage(&disk, FIRST_FILE, last, Address::new(0));
    assert_eq!(scan.values, [0, 1, 3].map(value));
}

#[test]
fn a_later_file_proves_damage() {
    let (disk, journal, last) = three_commits();
    journal.switch().unwrap();
    disk.truncate_file(FIRST_FILE, journal.written().get()).unwrap();
    assert_damage(&disk, FIRST_FILE, last, Address::new(0));
}

#[test]
fn the_end_marker_proves_damage_and_tells_of_a_lost_successor() {
    let (disk, journal, last) = three_commits();
    journal.switch().unwrap();
    disk.remove_file("/journal/000002").unwrap();
    assert!(assert_damage(&disk, FIRST_FILE, last, Address::new(0)).tail.continues);
}

#[test]
fn a_checkpoint_proves_damage() {
    let (disk, journal, last) = three_commits();
    assert_damage(&disk, FIRST_FILE, last, journal.synced());
}

#[test]
fn the_header_proves_damage_to_frames_that_a_restart_copied() {
    let (disk, _, last) = three_commits();
    Scan::of(&disk).restart(&disk).unwrap();
    assert_damage(&disk, "/journal/000002", last, Address::new(0));
}

#[test]
fn a_frame_of_proof_proves_damage_to_the_last_commit() {
    let (disk, journal, last) = three_commits();
    assert_eq!(Scan::of(&disk).tail.proven, last);
    journal.write_proof().unwrap();
    assert_eq!(Scan::of(&disk).tail.proven, journal.records_end());
    assert_damage(&disk, FIRST_FILE, last, Address::new(0));
}

#[test]
fn proof_is_written_once_and_only_when_it_is_true() {
    let (_, journal) = create(ONE_FILE);
    let writes_proof = || {
        let before = journal.write().unwrap();
        journal.write_proof().unwrap();
        journal.written() > before
    };
    assert!(!writes_proof());
    journal.append(&mut author(1), &set(b"v")).unwrap();
    assert!(!writes_proof());
    journal.sync().unwrap();
    assert!(writes_proof());
    journal.sync().unwrap();
    assert!(!writes_proof());
}

#[test]
fn a_bad_frame_that_nothing_proves_synced_is_a_torn_tail_and_is_kept_aside() {
    let (disk, journal, last) = three_commits();
    flip_bit(&disk, FIRST_FILE, last.get() + 40);
    let bytes = disk.read_file(FIRST_FILE).unwrap();
    let scan = Scan::of(&disk);
    assert_eq!((scan.whole_count(), scan.tail.end), (2, last));
    scan.restart(&disk).unwrap();
    let torn = &bytes[last.get() as usize..journal.written().get() as usize];
    assert_eq!(disk.read_file("/journal/000001.torn").unwrap(), torn);
}

/// One commit, a frame that was lost, and a later unsynced frame that was not.
fn hole_before_a_good_frame() -> SimDisk {
    let (disk, journal) = create(ONE_FILE);
    commit_many(&journal, 1);
    let [start, end, _] = [1, 2, 3].map(|number| {
        let start = journal.boundary().get();
        journal.append(&mut author(1), &set(&value(number))).unwrap();
        start
    });
    journal.write().unwrap();
    disk.overwrite_file(FIRST_FILE, start, &vec![0; (end - start) as usize]).unwrap();
    disk
}

#[test]
fn a_good_frame_after_a_hole_proves_nothing() {
    let scan = Scan::of(&hole_before_a_good_frame());
    assert!(scan.whole_count() == 1 && scan.tail.torn_bytes > 0);
}

#[test]
fn frames_after_a_hole_never_come_back_when_a_new_frame_fills_it() {
    for open in [JournalWriter::restart, JournalWriter::resume] {
        let disk = hole_before_a_good_frame();
        let scan = Scan::of(&disk);
        let journal =
            open(directory(&disk), scan.chain, &scan.tail, ONE_FILE, Default::default()).unwrap();
        commit(&journal, 1).unwrap();
        assert_eq!(Scan::of(&disk).whole_count(), 2);
    }
}

#[test]
fn any_prefix_of_the_last_write_is_a_torn_tail() {
    let (start, journal, last) = three_commits();
    for cut in last.get()..journal.written().get() {
        let disk = start.fork(0);
        disk.truncate_file(FIRST_FILE, cut).unwrap();
        assert_eq!(Scan::of(&disk).whole_count(), 2);
        disk.truncate_file(FIRST_FILE, 16 << 10).unwrap();
        assert_eq!(Scan::of(&disk).whole_count(), 2);
    }
}

#[test]
fn a_sealed_file_cut_anywhere_is_damage() {
    let (start, journal, _) = three_commits();
    journal.switch().unwrap();
    for cut in Header::FIRST_ADDRESS.get()..journal.written().get() {
        let disk = start.fork(0);
        disk.truncate_file(FIRST_FILE, cut).unwrap();
        assert!(Scan::of(&disk).gaps[0].damage.problem().contains("cut short"));
    }
}

#[test]
fn any_flipped_bit_of_a_proven_journal_is_noticed_or_harmless() {
    let (start, journal, _) = three_commits();
    let records = Header::FIRST_ADDRESS.get()..journal.written().get();
    journal.write_proof().unwrap();
    for offset in 0..journal.written().get() + 10 {
        let disk = start.fork(0);
        flip_bit(&disk, FIRST_FILE, offset);
        let scan = Scan::of(&disk);
        match records.contains(&offset) {
            true => assert_eq!((scan.gaps.len(), scan.values.len()), (1, 2), "byte {offset}"),
            false => assert_eq!(scan.whole_count(), 3),
        }
    }
}

#[test]
fn a_failed_read_is_never_taken_for_the_end() {
    let (start, journal) = create(SMALL_FILES);
    commit_many(&journal, 30);
    for step in 0.. {
        let disk = start.fork(0);
        disk.arm(Fault::Fail, Trigger::after(step).of_kind(IoKind::Read));
        let scan = Scan::knowing(&disk, Address::new(0));
        if disk.take_fired().is_empty() {
            assert!(step > 10 && scan.unwrap().whole_count() == 30);
            break;
        }
        assert!(matches!(scan, Err(Error::Io(_))), "read {step}");
    }
}
