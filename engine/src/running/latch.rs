//! The latch: the lock under which a record is appended and the tree is changed as one step.
//!
//! No I/O happens under it. Work that needs some halts before it has changed anything, and is run
//! again once its thread has done the I/O. A halt always leads to progress, though perhaps another
//! thread's: what was read is kept for the next try, and room is only used up by an update.

use tlevel_btree::pager::Fetched;
use tlevel_btree::tree::{LivePages, Root};
use tlevel_disk::sync::atomic::Ordering;
use tlevel_disk::sync::{Mutex, MutexGuard, ReadGuard, WriteGuard};
use tlevel_journal::{Address, Room};

use super::Engine;
use super::state::{Owed, State};
use super::unjournaled::Unjournaled;
use crate::data::error::{Error, Result};

/// Why work under the latch did not finish.
pub(crate) enum Halt {
    Failed(Error),
    Needs(Need),
}

pub(crate) type Attempt<T> = Result<T, Halt>;

#[derive(Clone, Copy)]
pub(crate) enum Need {
    Pages(tlevel_btree::Need),
    JournalRoom(Room),
    /// The record must be handed to the OS.
    Written(Address),
    Reserve,
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<tlevel_journal::Error> for Halt {
    fn from(error: tlevel_journal::Error) -> Self {
        Self::Failed(error.into())
    }
}

impl From<tlevel_btree::Error> for Halt {
    fn from(error: tlevel_btree::Error) -> Self {
        match error {
            tlevel_btree::Error::Needs(need) => Self::Needs(Need::Pages(need)),
            other => Self::Failed(other.into()),
        }
    }
}

/// One lock for each kind of change to the files that is made on behalf of work under the latch.
/// A close takes them all, so that nothing is written once another process can get in.
#[derive(Default)]
pub(crate) struct Chores {
    pub journal: Mutex<()>,
    pub resizing: Mutex<()>,
    pub evicting: Mutex<()>,
}

impl Chores {
    pub fn lock_all(&self) -> [MutexGuard<'_, ()>; 3] {
        [&self.journal, &self.resizing, &self.evicting].map(Mutex::lock)
    }
}

/// The live tree, as a read under the latch sees it.
pub(crate) struct Live<'a> {
    pub root: Root,
    pub pages: LivePages<'a>,
    pub owed: Owed,
    pub unjournaled: &'a Unjournaled,
}

impl Engine {
    /// Fails if the database has been closed or has stopped.
    pub fn check_running(&self) -> Result<()> {
        self.check(&self.latch.read())
    }

    #[inline(always)]
    fn check(&self, state: &State) -> Result<()> {
        let is_over = self.closed.load(Ordering::Acquire) || self.journal.has_stopped();
        if is_over || state.half_changed { self.explain_stop(state) } else { Ok(()) }
    }

    #[cold]
    fn explain_stop(&self, state: &State) -> Result<()> {
        self.check_open()?;
        if state.half_changed {
            return Err(self.stop_for("an update of the tree was cut short"));
        }
        Ok(self.journal.check()?)
    }

    /// The latch for looking, which goes on even when the database has stopped.
    pub fn look(&self) -> ReadGuard<'_, State> {
        self.latch.read()
    }

    /// The same for bookkeeping.
    pub fn state(&self) -> WriteGuard<'_, State> {
        let mut state = self.latch.write();
        state.free_dropped_views();
        state
    }

    /// Returns once every read that is under the latch has ended.
    pub fn wait_for_readers(&self) {
        drop(self.latch.write());
    }

    /// Works under the latch, unless the database has stopped. A failed write there stops it.
    #[inline]
    pub fn latched<T>(&self, mut work: impl FnMut(&mut State) -> Attempt<T>) -> Result<T> {
        match self.attempt(&mut work) {
            Ok(result) => Ok(result),
            Err(Halt::Failed(error)) => Err(error),
            Err(Halt::Needs(need)) => self.supply_and_retry(need, &mut work),
        }
    }

    /// Reads beside other readers, as long as the cache has everything.
    #[inline]
    pub fn read<T>(&self, mut work: impl FnMut(&mut Live<'_>) -> Attempt<T>) -> Result<T> {
        let state = self.latch.read();
        self.check(&state)?;
        let (root, pages) = (state.tree.root(), LivePages::Shared(&state.pager));
        let read =
            work(&mut Live { root, pages, owed: state.owed, unjournaled: &state.unjournaled });
        drop(state);
        match read {
            Ok(result) => Ok(result),
            Err(Halt::Failed(error)) => Err(self.stop_if_write_failed(error)),
            Err(Halt::Needs(need)) => self.supply_and_retry(need, &mut |state| {
                let (root, pages) = (state.tree.root(), LivePages::Exclusive(&mut state.pager));
                work(&mut Live { root, pages, owed: state.owed, unjournaled: &state.unjournaled })
            }),
        }
    }

    #[inline]
    fn attempt<T>(&self, work: impl FnOnce(&mut State) -> Attempt<T>) -> Attempt<T> {
        let mut state = self.latch.write();
        state.free_dropped_views();
        self.check(&state)?;
        state.activity.note();
        work(&mut state).map_err(|halt| match halt {
            Halt::Failed(error) => self.stop_if_write_failed(error).into(),
            need => need,
        })
    }

    #[inline(never)]
    fn supply_and_retry<T>(
        &self,
        mut need: Need,
        work: &mut dyn FnMut(&mut State) -> Attempt<T>,
    ) -> Result<T> {
        let (mut fetched, mut may_forget_views) = (Fetched::default(), true);
        loop {
            match self.supply(need, &mut fetched) {
                // A view that is only kept in case someone wants it must not cost an update.
                Err(Error::DiskFull(_))
                    if std::mem::take(&mut may_forget_views) && self.state().forget_views() => {}
                supplied => supplied.map_err(|error| self.stop_if_write_failed(error))?,
            }
            let attempt = self.attempt(|state| {
                std::mem::swap(&mut state.pager.fetched, &mut fetched);
                let attempt = work(state);
                std::mem::swap(&mut state.pager.fetched, &mut fetched);
                attempt
            });
            need = match attempt {
                Ok(result) => return Ok(result),
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Needs(need)) => need,
            };
        }
    }

    fn supply(&self, need: Need, fetched: &mut Fetched) -> Result<()> {
        use tlevel_btree::Need::{FreePages, Page, Room, Value};
        match need {
            Need::Pages(Page { link, height }) => fetched.read_page(&self.file, link, height),
            Need::Pages(Value { first, length }) => {
                fetched.read_value(&self.file, &self.cache, first, length);
            }
            Need::Pages(Room) => self.evict()?,
            Need::Pages(FreePages(count)) => self.grow(count)?,
            Need::JournalRoom(room) => self.change_journal(|journal| journal.make_room(room))?,
            Need::Written(address) => self.journal.write_record(address)?,
            Need::Reserve => self.home.reserve.refill()?,
        }
        Ok(())
    }

    fn evict(&self) -> Result<()> {
        let _evicting = self.chores.evicting.lock();
        let writeback = self.latched(|state| Ok(state.pager.begin_writeback()))?;
        let written = writeback.write(&self.file, &self.cache);
        // While the lock is held, since a checkpoint looks for a stop once it gets that.
        self.state().pager.end_writeback(writeback, written).map_err(|error| match error.into() {
            error @ Error::Stopped(_) => self.stop_if_write_failed(error),
            damage => self.stop_for(damage),
        })
    }

    fn grow(&self, free_pages: usize) -> Result<()> {
        let _resizing = self.chores.resizing.lock();
        if let Some(growth) = self.latched(|state| Ok(state.pager.plan_growth(free_pages)?))? {
            let page_count = growth.allocate(&self.file)?;
            self.state().pager.note_growth(page_count);
        }
        Ok(())
    }

    /// Gives the new file's number.
    pub fn switch_journal(&self) -> Result<u64> {
        let _between = self.archiving.between_runs();
        self.change_journal(|journal| journal.switch().map(|()| journal.file_number()))
    }

    /// Extends or switches the journal's file, unless the database has closed or stopped.
    pub fn change_journal<T>(
        &self,
        change: impl FnOnce(&tlevel_journal::JournalWriter) -> tlevel_journal::Result<T>,
    ) -> Result<T> {
        let _changing = self.chores.journal.lock();
        self.check_running()?;
        change(&self.journal).map_err(|error| self.stop_if_write_failed(error.into()))
    }
}
