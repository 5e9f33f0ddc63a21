//! What a connection remembers for the sake of tables. A client of another process remembers nothing.

use super::{Backend, Connection};
use crate::data::error::{Error, Result};
use crate::data::table::usage::Usage;
use crate::running::connection::ConnectionState;

/// The uses past this many are checked at every call.
const MOST_REMEMBERED: usize = 256;

impl Connection {
    #[inline]
    fn with_state<T: Default>(&self, work: impl FnOnce(&mut ConnectionState) -> T) -> T {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(|conn, _| work(conn)),
            _ => T::default(),
        }
    }

    #[inline]
    fn with_checked<T: Default>(&self, work: impl FnOnce(&mut Vec<Usage>) -> T) -> T {
        self.with_state(|conn| work(&mut conn.checked_tables))
    }

    /// True only inside a transaction.
    #[inline]
    pub(crate) fn has_checked_table(&self, usage: &Usage) -> bool {
        self.with_checked(|checked| checked.contains(usage))
    }

    /// The transaction must have read the table's entry in the catalogue.
    pub(crate) fn note_checked_table(&self, usage: Usage) {
        self.with_checked(|checked| {
            if checked.len() < MOST_REMEMBERED && !checked.contains(&usage) {
                checked.push(usage);
            }
        });
    }

    /// Whether this entry of the catalogue has suited this use before, in any transaction.
    pub(crate) fn has_matched_entry(&self, usage: &Usage, entry: &[u8]) -> bool {
        self.with_state(|conn| {
            conn.matched_entries.iter().any(|it| it.0 == *usage && it.1 == entry)
        })
    }

    pub(crate) fn note_matched_entry(&self, usage: Usage, entry: Vec<u8>) {
        self.with_state(|conn| {
            conn.matched_entries.retain(|(other, _)| *other != usage);
            if conn.matched_entries.len() < MOST_REMEMBERED {
                conn.matched_entries.push((usage, entry));
            }
        });
    }

    pub(crate) fn forget_checked_tables(&self) {
        self.with_checked(Vec::clear);
    }

    /// Fails if any read would.
    pub(crate) fn ensure_ready(&self) -> Result<()> {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(ConnectionState::ensure_ready),
            // A private node takes no lock.
            Some(Backend::Remote(_)) => self.get_while_shared(&"||A".parse()?).map(drop),
            None => Err(Error::Forked),
        }
    }
}
