//! What each open transaction has updated, as far as views need to know.

use std::hash::BuildHasher;

use tinyvec::TinyVec;
use tlevel_journal::Address;

use crate::data::key::global_len;

/// A set with more globals than this stands for all of them.
const MOST_GLOBALS: usize = 256;

/// Who makes an update.
#[derive(Clone, Copy, Default)]
pub(crate) struct Updater {
    /// `None` if the update commits by itself.
    pub transaction: Option<Address>,
    /// Whether it may overwrite what another transaction has not committed.
    pub is_lenient: bool,
}

/// A set of globals, by the hashes of their names. It may claim to hold one that it does not.
#[derive(Clone, Default)]
pub(super) struct Globals(TinyVec<[u64; 4]>);

impl Globals {
    pub fn all() -> Self {
        Self((0..=MOST_GLOBALS as u64).collect())
    }

    #[inline]
    pub fn hash(global: &[u8]) -> u64 {
        foldhash::fast::FixedState::default().hash_one(global)
    }

    #[inline]
    pub fn may_contain(&self, global: &[u8]) -> bool {
        self.has(Self::hash(global))
    }

    #[inline]
    pub fn has(&self, hash: u64) -> bool {
        self.0.len() > MOST_GLOBALS || self.0.binary_search(&hash).is_ok()
    }

    #[inline]
    pub fn insert(&mut self, hash: u64) {
        if self.0.len() <= MOST_GLOBALS
            && let Err(index) = self.0.binary_search(&hash)
        {
            self.0.insert(index, hash);
        }
    }

    pub fn extend(&mut self, other: &Self) {
        other.0.iter().for_each(|hash| self.insert(*hash));
    }
}

#[derive(Default)]
pub(super) struct Footprint {
    pub transaction: Address,
    pub globals: Globals,
    /// Compensations included.
    pub updates: u64,
    pub is_lenient: bool,
    pub has_unjournaled: bool,
    /// The first bytes of the last key, which settle whether the next is of the same global.
    last_global: Option<Start>,
}

/// A global's name and terminator as one number, and a mask of its bytes.
#[derive(Clone, Copy)]
struct Start {
    bits: u128,
    mask: u128,
}

impl Footprint {
    pub fn of(transaction: Address) -> Self {
        Self { transaction, ..Self::default() }
    }

    /// Gives the hash of the key's global if that is new.
    #[inline]
    pub fn add_global_of(&mut self, key: &[u8]) -> Option<u64> {
        let front = key.first_chunk().map(|bytes| u128::from_le_bytes(*bytes));
        if front.zip(self.last_global).is_some_and(|(front, last)| front & last.mask == last.bits) {
            return None;
        }
        let global = &key[..global_len(key)];
        self.last_global = front.filter(|_| global.len() < 16).map(|front| {
            let mask = (1 << (8 * global.len())) - 1;
            Start { bits: front & mask, mask }
        });
        let hash = Globals::hash(global);
        (!self.globals.has(hash)).then(|| self.globals.insert(hash)).map(|()| hash)
    }
}
