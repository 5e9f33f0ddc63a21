//! What each open transaction has updated, as far as views need to know.

use std::hash::BuildHasher;

use tinyvec::TinyVec;
use tlevel_journal::Address;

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
}
