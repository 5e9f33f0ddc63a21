//! Locks by key, so that a search meets only those that conflict with a claim.

use std::collections::BTreeMap;
use std::ops::Bound::{Included, Unbounded};

use tinyvec::TinyVec;

use super::claim::{Claim, Class, KeyBytes, Scope};

/// Who has, or wants, one and the same lock. Ascending, and a number may come twice.
type Members = TinyVec<[u64; 2]>;

#[derive(Default)]
pub(super) struct Index {
    /// By class and scope.
    locks: [[BTreeMap<KeyBytes, Members>; 2]; Class::COUNT],
    /// While one connection has all the automatic locks that there are, they are left out.
    pub omits_automatic: bool,
}

impl Index {
    #[inline]
    pub fn insert(&mut self, claim: Claim<'_>, member: u64) {
        if self.omits_automatic && !claim.class.is_advisory() {
            return;
        }
        let locks = &mut self.locks[claim.class as usize][claim.scope as usize];
        let members = locks.entry(claim.key.into()).or_default();
        members.insert(members.partition_point(|other| *other < member), member);
    }

    #[inline]
    pub fn remove(&mut self, claim: Claim<'_>, member: u64) {
        if self.omits_automatic && !claim.class.is_advisory() {
            return;
        }
        let locks = &mut self.locks[claim.class as usize][claim.scope as usize];
        let Some((key, mut members)) = locks.remove_entry(claim.key) else { return };
        if let Ok(index) = members.binary_search(&member) {
            members.remove(index);
        }
        if !members.is_empty() {
            locks.insert(key, members);
        }
    }

    /// Shows `visit` each lock that conflicts with `claim`, with its members, until it answers.
    #[inline]
    pub fn find<'a, T>(
        &'a self,
        claim: Claim<'_>,
        mut visit: impl FnMut(Claim<'a>, &'a [u64]) -> Option<T>,
    ) -> Option<T> {
        for &class in claim.class.rivals() {
            for scope in [Scope::Node, Scope::Subtree] {
                let locks = &self.locks[class as usize][scope as usize];
                if locks.is_empty() {
                    continue;
                }
                let mut visit = |(key, members): (&'a KeyBytes, &'a Members)| {
                    visit(Claim { key, scope, class }, members)
                };
                let mut found = match claim.scope {
                    Scope::Node => locks.get_key_value(claim.key).and_then(&mut visit),
                    Scope::Subtree => {
                        let from_key = locks.range::<[u8], _>((Included(claim.key), Unbounded));
                        from_key
                            .take_while(|(key, _)| key.starts_with(claim.key))
                            .find_map(&mut visit)
                    }
                };
                if scope == Scope::Subtree && found.is_none() {
                    found = claim.ancestors().find_map(|key| visit(locks.get_key_value(key)?));
                }
                if found.is_some() {
                    return found;
                }
            }
        }
        None
    }
}
