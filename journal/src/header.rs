//! The header at the start of each journal file.

use std::num::NonZero;
use std::path::Path;

use tlevel_disk::Damage;
use tlevel_disk::codec::Fields;

use crate::{Address, DatabaseId, Error, Result, Timestamp};

/// The version of the journal's format that this release writes.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) const MAGIC: &[u8; 8] = b"tlevel-j";
pub(crate) const COPY_BYTES: usize = 512;
/// No frame can be read without the salt, so the header is there twice, in sectors of its own.
pub(crate) const HEADER_BYTES: usize = 2 * COPY_BYTES;
/// Leaves room to add lengths and offsets to any address without overflow.
pub(crate) const MAX_ADDRESS: u64 = 1 << 62;

/// Which database a file belongs to, and where that database came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lineage {
    /// The database.
    pub database: DatabaseId,
    /// For a restored database: the original, and the address where the two parted.
    pub parent: Option<(DatabaseId, Address)>,
}

impl Lineage {
    /// Appends the 40 bytes of a lineage.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let (parent, parted) = self.parent.map_or((0, 0), |(id, at)| (id.get(), at.get()));
        out.extend_from_slice(&self.database.get().to_le_bytes());
        out.extend_from_slice(&parent.to_le_bytes());
        out.extend_from_slice(&parted.to_le_bytes());
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let (database, parent, parted) = (fields.u128()?, fields.u128()?, fields.u64()?);
        let parent = (parted != 0).then_some((DatabaseId::new(parent), Address::new(parted)));
        Some(Self { database: DatabaseId::new(database), parent })
    }
}

/// What a journal file says about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The number in the file's name.
    pub number: u64,
    /// Whose file it is.
    pub lineage: Lineage,
    /// Seeds the checksums of this file's frames.
    pub salt: u64,
    /// The salt of the file before, or zero for the first.
    pub predecessor_salt: u64,
    /// The address of the first frame, which is where the file before ends.
    pub start: Address,
    /// Frames below this were synced before the file got its name.
    pub synced: Address,
    /// When the file was made.
    pub created: Timestamp,
    /// What came before it.
    pub past: Past,
}

/// What is known of earlier files without reading them. Release 1 wrote zeros here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Past {
    /// The oldest transaction that was open where this file starts.
    pub oldest_open: Option<Address>,
    /// The latest time in the previous file. It is after `created` if the clock has stepped back.
    pub latest_time: Option<Timestamp>,
    /// The length of the copy of the previous file's torn tail.
    pub torn_bytes: u64,
    /// From here to this file's start, nothing was committed and no unjournaled stretch began.
    pub quiet_from: Option<Address>,
}

impl Header {
    /// The first address of a new database, chosen so that its first file's offsets are addresses.
    pub const FIRST_ADDRESS: Address = Address::new(HEADER_BYTES as u64);

    /// Where in the file an address lies.
    pub fn offset_of(&self, address: Address) -> u64 {
        address.since(self.start).saturating_add(HEADER_BYTES as u64)
    }

    /// The address of a byte of the file.
    pub fn address_of(&self, offset: u64) -> Address {
        Address::new(self.start.get().saturating_add(offset.saturating_sub(HEADER_BYTES as u64)))
    }

    /// Both copies of the header.
    pub fn encode(&self) -> Vec<u8> {
        let mut copy = MAGIC.to_vec();
        copy.extend_from_slice(&FORMAT_VERSION.to_le_bytes());
        self.lineage.encode(&mut copy);
        let (start, synced) = (self.start.get(), self.synced.get());
        let created = self.created.unix_micros() as u64;
        let own = [self.number, self.salt, self.predecessor_salt, start, synced, created];
        let past = [
            self.past.oldest_open.map_or(0, Address::get),
            self.past.latest_time.map_or(0, |time| time.unix_micros() as u64),
            self.past.torn_bytes,
            self.past.quiet_from.map_or(0, Address::get),
        ];
        for field in own.into_iter().chain(past) {
            copy.extend_from_slice(&field.to_le_bytes());
        }
        copy.resize(COPY_BYTES - 4, 0);
        copy.extend_from_slice(&crc32fast::hash(&copy).to_le_bytes());
        copy.repeat(2)
    }

    /// Reads the first good copy in `bytes`, which start the file at `path`.
    pub fn decode(bytes: &[u8], path: &Path) -> Result<Self> {
        for copy in bytes.chunks_exact(COPY_BYTES).take(2) {
            let (content, checksum) = copy.split_at(COPY_BYTES - 4);
            let Some(content) = content
                .strip_prefix(MAGIC)
                .filter(|_| crc32fast::hash(content).to_le_bytes() == checksum)
            else {
                continue;
            };
            let mut fields = Fields::new(content);
            match fields.u32() {
                Some(version) if version > FORMAT_VERSION => {
                    return Err(Error::NewerFormat { path: path.to_owned(), version });
                }
                Some(FORMAT_VERSION) => {
                    if let Some(header) = Self::decode_fields(&mut fields) {
                        return Ok(header);
                    }
                }
                _ => {}
            }
        }
        Err(Damage::new(path, 0, "it does not start with a journal file's header").into())
    }

    fn decode_fields(fields: &mut Fields<'_>) -> Option<Self> {
        let header = Self {
            lineage: Lineage::decode(fields)?,
            number: fields.u64()?,
            salt: fields.u64()?,
            predecessor_salt: fields.u64()?,
            start: Address::new(fields.u64()?),
            synced: Address::new(fields.u64()?),
            created: Timestamp::from_unix_micros(fields.u64()? as i64),
            past: Past {
                oldest_open: NonZero::new(fields.u64()?).map(|id| Address::new(id.get())),
                latest_time: NonZero::new(fields.u64()? as i64)
                    .map(|micros| Timestamp::from_unix_micros(micros.get())),
                torn_bytes: fields.u64()?,
                quiet_from: NonZero::new(fields.u64()?).map(|from| Address::new(from.get())),
            },
        };
        let ordered = header.start <= header.synced && header.synced.get() < MAX_ADDRESS;
        (ordered && header.number < MAX_ADDRESS).then_some(header)
    }
}
