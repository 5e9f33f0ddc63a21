//! Work that must stay in proportion to the journal.

use tlevel_journal::frame::{self, HEAD_BYTES};

use crate::*;

/// Appends a sound frame without records, and returns where it starts.
fn push_frame(bytes: &mut Vec<u8>, header: &Header, synced: u64) -> usize {
    let start = bytes.len();
    frame::open(bytes, header.created);
    frame::close(&mut bytes[start..]);
    frame::seal(&mut bytes[start..], header.salt, Address::new(start as u64), Address::new(synced));
    start
}

/// Appends a head with a good tag and a bad checksum.
fn push_false_head(bytes: &mut Vec<u8>, header: &Header, length: usize) {
    let start = push_frame(bytes, header, 0);
    bytes[start + 8..][..4].copy_from_slice(&(length as u32).to_le_bytes());
    bytes[start + 4] ^= 1;
}

/// Scans a file of one commit and what `craft` adds, and says how many times over that read it.
fn scan_crafted(craft: impl FnOnce(&mut Vec<u8>, &Header)) -> (Scan, u64) {
    let (disk, journal) = create(ONE_FILE);
    commit_many(&journal, 1);
    let mut bytes = disk.read_file(FIRST_FILE).unwrap();
    bytes.truncate(journal.written().get() as usize);
    craft(&mut bytes, &journal.chain()[0].header);
    disk.put_file(FIRST_FILE, &bytes).unwrap();
    let before = disk.counters().bytes_read();
    let scan = Scan::of(&disk);
    (scan, (disk.counters().bytes_read() - before) / bytes.len() as u64)
}

#[test]
fn a_tail_of_false_frames_is_damage_and_is_read_only_a_few_times() {
    let (scan, times) = scan_crafted(|bytes, header| {
        (0..500).for_each(|_| push_false_head(bytes, header, 1 << 20));
        bytes.resize(2 << 20, 0);
    });
    assert!(times < 40, "it was read {times} times");
    assert_eq!((scan.values, scan.gaps.len()), (values(1), 1));
    assert!(scan.gaps[0].damage.problem().contains("false frames"));
}

#[test]
fn many_torn_frames_are_still_a_torn_tail() {
    let (scan, _) = scan_crafted(|bytes, header| {
        for _ in 0..24 {
            push_false_head(bytes, header, 1 << 20);
            bytes.resize(bytes.len() + (1 << 20) - HEAD_BYTES, 2);
        }
    });
    assert_eq!((scan.whole_count(), scan.tail.torn_bytes), (1, 24 << 20));
}

#[test]
fn the_rest_of_the_last_file_is_not_searched_again_for_each_gap() {
    let (scan, times) = scan_crafted(|bytes, header| {
        for _ in 0..500 {
            bytes.push(2);
            let synced = bytes.len() as u64;
            push_frame(bytes, header, synced);
        }
        bytes.resize(2 << 20, 0);
    });
    assert!(times < 40, "it was read {times} times");
    assert_eq!(scan.gaps.len(), 500);
}

#[test]
fn making_and_removing_files_does_not_copy_the_chain_for_each() {
    let allocated = |files| {
        let (disk, journal) = create(ONE_FILE);
        let switching =
            allocation_counter::measure(|| (0..files).for_each(|_| journal.switch().unwrap()));
        let old = directory(&disk).files().unwrap();
        let removing = allocation_counter::measure(|| journal.remove(&old[..files]).unwrap());
        assert_eq!(journal.chain().len(), 1);
        [switching.bytes_total, removing.bytes_total]
    };
    let (few, many) = (allocated(100), allocated(500));
    // The simulated disk copies its list of names at each sync, which is a small part of this.
    let all_copies = (500 * 500 / 2 * size_of::<Segment>()) as u64;
    for (few, many) in few.into_iter().zip(many) {
        assert!(many < 5 * few + all_copies / 4, "{few} and {many} bytes");
    }
}

#[test]
fn a_restart_does_not_copy_a_long_backlog_that_a_commit_synced() {
    let (disk, journal) = create(ONE_FILE);
    for _ in 0..200 {
        journal.append(&mut author(1), &set(&[7; 10_000])).unwrap();
        journal.write().unwrap();
    }
    commit(&journal, 0).unwrap();
    disk.kill();
    disk.restart();
    let before = disk.counters().bytes_written();
    Scan::of(&disk).restart(&disk).unwrap();
    assert!(disk.counters().bytes_written() - before < 10_000);
    assert_eq!(Scan::of(&disk).values.len(), 201);
}
