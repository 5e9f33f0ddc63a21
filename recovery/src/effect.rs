//! What an update does to one node, forwards and backwards.

use std::borrow::Cow;

use tlevel_journal::{Address, BitChange, Body, Change, Entry, Kind, Origin};

use crate::Bits;

/// Something that takes updates.
pub trait Store {
    /// Why it could not.
    type Error: From<tlevel_journal::Error>;

    /// Applies `effect` to the node at `key`. An undo says how the update would be journaled.
    fn apply(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        compensation: Option<Compensation>,
    ) -> Result<(), Self::Error>;
}

/// The place in its transaction of an update that takes another back.
#[derive(Clone, Copy, Debug)]
pub struct Compensation {
    /// The transaction being rolled back.
    pub transaction: Address,
    /// The level of the update taken back.
    pub level: u8,
    /// What is left to undo, so that a rollback cut short goes on where it stopped.
    pub remaining: Option<Address>,
}

impl Compensation {
    /// The compensating record.
    pub fn entry<'a>(&self, body: Body<'a>) -> Entry<'a> {
        let (transaction, previous) = (Some(self.transaction), self.remaining);
        Entry { transaction, previous, level: self.level, origin: Origin::Compensation, body }
    }
}

/// A change to one node's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect<'a> {
    /// It gets this value.
    Put(&'a [u8]),
    /// It loses its value, by a `ZKILL`, `KILL` or `KILLD`.
    Remove(Kind),
    /// One bit changes. Other bits that are set always survive, whatever `length` says.
    Bit {
        /// Which bit, from zero. The lowest bit of a byte comes first.
        index: u32,
        /// What it becomes.
        value: bool,
        /// The length that the value should end with, or `None` if it should go.
        length: Option<u32>,
    },
}

impl<'a> Effect<'a> {
    /// The node that a record updates, and what it does to it.
    #[inline]
    pub fn of(body: &Body<'a>) -> Option<(&'a [u8], Self)> {
        match *body {
            Body::Change(Change { kind, key, new, .. }) => {
                Some((key, new.map_or(Self::Remove(kind), Self::Put)))
            }
            Body::Bit(BitChange { key, index, new, new_length, .. }) => {
                Some((key, Self::Bit { index, value: new, length: new_length }))
            }
            _ => None,
        }
    }

    /// The node that a record updates, and what takes the update back.
    #[inline]
    pub fn reverse_of(body: &Body<'a>) -> Option<(&'a [u8], Self)> {
        match *body {
            // The kill of a node without a value only names the subtree.
            Body::Change(Change { old: None, new: None, .. }) => None,
            Body::Change(Change { key, old, .. }) => {
                Some((key, old.map_or(Self::Remove(Kind::ZKill), Self::Put)))
            }
            Body::Bit(BitChange { key, index, old, old_length, .. }) => {
                Some((key, Self::Bit { index, value: old, length: old_length }))
            }
            _ => None,
        }
    }

    /// The value of a node that had `old`, afterwards.
    #[inline]
    pub fn outcome(&self, old: Option<&[u8]>) -> Option<Cow<'a, [u8]>> {
        match *self {
            Self::Put(value) => Some(Cow::Borrowed(value)),
            Self::Remove(_) => None,
            Self::Bit { index, value, length } => {
                let mut bits = Bits::of(old);
                bits.set(index, value, length);
                bits.into_value().map(Cow::Owned)
            }
        }
    }

    /// The record of this effect taking a node from `old` to `new`.
    #[inline]
    pub fn body<'b>(
        &self,
        key: &'b [u8],
        old: Option<&'b [u8]>,
        new: Option<&'b [u8]>,
    ) -> Body<'b> {
        match *self {
            Self::Put(_) => Body::Change(Change { kind: Kind::Set, key, old, new }),
            Self::Remove(kind) => Body::Change(Change { kind, key, old, new }),
            Self::Bit { index, value, .. } => Body::Bit(BitChange {
                key,
                index,
                old: Self::bit(old, index),
                new: value,
                old_length: old.map(|old| old.len() as u32),
                new_length: new.map(|new| new.len() as u32),
            }),
        }
    }

    /// One bit of a value. Those past its end are clear.
    pub fn bit(value: Option<&[u8]>, index: u32) -> bool {
        let byte = value.and_then(|bytes| bytes.get(index as usize / 8));
        byte.is_some_and(|byte| byte & (1 << (index % 8)) != 0)
    }
}
