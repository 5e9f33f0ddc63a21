//! The locks that one connection's operations have taken. Each is in the table's index too.

use std::sync::Arc;

use hashbrown::HashTable;
use tlevel_disk::sync::Mutex;

use super::Seat;
use super::claim::{Claim, Class, Hold, OwnedClaim, Scope};
use super::escalated::{Escalated, List};
use super::index::Index;
use super::table::Grant;
use crate::data::key::{common_ancestor_len, global_len};

/// A transaction with this many locks trades some of them for a wider one.
const ESCALATE_AT: usize = 1024;
/// If no global has this many of them, only the whole database would free enough.
const LEAST_WORTH_ESCALATING: usize = 16;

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

/// Lets a transaction lock below its newest escalated lock without the table, while nobody else is
/// there.
pub(crate) struct Shortcut {
    root: OwnedClaim,
    escalated: Arc<Mutex<Escalated>>,
}

impl Shortcut {
    #[inline]
    pub fn take(&self, claim: Claim<'_>) -> bool {
        self.root.claim().covers(&claim) && self.escalated.lock().add_unasked(claim)
    }

    pub(super) fn root(&self) -> Claim<'_> {
        self.root.claim()
    }

    pub(super) fn note_company(&self) {
        self.escalated.lock().has_company = true;
    }
}

#[derive(Default)]
pub(super) struct AutomaticLocks {
    keys: Vec<u8>,
    nodes: HashTable<Held>,
    subtrees: Vec<Held>,
    /// The escalated locks, and what has been locked below them.
    roots: Vec<OwnedClaim>,
    escalated: Option<Arc<Mutex<Escalated>>>,
    /// Those that last for the present operation alone.
    brief: Vec<OwnedClaim>,
}

impl AutomaticLocks {
    #[inline]
    pub fn len(&self) -> usize {
        self.nodes.len() + self.subtrees.len() + self.roots.len() + self.brief.len()
    }

    fn exact(&self) -> impl Iterator<Item = Claim<'_>> {
        self.nodes.iter().chain(&self.subtrees).map(|held| held.claim(&self.keys))
    }

    fn lasting(&self) -> impl Iterator<Item = Claim<'_>> {
        self.exact().chain(self.roots.iter().map(OwnedClaim::claim))
    }

    pub fn iter(&self) -> impl Iterator<Item = Claim<'_>> {
        self.lasting().chain(self.brief.iter().map(OwnedClaim::claim))
    }

    /// Whether `test` is true of an exact lock of the transaction that could overlap `claim`.
    #[inline]
    fn any_near(&self, claim: Claim<'_>, test: impl Fn(Claim<'_>) -> bool) -> bool {
        let passes = |held: &Held| test(held.claim(&self.keys));
        self.subtrees.iter().any(passes)
            || match claim.scope {
                Scope::Node => self.nodes.find(claim.key_hash(), passes).is_some(),
                Scope::Subtree => self.nodes.iter().any(passes),
            }
    }

    #[inline]
    pub fn covers(&self, claim: Claim<'_>) -> bool {
        let covering = |held: &Held| held.claim(&self.keys).covers(&claim);
        self.subtrees.iter().any(covering)
            || !self.nodes.is_empty() && self.nodes.find(claim.key_hash(), covering).is_some()
    }

    pub fn conflicts(&self, claim: Claim<'_>) -> bool {
        let clashes = |own: &OwnedClaim| own.claim().conflicts(&claim);
        self.any_near(claim, |own| own.conflicts(&claim))
            || self.brief.iter().any(clashes)
            || self.roots.iter().any(clashes) && self.conflicts_below_roots(claim)
    }

    pub fn conflicts_below_roots(&self, claim: Claim<'_>) -> bool {
        self.escalated.as_ref().is_some_and(|escalated| escalated.lock().conflicts(claim))
    }

    pub fn may_write_in(&self, claim: Claim<'_>) -> bool {
        let writes = |own: Claim<'_>| own.class != Class::Shared && own.overlaps(&claim);
        self.any_near(claim, writes) || self.roots.iter().any(|root| writes(root.claim()))
    }

    #[inline]
    pub fn add(&mut self, index: &mut Index, seat: Seat, claim: Claim<'_>, hold: Hold) {
        let member = Grant { seat, hold, is_escalated: false }.encode();
        if hold == Hold::Operation {
            self.brief.push(claim.to_owned());
            return index.insert(claim, member);
        }
        if let Some(escalated) = &self.escalated
            && self.roots.iter().any(|root| root.claim().covers(&claim))
        {
            return escalated.lock().add(claim);
        }
        index.insert(claim, member);
        let (hash, weaker) =
            (claim.key_hash(), |held: &Held| claim.covers(&held.claim(&self.keys)));
        match self.nodes.find_mut(hash, weaker).filter(|_| claim.scope == Scope::Node) {
            Some(held) => {
                index.remove(held.claim(&self.keys), member);
                held.shape = claim.shape();
            }
            None => self.remember(claim, hash),
        }
    }

    /// As [`Self::add`] for the transaction, while the index leaves its locks out. False, with
    /// nothing changed, unless all its locks are on nodes and there is room for more.
    #[inline]
    pub fn add_unindexed(&mut self, claim: Claim<'_>) -> bool {
        let is_plain = claim.scope == Scope::Node && self.len() == self.nodes.len();
        if !is_plain || self.nodes.len() >= ESCALATE_AT {
            return false;
        }
        let hash = claim.key_hash();
        match self.nodes.find_mut(hash, |held| held.claim(&self.keys).key == claim.key) {
            None => self.remember(claim, hash),
            Some(held) if claim.class == Class::Exclusive => held.shape = claim.shape(),
            Some(held) => return [claim.class, Class::Exclusive].contains(&held.shape.class),
        }
        true
    }

    #[inline]
    fn remember(&mut self, claim: Claim<'_>, hash: u64) {
        let start = self.keys.len();
        self.keys.extend_from_slice(claim.key);
        let held = Held { hash, start, end: self.keys.len(), shape: claim.shape() };
        match claim.scope {
            Scope::Subtree => self.subtrees.push(held),
            Scope::Node => drop(self.nodes.insert_unique(hash, held, |held| held.hash)),
        }
    }

    #[inline]
    pub fn are_too_many(&self) -> bool {
        self.len() - self.brief.len() >= ESCALATE_AT
    }

    pub fn add_all_to(&self, index: &mut Index, seat: Seat) {
        let member = |hold, is_escalated| Grant { seat, hold, is_escalated }.encode();
        self.exact().for_each(|claim| index.insert(claim, member(Hold::Transaction, false)));
        self.roots.iter().for_each(|it| index.insert(it.claim(), member(Hold::Transaction, true)));
        self.brief.iter().for_each(|it| index.insert(it.claim(), member(Hold::Operation, false)));
    }

    /// Replaces the largest group of locks with one on their common ancestor.
    pub fn escalate(&mut self, index: &mut Index, seat: Seat, spare: List) -> Option<Shortcut> {
        let root = self.widest_group()?;
        let member = |is_escalated| Grant { seat, hold: Hold::Transaction, is_escalated }.encode();
        for narrower in self.roots.extract_if(.., |old| root.claim().covers(&old.claim())) {
            index.remove(narrower.claim(), member(true));
        }
        let new = || Arc::new(Mutex::new(Escalated::new(spare)));
        let escalated = self.escalated.get_or_insert_with(new).clone();
        let (keys, nodes) = (std::mem::take(&mut self.keys), std::mem::take(&mut self.nodes));
        let mut below = escalated.lock();
        for held in nodes.into_iter().chain(std::mem::take(&mut self.subtrees)) {
            let claim = held.claim(&keys);
            if root.claim().covers(&claim) {
                index.remove(claim, member(false));
                below.add(claim);
            } else {
                self.remember(claim, held.hash);
            }
        }
        drop(below);
        index.insert(root.claim(), member(true));
        self.roots.push(root.clone());
        Some(Shortcut { root, escalated })
    }

    fn widest_group(&self) -> Option<OwnedClaim> {
        fn group<'a>(claim: &Claim<'a>) -> (Class, &'a [u8]) {
            (claim.class, &claim.key[..global_len(claim.key)])
        }
        let mut claims: Vec<_> = self.lasting().collect();
        claims.sort_by_key(group);
        let by_global =
            claims.chunk_by(|a, b| group(a) == group(b)).max_by_key(|group| group.len())?;
        let members = match by_global.len() >= LEAST_WORTH_ESCALATING {
            true => by_global,
            false => claims.chunk_by(|a, b| a.class == b.class).max_by_key(|group| group.len())?,
        };
        let keys = members.iter().map(|claim| claim.key);
        let (first, last) = (keys.clone().min()?, keys.max()?);
        let key = &first[..common_ancestor_len(first, last)];
        Some(Claim { key, scope: Scope::Subtree, class: members.first()?.class }.to_owned())
    }

    #[inline]
    pub fn end_operation(&mut self, index: &mut Index, seat: Seat) {
        let member = Grant { seat, hold: Hold::Operation, is_escalated: false }.encode();
        self.brief.drain(..).for_each(|own| index.remove(own.claim(), member));
    }

    /// Gives back the list of an escalation.
    #[inline]
    pub fn end_transaction(&mut self, index: &mut Index, seat: Seat) -> Option<List> {
        self.end_operation(index, seat);
        let member = |is_escalated| Grant { seat, hold: Hold::Transaction, is_escalated }.encode();
        if !index.omits_automatic {
            self.exact().for_each(|claim| index.remove(claim, member(false)));
        }
        self.roots.drain(..).for_each(|root| index.remove(root.claim(), member(true)));
        self.keys.clear();
        self.subtrees.clear();
        // Clearing costs by capacity, which one big transaction must not raise for all later ones.
        match self.nodes.capacity() > 64 {
            true => self.nodes = HashTable::new(),
            false => self.nodes.clear(),
        }
        self.escalated.take().map(|escalated| escalated.lock().take_list())
    }
}
