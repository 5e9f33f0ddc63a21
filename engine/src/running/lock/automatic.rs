//! The locks that one connection's operations have taken.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use crate::data::key::{common_ancestor_len, global_len};
use crate::data::lock::LockMode;

/// A transaction with this many locks trades some of them for a wider one.
const ESCALATE_AT: usize = 1024;
/// If no global has this many of them, only the whole database would free enough.
const LEAST_WORTH_ESCALATING: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Node,
    /// The empty key's subtree is the database.
    Subtree,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    Operation,
    Transaction,
}

/// The lock that an operation needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim<'a> {
    pub key: &'a [u8],
    pub scope: Scope,
    pub mode: LockMode,
    /// Two lenient claims never conflict. `ReadUncommitted` updates make them.
    pub lenient: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct OwnedClaim {
    key: Vec<u8>,
    shape: Claim<'static>,
}

/// A claim with its key's hash, computed once for all the connections that it is compared with.
pub(super) struct Probe<'a> {
    pub claim: Claim<'a>,
    hash: u64,
}

impl OwnedClaim {
    pub fn claim(&self) -> Claim<'_> {
        Claim { key: &self.key, ..self.shape }
    }
}

impl<'a> Claim<'a> {
    #[inline]
    pub(super) fn probe(self) -> Probe<'a> {
        Probe { claim: self, hash: foldhash::fast::FixedState::default().hash_one(self.key) }
    }

    pub(super) fn to_owned(self) -> OwnedClaim {
        OwnedClaim { key: self.key.to_vec(), shape: self.shape() }
    }

    #[inline]
    fn shape(self) -> Claim<'static> {
        Claim { key: &[], scope: self.scope, mode: self.mode, lenient: self.lenient }
    }

    #[inline]
    fn contains(&self, other: &Claim<'_>) -> bool {
        match self.scope {
            Scope::Node => other.scope == Scope::Node && self.key == other.key,
            Scope::Subtree => other.key.starts_with(self.key),
        }
    }

    #[inline]
    fn overlaps(&self, other: &Claim<'_>) -> bool {
        self.contains(other) || other.contains(self)
    }

    #[inline]
    pub(super) fn conflicts(&self, other: &Claim<'_>) -> bool {
        self.mode.excludes(other.mode) && !(self.lenient && other.lenient) && self.overlaps(other)
    }

    #[inline]
    pub(super) fn covers(&self, other: &Claim<'_>) -> bool {
        self.mode >= other.mode && (other.lenient || !self.lenient) && self.contains(other)
    }
}

#[derive(Clone, Copy)]
struct Held {
    hash: u64,
    /// Where its key is in the set's bytes.
    start: usize,
    end: usize,
    shape: Claim<'static>,
}

impl Held {
    #[inline]
    fn claim<'a>(&self, keys: &'a [u8]) -> Claim<'a> {
        Claim { key: &keys[self.start..self.end], ..self.shape }
    }
}

#[derive(Default)]
pub(super) struct AutomaticLocks {
    keys: Vec<u8>,
    nodes: HashTable<Held>,
    subtrees: Vec<Held>,
    /// Those that last for the present operation alone.
    brief: Vec<Held>,
    brief_keys: Vec<u8>,
}

impl AutomaticLocks {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.subtrees.is_empty() && self.brief.is_empty()
    }

    fn lasting(&self) -> impl Iterator<Item = Claim<'_>> {
        self.nodes.iter().chain(&self.subtrees).map(|held| held.claim(&self.keys))
    }

    pub fn iter(&self) -> impl Iterator<Item = Claim<'_>> {
        self.lasting().chain(self.brief.iter().map(|held| held.claim(&self.brief_keys)))
    }

    /// Whether `test` is true of a transaction's lock that could overlap the probe.
    #[inline]
    fn any_near(&self, probe: &Probe<'_>, test: impl Fn(&Claim<'_>) -> bool) -> bool {
        let passes = |held: &Held| test(&held.claim(&self.keys));
        self.subtrees.iter().any(passes)
            || match probe.claim.scope {
                Scope::Node => self.nodes.find(probe.hash, passes).is_some(),
                Scope::Subtree => self.nodes.iter().any(passes),
            }
    }

    #[inline]
    pub fn covers(&self, probe: &Probe<'_>) -> bool {
        let covering = |held: &Held| held.claim(&self.keys).covers(&probe.claim);
        self.subtrees.iter().any(covering) || self.nodes.find(probe.hash, covering).is_some()
    }

    #[inline]
    pub fn conflicts(&self, probe: &Probe<'_>) -> bool {
        self.any_near(probe, |held| held.conflicts(&probe.claim))
            || self.brief.iter().any(|held| held.claim(&self.brief_keys).conflicts(&probe.claim))
    }

    pub fn writes_in(&self, probe: &Probe<'_>) -> bool {
        self.any_near(probe, |held| held.mode == LockMode::Exclusive && held.overlaps(&probe.claim))
    }

    #[inline]
    pub fn add(&mut self, probe: &Probe<'_>, hold: Hold) {
        let Probe { claim, hash } = *probe;
        let weaker = |held: &Held| claim.covers(&held.claim(&self.keys));
        if (hold, claim.scope) == (Hold::Transaction, Scope::Node)
            && let Some(held) = self.nodes.find_mut(hash, weaker)
        {
            held.shape = claim.shape();
            return;
        }
        let keys = if hold == Hold::Operation { &mut self.brief_keys } else { &mut self.keys };
        let held = Held {
            hash,
            start: keys.len(),
            end: keys.len() + claim.key.len(),
            shape: claim.shape(),
        };
        keys.extend_from_slice(claim.key);
        match (hold, claim.scope) {
            (Hold::Operation, _) => self.brief.push(held),
            (_, Scope::Subtree) => self.subtrees.push(held),
            (_, Scope::Node) => drop(self.nodes.insert_unique(hash, held, |held| held.hash)),
        }
    }

    /// If there are too many locks, one that would replace the largest group of them.
    #[inline]
    pub fn escalation(&self) -> Option<OwnedClaim> {
        (self.nodes.len() + self.subtrees.len() >= ESCALATE_AT).then(|| self.widest_group())?
    }

    fn widest_group(&self) -> Option<OwnedClaim> {
        fn group<'a>(claim: &Claim<'a>) -> (LockMode, &'a [u8]) {
            (claim.mode, &claim.key[..global_len(claim.key)])
        }
        let mut claims: Vec<_> = self.lasting().collect();
        claims.sort_unstable_by_key(|claim| (claim.mode, claim.key));
        let by_global =
            claims.chunk_by(|a, b| group(a) == group(b)).max_by_key(|group| group.len())?;
        let members = match by_global.len() >= LEAST_WORTH_ESCALATING {
            true => by_global,
            false => claims.chunk_by(|a, b| a.mode == b.mode).max_by_key(|group| group.len())?,
        };
        let (first, last) = (members.first()?, members.last()?);
        let key = &first.key[..common_ancestor_len(first.key, last.key)];
        let lenient = members.iter().all(|claim| claim.lenient);
        Some(Claim { key, scope: Scope::Subtree, mode: first.mode, lenient }.to_owned())
    }

    /// Forgets the locks that the newest subtree lock makes needless.
    pub fn drop_covered(&mut self) {
        let Some(widest) = self.subtrees.last().map(|held| held.claim(&self.keys)) else { return };
        let rest = self.lasting().filter(|claim| !widest.covers(claim));
        let kept: Vec<_> = [widest].into_iter().chain(rest).map(Claim::to_owned).collect();
        self.clear_lasting();
        kept.iter().for_each(|kept| self.add(&kept.claim().probe(), Hold::Transaction));
    }

    fn clear_lasting(&mut self) {
        self.keys.clear();
        self.subtrees.clear();
        // Clearing costs by capacity, which one big transaction must not raise for all later ones.
        match self.nodes.capacity() > 64 {
            true => self.nodes = HashTable::new(),
            false => self.nodes.clear(),
        }
    }

    pub fn end_operation(&mut self) {
        self.brief.clear();
        self.brief_keys.clear();
    }

    pub fn clear(&mut self) {
        self.clear_lasting();
        self.end_operation();
    }
}
