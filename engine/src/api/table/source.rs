//! Where a table is read.

use std::borrow::Cow;

use super::write::is_serializable;
use crate::api::connection::{Connection, Transaction};
use crate::api::database::Database;
use crate::api::scan::Scan;
use crate::api::snapshot::Snapshot;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::navigate::Region;
use crate::data::table::usage::Usage;

/// What a table can be read from: a [`Snapshot`], a transaction, or a [`Database`].
///
/// A read of a `Database`, or of a [`Connection`] outside a transaction, takes a snapshot of its
/// own. For several reads that must agree, use [`Database::read`]. The trait is sealed.
#[allow(private_bounds)]
pub trait Readable: HasSource {}

impl<T: HasSource> Readable for T {}

/// Compares a use of a table with the catalogue. True if that need not be done again.
pub(crate) type Check<'a> = &'a dyn Fn(&Source<'_>) -> Result<bool>;

pub(crate) trait HasSource {
    /// Has passed `check`, now or earlier.
    fn source(&self, usage: &Usage, check: Check<'_>) -> Result<Source<'_>>;
}

pub(crate) enum Source<'a> {
    Snapshot(Cow<'a, Snapshot>),
    Transaction(&'a Connection),
}

impl<'a> Source<'a> {
    #[inline]
    fn of_snapshot(snapshot: Cow<'a, Snapshot>, usage: &Usage, check: Check<'_>) -> Result<Self> {
        let checked = snapshot.checked_tables();
        if !checked.contains(usage) && check(&Source::Snapshot(Cow::Borrowed(&snapshot)))? {
            checked.insert(*usage);
        }
        Ok(Self::Snapshot(snapshot))
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        match self {
            Self::Snapshot(snapshot) => snapshot.get(key),
            Self::Transaction(conn) => conn.get_while_shared(key),
        }
    }

    #[inline]
    pub fn scan(&self, region: Result<Region>) -> Scan<'a> {
        match self {
            Self::Snapshot(snapshot) => snapshot.scan_region(region),
            Self::Transaction(conn) => conn.scan_region(region),
        }
    }

    pub fn is_empty(&self, global: &Key) -> Result<bool> {
        Ok(self.scan(Region::subtree(global)).next_borrowed()?.is_none())
    }
}

impl HasSource for Snapshot {
    #[inline]
    fn source(&self, usage: &Usage, check: Check<'_>) -> Result<Source<'_>> {
        Source::of_snapshot(Cow::Borrowed(self), usage, check)
    }
}

impl HasSource for Database {
    #[inline]
    fn source(&self, usage: &Usage, check: Check<'_>) -> Result<Source<'_>> {
        Source::of_snapshot(Cow::Owned(self.snapshot()?), usage, check)
    }
}

impl HasSource for Connection {
    #[inline]
    fn source(&self, usage: &Usage, check: Check<'_>) -> Result<Source<'_>> {
        let source = Source::Transaction(self);
        if !self.has_checked_table(usage) {
            if self.tlevel() == 0 {
                // A closure whose transaction has ended under it must not go on reading.
                self.ensure_ready()?;
                return self.database().source(usage, check);
            }
            // Without a lock, the entry may change at any time.
            if check(&source)? && is_serializable(self) {
                self.note_checked_table(*usage);
            }
        }
        Ok(source)
    }
}

impl HasSource for Transaction<'_> {
    #[inline]
    fn source(&self, usage: &Usage, check: Check<'_>) -> Result<Source<'_>> {
        (**self).source(usage, check)
    }
}

/// So that `&db` also works where `db` is a reference, or is shared.
macro_rules! through {
    ($($pointer:ty),*) => {$(
        impl<T: HasSource> HasSource for $pointer {
            #[inline]
            fn source(&self, usage: &Usage, check: Check<'_>) -> Result<Source<'_>> {
                (**self).source(usage, check)
            }
        }
    )*};
}
through!(&T, &mut T, std::sync::Arc<T>);
