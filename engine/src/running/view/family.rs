//! A fork of the tree in which open transactions are undone, and to which commits are then added.

use std::collections::BTreeSet;

use tlevel_btree::pager::TreeId;
use tlevel_btree::tree::{Root, Tree};
use tlevel_disk::sync::Mutex;
use tlevel_journal::{Address, Kind, Lookup};
use tlevel_recovery::{Compensation, Effect, OpenTransaction, Store, Walk, redo_transaction};

use super::Unfinished;
use super::registry::Household;
use super::shadow::Shadows;
use crate::data::error::{Error, Result};
use crate::running::Engine;
use crate::running::replay::{Replay, ensure_accepted};

#[derive(Clone, Copy)]
pub(super) enum Commit {
    Lone(Address),
    Transaction { id: Address, last: Address },
}

/// The moment from which some views start.
pub(super) struct Family {
    pub id: u64,
    root: Root,
    open: Vec<Walk>,
    /// How many updates the open transactions had made.
    pub updates: u64,
    shadows: Shadows,
    /// The globals whose committed state is not known.
    pub in_doubt: BTreeSet<Vec<u8>>,
    /// The fork, and how many commits have been added to it. Held while it is changed.
    progress: Mutex<Option<(Box<Tree>, usize)>>,
}

impl Family {
    pub fn new<'a>(
        id: u64,
        root: Root,
        open: impl Iterator<Item = &'a OpenTransaction>,
        updates: u64,
        shadows: Shadows,
    ) -> Self {
        let incomplete = shadows.by_transaction.values().flat_map(|shadow| &shadow.incomplete);
        let (open, in_doubt) = (open.map(Walk::whole).collect(), incomplete.cloned().collect());
        Self { id, root, open, updates, shadows, in_doubt, progress: Mutex::default() }
    }

    /// Finishes the oldest view that waits. The fork only moves forwards, so none can be passed over.
    fn finish_next(
        &self,
        engine: &Engine,
        progress: &mut Option<(Box<Tree>, usize)>,
    ) -> Result<()> {
        let added = progress.as_ref().map_or(0, |(_, added)| *added);
        let (serial, commits) = engine.latched(|state| {
            let next = state.views.households.get(&self.id).and_then(|household| {
                let (serial, (count, _)) = household.waiting.first_key_value()?;
                Some((*serial, household.commits.get(added..*count)?.to_vec()))
            });
            Ok(next.ok_or_else(|| engine.stop_for("a snapshot has been lost track of"))?)
        })?;
        // If anything fails, the next try starts over.
        let (mut tree, is_new) = match progress.take() {
            Some((tree, _)) => (tree, false),
            None => (Box::new(Tree::new(self.root, TreeId::Fork(self.id))), true),
        };
        let mut fork = Fork { engine, tree: &mut tree, shadows: &self.shadows };
        let built = if is_new { self.take_back(&mut fork) } else { Ok(()) }.and_then(|()| {
            match commits.is_empty() {
                true => Ok(()),
                false => engine.read_journal(|lookup| fork.add(lookup, &commits)),
            }
        });
        let state = &mut *engine.state();
        if let Err(error) = built {
            state.pager.free_fork(self.id).map_err(|damage| engine.stop_for(damage))?;
            return Err(error);
        }
        let household = state.views.households.get_mut(&self.id);
        let view = household.and_then(|it| it.waiting.remove(&serial)?.1.upgrade());
        if let Some(unfinished) = view.as_ref().and_then(|view| view.unfinished.as_ref()) {
            unfinished.undone.get_or_init(|| (tree.root(), state.pager.freeze()));
        }
        *progress = Some((tree, added + commits.len()));
        Ok(())
    }

    fn take_back(&self, fork: &mut Fork<'_>) -> Result<()> {
        for shadow in self.shadows.by_transaction.values() {
            for (key, before) in &shadow.nodes {
                let removal = Effect::Remove(Kind::ZKill);
                fork.apply(key, before.value.as_deref().map_or(removal, Effect::Put), None)?;
            }
        }
        fork.engine.undo(self.open.iter().copied(), fork)
    }
}

impl Unfinished {
    /// The root of the tree without the uncommitted updates.
    #[inline]
    pub(super) fn undo(&self, engine: &Engine) -> Result<Root> {
        loop {
            if let Some((root, _)) = self.undone.get() {
                return Ok(*root);
            }
            let mut progress = self.family.progress.lock();
            if self.undone.get().is_none() {
                self.family.finish_next(engine, &mut progress)?;
            }
        }
    }
}

impl Engine {
    /// Finishes the views that would otherwise keep journal files before `file` from a purge.
    pub fn finish_views_before(&self, file: u64) {
        let mut state = self.state();
        let is_current = |it: &Household| Some(it.family.id) == state.views.current;
        if state.views.journal_readers().any(|it| it.journal_file < file && is_current(it)) {
            state.forget_views();
        }
        let old = state.views.journal_readers().filter(|household| household.journal_file < file);
        let last_views = old.filter_map(|household| household.waiting.values().next_back());
        let views = Vec::from_iter(last_views.filter_map(|(_, view)| view.upgrade()));
        drop(state);
        for unfinished in views.iter().filter_map(|view| view.unfinished.as_ref()) {
            // It keeps its files, and its reader gets the error.
            if let Err(error) = unfinished.undo(self) {
                log::warn!("a snapshot keeps journal files, since it cannot be finished: {error}");
            }
        }
    }
}

/// A private copy of the tree. Others get the latch between its updates.
struct Fork<'a> {
    engine: &'a Engine,
    tree: &'a mut Tree,
    shadows: &'a Shadows,
}

impl Fork<'_> {
    fn add(&mut self, lookup: &mut Lookup, commits: &[Commit]) -> Result<()> {
        commits.iter().try_for_each(|commit| match *commit {
            Commit::Transaction { id, last } => redo_transaction(lookup, id, last, self),
            Commit::Lone(address) => match Effect::of(&lookup.record(address)?.entry.body) {
                Some((key, effect)) => self.apply(key, effect, None),
                None => Ok(()),
            },
        })
    }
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
        self.engine.latched(|state| {
            ensure_accepted(&state.pager, key, &effect)?;
            Ok(Replay { pager: &mut state.pager, tree: self.tree }.update(key, effect)?)
        })
    }
}
