//! Moments of the past, and why one cannot be read.

use std::fmt;

use tlevel_disk::Damage;
use tlevel_journal::{Address, Timestamp};

use super::error::Error;
use super::key::Key;
use super::local_time;

/// A moment in a database's history. It stands for all that had committed by then.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum When {
    /// Just before the record at this address. So a transaction's id is the moment before it began.
    Address(Address),
    /// After the commits of this time and earlier. If the clock was set back, it is the reading that
    /// keeps the most, as for a [restore](crate::Until::Time). A time in the future is the present.
    Time(Timestamp),
    /// At the newest [marker](crate::Database::mark) with this text.
    Mark(String),
}

impl From<Address> for When {
    fn from(address: Address) -> Self {
        Self::Address(address)
    }
}

impl From<Timestamp> for When {
    fn from(time: Timestamp) -> Self {
        Self::Time(time)
    }
}

/// One moment, by both of its names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Moment {
    /// As a [`When::Address`].
    pub address: Address,
    /// As a [`When::Time`].
    pub time: Timestamp,
}

impl Moment {
    pub(crate) fn or_later(self, other: Self) -> Self {
        Self { address: self.address.max(other.address), time: self.time.max(other.time) }
    }
}

/// How one node differs between two moments.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The node.
    pub key: Key,
    /// Its value at the first moment, if it had one.
    pub old: Option<Vec<u8>>,
    /// Its value at the second.
    pub new: Option<Vec<u8>>,
}

/// A moment that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CannotReadPast {
    /// The moment that was asked for.
    pub when: When,
    /// What is in the way.
    pub obstacle: PastObstacle,
    /// The moment from which that is no longer in the way. `None` if there is no such moment yet,
    /// because a transaction that it concerns is still open, or if `when` names no moment.
    pub earliest: Option<Moment>,
}

/// Why a moment cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PastObstacle {
    /// The journal does not go back to the oldest transaction that was open then, because of a
    /// purge, a scrub, a salvage or a restore.
    Purged,
    /// Some of the journal since then is unreadable.
    Damaged(Damage),
    /// This global has been updated without the journal since then. Other globals can be read.
    NotJournaled(Key),
    /// Any global may have been updated without the journal since then: there were too many to keep
    /// apart, or release 1 had the database and the start of its journal is gone.
    MaybeNotJournaled,
    /// The journal has no marker with that text.
    NoSuchMarker,
    /// The journal ends before that address, at this one.
    NotReached(Address),
}

impl PastObstacle {
    pub(crate) fn of(self, when: &When, earliest: Option<Moment>) -> Error {
        let refusal = CannotReadPast { when: when.clone(), obstacle: self, earliest };
        Error::CannotReadPast(Box::new(refusal))
    }
}

impl fmt::Display for When {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => write!(f, "address {address}"),
            Self::Time(time) => f.write_str(&local_time::show(*time, 6)),
            Self::Mark(text) => write!(f, "the marker {text:?}"),
        }
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (address {})", local_time::show(self.time, 6), self.address)
    }
}

impl fmt::Display for CannotReadPast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot go back to {}: {}", self.when, self.obstacle)?;
        match (&self.obstacle, self.earliest) {
            (_, Some(moment)) => write!(f, "; the earliest moment that can be read is {moment}"),
            (PastObstacle::NoSuchMarker | PastObstacle::NotReached(_), None) => Ok(()),
            (_, None) => f.write_str("; no moment can be read until an open transaction has ended"),
        }
    }
}

impl fmt::Display for PastObstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Purged => f.write_str(
                "the journal does not reach that far, after a purge, a scrub, a salvage or a restore",
            ),
            Self::Damaged(damage) => damage.fmt(f),
            Self::NotJournaled(global) => {
                write!(f, "{global} has been updated without the journal since then")
            }
            Self::MaybeNotJournaled => {
                f.write_str("any global may have been updated without the journal since then")
            }
            Self::NoSuchMarker => f.write_str("the journal that is kept has no such marker"),
            Self::NotReached(end) => write!(f, "the journal ends at address {end}"),
        }
    }
}

impl std::error::Error for CannotReadPast {}
