//! How a database stands with its archive.

use std::time::Duration;

use tlevel_journal::Address;

/// The part of a [`Status`](crate::Status) that is about the archive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArchiveLink {
    /// Where the archive is.
    pub url: String,
    /// What the database is to it.
    pub role: Role,
    /// The number of the primary that it is, was or follows. The first is 1, and each promotion adds one.
    pub term: u64,
    /// Whether a shipper or a standby is at work on it now.
    pub is_running: bool,
    /// How far a restore from the archive can go, or how far a standby has come. Zero before the first base.
    pub address: Address,
    /// How much of a primary's journal comes after that.
    pub lag_bytes: u64,
    /// The age of a primary's oldest record that the archive lacks. For a standby, how long ago it is
    /// known to have had all that the archive had.
    pub lag: Duration,
    /// How far a standby is meant to stay behind.
    pub delay: Duration,
    /// What has kept it from going on, unless that has passed.
    pub problem: Option<String>,
}

/// What a database is to its archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It ships its journal there.
    Primary,
    /// It follows the archive, and takes no updates.
    Standby,
    /// It was the primary until another took over, and takes no updates.
    Fenced,
}

impl Role {
    /// A name that stays the same in every release, such as `standby`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Primary => "primary",
            Self::Standby => "standby",
            Self::Fenced => "fenced",
        }
    }
}
