//! Views: the tree behind a snapshot. One is a frozen root, in which the open transactions are taken
//! back once someone reads a global that they have touched.
//!
//! However often views are taken, they cost a constant for each update:
//!
//! - The last view stays on a shelf, and is shared until something commits.
//! - Views that are taken while the same long transactions are open make a family. These are undone
//!   once, in a fork of the tree, and each later view only adds what has committed since.
//! - A family ends when more has committed than is open, since a new fork is then less work.

mod branch;
mod family;
mod footprint;
mod registry;
mod shadow;
mod shelf;

use std::sync::{Arc, OnceLock};

use tlevel_btree::free_map::FreeMap;
use tlevel_btree::frozen::FrozenPages;
use tlevel_btree::page::Page;
use tlevel_btree::readable::{self, Loss};
use tlevel_btree::tree::{Pages, Root};
use tlevel_btree::values::Found;
use tlevel_btree::{Direction, Frozen, Span};
use tlevel_disk::fork::Birthplace;

use self::branch::Fork;
pub(crate) use self::branch::{Branch, Present};
use self::family::Family;
use self::footprint::Globals;
pub(crate) use self::footprint::Updater;
pub(crate) use self::registry::Views;
use self::registry::{Bin, Dropped};
pub(crate) use self::shelf::{Lease, Shelf};
use super::Engine;
use super::state::Owed;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, global_len};
use crate::data::navigate::Ordered;
use crate::data::table::usage::Checked;

/// The committed data of one moment. It does not keep its database open.
pub(crate) struct View {
    /// The database's tree, uncommitted updates included.
    live: Root,
    /// `None` only during the drop.
    frozen: Option<Frozen>,
    unfinished: Option<Unfinished>,
    /// For a view of the past, whose `live` is that fork's root.
    _fork: Option<Fork>,
    owed: Owed,
    pub checked_tables: Checked,
    bin: Arc<Bin>,
    birthplace: Birthplace,
}

/// What a view needs if transactions were open.
struct Unfinished {
    family: Arc<Family>,
    serial: u64,
    /// Includes every global that they had updated.
    touched: Arc<Globals>,
    undone: OnceLock<(Root, Frozen)>,
}

impl Engine {
    /// A view of all that has committed.
    #[inline]
    pub fn view(&self) -> Result<Lease> {
        self.check_journal()?;
        let view = self.shelf.get().map_or_else(|| self.new_view(), Ok)?;
        self.settle(view.owed).map_err(|error| self.unless_closed(error))?;
        Ok(view)
    }

    fn new_view(&self) -> Result<Lease> {
        let (view, is_cheap) = self.latched(|state| Ok(Views::take(state, &self.journal)))?;
        // Then it needs no journal, and none of its reads can fail for lack of space.
        match view.unfinished.as_ref().filter(|_| is_cheap).map(|it| it.undo(self)) {
            Some(Err(error)) if !matches!(error, Error::DiskFull(_)) => Err(error),
            _ => Ok(view),
        }
    }
}

impl View {
    /// The root of a tree in which the keys from `low` to `high` are as they were committed.
    #[inline]
    pub fn root_for(&self, engine: &Engine, low: &[u8], high: &[u8]) -> Result<Root> {
        let Some(unfinished) = &self.unfinished else { return Ok(self.live) };
        let global = &low[..global_len(low)];
        let is_one_global = global.ends_with(&[0]) && high.starts_with(global);
        if is_one_global && !unfinished.touched.may_contain(global) {
            return Ok(self.live);
        }
        let overlaps =
            |global: &&Vec<u8>| &global[..] <= high && low < &Span::subtree(global).high[..];
        match unfinished.family.in_doubt.iter().find(overlaps) {
            Some(global) => Err(Error::InDoubt(Box::new(Key::from_stored(global)))),
            None => unfinished.undo(engine),
        }
    }

    /// Reads pages. A stopped database still serves them, though it finishes no view. A closed one
    /// may have a new owner.
    #[inline]
    pub fn pages<'a>(&'a self, engine: &'a Engine) -> Result<impl Pages + 'a> {
        engine.check_open()?;
        // The later freeze covers the pages of both trees.
        let undone = self.unfinished.as_ref().and_then(|unfinished| unfinished.undone.get());
        let frozen = undone.map(|(_, frozen)| frozen).or(self.frozen.as_ref());
        let offer = |page: Page<'_>| match engine.latched(|state| Ok(state.pager.offer(page)?)) {
            Err(Error::Io(failure) | Error::DiskFull(failure)) => Err(failure.into()),
            Err(Error::Damaged(damage)) => Err(damage.into()),
            // The page has been read, and a database that has stopped or closed needs no cache.
            _ => Ok(()),
        };
        let Some(frozen) = frozen else { return Err(Error::Closed) };
        Ok(FrozenPages::new(&engine.file, &engine.cache, frozen, offer))
    }

    /// Reads all of `span`, to find what damage hides.
    pub fn losses(&self, engine: &Engine, span: &Span) -> Result<Vec<Loss>> {
        let (root, unmet) =
            (self.root_for(engine, &span.low, &span.high)?, &mut FreeMap::default());
        let losses =
            readable::walk(&mut self.pages(engine)?, root, span, unmet, &mut |_, _| Ok(()))?;
        losses.iter().for_each(|loss| engine.note_damage(&loss.damage));
        Ok(losses)
    }

    #[inline]
    pub fn get(&self, engine: &Engine, key: &[u8]) -> Result<Option<Found>> {
        let found = self.root_for(engine, key, key)?.get(&mut self.pages(engine)?, key);
        found.map_err(|error| engine.noted(error))
    }
}

impl Ordered for (&View, &Engine) {
    fn edge(&mut self, span: Span, direction: Direction) -> Result<Option<Vec<u8>>> {
        let (view, engine) = *self;
        let root = view.root_for(engine, &span.low, &span.high)?;
        let found = root.edge(&mut view.pages(engine)?, span, direction);
        found.map_err(|error| engine.noted(error))
    }
}

impl Drop for View {
    /// Its pages are freed by whoever takes the latch next, so a drop never waits for that.
    fn drop(&mut self) {
        if self.birthplace.is_left() {
            return;
        }
        let (member, undone) = self.unfinished.take().map_or((None, None), |it| {
            (Some((it.family.id, it.serial)), it.undone.into_inner().map(|(_, frozen)| frozen))
        });
        self.bin.throw(Dropped { frozen: [undone, self.frozen.take()], member, fork: None });
    }
}
