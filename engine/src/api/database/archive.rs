//! Waiting for the archive, leaving it, and saying how far behind it is.

use std::time::Duration;

use tlevel_journal::{Address, Timestamp};

use super::Database;
use crate::api::forward::engine_or_forward;
use crate::data::error::{Error, Result};
use crate::data::report::archive::{ArchiveLink, Role};
use crate::history::{Item, Journal};
use crate::running::archive::note::Note;

impl Database {
    /// Waits until a restore from the archive would have every commit made so far. The crate
    /// `tlevel-archive` ships them, in this process or another, and does so at once for a caller who waits.
    ///
    /// It gives an address that a standby can [wait for](Self::wait_until_applied). After
    /// [`Error::ArchiveTimeout`] or [`Error::Fenced`] the commits stand here, and the archive may or may
    /// not have them.
    pub fn wait_until_archived(&self, timeout: Duration) -> Result<Address> {
        let engine = engine_or_forward!(self, AwaitArchived, timeout);
        if engine.archiving.is_standby {
            return Err(Error::Standby);
        }
        let target = engine.journal.records_end();
        engine.await_archive(target, timeout).map(|()| target)
    }

    /// On a standby, waits until its reads show every commit before `address`, or fails with
    /// [`Error::ArchiveTimeout`].
    pub fn wait_until_applied(&self, address: Address, timeout: Duration) -> Result<()> {
        let engine = engine_or_forward!(self, AwaitApplied, (address, timeout));
        if !engine.archiving.is_standby {
            return Err(Error::Archive("the database is not a standby"));
        }
        engine.await_archive(address, timeout)
    }

    /// Forgets the database's archive, so that no journal is kept for it and another can be begun. The
    /// archive is not touched, and this database can never ship to it again. False if there was none.
    ///
    /// A [fenced](Error::Fenced) database takes updates again from its next open.
    pub fn leave_archive(&self) -> Result<bool> {
        engine_or_forward!(self, LeaveArchive, ()).leave_archive()
    }
}

/// `journal` ends at `end`.
pub(super) fn describe(
    (note, is_running): (Note, bool),
    journal: &Journal,
    end: Address,
    now: Timestamp,
) -> Result<ArchiveLink> {
    let role = match note {
        Note { is_standby: true, .. } => Role::Standby,
        Note { is_fenced: true, .. } => Role::Fenced,
        _ => Role::Primary,
    };
    let since = match role {
        Role::Standby => Some(note.as_of),
        _ => journal.despite_purges(|| first_time(journal, note.reached))?,
    };
    let micros = since.map_or(0, |since| now.unix_micros().saturating_sub(since.unix_micros()));
    let is_behind = role != Role::Standby && since.is_some();
    Ok(ArchiveLink {
        url: note.url,
        role,
        term: note.term,
        is_running,
        address: note.reached,
        lag_bytes: if is_behind { end.get().saturating_sub(note.reached.get()) } else { 0 },
        lag: Duration::from_micros(micros.max(0) as u64),
        delay: note.delay,
        problem: note.problem,
    })
}

/// Of the first record from `address` on that can be read.
fn first_time(journal: &Journal, address: Address) -> Result<Option<Timestamp>> {
    let mut reader = journal.read_from(address)?;
    while let Some(item) = reader.next_item()? {
        if let Item::Record(record) = item {
            return Ok(Some(record.time()));
        }
    }
    Ok(None)
}
