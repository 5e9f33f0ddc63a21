//! What a transaction that lost a deadlock was writing. The next try reads that for update, so it
//! queues once instead of meeting the same deadlock.

use std::collections::BTreeSet;

use super::claim::{Claim, Class, Scope};

const MOST_KEYS: usize = 4096;

#[derive(Default)]
pub(crate) struct Lessons {
    keys: BTreeSet<Vec<u8>>,
    /// Those of them that stand for subtrees.
    subtrees: BTreeSet<Vec<u8>>,
}

impl Lessons {
    pub fn learn(&mut self, claim: Claim<'_>) {
        if claim.class != Class::Shared && self.keys.len() < MOST_KEYS {
            self.keys.insert(claim.key.to_vec());
            self.subtrees.extend((claim.scope == Scope::Subtree).then(|| claim.key.to_vec()));
        }
    }

    /// Whether a read overlaps something that was written.
    pub fn concern(&self, read: Claim<'_>) -> bool {
        let next = self.keys.range(read.key.to_vec()..).next();
        let is_within = |key: &Vec<u8>| match read.scope {
            Scope::Node => key == read.key,
            Scope::Subtree => key.starts_with(read.key),
        };
        next.is_some_and(is_within) || read.ancestors().any(|key| self.subtrees.contains(key))
    }
}
