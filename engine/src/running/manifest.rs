//! The file that says what a backup holds. The database keeps a copy of its last backup's.

use std::path::PathBuf;

use tlevel_disk::codec::{Fields, put_bytes};
use tlevel_disk::{Damage, IoFailure, draft};
use tlevel_journal::{Address, DatabaseId, Header as JournalHeader, Timestamp};

use super::header::DataHeader;
use super::home::{Home, LAST_BACKUP};
use crate::data::error::{Error, Result};

const FORMAT_VERSION: u32 = 1;
const MAGIC: &[u8; 8] = b"tlevel-b";

#[derive(Clone, Debug)]
pub(crate) struct Manifest {
    pub database: DatabaseId,
    /// The address of its checkpoint.
    pub checkpoint: Address,
    /// The address of its `MARK`.
    pub marker: Address,
    /// Where its journal ends.
    pub end: Address,
    /// The database's journal file that starts there.
    pub next_file: u64,
    /// That file's salt, which tells it from the file of a copy that went its own way.
    pub next_salt: u64,
    pub time: Timestamp,
    /// Where it was made. Only people read this.
    pub path: PathBuf,
}

impl Manifest {
    pub fn new(header: &DataHeader, marker: Address, next: &JournalHeader, path: PathBuf) -> Self {
        Self {
            database: header.lineage.database,
            checkpoint: header.address,
            marker,
            end: next.start,
            next_file: next.number,
            next_salt: next.salt,
            time: header.time,
            path,
        }
    }

    pub fn of_last_backup(home: &Home, database: DatabaseId) -> Result<Option<Self>> {
        let Some(bytes) = home.read_small_if_own(LAST_BACKUP)? else { return Ok(None) };
        Ok(Some(Self::parse(&bytes, home.path.join(LAST_BACKUP))?)
            .filter(|it| it.database == database))
    }

    pub fn save_as_last(&self, home: &Home) -> Result<()> {
        let (disk, path) = (&*home.disk, home.path.join(LAST_BACKUP));
        if home.metadata(&path)?.is_some()
            && !draft::starts_with(disk, &path, MAGIC).map_err(IoFailure::of("read", &path))?
        {
            let kept = draft::move_aside(disk, &path).map_err(IoFailure::of("rename", &path))?;
            home.log(
                log::Level::Warn,
                &format_args!("{path:?} was in the way, and is now {kept:?}"),
            );
        }
        home.write_small(LAST_BACKUP, &self.encode())
    }

    /// `None` if there is no such file.
    pub fn read(home: &Home, name: &str) -> Result<Option<Self>> {
        home.read_small(name)?.map(|bytes| Self::parse(&bytes, home.path.join(name))).transpose()
    }

    fn parse(bytes: &[u8], path: PathBuf) -> Result<Self> {
        let content = bytes
            .split_last_chunk()
            .filter(|(content, checksum)| crc32fast::hash(content).to_le_bytes() == **checksum)
            .and_then(|(content, _)| content.strip_prefix(MAGIC));
        let mut fields = Fields::new(content.unwrap_or_default());
        let decoded = match fields.u32() {
            Some(FORMAT_VERSION) => Self::decode(&mut fields),
            Some(version @ 1..) => return Err(Error::NewerFormat { path, version }),
            _ => None,
        };
        let damage = || Damage::new(&path, 0, "it does not describe a backup");
        Ok(decoded.ok_or_else(damage)?)
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        Some(Self {
            database: DatabaseId::new(fields.u128()?),
            checkpoint: Address::new(fields.u64()?),
            marker: Address::new(fields.u64()?),
            end: Address::new(fields.u64()?),
            next_file: fields.u64()?,
            next_salt: fields.u64()?,
            time: Timestamp::from_unix_micros(fields.u64()? as i64),
            path: fields.text()?.into(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.extend_from_slice(&FORMAT_VERSION.to_le_bytes());
        out.extend_from_slice(&self.database.get().to_le_bytes());
        let addresses = [self.checkpoint, self.marker, self.end].map(Address::get);
        let rest = [self.next_file, self.next_salt, self.time.unix_micros() as u64];
        out.extend(addresses.into_iter().chain(rest).flat_map(u64::to_le_bytes));
        put_bytes(&mut out, self.path.to_string_lossy().as_bytes());
        out.extend_from_slice(&crc32fast::hash(&out).to_le_bytes());
        out
    }
}
