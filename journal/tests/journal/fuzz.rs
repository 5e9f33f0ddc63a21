//! Mangled headers, frames and records, with checksums made good so that the bytes get through.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tlevel_disk::codec::{Fields, put_varint};
use tlevel_journal::{Error, FORMAT_VERSION, Lookup, Timestamp, frame};

use crate::records::{Parts, number, parts};
use crate::*;

/// The files here have a few kilobytes. A reader's window may grow to 256 KiB.
const MEMORY_BYTES: u64 = 2 << 20;
const TIME: Timestamp = Timestamp::from_unix_micros(0);

/// Numbers to write over some bytes, each at a place and in one of two encodings.
type Edits = Vec<(usize, u64, bool)>;

fn edits() -> impl Strategy<Value = Edits> {
    vec((any::<usize>(), number(), any::<bool>()), 0..3)
}

fn mangle(bytes: &mut [u8], edits: &Edits) {
    for &(place, number, fixed_width) in edits {
        let mut patch = Vec::new();
        match fixed_width {
            true => patch.extend(number.to_le_bytes()),
            false => put_varint(&mut patch, number),
        }
        let start = place % bytes.len().max(1);
        bytes[start..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = new);
    }
}

fn encode(records: &[Parts], start: Address, out: &mut Vec<u8>) {
    for parts in records {
        let address = Address::new(start.get() + out.len() as u64);
        let (connection, entry) = (ConnectionId::new(1), parts.entry(address, address));
        Record { address, time: TIME, connection, entry }.encode(TIME, out);
    }
}

fn mangled_header(header: &Header, edit: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let mut copy = header.encode()[..508].to_vec();
    edit(&mut copy[8..100]);
    copy.extend(crc32fast::hash(&copy).to_le_bytes());
    copy.repeat(2)
}

#[derive(Debug)]
struct MangledFrame {
    records: Vec<Parts>,
    edits: Edits,
    false_length: Option<u32>,
    false_synced: Option<u64>,
}

fn mangled_frame() -> impl Strategy<Value = MangledFrame> {
    let length = prop_oneof![0..600u32, 0..=frame::MAX_BYTES as u32, any::<u32>()];
    let lies = (prop::option::weighted(0.15, length), prop::option::weighted(0.3, number()));
    (vec(parts(), 0..4), edits(), lies).prop_map(
        |(records, edits, (false_length, false_synced))| MangledFrame {
            records,
            edits,
            false_length,
            false_synced,
        },
    )
}

impl MangledFrame {
    fn append_to(&self, file: &mut Vec<u8>, header: &Header) {
        let (address, mut bytes) = (header.address_of(file.len() as u64), Vec::new());
        frame::open(&mut bytes, TIME);
        encode(&self.records, address, &mut bytes);
        mangle(&mut bytes[frame::HEAD_BYTES..], &self.edits);
        frame::close(&mut bytes);
        let mut sealed = bytes.len();
        if let Some(length) = self.false_length {
            bytes[8..12].copy_from_slice(&length.to_le_bytes());
            sealed = (length as usize).clamp(frame::HEAD_BYTES, sealed);
        }
        let synced = self.false_synced.map_or(address, Address::new);
        frame::seal(&mut bytes[..sealed], header.salt, address, synced);
        file.extend(bytes);
    }
}

/// Reads a journal in every way, and goes on writing it if it passes for whole.
fn exercise(disk: &SimDisk, chain: Vec<Segment>, probes: &[u64]) {
    let mut scanner = scanner(disk, &chain, Address::new(0)).unwrap();
    let mut lookup = Lookup::new(directory(disk), chain.clone().into());
    for &probe in probes {
        for address in [probe, chain[0].header.start.get() + probe % 2000].map(Address::new) {
            assert!(lookup.record(address).ok().is_none_or(|record| record.address == address));
        }
    }
    let mut last = Address::new(0);
    while !matches!(scanner.step().unwrap(), Step::End(_)) {
        assert!(scanner.position() > last, "the scan must move on");
        last = scanner.position();
    }
    if let Ok(scan) = Scan::knowing(disk, Address::new(0))
        && scan.gaps.is_empty()
        && scan.restart(disk).is_ok()
    {
        assert_eq!(Scan::of(disk).values, scan.values);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mangled_record_decodes_without_allocating_or_not_at_all(parts in parts(), edits in edits()) {
        let (address, mut bytes) = (Address::new(1 << 20), Vec::new());
        encode(&[parts], address, &mut bytes);
        mangle(&mut bytes, &edits);
        let mut decoded = None;
        let memory = allocation_counter::measure(|| {
            decoded = Record::decode(&mut Fields::new(&bytes), address, TIME);
        });
        prop_assert_eq!(memory.bytes_total, 0);
        if let Some(record) = decoded {
            prop_assert!(record.entry.previous.is_none_or(|previous| previous < address));
            let mut again = Vec::new();
            record.encode(TIME, &mut again);
            prop_assert_eq!(Record::decode(&mut Fields::new(&again), address, TIME), decoded);
        }
    }

    #[test]
    fn a_mangled_file_is_read_to_its_end_in_little_memory(
        header_edits in edits(), frames in vec(mangled_frame(), 0..6), probes in vec(number(), 3),
    ) {
        let (disk, journal) = create(ONE_FILE);
        let mut file = mangled_header(&journal.chain()[0].header, |bytes| mangle(bytes, &header_edits));
        let Ok(header) = Header::decode(&file, FIRST_FILE.as_ref()) else { return Ok(()) };
        frames.iter().for_each(|frame| frame.append_to(&mut file, &header));
        disk.put_file(FIRST_FILE, &file)?;
        let chain = vec![Segment::read(&disk, FIRST_FILE.as_ref())?];
        let memory = allocation_counter::measure(|| exercise(&disk, chain, &probes));
        prop_assert!(memory.bytes_max < MEMORY_BYTES, "{} bytes", memory.bytes_max);
    }
}

#[test]
fn a_later_format_is_told_from_damage() {
    let header = create(ONE_FILE).1.chain()[0].header;
    let bytes = mangled_header(&header, |fields| fields[0] += 1);
    let error = Header::decode(&bytes, FIRST_FILE.as_ref()).unwrap_err();
    assert!(matches!(error, Error::NewerFormat { version, .. } if version == FORMAT_VERSION + 1));
}
