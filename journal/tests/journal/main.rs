//! The journal's promises, on the simulated disk.

#![cfg(test)]

mod crashes;
mod files;
mod fuzz;
mod group_commit;
mod growth;
mod lookup;
mod records;
mod retention;
mod tails;
mod torn_copies;
mod writer;

use std::sync::Arc;

use tlevel_disk::SimDisk;
use tlevel_journal::{
    Address, Author, Body, Change, ConnectionId, DatabaseId, Directory, Entry, Gap, Header,
    JournalWriter, Kind, Lineage, Record, Result, Scanner, Segment, Sizes, Step, Tail,
};

const LINEAGE: Lineage = Lineage { database: DatabaseId::new(7), parent: None };
const SMALL_FILES: Sizes = Sizes { file_bytes: 4 << 10 };
const ONE_FILE: Sizes = Sizes { file_bytes: u64::MAX };
const FIRST_FILE: &str = "/journal/000001";

fn directory(disk: &SimDisk) -> Directory {
    Directory { disk: Arc::new(disk.clone()), path: "/journal".into() }
}

fn create_at(start: Address, sizes: Sizes) -> (SimDisk, JournalWriter) {
    let disk = SimDisk::new(1);
    disk.create_dir_all("/journal").unwrap();
    let journal = JournalWriter::create(directory(&disk), LINEAGE, 1, start, sizes).unwrap();
    (disk, journal)
}

/// A new journal, in whose first file addresses are offsets.
fn create(sizes: Sizes) -> (SimDisk, JournalWriter) {
    create_at(Header::FIRST_ADDRESS, sizes)
}

fn author(id: u64) -> Author {
    Author::new(ConnectionId::new(id), 4242, "ada".into(), "test".into())
}

fn set(value: &[u8]) -> Entry<'_> {
    Entry::lone(Body::Change(Change { kind: Kind::Set, key: b"k", old: None, new: Some(value) }))
}

fn value_of<'a>(record: &Record<'a>) -> Option<&'a [u8]> {
    match record.entry.body {
        Body::Change(change) => change.new,
        _ => None,
    }
}

/// A value that no other number has, of up to a few sectors.
fn value(number: usize) -> Vec<u8> {
    format!("<{number}>").repeat(1 + number * 37 % 200).into_bytes()
}

fn values(count: usize) -> Vec<Vec<u8>> {
    (0..count).map(value).collect()
}

/// Appends a numbered value and syncs it.
fn commit(journal: &JournalWriter, number: usize) -> Result<Address> {
    let address = journal.append(&mut author(1), &set(&value(number)))?;
    journal.sync_record(address).map(|()| address)
}

fn commit_many(journal: &JournalWriter, count: usize) -> Vec<Address> {
    (0..count).map(|number| commit(journal, number).unwrap()).collect()
}

fn scanner(disk: &SimDisk, chain: &[Segment], synced: Address) -> Result<Scanner> {
    Scanner::new(Arc::new(disk.clone()), &chain[0], &chain[1..], Address::new(0), synced)
}

/// Everything that a scan meets.
struct Scan {
    chain: Vec<Segment>,
    addresses: Vec<Address>,
    values: Vec<Vec<u8>>,
    gaps: Vec<Gap>,
    tail: Tail,
}

impl Scan {
    fn of(disk: &SimDisk) -> Self {
        Self::knowing(disk, Address::new(0)).unwrap()
    }

    /// Scans as one who knows that the journal was synced up to `synced`.
    fn knowing(disk: &SimDisk, synced: Address) -> Result<Self> {
        let directory = directory(disk);
        let (chain, broken) = directory.chain(LINEAGE.database, directory.numbers()?[0])?;
        if let Some(damage) = broken {
            return Err(damage.into());
        }
        Self::rest(&mut scanner(disk, &chain, synced)?, chain)
    }

    fn rest(scanner: &mut Scanner, chain: Vec<Segment>) -> Result<Self> {
        let (mut addresses, mut values, mut gaps) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            match scanner.step()? {
                Step::Record(record) => {
                    if let Some(value) = value_of(&record) {
                        addresses.push(record.address);
                        values.push(value.to_vec());
                    }
                }
                Step::Gap(gap) => gaps.push(*gap),
                Step::End(tail) => return Ok(Self { chain, addresses, values, gaps, tail: *tail }),
            }
        }
    }

    fn restart(&self, disk: &SimDisk) -> Result<JournalWriter> {
        JournalWriter::restart(
            directory(disk),
            self.chain.clone(),
            &self.tail,
            SMALL_FILES,
            Default::default(),
        )
    }

    /// Checks that there is no damage and that the values are 0, 1, 2..., and counts them.
    #[track_caller]
    fn whole_count(&self) -> usize {
        assert!(self.gaps.is_empty() && !self.tail.continues, "{:?} {:?}", self.gaps, self.tail);
        assert!(self.values == values(self.values.len()), "not a prefix of what was written");
        self.values.len()
    }
}

fn cut_power(disk: &SimDisk) {
    disk.power_cut();
    disk.disarm();
    disk.restart();
}

fn flip_bit(disk: &SimDisk, path: &str, offset: u64) {
    let byte = disk.read_file(path).unwrap()[offset as usize];
    disk.overwrite_file(path, offset, &[byte ^ 1 << (offset % 8)]).unwrap();
}
