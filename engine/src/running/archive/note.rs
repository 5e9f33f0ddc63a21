//! The file that says how a database stands with its archive.

use std::time::Duration;

use log::Level;
use tlevel_disk::codec::{Fields, put_bytes, put_optional_bytes};
use tlevel_disk::{Damage, IoFailure};
use tlevel_journal::{Address, DatabaseId, Timestamp};

use crate::data::error::Result;
use crate::running::home::Home;
use crate::running::sealed::Format;

pub(crate) const FILE: &str = "archive.state";
const FORMAT: Format = Format { magic: b"tlevel-a", version: 1 };

/// What a shipper or a standby keeps in the database's directory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// Whose it is.
    pub database: DatabaseId,
    /// Where the archive is. It has no secret in it.
    pub url: String,
    /// The term that the database is in.
    pub term: u64,
    /// Whether it follows the archive, and does not ship to it.
    pub is_standby: bool,
    /// Whether another primary has taken over.
    pub is_fenced: bool,
    /// Whether an open has found the journal ending before `sent`.
    pub has_lost_journal: bool,
    /// The archive and the database both have the journal up to here. A primary keeps the rest.
    pub held: Address,
    /// They may both have it up to here.
    pub sent: Address,
    /// How far a restore can go, or how far a standby has come.
    pub reached: Address,
    /// When the two are last known to have agreed.
    pub as_of: Timestamp,
    /// How far a standby stays behind.
    pub delay: Duration,
    /// What keeps the work from going on.
    pub problem: Option<String>,
    /// The archive crate's own place in the archive.
    pub bookmark: Vec<u8>,
}

impl Note {
    /// One that says nothing yet.
    pub fn new(database: DatabaseId, url: String) -> Self {
        Self {
            database,
            url,
            term: 0,
            is_standby: false,
            is_fenced: false,
            has_lost_journal: false,
            held: Address::default(),
            sent: Address::default(),
            reached: Address::default(),
            as_of: Timestamp::default(),
            delay: Duration::ZERO,
            problem: None,
            bookmark: Vec::new(),
        }
    }

    /// `None` if there is none, or it is not that of `database`.
    pub(crate) fn read(home: &Home, database: Option<DatabaseId>) -> Result<Option<Self>> {
        let Some(bytes) = home.read_small_if_own(FILE)? else { return Ok(None) };
        let path = home.path.join(FILE);
        let problem = "it is unreadable; a primary needs `tlevel archive leave` and a new archive, \
                       and a standby a new directory";
        let note = Self::decode(&bytes, &path)?.ok_or_else(|| Damage::new(&path, 0, problem))?;
        Ok(Some(note).filter(|note| database.is_none_or(|id| id == note.database)))
    }

    /// For an open that is about to go on from `end`. Whatever it writes there would pass for what the
    /// archive has, so a journal that is too short is noted first.
    pub(crate) fn read_at_open(home: &Home, id: DatabaseId, end: Address) -> Result<Option<Self>> {
        let mut note = Self::read(home, Some(id))?;
        if let Some(note) = note.as_mut().filter(|it| it.sent > end && !it.has_lost_journal) {
            let problem = format!(
                "the journal ends at address {end}, and {} may have more of it, so the two have diverged",
                note.url
            );
            home.log(Level::Error, &problem);
            (note.has_lost_journal, note.problem) = (true, Some(problem));
            note.reached = note.reached.min(end);
            note.save(home)?;
        }
        Ok(note)
    }

    pub(crate) fn save(&self, home: &Home) -> Result<()> {
        FORMAT.replace(home, FILE, &self.encode())
    }

    /// False if there was none.
    pub(crate) fn remove(home: &Home) -> Result<bool> {
        if home.read_small_if_own(FILE)?.is_none() {
            return Ok(false);
        }
        let path = home.path.join(FILE);
        home.disk.remove(&path).map_err(IoFailure::of("remove", &path))?;
        home.sync().map(|()| true)
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        FORMAT.seal(|out| {
            out.extend_from_slice(&self.database.get().to_le_bytes());
            out.extend([self.is_standby, self.is_fenced, self.has_lost_journal].map(u8::from));
            let addresses = [self.held, self.sent, self.reached].map(Address::get);
            let delay = u64::try_from(self.delay.as_micros()).unwrap_or(u64::MAX);
            let rest = [self.term, self.as_of.unix_micros() as u64, delay];
            out.extend(addresses.into_iter().chain(rest).flat_map(u64::to_le_bytes));
            put_bytes(out, self.url.as_bytes());
            put_optional_bytes(out, self.problem.as_deref().map(str::as_bytes));
            put_bytes(out, &self.bookmark);
        })
    }

    pub(crate) fn decode(bytes: &[u8], path: &std::path::Path) -> Result<Option<Self>> {
        Ok(FORMAT.open(bytes, path)?.and_then(Self::decode_fields))
    }

    fn decode_fields(mut fields: Fields<'_>) -> Option<Self> {
        Some(Self {
            database: DatabaseId::new(fields.u128()?),
            is_standby: fields.byte()? != 0,
            is_fenced: fields.byte()? != 0,
            has_lost_journal: fields.byte()? != 0,
            held: Address::new(fields.u64()?),
            sent: Address::new(fields.u64()?),
            reached: Address::new(fields.u64()?),
            term: fields.u64()?,
            as_of: Timestamp::from_unix_micros(fields.u64()? as i64),
            delay: Duration::from_micros(fields.u64()?),
            url: fields.text()?.into(),
            problem: fields.optional_bytes()?.map(|text| String::from_utf8_lossy(text).into()),
            bookmark: fields.bytes()?.into(),
        })
    }
}
