//! Records come back as they were written.

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel_disk::codec::Fields;
use tlevel_journal::{BitChange, Origin, Timestamp};

use crate::*;

/// The parts from which a record of any type is made.
#[derive(Clone, Debug)]
pub struct Parts {
    kind: Kind,
    origin: Origin,
    level: u8,
    links: [Option<u64>; 2],
    bytes: [Vec<u8>; 3],
    texts: [String; 2],
    numbers: [u32; 3],
    flags: [bool; 4],
}

/// Numbers of every length.
pub fn number() -> impl Strategy<Value = u64> {
    prop_oneof![(any::<u64>(), 0..64).prop_map(|(bits, shift)| bits >> shift), Just(u64::MAX)]
}

pub fn parts() -> impl Strategy<Value = Parts> {
    let origins = vec![Origin::Plain, Origin::Compensation, Origin::Counter];
    let choices = (prop::sample::select(Kind::ALL), prop::sample::select(origins), any::<u8>());
    let links = prop::array::uniform2(prop::option::of(number()));
    let bytes = prop::array::uniform3(vec(any::<u8>(), 0..200));
    let texts = prop::array::uniform2(vec(any::<char>(), 0..20).prop_map(String::from_iter));
    (choices, links, bytes, texts, any::<[u32; 3]>(), any::<[bool; 4]>()).prop_map(
        |((kind, origin, level), links, bytes, texts, numbers, flags)| Parts {
            kind,
            origin,
            level,
            links,
            bytes,
            texts,
            numbers,
            flags,
        },
    )
}

impl Parts {
    fn body(&self) -> Body<'_> {
        let Self { kind, bytes: [key, old, new], texts: [user, label], numbers, flags, .. } = self;
        match *kind {
            Kind::Begin => Body::Begin,
            Kind::BeginLevel => Body::BeginLevel,
            Kind::Commit => Body::Commit,
            Kind::CommitLevel => Body::CommitLevel,
            Kind::Rollback => Body::Rollback,
            Kind::RollFail => Body::RollFail,
            Kind::NotJournaled => Body::NotJournaled(key),
            Kind::Mark => Body::Mark(label),
            Kind::Connection => Body::Connection { process: numbers[0], user, label },
            Kind::Bit => Body::Bit(BitChange {
                key,
                index: numbers[0],
                old: flags[0],
                new: flags[1],
                old_length: flags[2].then_some(numbers[1]),
                new_length: flags[3].then_some(numbers[2]),
            }),
            kind => {
                let (old, new) =
                    (flags[0].then_some(&**old), (kind == Kind::Set).then_some(&**new));
                Body::Change(Change { kind, key, old, new })
            }
        }
    }

    /// The entry of a record at `address`, whose links point below `limit`.
    pub fn entry(&self, address: Address, limit: Address) -> Entry<'_> {
        let [transaction, previous] = self.links.map(|to| Some(Address::new(to? % limit.get())));
        let transaction = if self.kind == Kind::Begin { Some(address) } else { transaction };
        Entry { transaction, previous, level: self.level, origin: self.origin, body: self.body() }
    }
}

proptest! {
    #[test]
    fn a_record_decodes_to_itself_and_no_part_of_it_decodes(
        parts in parts(), address in number(), connection in number(), times in any::<[i64; 2]>(),
    ) {
        let (address, connection) = (Address::new(address.max(1)), ConnectionId::new(connection));
        let [time, frame_time] = times.map(Timestamp::from_unix_micros);
        let record = Record { address, time, connection, entry: parts.entry(address, address) };
        let mut bytes = Vec::new();
        record.encode(frame_time, &mut bytes);
        let mut fields = Fields::new(&bytes);
        prop_assert_eq!(Record::decode(&mut fields, address, frame_time), Some(record));
        prop_assert!(fields.rest().is_empty());
        for cut in 0..bytes.len() {
            let mut fields = Fields::new(&bytes[..cut]);
            prop_assert_eq!(Record::decode(&mut fields, address, frame_time), None);
        }
    }

    #[test]
    fn records_of_every_type_come_back_from_the_files(all in vec((parts(), any::<bool>()), 0..30)) {
        let (disk, journal) = create(SMALL_FILES);
        let (mut author, mut appended) = (author(3), Vec::new());
        for (parts, ends_frame) in &all {
            let entry = |address| parts.entry(address, Header::FIRST_ADDRESS);
            let address = journal.append(&mut author, &entry(Address::new(0)))?;
            appended.push((address, entry(address)));
            if *ends_frame {
                journal.write()?;
            }
        }
        let mut lookup = journal.lookup()?;
        let mut scanner = scanner(&disk, &journal.chain(), Address::new(0))?;
        let mut expected = appended.into_iter().peekable();
        while let Step::Record(record) = scanner.step()? {
            prop_assert_eq!(lookup.record(record.address)?, record);
            match expected.next_if(|(address, _)| *address == record.address) {
                Some((_, entry)) => prop_assert_eq!(record.entry, entry),
                None => prop_assert_eq!(record.entry.body.kind(), Kind::Connection),
            }
        }
        prop_assert_eq!(expected.next(), None);
    }
}

/// Journals outlive releases, so these bytes must never change.
#[test]
fn a_set_has_the_documented_bytes() {
    let change = Change { kind: Kind::Set, key: b"k", old: Some(b"a"), new: Some(b"bc") };
    let entry = Entry {
        transaction: Some(Address::new(1700)),
        previous: Some(Address::new(1990)),
        level: 2,
        origin: Origin::Compensation,
        body: Body::Change(change),
    };
    let (address, connection) = (Address::new(2000), ConnectionId::new(5));
    let record = Record { address, time: Timestamp::from_unix_micros(103), connection, entry };
    let mut bytes = Vec::new();
    record.encode(Timestamp::from_unix_micros(100), &mut bytes);
    assert_eq!(bytes, b"\x46\x02\x05\x06\xac\x02\x0a\x01k\x02a\x02bc");
}

#[test]
fn a_record_too_long_to_read_back_is_refused() {
    let (disk, journal) = create(ONE_FILE);
    let text = "x".repeat(tlevel_journal::frame::MAX_BYTES);
    let error = journal.append(&mut author(1), &Entry::lone(Body::Mark(&text))).unwrap_err();
    assert!(error.to_string().contains("too long"), "{error}");
    let mut wordy = Author::new(ConnectionId::new(2), 1, "ada".into(), text.into());
    assert!(journal.append(&mut wordy, &set(b"v")).is_err());
    commit_many(&journal, 1);
    assert_eq!(Scan::of(&disk).whole_count(), 1);
}
