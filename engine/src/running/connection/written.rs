//! Whether the transaction has updated a node.
//!
//! Only its journal records can tell, since it may have more updates than fit in memory. Few
//! transactions ask, so nothing is kept until one does. Answers are then cached, and a long
//! transaction gets a Bloom filter that avoids most rereading.

use std::collections::HashMap;
use std::hash::BuildHasher;

use tlevel_recovery::{Compensation, Effect, Store, Walk};

use super::ConnectionState;
use crate::data::error::{Error, Result};
use crate::data::lock::LockMode;
use crate::running::Engine;
use crate::running::lock::{Claim, Scope};

const MAX_ANSWERS: usize = 4096;
/// A transaction with fewer updates than this is quicker to read again than to filter.
const FILTER_FROM_UPDATES: u64 = 256;
const FILTER_BITS: usize = 1 << 25;

#[derive(Default)]
pub(super) struct Written {
    answers: HashMap<Vec<u8>, bool>,
    /// A Bloom filter of every node updated.
    filter: Option<Vec<u64>>,
}

fn filter_bits(key: &[u8]) -> impl Iterator<Item = (usize, u64)> {
    let hash = foldhash::quality::FixedState::default().hash_one(key);
    let bit = move |round: u64| {
        (hash.wrapping_add(round.wrapping_mul(hash >> 32 | 1))) as usize % FILTER_BITS
    };
    (0..6).map(bit).map(|bit| (bit / 64, 1 << (bit % 64)))
}

impl Written {
    #[inline]
    pub fn note(&mut self, key: &[u8]) {
        if !self.answers.is_empty()
            && let Some(answer) = self.answers.get_mut(key)
        {
            *answer = true;
        }
        if let Some(filter) = &mut self.filter {
            filter_bits(key).for_each(|(word, mask)| filter[word] |= mask);
        }
    }

    fn known(&self, key: &[u8]) -> Option<bool> {
        let absent =
            |filter: &Vec<u64>| filter_bits(key).any(|(word, mask)| filter[word] & mask == 0);
        if self.filter.as_ref().is_some_and(absent) {
            Some(false)
        } else {
            self.answers.get(key).copied()
        }
    }

    /// After a rollback of some levels. The filter may keep their nodes.
    pub fn forget_answers(&mut self) {
        self.answers.clear();
    }

    #[inline]
    pub fn clear(&mut self) {
        self.answers.clear();
        self.filter = None;
    }
}

/// Goes through what a rollback would undo.
struct Search<'a> {
    key: &'a [u8],
    found: bool,
    updates: u64,
    notes: Written,
}

impl Store for Search<'_> {
    type Error = Error;

    fn apply(&mut self, key: &[u8], _: Effect<'_>, _: Option<Compensation>) -> Result<()> {
        self.found |= key == self.key;
        self.updates += 1;
        self.notes.note(key);
        Ok(())
    }
}

impl ConnectionState {
    pub(super) fn has_written(&mut self, engine: &Engine, key: &[u8]) -> Result<bool> {
        let claim = Claim { key, scope: Scope::Node, mode: LockMode::Exclusive, lenient: false };
        if !engine.locks.may_have_written(self.seat, claim) {
            return Ok(false);
        }
        if let Some(answer) = self.written.known(key) {
            return Ok(answer);
        }
        let Some(open) = self.main.open(engine) else { return Ok(false) };
        let walk = |notes| {
            let mut search = Search { key, found: false, updates: 0, notes };
            engine.undo([Walk::whole(&open)], &mut search).map(|()| search)
        };
        let search = walk(Written::default())?;
        if search.updates >= FILTER_FROM_UPDATES && self.written.filter.is_none() {
            let empty = Written { filter: Some(vec![0; FILTER_BITS / 64]), ..Written::default() };
            self.written.filter = walk(empty)?.notes.filter;
        }
        if self.written.answers.len() >= MAX_ANSWERS {
            self.written.forget_answers();
        }
        self.written.answers.insert(key.to_vec(), search.found);
        Ok(search.found)
    }
}
