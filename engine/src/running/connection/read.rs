//! Reading the live tree, and private globals.

use std::ops::Bound;

use tlevel_btree::tree::Cursor;
use tlevel_btree::values::Found;
use tlevel_btree::{Direction, Span};

use super::ConnectionState;
use crate::data::error::Result;
use crate::data::key::{Key, is_private};
use crate::data::navigate::{Data, Ordered, Region, Step};
use crate::data::node::Node;
use crate::running::Engine;
use crate::running::batch::{Wanted, read_batch};
use crate::running::latch::Live;
use crate::running::lock::Scope;
use crate::running::view::Lease;

const PRIVATE_BATCH_NODES: usize = 64;

/// The shared globals as they are now, or the connection's private ones.
pub(super) struct Globals<'a> {
    conn: &'a mut ConnectionState,
    engine: &'a Engine,
    private: bool,
}

impl Globals<'_> {
    /// The first few nodes of `span` that going in `direction` meets.
    pub fn batch(
        &mut self,
        span: &Span,
        direction: Direction,
        wanted: Wanted,
    ) -> Result<Vec<Node>> {
        if !self.private && self.engine.archiving.is_standby {
            let (view, engine) = (self.conn.view(self.engine)?, self.engine);
            let root = view.root_for(engine, &span.low, &span.high)?;
            let nodes = read_batch(root, &mut view.pages(engine)?, span.clone(), direction, wanted);
            return nodes.map_err(|error| engine.noted(error));
        }
        if !self.private {
            return self.engine.read(|live| {
                self.conn.see_span(live, span);
                Ok(read_batch(live.root, &mut live.pages, span.clone(), direction, wanted)?)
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

impl Ordered for Globals<'_> {
    fn edge(&mut self, span: Span, direction: Direction) -> Result<Option<Vec<u8>>> {
        if self.private {
            return Ok(self.private_nodes(&span, direction).next().map(|(key, _)| key.to_vec()));
        }
        if self.engine.archiving.is_standby {
            return (&**self.conn.view(self.engine)?, self.engine).edge(span, direction);
        }
        self.engine.read(|live| {
            self.conn.see_span(live, &span);
            Ok(live.root.edge(&mut live.pages, span.clone(), direction)?)
        })
    }
}

impl ConnectionState {
    /// No lock here keeps out the updates that a standby repeats, so its connections read a view.
    #[cold]
    fn view(&mut self, engine: &Engine) -> Result<&Lease> {
        let view = self.view.take().map_or_else(|| engine.view(), Ok)?;
        Ok(self.view.insert(view))
    }

    #[inline]
    fn see_span(&mut self, live: &Live<'_>, span: &Span) {
        self.see(live.owed, live.unjournaled, &span.low, Bound::Excluded(&span.high));
    }

    /// The side that `key` is on, without a lock.
    pub(super) fn live<'a>(&'a mut self, engine: &'a Engine, key: &[u8]) -> Globals<'a> {
        Globals { conn: self, engine, private: is_private(key) }
    }

    /// The side that `key` is on, with a lock on the subtree `within`.
    pub(super) fn locked<'a>(
        &'a mut self,
        engine: &'a Engine,
        key: &[u8],
        within: &[u8],
    ) -> Result<Globals<'a>> {
        if !is_private(key) {
            self.lock_to_read(engine, within, Scope::Subtree)?;
        }
        Ok(self.live(engine, key))
    }

    #[inline]
    pub fn get(&mut self, engine: &Engine, key: &[u8]) -> Result<Option<Found>> {
        self.operate(engine, |conn| {
            if is_private(key) {
                return Ok(conn.private.get(key).cloned().map(Found::Copied));
            }
            if engine.archiving.is_standby {
                return conn.view(engine)?.get(engine, key);
            }
            if conn.main.level() > 0 && (conn.is_writer || conn.wrote_last) {
                conn.lock_to_read(engine, key, Scope::Node)?;
                return conn.seek_node(engine, key);
            }
            let mut is_unlocked = conn.main.level() == 0 && !conn.is_read_uncommitted();
            loop {
                if !is_unlocked {
                    conn.lock_to_read(engine, key, Scope::Node)?;
                }
                let read = engine.read(|live| match is_unlocked {
                    true if !conn.can_read_unlocked(engine, key) => Ok(None),
                    _ => Ok(Some(conn.read_node(live, key)?)),
                })?;
                match read {
                    Some(value) => return Ok(value),
                    None => is_unlocked = false,
                }
            }
        })
    }

    #[inline]
    fn read_node(
        &mut self,
        live: &mut Live<'_>,
        key: &[u8],
    ) -> tlevel_btree::Result<Option<Found>> {
        self.see(live.owed, live.unjournaled, key, Bound::Included(key));
        live.root.get(&mut live.pages, key)
    }

    #[inline]
    pub fn get_for_update(&mut self, engine: &Engine, key: &[u8]) -> Result<Option<Found>> {
        self.operate(engine, |conn| {
            if is_private(key) {
                return Ok(conn.private.get(key).cloned().map(Found::Copied));
            }
            conn.lock_to_write(engine, key, Scope::Node, false)?;
            conn.seek_node(engine, key)
        })
    }

    /// Reads as an update does, so that the update which is likely to follow finds its leaf at hand.
    #[inline]
    fn seek_node(&mut self, engine: &Engine, key: &[u8]) -> Result<Option<Found>> {
        engine.latched(|state| {
            self.see(state.owed, &state.unjournaled, key, Bound::Included(key));
            state.seek(key)?;
            Ok(state.tree.found(&state.pager))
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

    /// Does a part of a scan. Outside a transaction the lock stays until the brief ones are
    /// released, so that the parts agree.
    #[inline]
    fn scan_with<T>(
        &mut self,
        engine: &Engine,
        ancestor: &[u8],
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.ensure_ready(engine)?;
        self.tie_to_scan(engine);
        if !self.holds_brief_locks
            && let Err(refusal) = self.locked(engine, ancestor, ancestor).map(drop)
        {
            // Otherwise a retry would be treated as a later part, which assumes that the lock is
            // held.
            self.release_brief_locks(engine);
            return Err(refusal);
        }
        let part = read(self)?;
        if self.main.level() == 0 {
            engine.settle(self.seen)?;
        }
        Ok(part)
    }

    /// The next nodes of a scan.
    pub fn scan(
        &mut self,
        engine: &Engine,
        Region { span, ancestor }: &Region,
        direction: Direction,
    ) -> Result<Vec<Node>> {
        self.scan_with(engine, ancestor, |conn| {
            conn.live(engine, ancestor).batch(span, direction, Wanted::Nodes)
        })
    }

    /// Gives a scan of shared globals its next cells.
    #[inline]
    pub fn refill(
        &mut self,
        engine: &Engine,
        ancestor: &[u8],
        cursor: &mut Cursor,
        direction: Direction,
    ) -> Result<()> {
        self.scan_with(engine, ancestor, |conn| {
            if engine.archiving.is_standby {
                let (view, (low, high)) = (conn.view(engine)?, cursor.rest());
                let root = view.root_for(engine, low, high)?;
                let refilled = cursor.refill(&mut view.pages(engine)?, root, direction);
                return refilled.map_err(|error| engine.noted(error));
            }
            engine.read(|live| {
                let (low, high) = cursor.rest();
                conn.see(live.owed, live.unjournaled, low, Bound::Excluded(high));
                Ok(cursor.refill(&mut live.pages, live.root, direction)?)
            })
        })
    }

    /// Looks a node of a scan up again, since its big value may have moved.
    pub fn reread(
        &mut self,
        engine: &Engine,
        ancestor: &[u8],
        key: &[u8],
    ) -> Result<Option<Found>> {
        self.scan_with(engine, ancestor, |conn| match engine.archiving.is_standby {
            true => conn.view(engine)?.get(engine, key),
            false => engine.read(|live| Ok(conn.read_node(live, key)?)),
        })
    }
}
