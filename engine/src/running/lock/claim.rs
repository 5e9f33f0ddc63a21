//! What a lock covers, and which others it conflicts with.

use std::hash::BuildHasher;

use tinyvec::TinyVec;

use crate::data::key::boundaries;
use crate::data::lock::LockMode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Class {
    Shared,
    /// Exclusive, except towards its own kind. `ReadUncommitted` updates take these.
    Lenient,
    Exclusive,
    AdvisoryShared,
    AdvisoryExclusive,
}

impl Class {
    pub(super) const COUNT: usize = 5;

    pub(super) fn advisory(mode: LockMode) -> Self {
        if mode == LockMode::Shared { Self::AdvisoryShared } else { Self::AdvisoryExclusive }
    }

    #[inline]
    pub(super) fn is_advisory(self) -> bool {
        self >= Self::AdvisoryShared
    }

    pub(super) fn mode(self) -> LockMode {
        match self {
            Self::Shared | Self::AdvisoryShared => LockMode::Shared,
            _ => LockMode::Exclusive,
        }
    }

    /// Those that it conflicts with.
    #[inline]
    pub(super) fn rivals(self) -> &'static [Self] {
        match self {
            Self::Shared => &[Self::Exclusive, Self::Lenient],
            Self::Lenient => &[Self::Exclusive, Self::Shared],
            Self::Exclusive => &[Self::Exclusive, Self::Lenient, Self::Shared],
            Self::AdvisoryShared => &[Self::AdvisoryExclusive],
            Self::AdvisoryExclusive => &[Self::AdvisoryExclusive, Self::AdvisoryShared],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    Node,
    /// The empty key's subtree is the database.
    Subtree,
}

/// How long a lock is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Hold {
    Operation,
    Transaction,
    UntilUnlocked,
}

/// The lock that a call needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim<'a> {
    pub key: &'a [u8],
    pub scope: Scope,
    pub class: Class,
}

/// Most keys fit inline.
pub(super) type KeyBytes = TinyVec<[u8; 38]>;

#[derive(Clone, Debug)]
pub(crate) struct OwnedClaim {
    key: KeyBytes,
    shape: Claim<'static>,
}

impl OwnedClaim {
    #[inline]
    pub fn claim(&self) -> Claim<'_> {
        Claim { key: &self.key, ..self.shape }
    }
}

impl<'a> Claim<'a> {
    pub(crate) fn advisory(key: &'a [u8], mode: LockMode) -> Self {
        Self { key, scope: Scope::Subtree, class: Class::advisory(mode) }
    }

    #[inline]
    pub(super) fn key_hash(&self) -> u64 {
        foldhash::fast::FixedState::default().hash_one(self.key)
    }

    pub(crate) fn to_owned(self) -> OwnedClaim {
        OwnedClaim { key: self.key.into(), shape: self.shape() }
    }

    #[inline]
    pub(super) fn shape(self) -> Claim<'static> {
        Claim { key: &[], scope: self.scope, class: self.class }
    }

    /// The keys of the subtrees around its key, from the database down.
    #[inline]
    pub(super) fn ancestors(self) -> impl Iterator<Item = &'a [u8]> {
        let ends = std::iter::once(0).chain(boundaries(self.key));
        ends.take_while(move |end| *end < self.key.len()).map(move |end| &self.key[..end])
    }

    #[inline]
    fn contains(&self, other: &Claim<'_>) -> bool {
        match self.scope {
            Scope::Node => other.scope == Scope::Node && self.key == other.key,
            Scope::Subtree => other.key.starts_with(self.key),
        }
    }

    #[inline]
    pub(super) fn overlaps(&self, other: &Claim<'_>) -> bool {
        self.contains(other) || other.contains(self)
    }

    #[inline]
    pub(super) fn conflicts(&self, other: &Claim<'_>) -> bool {
        self.class.rivals().contains(&other.class) && self.overlaps(other)
    }

    /// For automatic locks.
    #[inline]
    pub(super) fn covers(&self, other: &Claim<'_>) -> bool {
        (self.class == other.class || self.class == Class::Exclusive) && self.contains(other)
    }
}
