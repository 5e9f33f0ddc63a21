//! The few nodes that the threads contend for, and values that say which write made them.

use std::fmt;

use tlevel::{Database, Key, Node, key};

use super::tables;
use crate::campaign::Trouble;

pub const GROUPS: usize = 8;
pub const GROUP_SIZE: usize = 5;
const NAMES: [&str; GROUPS] = ["A", "B", "C", "D", "E", "F", "G", "H"];
/// A number that only grows, and is never journaled.
pub const UNJOURNALED: &str = "Unjournaled";
/// Written only by transactions that never commit.
pub const UNCOMMITTED: &str = "Uncommitted";
const COUNTER_NAME: &str = "Count";

/// A node of a group, or the counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub usize);

/// The number of the write that made a value, or the counter's count. Zero is no value.
pub type Version = u32;
/// Every slot's.
pub type Versions = [Version; Slot::COUNTER.0 + 1];
pub const NO_VERSIONS: Versions = [0; _];

pub fn group_key(group: usize) -> Key {
    key!(NAMES[group])
}

pub fn members(group: usize) -> impl Iterator<Item = Slot> {
    (0..GROUP_SIZE).map(move |member| Slot::member(group, member))
}

impl Slot {
    pub const COUNTER: Self = Self(GROUPS * GROUP_SIZE);

    pub fn member(group: usize, member: usize) -> Self {
        Self(group * GROUP_SIZE + member)
    }

    pub fn key(self) -> Key {
        match self {
            Self::COUNTER => key!(COUNTER_NAME),
            Self(index) => key!(NAMES[index / GROUP_SIZE], index % GROUP_SIZE),
        }
    }

    fn of(key: &Key) -> Option<Self> {
        let group = NAMES.iter().position(|name| *name == key.name());
        let mut slots = group.into_iter().flat_map(members).chain([Self::COUNTER]);
        slots.find(|slot| slot.key() == *key)
    }

    /// Fails unless some write made exactly these bytes.
    pub fn version_of(self, bytes: Option<&[u8]>) -> Result<Version, String> {
        let Some(bytes) = bytes else { return Ok(0) };
        let version = match self {
            Self::COUNTER => number(bytes),
            _ => bytes
                .first_chunk()
                .map(|first| Version::from_le_bytes(*first))
                .filter(|version| bytes == value(*version, bytes.len())),
        };
        version.ok_or_else(|| format!("{self} has {} bytes that nobody wrote", bytes.len()))
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.key().fmt(f)
    }
}

fn number(bytes: &[u8]) -> Option<Version> {
    str::from_utf8(bytes).ok()?.parse().ok()
}

/// At least 16 bytes, each eight of which depend on their place, the version and the length.
pub fn value(version: Version, length: usize) -> Vec<u8> {
    let first = (length as u64) << 32 | u64::from(version);
    let mut bytes = Vec::with_capacity(length + 8);
    for place in 0..length.div_ceil(8) as u64 {
        bytes.extend(first.wrapping_add(place.wrapping_mul(0x9e37_79b9_7f4a_7c15)).to_le_bytes());
    }
    bytes.truncate(length);
    bytes
}

/// What a database, or some of it, holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contents {
    pub versions: Versions,
    pub unjournaled: Version,
}

impl Contents {
    pub const EMPTY: Self = Self { versions: NO_VERSIONS, unjournaled: 0 };

    /// It also checks the table's indexes.
    pub fn of(db: &Database) -> Result<Self, Trouble> {
        let snapshot = db.snapshot()?;
        tables::verify(&snapshot)?;
        Self::read(snapshot.range(..))
    }

    pub fn read(scan: impl Iterator<Item = tlevel::Result<Node>>) -> Result<Self, Trouble> {
        let (mut contents, mut previous) = (Self::EMPTY, None);
        for node in scan {
            let Node { key, value, .. } = node?;
            if previous.replace(key.clone()).is_some_and(|previous| previous >= key) {
                return Err(format!("a scan gave {key} out of order").into());
            }
            contents.put(&key, Some(&value))?;
        }
        Ok(contents)
    }

    pub fn put(&mut self, key: &Key, value: Option<&[u8]>) -> Result<(), String> {
        match (Slot::of(key), value) {
            (Some(slot), _) => self.versions[slot.0] = slot.version_of(value)?,
            // The kill of a group names its root, which has no value.
            (None, None) => {}
            (None, Some(_)) if tables::owns(key) => {}
            (None, Some(bytes)) => {
                let count = number(bytes).filter(|_| key.name() == UNJOURNALED);
                self.unjournaled = count.ok_or_else(|| format!("{key} was never committed"))?;
            }
        }
        Ok(())
    }

    pub fn slots(&self) -> impl Iterator<Item = (Slot, Version)> + use<> {
        self.versions.into_iter().enumerate().map(|(index, version)| (Slot(index), version))
    }

    /// Fails at the first node that is not as in `expected`.
    pub fn expect(&self, expected: &Self) -> Result<(), String> {
        let pairs = self.slots().zip(expected.versions);
        let mut pairs = pairs.map(|((slot, own), other)| (slot.key(), own, other)).chain([(
            key!(UNJOURNALED),
            self.unjournaled,
            expected.unjournaled,
        )]);
        match pairs.find(|(_, own, other)| own != other) {
            Some((key, own, other)) => Err(format!("{key} is {own}, and should be {other}")),
            None => Ok(()),
        }
    }
}
