//! The latch's side of views: making one, following the updates, and freeing what is dropped.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use tlevel_btree::Frozen;
use tlevel_btree::pager::Pager;
use tlevel_disk::fork::Birthplace;
use tlevel_disk::sync::Mutex;
use tlevel_journal::{Address, JournalWriter};
use tlevel_recovery::{Ending, OpenTransaction};

use super::family::{Commit, Family};
use super::footprint::{Footprint, Globals, Updater};
use super::shadow::Shadows;
use super::shelf::{Lease, Shelf};
use super::{Unfinished, View};
use crate::running::state::State;

/// A family ends after this many committed updates, which bounds the memory for their addresses.
const MOST_UPDATES_PER_FAMILY: u64 = 1 << 19;
/// A view is finished at once if that takes no more updates than this, nor than a 32nd of the
/// cache's pages.
const MOST_CHEAP_UPDATES: usize = 256;

/// What a dropped view had.
#[derive(Default)]
pub(super) struct Dropped {
    pub frozen: [Option<Frozen>; 2],
    /// Its family, and its serial number.
    pub member: Option<(u64, u64)>,
    /// A fork that belongs to no family.
    pub fork: Option<u64>,
}

#[derive(Default)]
pub(super) struct Bin {
    dropped: Mutex<Vec<Dropped>>,
    is_filled: AtomicBool,
}

impl Bin {
    pub fn throw(&self, view: Dropped) {
        let mut dropped = self.dropped.lock();
        dropped.push(view);
        self.is_filled.store(true, Relaxed);
    }
}

/// The part of a family that changes under the latch.
pub(super) struct Household {
    pub family: Arc<Family>,
    /// Keeps the pages that the fork shares with the database's tree.
    base: Frozen,
    /// The oldest journal file that its undo reads.
    pub journal_file: u64,
    touched: Arc<Globals>,
    /// What has committed since it began, in order, and how many updates that was.
    pub commits: Vec<Commit>,
    committed_updates: u64,
    /// The views that are not finished, by serial number, with how many commits each holds.
    pub waiting: BTreeMap<u64, (usize, Weak<View>)>,
    /// Its views, and one more for as long as it is the current family.
    members: usize,
}

#[derive(Default)]
pub(crate) struct Views {
    shelf: Arc<Shelf>,
    shelved: Option<Arc<View>>,
    pub(super) bin: Arc<Bin>,
    pub shadows: Shadows,
    /// Of the open transactions that have made an update, oldest first.
    footprints: VecDeque<Footprint>,
    open_updates: u64,
    open_lenient: usize,
    /// Whether lenient updates may have overwritten one another since none was last open. Their
    /// order in the journal then matters, which adding commits to a fork would not keep.
    has_overlap: bool,
    pub(super) households: BTreeMap<u64, Household>,
    /// The family that the next view joins.
    pub(super) current: Option<u64>,
    next_serial: u64,
}

impl Views {
    pub fn shelf(&self) -> &Arc<Shelf> {
        &self.shelf
    }

    /// Takes account of transactions whose updates so far it has not been told of.
    pub fn adopt(&mut self, open: &[OpenTransaction]) {
        for transaction in open {
            let mut footprint = Footprint::of(transaction.id);
            (footprint.globals, footprint.is_lenient) = (Globals::all(), true);
            // Their number is not known, so they must not count as cheap to undo.
            footprint.updates = MOST_CHEAP_UPDATES as u64 + 1;
            self.open_updates += footprint.updates;
            (self.open_lenient, self.has_overlap) = (self.open_lenient + 1, true);
            if !transaction.in_doubt.is_empty() {
                footprint.has_unjournaled = true;
                let shadow = self.shadows.by_transaction.entry(transaction.id).or_default();
                shadow.incomplete = transaction.in_doubt.clone();
            }
            self.footprints.push_back(footprint);
        }
    }

    pub(super) fn new_serial(&mut self) -> u64 {
        self.next_serial += 1;
        self.next_serial
    }

    /// Also says whether the view is quick to finish.
    pub(super) fn take(state: &mut State, journal: &JournalWriter) -> (Lease, bool) {
        if let Some(view) = &state.views.shelved {
            return (state.views.shelf.put(view.clone()), false);
        }
        if state.views.current.is_none() && !state.views.footprints.is_empty() {
            Self::found_family(state, journal);
        }
        let State { views, pager, tree, owed, .. } = state;
        let serial = views.new_serial();
        let household = views.current.and_then(|id| views.households.get_mut(&id));
        let view = Arc::new(View {
            live: tree.root(),
            frozen: Some(pager.freeze()),
            unfinished: household.as_ref().map(|household| Unfinished {
                family: household.family.clone(),
                serial,
                touched: household.touched.clone(),
                undone: OnceLock::new(),
            }),
            _fork: None,
            owed: *owed,
            checked_tables: Default::default(),
            bin: views.bin.clone(),
            birthplace: Birthplace::here(),
        });
        let mut work = 0;
        if let Some(household) = household {
            household.members += 1;
            household.waiting.insert(serial, (household.commits.len(), Arc::downgrade(&view)));
            work = household.family.updates + household.committed_updates;
        }
        views.shelved = Some(view.clone());
        (views.shelf.put(view), work <= (pager.cache_pages() / 32).min(MOST_CHEAP_UPDATES) as u64)
    }

    fn found_family(state: &mut State, journal: &JournalWriter) {
        let State { views, pager, tree, ledger, .. } = state;
        let mut touched = Globals::default();
        views.footprints.iter().for_each(|footprint| touched.extend(&footprint.globals));
        let id = views.new_serial();
        let open = views.footprints.iter().filter_map(|it| ledger.get(it.transaction));
        let family = Family::new(id, tree.root(), open, views.open_updates, views.shadows.clone());
        // A transaction that has begun may yet make an update, and commit into this family.
        let oldest = ledger.open().first().map_or(Address::default(), |oldest| oldest.id);
        let household = Household {
            family: Arc::new(family),
            base: pager.freeze(),
            journal_file: journal.file_holding(oldest).number,
            touched: Arc::new(touched),
            commits: Vec::new(),
            committed_updates: 0,
            waiting: BTreeMap::new(),
            members: 1,
        };
        views.households.insert(id, household);
        views.current = Some(id);
    }

    /// `record` is the update's address, unless it is not journaled.
    #[inline]
    pub fn note_update(&mut self, by: Updater, key: &[u8], record: Option<Address>) {
        let Some(transaction) = by.transaction else {
            self.has_overlap |= by.is_lenient && self.open_lenient > 0;
            let is_plain = !(by.is_lenient && self.has_overlap);
            return self.note_commit(record.filter(|_| is_plain).map(Commit::Lone), 1);
        };
        let index = self.index_of(transaction).unwrap_or_else(|index| {
            self.footprints.insert(index, Footprint::of(transaction));
            index
        });
        let footprint = &mut self.footprints[index];
        (footprint.updates, self.open_updates) = (footprint.updates + 1, self.open_updates + 1);
        footprint.has_unjournaled |= record.is_none();
        if by.is_lenient && !std::mem::replace(&mut footprint.is_lenient, true) {
            self.has_overlap |= self.open_lenient > 0;
            self.open_lenient += 1;
        }
        if let Some(global) = footprint.add_global_of(key) {
            let household = self.current.and_then(|id| self.households.get_mut(&id));
            if let Some(household) = household.filter(|it| !it.touched.has(global)) {
                Arc::make_mut(&mut household.touched).insert(global);
            }
        }
        // Its rollback may put back a value that was never committed.
        if footprint.is_lenient && self.has_overlap {
            self.forget();
        }
    }

    #[inline]
    fn index_of(&self, transaction: Address) -> Result<usize, usize> {
        match self.footprints.back() {
            None => Err(0),
            Some(newest) if newest.transaction == transaction => Ok(self.footprints.len() - 1),
            _ => self.footprints.binary_search_by_key(&transaction, |it| it.transaction),
        }
    }

    /// The record at `last` has ended a transaction.
    #[inline]
    pub fn note_end(&mut self, transaction: Option<Address>, last: Address, ending: &Ending) {
        self.shadows.forget(transaction);
        let index = transaction.and_then(|transaction| self.index_of(transaction).ok());
        let Some(footprint) = index.and_then(|index| self.footprints.remove(index)) else { return };
        self.open_updates -= footprint.updates;
        self.open_lenient -= usize::from(footprint.is_lenient);
        let is_plain = !(footprint.has_unjournaled || footprint.is_lenient && self.has_overlap);
        self.has_overlap &= self.open_lenient > 0;
        match ending {
            Ending::Committed if is_plain => {
                let commit = Commit::Transaction { id: footprint.transaction, last };
                self.note_commit(Some(commit), footprint.updates);
            }
            // The rest of the transactions are still worth having undone.
            Ending::RolledBack if is_plain && footprint.updates < self.open_updates => {}
            _ => drop(self.forget()),
        }
    }

    /// `None` is one that cannot be added to a fork.
    #[inline]
    fn note_commit(&mut self, commit: Option<Commit>, updates: u64) {
        self.clear_shelf();
        let Some(household) = self.current.and_then(|id| self.households.get_mut(&id)) else {
            return;
        };
        let total = household.committed_updates + updates;
        match commit.filter(|_| total <= self.open_updates.min(MOST_UPDATES_PER_FAMILY)) {
            Some(commit) => {
                household.commits.push(commit);
                household.committed_updates = total;
            }
            None => drop(self.forget()),
        }
    }

    /// The shelf is read without the latch. Once a commit's record is appended, another thread can sync
    /// it and a follower deliver it, so the shelf must be empty by then.
    #[inline]
    pub fn expect_commit(&mut self) {
        self.clear_shelf();
    }

    #[inline]
    fn clear_shelf(&mut self) -> bool {
        self.shelved.take().inspect(|_| self.shelf.clear()).is_some()
    }

    /// Has the next view start afresh. False if it would have anyway.
    pub fn forget(&mut self) -> bool {
        // A family's id is a serial number that no view has.
        let ended = self.current.take().map(|id| (id, id));
        if ended.is_some() {
            self.bin.throw(Dropped { member: ended, ..Dropped::default() });
        }
        self.clear_shelf() || ended.is_some()
    }

    #[inline]
    pub fn free_dropped(&mut self, pager: &mut Pager) -> tlevel_btree::Result<()> {
        if self.bin.is_filled.load(Relaxed) { self.empty_bin(pager) } else { Ok(()) }
    }

    fn empty_bin(&mut self, pager: &mut Pager) -> tlevel_btree::Result<()> {
        self.bin.is_filled.store(false, Relaxed);
        let dropped = std::mem::take(&mut *self.bin.dropped.lock());
        for Dropped { frozen, member, fork } in dropped {
            frozen.into_iter().flatten().try_for_each(|frozen| pager.thaw(frozen))?;
            fork.into_iter().try_for_each(|fork| pager.free_fork(fork))?;
            let Some((id, serial)) = member else { continue };
            let Entry::Occupied(mut household) = self.households.entry(id) else { continue };
            household.get_mut().waiting.remove(&serial);
            household.get_mut().members -= 1;
            if household.get().members == 0 {
                pager.free_fork(id)?;
                pager.thaw(household.remove().base)?;
            }
        }
        Ok(())
    }

    /// The families that may still read the journal.
    pub(super) fn journal_readers(&self) -> impl Iterator<Item = &Household> {
        let reads = |it: &&Household| self.current == Some(it.family.id) || !it.waiting.is_empty();
        self.households.values().filter(reads)
    }

    pub fn oldest_journal_file(&self) -> Option<u64> {
        self.journal_readers().map(|household| household.journal_file).min()
    }
}
