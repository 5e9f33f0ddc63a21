//! Where changes cannot be read, and why.

use std::fmt;
use std::path::PathBuf;

use tlevel_disk::Damage;
use tlevel_journal::Address;

use super::Journal;
use crate::data::key::Key;

const SALVAGED: &str = "a salvage took this file out of the journal; it can be read by itself";

/// A stretch of the journal that is damaged or missing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The address that reading had reached.
    pub start: Address,
    /// How it came about.
    pub cause: GapCause,
}

/// Why a stretch of the journal cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GapCause {
    /// A file is damaged or lost.
    Damaged(Damage),
    /// A purge overtook the reader.
    Purged,
    /// A salvage took this file out of the journal. It can still be read by itself. A follower has
    /// lost commits to the damage, and gives [`Damaged`](Self::Damaged) instead.
    Salvaged(PathBuf),
    /// This global is being updated without the journal. Only a follower calls that a gap: a reader
    /// gives the `NJ` record.
    NotJournaled(Key),
}

impl Gap {
    pub(super) fn new(start: Address, cause: GapCause) -> Box<Self> {
        Box::new(Self { start, cause })
    }

    /// For work that cannot do without the records, whatever became of them.
    pub(crate) fn into_damage(self, journal: &Journal) -> Damage {
        match self.cause {
            GapCause::Damaged(damage) => damage,
            GapCause::Salvaged(path) => Damage::new(&path, 0, SALVAGED),
            _ => Damage::new(journal.directory(), 0, self.to_string()),
        }
    }

    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.to_string().len()
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            GapCause::Damaged(damage) => damage.fmt(f),
            GapCause::Purged => write!(f, "the journal at address {} has been purged", self.start),
            GapCause::Salvaged(path) => {
                write!(f, "{}: {SALVAGED}", tlevel_disk::printable_path(path))
            }
            GapCause::NotJournaled(global) if global.encoded().is_empty() => {
                f.write_str("a repair has dropped nodes, which may be of any global")
            }
            GapCause::NotJournaled(global) => write!(f, "{global} was updated without the journal"),
        }
    }
}
