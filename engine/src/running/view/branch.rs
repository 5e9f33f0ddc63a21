//! The views behind the past: the tree as it stands, and private copies of it that are taken back.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use tlevel_btree::pager::TreeId;
use tlevel_btree::tree::{Root, Tree};
use tlevel_disk::fork::Birthplace;
use tlevel_journal::Address;
use tlevel_recovery::{Effect, OpenTransaction};

use super::registry::{Bin, Dropped};
use super::{Lease, View};
use crate::data::error::Result;
use crate::running::Engine;
use crate::running::gather::Batch;
use crate::running::replay::{Replay, ensure_accepted};
use crate::running::state::State;
use crate::running::stretches::Stretches;

/// The database at one instant, with its uncommitted updates.
pub(crate) struct Present {
    pub view: Lease,
    /// The end of the last record that the tree holds.
    pub records_end: Address,
    /// No record starts from `records_end` up to here.
    pub end: Address,
    pub open: Vec<OpenTransaction>,
    pub stretches: Stretches,
}

/// A fork's pages, which are freed when it is dropped.
pub(super) struct Fork {
    id: u64,
    bin: Arc<Bin>,
    /// Keeps the pages that it has not changed.
    base: Lease,
}

impl Drop for Fork {
    fn drop(&mut self) {
        if !self.base.birthplace.is_left() {
            self.bin.throw(Dropped { fork: Some(self.id), ..Dropped::default() });
        }
    }
}

/// A fork that is being changed. Others get the latch between its updates.
pub(crate) struct Branch<'a> {
    engine: &'a Engine,
    tree: Box<Tree>,
    fork: Fork,
}

fn view_of(state: &mut State, root: Root, fork: Option<Fork>) -> Lease {
    Lease::of(Arc::new(View {
        live: root,
        frozen: Some(state.pager.freeze()),
        unfinished: None,
        _fork: fork,
        owed: state.owed,
        checked_tables: Default::default(),
        bin: state.views.bin.clone(),
        birthplace: Birthplace::here(),
    }))
}

impl Engine {
    /// Until `pin` is dropped, no purge takes the journal file whose number it holds, or a later one.
    pub fn present(&self, pin: &Arc<AtomicU64>) -> Result<Present> {
        let purging = self.purging.lock();
        let between = self.archiving.between_runs();
        let present = self.latched(|state| {
            state.past_pins.retain(|pin| pin.strong_count() > 0);
            state.past_pins.push(Arc::downgrade(pin));
            Ok(Present {
                view: view_of(state, state.tree.root(), None),
                records_end: self.journal.records_end(),
                end: self.journal.end(),
                open: state.ledger.open().to_vec(),
                stretches: state.stretches.clone(),
            })
        })?;
        drop((between, purging));
        let written = self.settle(present.view.owed).and_then(|()| Ok(self.journal.write()?));
        written.map(|_| present).map_err(|error| self.unless_closed(error))
    }
}

impl<'a> Branch<'a> {
    pub fn of(engine: &'a Engine, present: &Present) -> Self {
        let (id, base) = (engine.state().views.new_serial(), present.view.clone());
        let tree = Box::new(Tree::new(base.live, TreeId::Fork(id)));
        Self { engine, tree, fork: Fork { id, bin: base.bin.clone(), base } }
    }

    pub fn apply(&mut self, key: &[u8], effect: Effect<'_>) -> Result<()> {
        self.engine.latched(|state| {
            ensure_accepted(&state.pager, key, &effect)?;
            Ok(Replay { pager: &mut state.pager, tree: &mut self.tree }.update(key, effect)?)
        })
    }

    /// Empties a batch into the tree, newest update first.
    pub fn apply_backwards(&mut self, batch: &mut Batch) -> Result<()> {
        batch.drain_backwards(|settle| {
            self.engine.latched(|state| {
                Ok(settle(&mut Replay { pager: &mut state.pager, tree: &mut self.tree })?)
            })
        })
    }

    pub fn finish(self) -> Lease {
        view_of(&mut self.engine.state(), self.tree.root(), Some(self.fork))
    }
}
