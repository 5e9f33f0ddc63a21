use fastrand::Rng;
use tlevel_btree::chain;
use tlevel_btree::file::DataFile;
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::page::{Link, PageNumber, Stamp};
use tlevel_btree::testing::{data_file, link, write_page};
use tlevel_btree::tree::Root;
use tlevel_journal::{Address, DatabaseId, Lineage, Timestamp};
use tlevel_recovery::Ledger;

use crate::data::error::{Error, Result};
use crate::running::checkpoint::SavedState;
use crate::running::header::{DataHeader, FoundHeader, HeaderSlots};

const PAGES: u32 = 8;
type HeaderBytes = [u8; 512];

fn header(next_connection: u64) -> DataHeader {
    DataHeader {
        lineage: Lineage { database: DatabaseId::new(5), parent: None },
        page_salt: 7,
        closed: false,
        root: Root { link: link(2), height: 0 },
        page_count: PAGES,
        state: link(3),
        state_bytes: 0,
        stamp_limit: Stamp(100),
        address: Address::new(4096),
        first_file: 1,
        journal_salt: 9,
        next_connection,
        time: Timestamp::from_unix_micros(11),
        journal_place: 13,
    }
}

fn read(file: &DataFile) -> Result<FoundHeader> {
    HeaderSlots::read(&*file.file, &file.path)
}

fn copies(file: &DataFile) -> [HeaderBytes; 2] {
    [0, 1].map(|slot| {
        let mut bytes = [0; _];
        file.file.read_fully_at(&mut bytes, PageNumber(slot).offset()).unwrap();
        bytes
    })
}

fn put_copy(file: &DataFile, slot: usize, bytes: &HeaderBytes) {
    file.write_at(bytes, PageNumber(slot as u32).offset()).unwrap();
}

fn resealed(mut bytes: HeaderBytes) -> HeaderBytes {
    let checksum = crc32fast::hash(&bytes[..508]);
    bytes[508..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

#[test]
fn the_newest_good_header_is_chosen_and_the_copy_in_doubt_is_written_first() {
    let (file, mut slots) = (data_file(), HeaderSlots::default());
    let [old, new] = [1, 2].map(|version| {
        slots.write(&file, &header(version)).unwrap();
        copies(&file)
    });
    let bad = [0x55; 512];
    for (found, version, bad_copy, in_doubt) in [
        ([new[0], old[1]], 2, None, 0),
        ([old[0], new[1]], 2, None, 1),
        ([bad, old[1]], 1, Some(0), 0),
        ([new[0], bad], 2, Some(1), 1),
    ] {
        (0..2).for_each(|slot| put_copy(&file, slot, &found[slot]));
        let mut chosen = read(&file).unwrap();
        assert_eq!((chosen.header, chosen.bad_copy), (header(version), bad_copy.map(PageNumber)));
        chosen.slots.write(&file, &header(3)).unwrap();
        // The copy written last has the higher sequence, so it wins over the same header.
        let written = copies(&file);
        let differs = |index: &usize| written[0][*index] != written[1][*index];
        let sequence_at = (0..512).find(differs).unwrap();
        assert!(written[in_doubt][sequence_at] < written[1 - in_doubt][sequence_at]);
        put_copy(&file, 1 - in_doubt, &found[1 - in_doubt]);
        assert_eq!(read(&file).unwrap().header, header(3));
    }
    (0..2).for_each(|slot| put_copy(&file, slot, &bad));
    assert!(matches!(read(&file), Err(Error::Damaged(_))));
}

#[test]
fn one_copy_in_a_newer_format_refuses_the_file() {
    let file = data_file();
    HeaderSlots::default().write(&file, &header(1)).unwrap();
    let mut copy = copies(&file)[0];
    copy[8] += 1;
    put_copy(&file, 0, &resealed(copy));
    assert!(matches!(read(&file), Err(Error::NewerFormat { .. })));
}

#[test]
fn a_header_that_could_not_be_read_back_is_never_written() {
    let (file, mut slots) = (data_file(), HeaderSlots::default());
    slots.write(&file, &header(1)).unwrap();
    for spent in [header(u64::MAX), DataHeader { stamp_limit: Stamp(1 << 62), ..header(1) }] {
        assert!(slots.write(&file, &spent).is_err());
        assert_eq!(read(&file).unwrap().header, header(1));
    }
}

fn with_state(file: &DataFile, bytes: &[u8]) -> DataHeader {
    file.file.allocate(PageNumber(PAGES).offset()).unwrap();
    write_page(file, 2, 0, Link::default(), &[]);
    chain::write(file, &[link(3)], bytes).unwrap();
    DataHeader { state_bytes: bytes.len() as u64, ..header(1) }
}

fn state_freeing(page: u32, page_count: u32) -> Vec<u8> {
    let mut free = FreeMap::new(page_count);
    free.insert(PageNumber(page));
    SavedState::encode(&Ledger::default(), &free, &Default::default())
}

#[test]
fn a_checkpoint_whose_own_pages_could_be_overwritten_is_damaged() {
    let file = data_file();
    let damaged = |header| matches!(SavedState::read(&file, &header), Err(Error::Damaged(_)));
    assert!(!damaged(with_state(&file, &state_freeing(4, PAGES))));
    assert!(damaged(with_state(&file, &state_freeing(3, PAGES))));
    assert!(damaged(with_state(&file, &state_freeing(2, PAGES))));
    assert!(damaged(DataHeader { page_count: 3, ..with_state(&file, &state_freeing(4, 3)) }));
    assert!(damaged(DataHeader {
        stamp_limit: Stamp(2),
        ..with_state(&file, &state_freeing(4, PAGES))
    }));
}

#[test]
fn mutated_headers_and_states_are_refused_or_else_describe_pages_of_the_file() {
    let (rng, mut refused, mut accepted) = (&mut Rng::with_seed(1), 0, 0);
    let byte = |rng: &mut Rng| [0, 1, 2, 3, 0x7f, 0x80, 0xff, rng.u8(..)][rng.usize(..8)];
    for _ in 0..3000 {
        let (file, mut state) = (data_file(), state_freeing(5, PAGES));
        for _ in 0..rng.usize(..8).saturating_sub(4) {
            let at = rng.usize(..state.len());
            state.splice(at..at + rng.usize(..2), vec![byte(rng); rng.usize(1..11)]);
        }
        HeaderSlots::default().write(&file, &with_state(&file, &state)).unwrap();
        let (mut copy, at) = (copies(&file)[1], rng.usize(8..170));
        copy[at..at + rng.usize(1..9)].fill(byte(rng));
        (0..2).for_each(|slot| put_copy(&file, slot, &resealed(copy)));
        match read(&file).and_then(|found| SavedState::read(&file, &found.header)) {
            Ok(saved) => {
                accepted += 1;
                assert!(saved.free.page_count() <= PAGES);
                assert!(saved.free.is_used(PageNumber(3)));
            }
            Err(Error::Damaged(_) | Error::NewerFormat { .. }) => refused += 1,
            Err(other) => panic!("{other}"),
        }
    }
    assert!(refused > 300 && accepted > 300, "{refused} refused, {accepted} accepted");
}
