//! The file that says what a backup holds. The database keeps a copy of its last backup's.

use std::path::PathBuf;

use tlevel_disk::Damage;
use tlevel_disk::codec::{Fields, put_bytes};
use tlevel_journal::{Address, DatabaseId, Header as JournalHeader, Timestamp};

use super::header::DataHeader;
use super::home::{Home, LAST_BACKUP};
use super::sealed::Format;
use crate::data::error::Result;

const FORMAT: Format = Format { magic: b"tlevel-b", version: 1 };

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
        FORMAT.replace(home, LAST_BACKUP, &self.encode())
    }

    /// `None` if there is no such file.
    pub fn read(home: &Home, name: &str) -> Result<Option<Self>> {
        home.read_small(name)?.map(|bytes| Self::parse(&bytes, home.path.join(name))).transpose()
    }

    fn parse(bytes: &[u8], path: PathBuf) -> Result<Self> {
        let decoded = FORMAT.open(bytes, &path)?.and_then(|mut fields| Self::decode(&mut fields));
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
        FORMAT.seal(|out| {
            out.extend_from_slice(&self.database.get().to_le_bytes());
            let addresses = [self.checkpoint, self.marker, self.end].map(Address::get);
            let rest = [self.next_file, self.next_salt, self.time.unix_micros() as u64];
            out.extend(addresses.into_iter().chain(rest).flat_map(u64::to_le_bytes));
            put_bytes(out, self.path.to_string_lossy().as_bytes());
        })
    }
}
