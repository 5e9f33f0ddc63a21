//! Reading the live tree, and private globals.

use std::ops::Bound;

use tlevel_btree::{Direction, Span};

use super::ConnectionState;
use crate::data::error::Result;
use crate::data::key::{Key, is_private};
use crate::data::navigate::{Data, Ordered, Region, Step};
use crate::data::node::Node;
use crate::running::Engine;
use crate::running::batch::{Wanted, read_batch};
use crate::running::lock::Scope;

const PRIVATE_BATCH_NODES: usize = 64;

/// The shared globals as they are now, or the connection's private ones.
pub(super) struct Live<'a> {
    conn: &'a mut ConnectionState,
    engine: &'a Engine,
    private: bool,
}

impl Live<'_> {
    /// The first few nodes of `span` that going in `direction` meets.
    pub fn batch(
        &mut self,
        span: &Span,
        direction: Direction,
        wanted: Wanted,
    ) -> Result<Vec<Node>> {
        if !self.private {
            return self.engine.latched(|state| {
                self.conn.see(state, &span.low, Bound::Excluded(&span.high));
                read_batch(state.tree.root(), &mut state.pager, span.clone(), direction, wanted)
            });
        }
        let node = |(key, value): (&[u8], &[u8])| {
            let value = if wanted == Wanted::Nodes { value.to_vec() } else { Vec::new() };
            Node { key: Key::from_stored(key), value }
        };
        Ok(self.private_nodes(span, direction).take(PRIVATE_BATCH_NODES).map(node).collect())
    }

    fn private_nodes(
        &self,
        span: &Span,
        direction: Direction,
    ) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut nodes =
            self.conn.private.range(span.low.clone()..span.high.clone().max(span.low.clone()));
        let next =
            move || if direction == Direction::Forward { nodes.next() } else { nodes.next_back() };
        std::iter::from_fn(next).map(|(key, value)| (&key[..], &value[..]))
    }
}

impl Ordered for Live<'_> {
    fn edge(&mut self, span: Span, direction: Direction) -> Result<Option<Vec<u8>>> {
        if self.private {
            return Ok(self.private_nodes(&span, direction).next().map(|(key, _)| key.to_vec()));
        }
        self.engine.latched(|state| {
            self.conn.see(state, &span.low, Bound::Excluded(&span.high));
            Ok(state.tree.root().edge(&mut state.pager, span, direction)?)
        })
    }
}

impl ConnectionState {
    /// The side that `key` is on, without a lock.
    pub(super) fn live<'a>(&'a mut self, engine: &'a Engine, key: &[u8]) -> Live<'a> {
        Live { conn: self, engine, private: is_private(key) }
    }

    /// The side that `key` is on, with a lock on the subtree `within`.
    pub(super) fn locked<'a>(
        &'a mut self,
        engine: &'a Engine,
        key: &[u8],
        within: &[u8],
    ) -> Result<Live<'a>> {
        if !is_private(key) {
            self.lock_to_read(engine, within, Scope::Subtree)?;
        }
        Ok(self.live(engine, key))
    }

    #[inline]
    pub fn get(
        &mut self,
        engine: &Engine,
        key: &[u8],
        for_update: bool,
    ) -> Result<Option<Vec<u8>>> {
        self.operate(engine, |conn| {
            match for_update {
                _ if is_private(key) => return Ok(conn.private.get(key).cloned()),
                true => conn.lock_to_write(engine, key, Scope::Node, false)?,
                false => conn.lock_to_read(engine, key, Scope::Node)?,
            }
            engine.latched(|state| {
                conn.see(state, key, Bound::Included(key));
                Ok(state.seek(key)?.map(<[u8]>::to_vec))
            })
        })
    }

    pub fn data(&mut self, engine: &Engine, key: &[u8]) -> Result<Data> {
        self.operate(engine, |conn| conn.locked(engine, key, key)?.data(key))
    }

    pub fn step(
        &mut self,
        engine: &Engine,
        step: Step,
        from: &[u8],
        direction: Direction,
    ) -> Result<Option<Key>> {
        self.operate(engine, |conn| {
            conn.locked(engine, from, step.within(from))?.step(step, from, direction)
        })
    }

    pub fn globals(&mut self, engine: &Engine) -> Result<Vec<Key>> {
        self.operate(engine, |conn| conn.locked(engine, &[], &[])?.globals())
    }

    /// The next nodes of a scan. Outside a transaction the lock stays until the brief ones are
    /// released, so that the batches agree.
    pub fn scan(
        &mut self,
        engine: &Engine,
        rest: &Region,
        direction: Direction,
    ) -> Result<Vec<Node>> {
        self.ensure_ready(engine)?;
        let Region { span, ancestor } = rest;
        if !self.holds_brief_locks
            && let Err(refusal) = self.locked(engine, ancestor, ancestor).map(drop)
        {
            // Otherwise a retry would be treated as a later batch, which assumes that the lock is
            // held.
            self.release_brief_locks(engine);
            return Err(refusal);
        }
        let nodes = self.live(engine, ancestor).batch(span, direction, Wanted::Nodes)?;
        if self.main.level() == 0 {
            engine.settle(self.seen)?;
        }
        Ok(nodes)
    }
}
