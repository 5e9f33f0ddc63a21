//! The `LOCK`s that one connection holds.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use crate::data::key::{global_len, next_boundary};
use crate::data::lock::{LockMode, Unlock};

#[derive(Default)]
pub(super) struct AdvisoryLocks {
    /// How many times each is held. Zero: until the transaction ends.
    counts: BTreeMap<(LockMode, Vec<u8>), u64>,
    /// Those whose latest unlock in this transaction was a deferred one.
    deferred: BTreeSet<(LockMode, Vec<u8>)>,
}

impl AdvisoryLocks {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], LockMode, u64)> {
        self.counts.iter().map(|((mode, key), count)| (&key[..], *mode, *count))
    }

    pub fn conflicts(&self, key: &[u8], mode: LockMode) -> bool {
        let modes = [LockMode::Shared, LockMode::Exclusive].into_iter();
        !self.is_empty()
            && modes.filter(|held| held.excludes(mode)).any(|held| self.overlaps(key, held))
    }

    fn overlaps(&self, key: &[u8], mode: LockMode) -> bool {
        let mut ancestors =
            std::iter::successors(Some(global_len(key)), |&end| next_boundary(key, end));
        let mut from_key =
            self.counts.range((Bound::Included((mode, key.to_vec())), Bound::Unbounded));
        from_key.next().is_some_and(|((held, below), _)| *held == mode && below.starts_with(key))
            || ancestors.any(|end| self.counts.contains_key(&(mode, key[..end].to_vec())))
    }

    pub fn add(&mut self, key: Vec<u8>, mode: LockMode) {
        *self.counts.entry((mode, key)).or_default() += 1;
    }

    pub fn unlock(&mut self, key: &[u8], mode: LockMode, how: Unlock, in_transaction: bool) {
        let lock = (mode, key.to_vec());
        let Some(count) = self.counts.get_mut(&lock).filter(|count| **count > 0) else { return };
        *count -= 1;
        match how {
            Unlock::Deferred if in_transaction => drop(self.deferred.insert(lock.clone())),
            Unlock::Immediate => drop(self.deferred.remove(&lock)),
            _ => {}
        }
        if *count == 0 && !self.deferred.contains(&lock) {
            self.counts.remove(&lock);
        }
    }

    pub fn unlock_all(&mut self, in_transaction: bool) {
        if !in_transaction {
            return self.counts.clear();
        }
        self.counts.values_mut().for_each(|count| *count = 0);
        self.deferred.extend(self.counts.keys().cloned());
    }

    #[inline]
    pub fn end_transaction(&mut self) {
        if !self.deferred.is_empty() {
            self.deferred.clear();
            self.counts.retain(|_, count| *count > 0);
        }
    }
}
