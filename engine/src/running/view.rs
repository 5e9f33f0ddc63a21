//! The tree behind a snapshot: a frozen root, in which the open transactions are taken back.

use std::collections::BTreeSet;
use std::sync::Arc;

use tlevel_btree::frozen::FrozenPages;
use tlevel_btree::page::Page;
use tlevel_btree::pager::TreeId;
use tlevel_btree::tree::{Pages, Root, Tree};
use tlevel_btree::{Direction, Frozen, Span};
use tlevel_disk::IoFailure;
use tlevel_disk::fork::Birthplace;
use tlevel_recovery::{Compensation, Effect, OpenTransaction, Store, Walk};

use super::Engine;
use super::replay::Replay;
use super::shadow::Shadows;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, global_len};
use crate::data::navigate::Ordered;

pub(crate) struct View {
    engine: Arc<Engine>,
    birthplace: Birthplace,
    /// Keeps the database open.
    _database: Box<dyn Send + Sync>,
    pub root: Root,
    /// The first keeps the database's pages. A second, if any, covers the fork's own.
    frozen: Vec<Frozen>,
    fork: Option<u64>,
    /// The globals whose committed state is not known.
    in_doubt: BTreeSet<Vec<u8>>,
    /// Why not, if that is for lack of space.
    no_room: Option<IoFailure>,
}

impl View {
    pub fn take(database: Box<dyn Send + Sync>, engine: &Arc<Engine>) -> Result<Self> {
        let (root, frozen, owed, unfinished) = engine.latched(|state| {
            let unfinished = state.ledger.open().first().map(|oldest| {
                let file = engine.journal.file_holding(oldest.id).number;
                state.journal_pins.push(file);
                state.next_fork += 1;
                (state.next_fork, file, state.ledger.open().to_vec(), state.shadows.clone())
            });
            Ok((state.tree.root(), vec![state.pager.freeze()], state.owed, unfinished))
        })?;
        let (_database, in_doubt) = (database, BTreeSet::new());
        let birthplace = Birthplace::here();
        let mut view = Self {
            engine: engine.clone(),
            birthplace,
            _database,
            root,
            frozen,
            fork: None,
            in_doubt,
            no_room: None,
        };
        if let Some((fork, file, open, shadows)) = unfinished {
            view.fork = Some(fork);
            let undone = match view.take_back(engine, fork, &open, &shadows) {
                Err(Error::DiskFull(failure)) => view.leave_out(engine, &open, failure),
                undone => undone,
            };
            engine.state().unpin_journal(file);
            undone?;
        }
        engine.settle(owed)?;
        Ok(view)
    }

    fn take_back(
        &mut self,
        engine: &Engine,
        fork: u64,
        open: &[OpenTransaction],
        shadows: &Shadows,
    ) -> Result<()> {
        let mut store = Fork { engine, tree: Tree::new(self.root, TreeId::Fork(fork)), shadows };
        for shadow in shadows.by_transaction.values() {
            self.in_doubt.extend(shadow.incomplete.iter().cloned());
            for (key, before) in &shadow.nodes {
                let removal = Effect::Remove(tlevel_journal::Kind::ZKill);
                store.apply(key, before.value.as_deref().map_or(removal, Effect::Put), None)?;
            }
        }
        engine.undo(open.iter().map(Walk::whole), &mut store)?;
        self.root = store.tree.root();
        self.frozen.push(engine.state().pager.freeze());
        Ok(())
    }

    /// If there is no space to undo the open transactions, the globals that they did not update can
    /// still be read.
    fn leave_out(
        &mut self,
        engine: &Engine,
        open: &[OpenTransaction],
        why: IoFailure,
    ) -> Result<()> {
        self.no_room = Some(why);
        self.in_doubt.extend(open.iter().flat_map(|open| &open.in_doubt).cloned());
        let store = &mut Globals(&mut self.in_doubt);
        engine.undo(open.iter().map(Walk::whole), store)
    }

    /// Reads pages. A stopped database still serves its snapshots; a closed one may have a new owner.
    #[inline]
    pub fn pages(&self) -> Result<impl Pages> {
        if self.birthplace.is_left() {
            return Err(Error::Forked);
        }
        let engine = &*self.engine;
        engine.check_open()?;
        let frozen = self.frozen.last().ok_or(Error::Closed)?;
        let offer = |page: Page<'_>| match engine.latched(|state| Ok(state.pager.offer(page)?)) {
            Err(Error::Io(failure) | Error::DiskFull(failure)) => Err(failure.into()),
            Err(Error::Damaged(damage)) => Err(damage.into()),
            // The page has been read, and a database that has stopped or closed needs no cache.
            _ => Ok(()),
        };
        Ok(FrozenPages::new(&engine.file, &engine.cache, frozen, offer))
    }

    pub fn ensure_known(&self, span: &Span) -> Result<()> {
        let doubtful = self.in_doubt.iter().find(|global| Span::subtree(global).overlaps(span));
        match (doubtful, &self.no_room) {
            (None, _) => Ok(()),
            (Some(_), Some(failure)) => Err(Error::DiskFull(failure.clone())),
            (Some(global), None) => Err(Error::InDoubt(Box::new(Key::from_stored(global)))),
        }
    }

    #[inline]
    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if !self.in_doubt.is_empty() {
            self.ensure_known(&Span::subtree(key))?;
        }
        Ok(self.root.get(&mut self.pages()?, key)?)
    }
}

impl Ordered for &View {
    fn edge(&mut self, span: Span, direction: Direction) -> Result<Option<Vec<u8>>> {
        self.ensure_known(&span)?;
        Ok(self.root.edge(&mut self.pages()?, span, direction)?)
    }
}

impl Drop for View {
    fn drop(&mut self) {
        if self.birthplace.is_left() {
            return;
        }
        let engine = &*self.engine;
        let pager = &mut engine.state().pager;
        let thawed = self.frozen.drain(..).rev().try_for_each(|frozen| pager.thaw(frozen));
        if let Err(damage) = thawed.and(self.fork.map_or(Ok(()), |fork| pager.free_fork(fork))) {
            engine.stop_for(damage);
        }
    }
}

/// Notes the globals that an undo would change.
struct Globals<'a>(&'a mut BTreeSet<Vec<u8>>);

impl Store for Globals<'_> {
    type Error = Error;

    fn apply(&mut self, key: &[u8], _: Effect<'_>, _: Option<Compensation>) -> Result<()> {
        let global = &key[..global_len(key)];
        if !self.0.contains(global) {
            self.0.insert(global.to_vec());
        }
        Ok(())
    }
}

/// A private copy of the tree. Others get the latch between its updates.
struct Fork<'a> {
    engine: &'a Engine,
    tree: Tree,
    shadows: &'a Shadows,
}

impl Store for Fork<'_> {
    type Error = Error;

    fn apply(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        undoing: Option<Compensation>,
    ) -> Result<()> {
        let superseded = undoing.is_some_and(|undoing| {
            let shadow = self.shadows.by_transaction.get(&undoing.transaction);
            let before = shadow.and_then(|shadow| shadow.nodes.get(key));
            before.is_some_and(|before| before.precedes(&undoing))
        });
        if superseded {
            return Ok(());
        }
        let tree = &mut self.tree;
        self.engine
            .latched(|state| Replay { pager: &mut state.pager, tree }.apply(key, effect, None))
    }
}
