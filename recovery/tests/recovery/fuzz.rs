//! Ledgers and journals that no database would write, with good checksums.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use tlevel_disk::codec::{Fields, put_varint};
use tlevel_journal::{BitChange, Change};

use crate::*;

fn body(choice: u8, number: u32) -> Body<'static> {
    let change = Change { kind: Kind::Set, key: b"k", old: Some(b"old"), new: Some(b"new") };
    let (old_length, new_length) = (Some(number / 8), None);
    let bit = BitChange { key: b"k", index: number, old: true, new: false, old_length, new_length };
    match choice {
        0 | 1 => Body::Begin,
        2 => Body::Commit,
        3 => Body::Rollback,
        4 => Body::RollFail,
        5 => Body::NotJournaled(&b"Global"[..number as usize % 6]),
        6 => Body::Bit(bit),
        _ => Body::Change(change),
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_ledger_decodes_to_itself_and_a_mangled_one_takes_little_memory(
        records in vec((0..8u8, any::<Index>(), any::<u32>()), 0..30),
        place: Index, number: u64, shift in 0..64,
    ) {
        let (mut ledger, end, mut bytes) = (Ledger::default(), Address::new(100), Vec::new());
        for (address, (choice, owner, number)) in (1..).zip(records) {
            let transaction = (!ledger.open().is_empty()).then(|| owner.get(ledger.open()).id);
            let entry = Entry { transaction, ..Entry::lone(body(choice, number)) };
            ledger.observe(Address::new(address), ConnectionId::new(number.into()), &entry);
        }
        ledger.encode(&mut bytes);
        prop_assert_eq!(Ledger::decode(&mut Fields::new(&bytes), end), Some(ledger));

        let rest = bytes.split_off(place.index(bytes.len()));
        put_varint(&mut bytes, number >> shift);
        bytes.extend(&rest[1..]);
        let memory = allocation_counter::measure(|| {
            let ledger = Ledger::decode(&mut Fields::new(&bytes), end).unwrap_or_default();
            for open in ledger.open() {
                assert!(ledger.get(open.id) == Some(open) && (open.id..end).contains(&open.last));
            }
        });
        prop_assert!(memory.bytes_max < 64 << 10);
    }

    #[test]
    fn records_with_wild_links_recover_or_are_refused_with_nothing_changed(
        records in vec((0..12u8, any::<[Index; 2]>(), 0..12u8, any::<u32>(), 0..32), 0..12),
    ) {
        let (disk, mut db, checkpoint) = Db::create();
        let mut addresses = vec![db.begin()];
        for (choice, [owner, link], twist, number, shift) in records {
            let open = db.ledger.open();
            let transaction = (!open.is_empty()).then(|| owner.get(open).id);
            let mut entry = db.entry(transaction, twist % 2, body(choice, number >> shift));
            match twist {
                0 => entry.transaction = Some(*link.get(&addresses)),
                1 => entry.previous = Some(*link.get(&addresses)),
                2 => entry.previous = Some(Address::new(link.get(&addresses).get() - u64::from(number % 9))),
                3 => entry.origin = Origin::Compensation,
                _ => {}
            }
            addresses.push(db.append(&entry)?);
        }
        db.journal.sync()?;
        let digest = disk.digest();
        let memory = allocation_counter::measure(|| match checkpoint.recover(&disk) {
            Ok(db) => assert_eq!(checkpoint.recover(&disk).unwrap().map, db.map),
            Err(error) => assert!(matches!(error, Error::Damaged(_)) && disk.digest() == digest),
        });
        prop_assert!(memory.bytes_max < 2 << 20);
    }
}
