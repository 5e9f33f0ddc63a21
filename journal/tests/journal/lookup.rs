//! Fetching records by address.

use tlevel_journal::frame::TARGET_BYTES;
use tlevel_journal::{Error, Lookup};

use crate::*;

#[test]
fn records_are_found_in_any_order_across_frames_and_files() {
    let (_, journal) = create(Sizes { file_bytes: 200 << 10 });
    let length = |number: usize| match number % 500 {
        100 => TARGET_BYTES - 120 + number / 100,
        300 => 300 << 10,
        _ => number % 300,
    };
    let value = |number: usize| vec![number as u8; length(number)];
    let mut author = author(1);
    let append = |number| journal.append(&mut author, &set(&value(number))).unwrap();
    let addresses: Vec<_> = (0..3000).map(append).collect();
    assert!(journal.file_number() > 10);
    let mut lookup = journal.lookup().unwrap();
    for number in (0..3000).rev().chain((0..500).map(|step| step * 1237 % 3000)) {
        let record = lookup.record(addresses[number]).unwrap();
        assert!(value_of(&record).unwrap() == value(number), "record {number}");
    }
}

#[test]
fn the_largest_update_is_found_between_small_ones() {
    let (disk, journal) = create(SMALL_FILES);
    let (key, old, new) = (vec![1; 1536], vec![2; 16 << 20], vec![3; 16 << 20]);
    let change = Change { kind: Kind::Set, key: &key, old: Some(&old), new: Some(&new) };
    let entries = [set(b"before"), Entry::lone(Body::Change(change)), set(b"after")];
    let addresses = entries.map(|entry| journal.append(&mut author(1), &entry).unwrap());
    let mut lookup = journal.lookup().unwrap();
    for index in (0..3).rev() {
        assert!(lookup.record(addresses[index]).unwrap().entry == entries[index]);
    }
    assert_eq!(Scan::of(&disk).addresses, addresses);
}

#[test]
fn walking_backwards_reads_each_byte_only_a_few_times() {
    for records_in_a_frame in [1, 1000] {
        let (disk, journal) = create(ONE_FILE);
        let (mut author, mut addresses) = (author(1), Vec::new());
        for number in 0..10_000 {
            addresses.push(journal.append(&mut author, &set(&[7; 200])).unwrap());
            if number % records_in_a_frame == 0 {
                journal.boundary();
            }
        }
        let mut lookup = journal.lookup().unwrap();
        addresses.iter().rev().for_each(|&at| assert_eq!(lookup.record(at).unwrap().address, at));
        let read = disk.counters().bytes_read();
        assert!(read < 4 * journal.written().get(), "{read} of {}", journal.written());
    }
}

#[test]
fn a_record_in_a_spoiled_frame_is_damage_and_its_neighbours_are_found() {
    let (disk, journal) = create(ONE_FILE);
    let addresses = commit_many(&journal, 3);
    flip_bit(&disk, FIRST_FILE, addresses[1].get() + 20);
    let mut lookup = journal.lookup().unwrap();
    let found = addresses.iter().map(|&address| match lookup.record(address) {
        Err(Error::Damaged(damage)) => Err(damage.offset()),
        other => Ok(other.unwrap().address),
    });
    let expected = [Ok(addresses[0]), Err(addresses[1].get()), Ok(addresses[2])];
    assert_eq!(found.collect::<Vec<_>>(), expected);
}

#[test]
fn an_address_outside_the_journal_is_an_error() {
    for start in [0, 5000] {
        let (disk, journal) = create_at(Address::new(start), ONE_FILE);
        commit_many(&journal, 3);
        let mut lookup = Lookup::new(directory(&disk), journal.chain());
        for address in [0, start, journal.written().get(), 1 << 40, u64::MAX] {
            assert!(lookup.record(Address::new(address)).is_err(), "{address}");
        }
    }
}
