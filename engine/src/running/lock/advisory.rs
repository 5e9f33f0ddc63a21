//! The `LOCK`s that one connection holds. Each is in the table's index too.

use std::collections::{BTreeMap, BTreeSet};

use super::Seat;
use super::claim::{Claim, Hold};
use super::index::Index;
use super::table::Grant;
use crate::data::lock::{LockMode, Unlock};

type Name = (LockMode, Vec<u8>);

#[derive(Default)]
pub(super) struct AdvisoryLocks {
    /// How many times each is held. Zero: until the transaction ends.
    counts: BTreeMap<Name, u64>,
    /// Those whose latest unlock in this transaction was a deferred one.
    deferred: BTreeSet<Name>,
    /// The hashes of the keys that have been freed, until their watchers have been looked at.
    pub freed: Vec<u64>,
}

fn member(seat: Seat) -> u64 {
    Grant { seat, hold: Hold::UntilUnlocked, is_escalated: false }.encode()
}

impl AdvisoryLocks {
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    /// With the count of each.
    pub fn iter(&self) -> impl Iterator<Item = (Claim<'_>, u64)> {
        self.counts.iter().map(|((mode, key), count)| (Claim::advisory(key, *mode), *count))
    }

    pub fn conflicts(&self, claim: Claim<'_>) -> bool {
        !self.counts.is_empty()
            && claim.class.rivals().iter().any(|class| {
                let name = |key: &[u8]| (class.mode(), key.to_vec());
                let is_below = |((mode, key), _): (&Name, _)| {
                    *mode == class.mode() && key.starts_with(claim.key)
                };
                self.counts.range(name(claim.key)..).next().is_some_and(is_below)
                    || claim.ancestors().any(|key| self.counts.contains_key(&name(key)))
            })
    }

    pub fn add(&mut self, index: &mut Index, seat: Seat, claim: Claim<'_>) {
        let count = self.counts.entry((claim.class.mode(), claim.key.to_vec()));
        *count.or_insert_with(|| {
            index.insert(claim, member(seat));
            0
        }) += 1;
    }

    fn free_if_unused(&mut self, index: &mut Index, seat: Seat, name: &Name) {
        if self.counts.get(name) == Some(&0) && !self.deferred.contains(name) {
            self.counts.remove(name);
            self.free(index, seat, name);
        }
    }

    fn free(&mut self, index: &mut Index, seat: Seat, (mode, key): &Name) {
        let claim = Claim::advisory(key, *mode);
        index.remove(claim, member(seat));
        self.freed.push(claim.key_hash());
    }

    /// `how` is `None` outside a transaction.
    pub fn unlock(&mut self, index: &mut Index, seat: Seat, name: Name, how: Option<Unlock>) {
        let Some(count) = self.counts.get_mut(&name).filter(|count| **count > 0) else { return };
        *count -= 1;
        match how {
            Some(Unlock::Deferred) => drop(self.deferred.insert(name.clone())),
            Some(Unlock::Immediate) => drop(self.deferred.remove(&name)),
            _ => {}
        }
        self.free_if_unused(index, seat, &name);
    }

    pub fn unlock_all(&mut self, index: &mut Index, seat: Seat, in_transaction: bool) {
        if in_transaction {
            self.counts.values_mut().for_each(|count| *count = 0);
            return self.deferred.extend(self.counts.keys().cloned());
        }
        std::mem::take(&mut self.counts).keys().for_each(|name| self.free(index, seat, name));
    }

    #[inline]
    pub fn end_transaction(&mut self, index: &mut Index, seat: Seat) {
        while let Some(name) = self.deferred.pop_first() {
            self.free_if_unused(index, seat, &name);
        }
    }
}
