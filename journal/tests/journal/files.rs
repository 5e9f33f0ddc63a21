//! Growing, switching and going on in files.

use std::collections::BTreeSet;
use std::io::ErrorKind;

use tlevel_disk::sim::{Fault, IoKind, Trigger};
use tlevel_disk::{Access, Disk};
use tlevel_journal::{Error, frame};

use crate::*;

#[test]
fn a_file_is_reserved_ahead_of_its_records_in_few_steps() {
    let (disk, journal) = create(ONE_FILE);
    for _ in 0..2000 {
        journal.append(&mut author(1), &set(&[1; 500])).unwrap();
        assert!(disk.used_bytes() > journal.records_end().get());
    }
    assert!(disk.counters().ios_of(IoKind::Allocate) <= 8);
    assert!(disk.used_bytes() <= 2 * journal.records_end().get());
}

#[test]
fn files_switch_at_their_size_and_give_unused_space_back() {
    let (disk, journal) = create(SMALL_FILES);
    let addresses = commit_many(&journal, 100);
    let files = directory(&disk).files().unwrap();
    assert!(files.len() > 10);
    for sealed in &files[..files.len() - 1] {
        assert!((2 << 10..=SMALL_FILES.file_bytes).contains(&sealed.bytes), "{sealed:?}");
    }
    let scan = Scan::of(&disk);
    assert_eq!((scan.whole_count(), &scan.addresses), (100, &addresses));
    assert_eq!(journal.file_holding(addresses[0]).number, 1);
    assert_eq!(journal.file_holding(addresses[99]).number, journal.file_number());
}

#[test]
fn each_file_names_a_connection_once_before_its_first_record() {
    let (disk, journal) = create(SMALL_FILES);
    let mut authors = [1, 2, 3].map(author);
    for number in 0..100 {
        journal.append(&mut authors[number * number % 7 % 3], &set(&value(number))).unwrap();
    }
    journal.write().unwrap();
    let mut scanner = scanner(&disk, &journal.chain(), Address::new(0)).unwrap();
    let (mut named, mut updates) = (BTreeSet::new(), 0);
    while let Step::Record(record) = scanner.step().unwrap() {
        let who = (journal.file_holding(record.address).number, record.connection);
        if record.entry.body == (Body::Connection { process: 4242, user: "ada", label: "test" }) {
            assert!(named.insert(who));
        } else {
            assert!(named.contains(&who));
            updates += 1;
        }
    }
    assert!(updates == 100 && named.len() > 20);
}

#[test]
fn a_scan_starts_where_it_is_told_to_even_in_a_later_file() {
    let (disk, journal) = create(ONE_FILE);
    commit(&journal, 0).unwrap();
    journal.switch().unwrap();
    commit(&journal, 1).unwrap();
    let (from, chain) = (journal.boundary(), journal.chain());
    commit(&journal, 2).unwrap();
    let mut scanner = Scanner::new(Arc::new(disk), &chain[0], &chain[1..], from, from).unwrap();
    assert_eq!(Scan::rest(&mut scanner, Vec::new()).unwrap().values, [value(2)]);
}

#[test]
fn reopening_after_a_clean_close_goes_on_in_the_same_file() {
    let (disk, mut journal) = create(ONE_FILE);
    for number in 0..20 {
        commit(&journal, number).unwrap();
        let scan = Scan::knowing(&disk, journal.boundary()).unwrap();
        journal = JournalWriter::resume(
            directory(&disk),
            scan.chain,
            &scan.tail,
            ONE_FILE,
            Default::default(),
        )
        .unwrap();
    }
    assert_eq!((Scan::of(&disk).whole_count(), disk.files().len()), (20, 1));
}

#[test]
fn a_full_disk_refuses_a_record_and_passes_when_space_is_freed() {
    for (sizes, step) in (0..60).flat_map(|step| [(SMALL_FILES, step), (ONE_FILE, step)]) {
        let (disk, journal) = create(sizes);
        disk.arm(Fault::DiskFull, Trigger::after(step));
        let mut refused = 0;
        for number in 0..100 {
            if let Err(error) = commit(&journal, number) {
                assert!(matches!(&error, Error::Io(io) if io.kind() == ErrorKind::StorageFull));
                assert_eq!(Scan::of(&disk).whole_count(), number);
                refused += 1;
                disk.set_capacity(None);
                commit(&journal, number).unwrap();
            }
        }
        assert_eq!(refused, 1, "step {step}");
        cut_power(&disk);
        assert_eq!(Scan::of(&disk).whole_count(), 100);
    }
}

#[test]
fn the_last_of_the_space_is_used() {
    let (disk, journal) = create(ONE_FILE);
    disk.set_capacity(Some(40_000));
    while journal.append(&mut author(1), &set(b"v")).is_ok() {}
    journal.sync().unwrap();
    journal.write_proof().unwrap();
    assert!(Scan::of(&disk).tail.proven.get() > 39_500);
}

/// Commits, restarts and switches with records on both sides of 2^32.
fn crosses_four_gibibytes(disk: &SimDisk, journal: &JournalWriter, from: Address) {
    let addresses = commit_many(journal, 20);
    assert!(addresses[0].get() < 1 << 32 && addresses[19].get() > 1 << 32);
    let scan = |chain: Vec<Segment>| {
        let scanner = Scanner::new(Arc::new(disk.clone()), &chain[0], &chain[1..], from, from);
        Scan::rest(&mut scanner.unwrap(), chain).unwrap()
    };
    cut_power(disk);
    let journal = scan(journal.chain().to_vec()).restart(disk).unwrap();
    commit(&journal, 20).unwrap();
    assert_eq!(scan(journal.chain().to_vec()).whole_count(), 21);
    let mut lookup = journal.lookup().unwrap();
    for (number, address) in addresses.into_iter().enumerate().rev() {
        assert_eq!(value_of(&lookup.record(address).unwrap()).unwrap(), value(number));
    }
}

#[test]
fn addresses_pass_two_to_the_thirty_second() {
    let start = Address::new((1 << 32) - 3000);
    let (disk, journal) = create_at(start, SMALL_FILES);
    crosses_four_gibibytes(&disk, &journal, start);
}

#[test]
fn offsets_pass_two_to_the_thirty_second() {
    let (disk, journal) = create(ONE_FILE);
    let (chain, end) = (journal.chain().to_vec(), Address::new((1 << 32) - 3000));
    disk.open(FIRST_FILE.as_ref(), Access::Write).unwrap().allocate(end.get()).unwrap();
    let tail =
        Tail { end, proven: end, segment: chain[0].clone(), torn_bytes: 0, continues: false };
    let journal =
        JournalWriter::resume(directory(&disk), chain, &tail, ONE_FILE, Default::default())
            .unwrap();
    crosses_four_gibibytes(&disk, &journal, end);
}

#[test]
fn a_chain_ends_at_a_file_that_is_missing_or_does_not_belong() {
    let (start, journal) = create(SMALL_FILES);
    commit_many(&journal, 30);
    let (path, header) = ("/journal/000002", journal.chain()[1].header);
    let stranger = Lineage { database: DatabaseId::new(8), parent: None };
    let cases = [
        (None, "missing"),
        (Some(vec![0; 2000]), "does not start with"),
        (Some(Header { number: 3, ..header }.encode()), "is file 3"),
        (Some(Header { lineage: stranger, ..header }.encode()), "another database"),
        (Some(Header { predecessor_salt: 1, ..header }.encode()), "not written to follow"),
    ];
    for (bytes, problem) in cases {
        let disk = start.fork(0);
        bytes.map_or_else(|| disk.remove_file(path), |bytes| disk.put_file(path, &bytes)).unwrap();
        let (chain, damage) = directory(&disk).chain(LINEAGE.database, 1).unwrap();
        assert!(chain.len() == 1 && damage.unwrap().problem().contains(problem), "{problem}");
    }
}

#[test]
fn a_value_that_holds_frames_never_passes_for_them() {
    let (disk, journal) = create(ONE_FILE);
    commit_many(&journal, 3);
    let (end, bytes) = (journal.written().get(), disk.read_file(FIRST_FILE).unwrap());
    journal.append(&mut author(1), &set(&bytes[..end as usize])).unwrap();
    journal.write().unwrap();
    flip_bit(&disk, FIRST_FILE, end + frame::HEAD_BYTES as u64);
    assert_eq!(Scan::of(&disk).whole_count(), 3);
}
