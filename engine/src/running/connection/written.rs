//! Whether the transaction has updated a node.
//!
//! Few transactions ask, so nothing is kept until one does. Its journal records are then read once,
//! and each later update is noted. A transaction with too many for that gets a Bloom filter for the
//! older ones, and reads its records again when the filter cannot tell.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::FixedState;
use tlevel_journal::Address;
use tlevel_recovery::{Compensation, Effect, Store, Walk};

use super::ConnectionState;
use crate::data::error::{Error, Result};
use crate::running::Engine;
use crate::running::lock::{Claim, Class, Scope};

/// A table of 13 MiB holds this many.
const MOST_NODES: usize = 450_000;
const FILTER_BITS: usize = 1 << 25;

/// Long enough that two keys never share one.
type Fingerprint = [u64; 2];

fn fingerprint(key: &[u8]) -> Fingerprint {
    [1, 2].map(|seed| foldhash::quality::FixedState::with_seed(seed).hash_one(key))
}

fn filter_bits([start, step]: Fingerprint) -> impl Iterator<Item = (usize, u64)> {
    let bit = move |round: u64| start.wrapping_add(round.wrapping_mul(step)) as usize % FILTER_BITS;
    (0..6).map(bit).map(|bit| (bit / 64, 1 << (bit % 64)))
}

#[derive(Default)]
pub(super) struct Written {
    /// For each node, the record before its first update.
    nodes: HashMap<Fingerprint, Address, FixedState>,
    /// The stretches of the journal in which updates have been rolled back, ascending.
    undone: Vec<Range<Address>>,
    /// The nodes that had to leave `nodes`.
    filter: Vec<u64>,
}

impl Written {
    fn is_undone(&self, record: Address) -> bool {
        let after = self.undone.partition_point(|stretch| stretch.start <= record);
        after.checked_sub(1).is_some_and(|last| self.undone[last].contains(&record))
    }

    fn make_room(&mut self) {
        if self.nodes.len() + self.undone.len() >= MOST_NODES {
            self.filter.resize(FILTER_BITS / 64, 0);
            let bits = self.nodes.drain().flat_map(|(node, _)| filter_bits(node));
            bits.for_each(|(word, mask)| self.filter[word] |= mask);
            self.undone.clear();
        }
    }

    /// `previous` is the transaction's record before the update.
    pub fn note(&mut self, key: &[u8], previous: Address) {
        self.make_room();
        let node = fingerprint(key);
        let earlier = self.nodes.get(&node).copied().filter(|it| !self.is_undone(*it));
        self.nodes.insert(node, earlier.map_or(previous, |earlier| earlier.min(previous)));
    }

    /// The level that began at `stretch.start` has been rolled back, by the record at its end.
    pub fn note_rollback(&mut self, stretch: Range<Address>) {
        self.make_room();
        self.undone.truncate(self.undone.partition_point(|inner| inner.start < stretch.start));
        self.undone.push(stretch);
    }

    fn has(&self, key: &[u8]) -> Option<bool> {
        let node = fingerprint(key);
        if self.nodes.get(&node).is_some_and(|previous| !self.is_undone(*previous)) {
            return Some(true);
        }
        let is_clear = |(word, mask): (usize, u64)| self.filter[word] & mask == 0;
        (self.filter.is_empty() || filter_bits(node).any(is_clear)).then_some(false)
    }
}

/// Shows a function each update that a rollback would undo, with the record before it.
struct Updates<F>(F);

impl<F: FnMut(&[u8], Address)> Store for Updates<F> {
    type Error = Error;

    fn apply(&mut self, key: &[u8], _: Effect<'_>, undoing: Option<Compensation>) -> Result<()> {
        self.0(key, undoing.and_then(|undoing| undoing.remaining).unwrap_or_default());
        Ok(())
    }
}

impl ConnectionState {
    pub(super) fn has_written(&mut self, engine: &Engine, key: &[u8]) -> Result<bool> {
        let claim = Claim { key, scope: Scope::Node, class: Class::Exclusive };
        if !engine.locks.may_have_written(self.seat, claim) {
            return Ok(false);
        }
        if self.written.is_none() {
            let mut written = Written::default();
            self.for_each_update(engine, |key, previous| written.note(key, previous))?;
            self.written = Some(Box::new(written));
        }
        if let Some(answer) = self.written.as_ref().and_then(|written| written.has(key)) {
            return Ok(answer);
        }
        let mut first = None;
        self.for_each_update(engine, |updated, previous| {
            first = (updated == key).then_some(previous).or(first);
        })?;
        if let Some((written, previous)) = self.written.as_mut().zip(first) {
            written.note(key, previous);
        }
        Ok(first.is_some())
    }

    fn for_each_update(&self, engine: &Engine, visit: impl FnMut(&[u8], Address)) -> Result<()> {
        let Some(open) = self.main.open(engine) else { return Ok(()) };
        engine.undo([Walk::whole(&open)], &mut Updates(visit))
    }
}
