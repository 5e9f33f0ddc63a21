//! What to restore.

use std::fmt;
use std::path::PathBuf;

use tlevel_journal::{Address, Timestamp};

/// Where a restore stops. The transactions that are open there are rolled back.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// Just before the record at this address, or the first one after it.
    Address(Address),
    /// Just before the first record that is later than this. If none is, at the journal's end.
    ///
    /// If the clock was set back, the restore errs towards keeping data. It includes the last
    /// commit stamped at or before this time, and any commit whose time a following commit shows to
    /// have been ahead. [`RestoreReport::clock_step`](crate::RestoreReport::clock_step) then says
    /// so.
    Time(Timestamp),
    /// At the first marker with this text, from the backup on.
    Mark(String),
}

/// How far [`Database::restore`](crate::Database::restore) goes, and what it leaves out. By default
/// it gives what had committed when the backup was taken.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct RestoreOptions {
    pub(crate) journal: Option<PathBuf>,
    pub(crate) until: Option<Until>,
    pub(crate) globals: Vec<String>,
    pub(crate) skipped: Vec<Address>,
    pub(crate) accept_unjournaled: bool,
}

impl RestoreOptions {
    /// The backup alone, and all of it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Rolls the backup forward with the journal at `path`: the original database, or a directory
    /// of its journal files. It may be in use, and is only read.
    pub fn journal(self, path: impl Into<PathBuf>) -> Self {
        Self { journal: Some(path.into()), ..self }
    }

    /// Stops there, and not at the journal's end.
    pub fn until(self, until: Until) -> Self {
        Self { until: Some(until), ..self }
    }

    /// Keeps only the globals whose names match a pattern given here. `*` stands for any text and
    /// `?` for one character, and the `^` may be left out.
    pub fn global(mut self, pattern: impl Into<String>) -> Self {
        self.globals.push(pattern.into());
        self
    }

    /// Undoes a committed transaction, or an update outside any, after the replay. The restore
    /// fails if its nodes were changed again before the stopping point.
    pub fn skip_transaction(mut self, transaction: Address) -> Self {
        self.skipped.push(transaction);
        self
    }

    /// Goes on past updates that were made without the journal, although the result lacks them.
    pub fn accept_unjournaled(self, accept_unjournaled: bool) -> Self {
        Self { accept_unjournaled, ..self }
    }
}

impl fmt::Display for Until {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => write!(f, "address {address}"),
            Self::Time(time) => f.write_str(&crate::data::local_time::show(*time, 6)),
            Self::Mark(text) => write!(f, "the marker {text:?}"),
        }
    }
}
