//! Kill and merge: updates of any number of nodes that are whole or not at all.

use tlevel_btree::{Direction, Span};
use tlevel_journal::Kind;
use tlevel_recovery::Effect;

use super::ConnectionState;
use super::txn::Level;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, is_private};
use crate::data::navigate::Ordered;
use crate::data::node::Node;
use crate::running::Engine;
use crate::running::batch::Wanted;
use crate::running::lock::Scope;

impl ConnectionState {
    pub fn kill(&mut self, engine: &Engine, key: &[u8]) -> Result<()> {
        self.despite_damaged_values(engine, key, Scope::Subtree, |conn| {
            conn.remove_subtree(engine, key)
        })
    }

    fn remove_subtree(&mut self, engine: &Engine, key: &[u8]) -> Result<()> {
        self.operate_if_needed(engine, |conn, outside| {
            if !is_private(key) {
                conn.lock_to_write(engine, key, Scope::Subtree, outside)?;
            }
            let remove = |conn: &mut Self, key: &[u8], kind| {
                conn.update_locked(engine, key, outside, |old| old.map(|_| Effect::Remove(kind)))
            };
            if conn.live(engine, key).edge(Span::descendants(key), Direction::Forward)?.is_none() {
                return remove(conn, key, Kind::Kill);
            }
            conn.as_one(engine, key, |conn| {
                conn.update_locked(engine, key, outside, |_| Some(Effect::Remove(Kind::Kill)))?;
                conn.for_each(engine, Span::descendants(key), Wanted::Keys, |conn, node| {
                    remove(conn, node.key.encoded(), Kind::KillDescendant)
                })
            })
        })
    }

    pub fn merge(&mut self, engine: &Engine, to: &Key, from: &Key) -> Result<()> {
        if to != from && (to.contains(from) || from.contains(to)) {
            return Err(Error::MergeOverlap);
        }
        self.operate_if_needed(engine, |conn, outside| {
            let source = Span::subtree(from.encoded());
            conn.lock_for_merge(engine, to.encoded(), from.encoded(), outside)?;
            if to == from {
                return Ok(());
            }
            let moved = |node: &Node| {
                let mut key = to.clone();
                node.key.subscripts().skip(from.depth()).for_each(|subscript| key.push(subscript));
                key.validate().map(|()| key)
            };
            // A key that would be too long is found before anything changes.
            if to.encoded().len() > from.encoded().len() || to.depth() > from.depth() {
                conn.for_each(engine, source.clone(), Wanted::Keys, |_, node| {
                    Ok(moved(node).map(drop)?)
                })?;
            }
            let mut live = conn.live(engine, from.encoded());
            let last = live.edge(source.clone(), Direction::Backward)?;
            let copy = |conn: &mut Self, node: &Node| {
                conn.update_locked(engine, moved(node)?.encoded(), outside, |_| {
                    Some(Effect::Put(&node.value))
                })
            };
            match &live.batch(&source, Direction::Forward, Wanted::Nodes)?[..] {
                [] => Ok(()),
                // It may commit by itself, so nothing that can fail may follow it.
                [only] if last.as_deref() == Some(only.key.encoded()) => copy(conn, only),
                _ => conn.as_one(engine, to.encoded(), |conn| {
                    conn.for_each(engine, source, Wanted::Nodes, copy)
                }),
            }
        })
    }

    fn for_each(
        &mut self,
        engine: &Engine,
        mut span: Span,
        wanted: Wanted,
        mut visit: impl FnMut(&mut Self, &Node) -> Result<()>,
    ) -> Result<()> {
        loop {
            let nodes = self.live(engine, &span.low).batch(&span, Direction::Forward, wanted)?;
            let Some(last) = nodes.last() else { return Ok(()) };
            span.pass(last.key.encoded(), Direction::Forward);
            nodes.iter().try_for_each(|node| visit(self, node))?;
        }
    }

    /// Runs several updates below `key`. Those outside the connection's transaction get one of
    /// their own. If they fail part way inside it, that level can only be rolled back.
    fn as_one(
        &mut self,
        engine: &Engine,
        key: &[u8],
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if is_private(key) {
            return work(self);
        }
        let updates_before = self.main.updates;
        self.aside.levels.push(Level::default());
        let outcome = work(self).and_then(|()| {
            let (durability, seen) = (self.modes.durability, &mut self.seen);
            self.committed_alone =
                self.aside.commit_level(engine, &mut self.author, |state, commit| {
                    state.owed.add(commit, durability);
                    *seen = state.owed;
                })?;
            Ok(())
        });
        if let Err(error) = &outcome {
            if self.main.updates != updates_before {
                self.doom(error, self.main.level(), false);
            }
            self.roll_back_aside(engine)?;
        }
        outcome
    }
}
