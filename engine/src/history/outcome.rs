//! What became of a transaction, or of one change.

use std::fmt;

use super::{Kind, Record};

/// What became of a transaction, or of one change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// It was committed.
    Committed,
    /// It was rolled back.
    RolledBack,
    /// It has not ended. If the database has crashed, recovery will roll it back.
    Open,
    /// A rollback could not undo its unjournaled updates.
    RollFail,
    /// The record that decides it may be in a gap, or in a file that was not read.
    Unknown,
}

impl Outcome {
    /// How `record` ends its transaction, if it does.
    #[inline]
    pub(super) fn decided_by(record: &Record<'_>) -> Option<Self> {
        record.ends_transaction().then(|| match record.kind() {
            Kind::Commit => Self::Committed,
            Kind::RollFail => Self::RollFail,
            _ => Self::RolledBack,
        })
    }

    /// `committed`, `rolled back`, `open`, `ROLLFAIL` or `unknown`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Committed => "committed",
            Self::RolledBack => "rolled back",
            Self::Open => "open",
            Self::RollFail => "ROLLFAIL",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
