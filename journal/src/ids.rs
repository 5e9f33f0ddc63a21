//! Each kind of number in the journal, with a type of its own.

use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A place in the journal. Addresses grow across files, and a transaction is known by the address
/// of its `BT` record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(u64);

impl Address {
    /// The address with this number.
    pub const fn new(number: u64) -> Self {
        Self(number)
    }

    /// The address as a number.
    pub const fn get(self) -> u64 {
        self.0
    }

    pub(crate) const fn plus(self, bytes: usize) -> Self {
        Self(self.0.saturating_add(bytes as u64))
    }

    pub(crate) const fn since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }
}

/// The number of a connection. No two connections that wrote to a journal share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId(u64);

impl ConnectionId {
    /// The connection with this number.
    pub const fn new(number: u64) -> Self {
        Self(number)
    }

    /// The id as a number.
    pub const fn get(self) -> u64 {
        self.0
    }
}

/// The random identity that ties a database's files together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DatabaseId(u128);

impl DatabaseId {
    /// The identity with this number.
    pub const fn new(number: u128) -> Self {
        Self(number)
    }

    /// The identity as a number.
    pub const fn get(self) -> u128 {
        self.0
    }
}

/// A moment by the system clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The moment this many microseconds after 1970 began in UTC.
    pub const fn from_unix_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// Microseconds since 1970 began in UTC.
    pub const fn unix_micros(self) -> i64 {
        self.0
    }
}

/// Drops what is less than a microsecond, and stops at the ends of the range.
impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let micros = |span: Duration| i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        Self(time.duration_since(UNIX_EPOCH).map_or_else(|early| -micros(early.duration()), micros))
    }
}

/// Windows has a narrower range of times. One beyond it becomes the nearest that there is.
impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        let go = |from: Self, micros| match time.0 < 0 {
            true => from.checked_sub(Duration::from_micros(micros)),
            false => from.checked_add(Duration::from_micros(micros)),
        };
        let furthest = || (0..63).rev().fold(UNIX_EPOCH, |at, bit| go(at, 1 << bit).unwrap_or(at));
        go(UNIX_EPOCH, time.0.unsigned_abs()).unwrap_or_else(furthest)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for ConnectionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for DatabaseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}
