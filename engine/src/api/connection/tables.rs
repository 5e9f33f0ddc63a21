//! What a connection remembers for the sake of tables. A client of another process remembers nothing.

use super::{Backend, Connection};
use crate::data::error::{Error, Result};
use crate::data::table::usage::Usage;
use crate::running::connection::ConnectionState;

/// The uses past this many are checked at every call.
const MOST_REMEMBERED: usize = 256;

impl Connection {
    #[inline]
    fn with_checked<T: Default>(&self, work: impl FnOnce(&mut Vec<Usage>) -> T) -> T {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(|conn, _| work(&mut conn.checked_tables)),
            _ => T::default(),
        }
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
