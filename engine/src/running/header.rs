//! The two headers at the start of the data file. Each describes one checkpoint.

use std::io;
use std::path::Path;

use tlevel_btree::file::DataFile;
use tlevel_btree::page::{Link, MAX_HEIGHT, PAGE_BYTES, PageNumber, Stamp};
use tlevel_btree::tree::Root;
use tlevel_disk::codec::Fields;
use tlevel_disk::{Damage, File, IoFailure};
use tlevel_journal::{Address, Lineage, Timestamp};
use tlevel_recovery::{Ledger, Start};

use super::replay::accepts;
use crate::data::error::{Error, Result};

pub(crate) const FORMAT_VERSION: u32 = 1;
const MAGIC: &[u8; 8] = b"tlevel-d";
const COPY_BYTES: usize = 512;
/// Leaves room to count on from any number in a header.
const MAX_COUNTER: u64 = 1 << 62;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DataHeader {
    pub lineage: Lineage,
    pub page_salt: u32,
    /// Whether the database was closed with this checkpoint.
    pub closed: bool,
    pub root: Root,
    pub page_count: u32,
    /// The chain that holds the open transactions and the free pages.
    pub state: Link,
    pub state_bytes: u64,
    /// No page has a later stamp, not even one written after this checkpoint.
    pub stamp_limit: Stamp,
    /// The tree holds every update below this.
    pub address: Address,
    /// The oldest journal file that a recovery from here needs.
    pub first_file: u64,
    /// The salt of the journal file that held `address`.
    pub journal_salt: u64,
    pub next_connection: u64,
    pub time: Timestamp,
    /// A digest of `journal_directory` as the last open found it. Release 1 writes 0, for unknown.
    pub journal_place: u32,
}

impl DataHeader {
    /// Where a recovery from this checkpoint starts, if `ledger` was open at it.
    pub fn start(&self, ledger: Ledger) -> Start {
        let Self { lineage, first_file, journal_salt: salt, address, .. } = *self;
        Start { database: lineage.database, first_file, salt, address, ledger, accepts }
    }

    pub fn encode(&self, sequence: u64) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        for field in [FORMAT_VERSION, PAGE_BYTES as u32, self.page_salt, self.page_count] {
            out.extend_from_slice(&field.to_le_bytes());
        }
        self.lineage.encode(&mut out);
        let counters = [sequence, self.stamp_limit.0, self.address.get(), self.first_file];
        let rest = [self.next_connection, self.state_bytes, self.journal_salt];
        for field in counters.into_iter().chain(rest).chain([self.time.unix_micros() as u64]) {
            out.extend_from_slice(&field.to_le_bytes());
        }
        out.extend_from_slice(&self.state.to_bytes());
        out.extend_from_slice(&self.root.link.to_bytes());
        out.extend_from_slice(&[self.root.height, self.closed.into()]);
        out.extend_from_slice(&self.journal_place.to_le_bytes());
        out.resize(COPY_BYTES - 4, 0);
        out.extend_from_slice(&crc32fast::hash(&out).to_le_bytes());
        out
    }

    pub fn decode(copy: &[u8; COPY_BYTES], path: &Path) -> Result<Option<(u64, Self)>> {
        let (content, checksum) = copy.split_at(COPY_BYTES - 4);
        if !content.starts_with(MAGIC) || crc32fast::hash(content).to_le_bytes() != checksum {
            return Ok(None);
        }
        let mut fields = Fields::new(&content[MAGIC.len()..]);
        match fields.u32() {
            Some(FORMAT_VERSION) => Ok(Self::decode_fields(&mut fields)),
            Some(version @ 1..) => Err(Error::NewerFormat { path: path.to_owned(), version }),
            _ => Ok(None),
        }
    }

    fn decode_fields(fields: &mut Fields<'_>) -> Option<(u64, Self)> {
        fields.u32().filter(|page_bytes| *page_bytes == PAGE_BYTES as u32)?;
        let (page_salt, page_count, lineage) =
            (fields.u32()?, fields.u32()?, Lineage::decode(fields)?);
        let mut counter = || fields.u64().filter(|counter| *counter < MAX_COUNTER);
        let sequence = counter()?;
        let header = Self {
            lineage,
            page_salt,
            page_count,
            stamp_limit: Stamp(counter()?),
            address: Address::new(counter()?),
            first_file: counter()?,
            next_connection: counter()?,
            state_bytes: counter()?,
            journal_salt: fields.u64()?,
            time: Timestamp::from_unix_micros(fields.u64()? as i64),
            state: Link::read(&fields.array::<{ Link::BYTES }>()?),
            root: Root {
                link: Link::read(&fields.array::<{ Link::BYTES }>()?),
                height: fields.byte().filter(|height| *height <= MAX_HEIGHT)?,
            },
            closed: fields.byte()? != 0,
            journal_place: fields.u32()?,
        };
        Some((sequence, header))
    }
}

/// The two places for a header. They are written one at a time with a sync after each, so one is
/// always whole.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HeaderSlots {
    pub sequence: u64,
    /// The copy to write first. After a crash that is the one in doubt: a bad one, or else the
    /// newer, which the OS may show without having stored it.
    first: u32,
}

/// What the start of a data file holds.
pub(crate) struct FoundHeader {
    pub header: DataHeader,
    pub slots: HeaderSlots,
    /// The copy that was unreadable, if one was.
    pub bad_copy: Option<PageNumber>,
    /// The lower `first_file` of the readable copies.
    pub oldest_first_file: u64,
}

impl HeaderSlots {
    /// Reads the newest good header.
    pub fn read(file: &dyn File, path: &Path) -> Result<FoundHeader> {
        let mut copies = [None; 2];
        for (slot, copy) in (0..).zip(&mut copies) {
            let mut bytes = [0; COPY_BYTES];
            let read = file.read_fully_at(&mut bytes, PageNumber(slot).offset());
            read.map_err(IoFailure::of("read", path))?;
            *copy = DataHeader::decode(&bytes, path)?;
        }
        let (first, (sequence, header), bad) = match copies {
            [Some(zero), Some(one)] if zero.0 > one.0 => (0, zero, false),
            [Some(_), Some(one)] => (1, one, false),
            [Some(zero), None] => (1, zero, true),
            [None, Some(one)] => (0, one, true),
            [None, None] => {
                return Err(Damage::new(path, 0, "neither copy of its header is readable").into());
            }
        };
        let bad_copy = bad.then_some(PageNumber(first));
        let first_files = copies.iter().flatten().map(|(_, copy)| copy.first_file);
        let oldest_first_file = first_files.fold(header.first_file, u64::min);
        Ok(FoundHeader { header, slots: Self { sequence, first }, bad_copy, oldest_first_file })
    }

    /// Makes `header` durable in both places.
    pub fn write(&mut self, file: &DataFile, header: &DataHeader) -> Result<()> {
        for slot in [self.first, 1 - self.first] {
            self.sequence += 1;
            let copy = header.encode(self.sequence);
            // A counter that a damaged file set near its end must not cost us the good copies.
            if DataHeader::decode_fields(&mut Fields::new(&copy[MAGIC.len() + 4..])).is_none() {
                let cause = io::Error::other("a counter in its header has run out");
                return Err(file.stopped("write")(cause).into());
            }
            file.write_at(&copy, PageNumber(slot).offset())?;
            file.sync()?;
        }
        Ok(())
    }
}
