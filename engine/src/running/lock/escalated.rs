//! What a transaction has really locked below its escalated locks, in bounded memory.
//!
//! An escalated lock stands in the table for a whole subtree, but holds up only those who want what
//! the transaction has locked. So escalating need not wait, and adds no conflict.
//!
//! Keys are first put in a list, which costs next to nothing. They become fingerprints when another
//! connection asks, or when the list is full. A transaction with too many fingerprints forgets them,
//! and keeps the span from the lowest key to the highest.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use tlevel_btree::{AFTER_CHILDREN, BEFORE_CHILDREN, Span};

use super::claim::{Claim, Class, Scope};

const MOST_LISTED_BYTES: usize = 512 << 10;
/// A table of 9 MiB holds this many.
const MOST_FINGERPRINTS: usize = 900_000;

/// The table keeps one for the next big transaction, which would otherwise fault its pages in anew.
#[derive(Default)]
pub(super) struct List {
    /// Each lock's shape, and the length of its key.
    shapes: Vec<(Class, Scope, u16)>,
    keys: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Escalated {
    list: List,
    fingerprints: HashTable<u64>,
    /// By class, around the locks that have fingerprints, and around the forgotten ones.
    fingerprinted: [Option<Span>; Class::COUNT],
    forgotten: [Option<Span>; Class::COUNT],
    /// Whether another connection may hold or want something below the escalated locks.
    pub has_company: bool,
}

/// `None` stands for "some lock below this key".
fn fingerprint(class: Class, scope: Option<Scope>, key: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one((class, scope, key))
}

fn end_byte(scope: Scope) -> u8 {
    if scope == Scope::Node { BEFORE_CHILDREN } else { AFTER_CHILDREN }
}

fn widen(span: &mut Option<Span>, key: &[u8], end: u8) {
    let span = span.get_or_insert_with(|| Span { low: key.to_vec(), high: Vec::new() });
    if key < &span.low[..] {
        key.clone_into(&mut span.low);
    }
    if key >= &span.high[..] || span.high.starts_with(key) && span.high[key.len()] < end {
        key.clone_into(&mut span.high);
        span.high.push(end);
    }
}

fn reaches(span: &Option<Span>, claim: Claim<'_>) -> bool {
    span.as_ref().is_some_and(|Span { low, high }| {
        let starts_below = claim.scope == Scope::Subtree && low.starts_with(claim.key);
        claim.key < &high[..] && (&low[..] <= claim.key || starts_below)
    })
}

impl Escalated {
    pub fn new(list: List) -> Self {
        Self { list, ..Self::default() }
    }

    /// Adds a lock that the table has not been asked about. False if it must be.
    #[inline]
    pub fn add_unasked(&mut self, claim: Claim<'_>) -> bool {
        if !self.has_company {
            self.add(claim);
        }
        !self.has_company
    }

    #[inline]
    pub fn add(&mut self, claim: Claim<'_>) {
        if self.list.keys.len() + size_of_val(&self.list.shapes[..]) >= MOST_LISTED_BYTES {
            self.empty_list();
        }
        self.list.keys.extend_from_slice(claim.key);
        self.list.shapes.push((claim.class, claim.scope, claim.key.len() as u16));
    }

    fn empty_list(&mut self) {
        let mut list = std::mem::take(&mut self.list);
        let mut rest = &list.keys[..];
        for (class, scope, length) in list.shapes.drain(..) {
            let key;
            (key, rest) = rest.split_at(length.into());
            self.add_fingerprints(Claim { key, scope, class });
        }
        list.keys.clear();
        self.list = list;
    }

    /// Gives up the list's memory, once the transaction has ended.
    pub fn take_list(&mut self) -> List {
        self.list.keys.clear();
        self.list.shapes.clear();
        std::mem::take(&mut self.list)
    }

    fn add_fingerprints(&mut self, claim: Claim<'_>) {
        if self.fingerprints.len() >= MOST_FINGERPRINTS {
            self.fingerprints.clear();
            for (fingerprinted, forgotten) in self.fingerprinted.iter_mut().zip(&mut self.forgotten)
            {
                let Some(Span { low, high }) = fingerprinted.take() else { continue };
                let span =
                    forgotten.get_or_insert_with(|| Span { low: low.clone(), high: Vec::new() });
                *span = Span { low: low.min(span.low.clone()), high: high.max(span.high.clone()) };
            }
        }
        let Claim { key, scope, class } = claim;
        widen(&mut self.fingerprinted[class as usize], key, end_byte(scope));
        let above = claim.ancestors().map(|ancestor| fingerprint(class, None, ancestor));
        for print in above.chain([fingerprint(class, Some(scope), key)]) {
            self.fingerprints
                .entry(print, |other| *other == print, |other| *other)
                .or_insert(print);
        }
    }

    /// Whether another connection's claim must wait.
    pub fn conflicts(&mut self, claim: Claim<'_>) -> bool {
        self.has_company = true;
        self.empty_list();
        claim.class.rivals().iter().any(|&class| {
            let has = |scope, key| {
                let print = fingerprint(class, scope, key);
                self.fingerprints.find(print, |other| *other == print).is_some()
            };
            let mut around = claim.ancestors().chain([claim.key]);
            reaches(&self.forgotten[class as usize], claim)
                || reaches(&self.fingerprinted[class as usize], claim)
                    && (has(Some(Scope::Node), claim.key)
                        || claim.scope == Scope::Subtree && has(None, claim.key)
                        || around.any(|key| has(Some(Scope::Subtree), key)))
        })
    }
}
