//! Where records cannot be read, and why.

use std::fmt;

use crate::{Address, Damage};

/// A stretch of the journal that is damaged or missing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The address that reading had reached.
    pub start: Address,
    /// The file, the place and the problem.
    pub damage: Damage,
    /// How it came about.
    pub cause: GapCause,
}

/// Why a stretch of the journal cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GapCause {
    /// A file is damaged or lost.
    Damage,
    /// A purge overtook the reader.
    Purge,
    /// A salvage took the file out of the journal. It can still be read by itself.
    Salvage,
}

impl Gap {
    pub(super) fn new(start: Address, damage: Damage, cause: GapCause) -> Box<Self> {
        Box::new(Self { start, damage, cause })
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause {
            GapCause::Damage => self.damage.fmt(f),
            _ => write!(f, "{}: {}", self.damage.path().display(), self.damage.problem()),
        }
    }
}
