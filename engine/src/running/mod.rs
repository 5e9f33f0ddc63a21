//! What all connections to one database share.
//!
//! Locks are taken in this order: a connection, the archive's note, purging, the checkpointer, a
//! standby's run, a view's undo, a chore, the latch, the journal's.

mod activity;
pub(crate) mod archive;
mod background;
pub(crate) mod batch;
pub(crate) mod check;
pub(crate) mod checkpoint;
mod clock;
mod compact;
pub(crate) mod connection;
mod counters;
pub(crate) mod gather;
pub(crate) mod header;
pub(crate) mod holds;
pub(crate) mod home;
pub(crate) mod incidents;
pub(crate) mod latch;
pub(crate) mod leaf_scan;
pub(crate) mod lock;
pub(crate) mod lookahead;
pub(crate) mod manifest;
mod pace;
pub(crate) mod purge;
mod purger;
pub(crate) mod replay;
pub(crate) mod reserve;
pub(crate) mod scrub;
mod sealed;
mod settings_file;
mod space;
pub(crate) mod state;
pub(crate) mod stretches;
#[cfg(test)]
mod tests;
mod unjournaled;
pub(crate) mod view;
mod watch;

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;
use tlevel_btree::SharedCache;
use tlevel_btree::file::DataFile;
use tlevel_disk::IoFailure;
use tlevel_disk::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use tlevel_disk::sync::{Mutex, RwLock};
use tlevel_journal::{Author, ConnectionId, JournalWriter};

use self::archive::Archiving;
pub(crate) use self::background::Background;
use self::checkpoint::Checkpointer;
use self::connection::SharedConnection;
use self::home::{Home, STANDBY};
use self::latch::Chores;
use self::lock::LockTable;
use self::state::{Owed, State};
use self::view::Shelf;
use crate::data::error::{Error, Result};
use crate::data::settings::Settings;

pub(crate) struct Engine {
    pub home: Home,
    pub journal: JournalWriter,
    pub file: Arc<DataFile>,
    pub cache: Arc<SharedCache>,
    /// Padded, so that taking it disturbs no reader of the fields around it.
    latch: CachePadded<RwLock<State>>,
    pub chores: Chores,
    shelf: Arc<Shelf>,
    pub checkpointer: Mutex<Checkpointer>,
    /// Held while journal files are removed.
    pub purging: Mutex<()>,
    pub locks: CachePadded<LockTable>,
    pub settings: RwLock<Settings>,
    /// Every connection, and those that are gone but whose rollback is not finished.
    pub connections: Mutex<BTreeMap<ConnectionId, Arc<SharedConnection>>>,
    /// For every `ReadUncommitted` connection.
    pub transactions_suspended: AtomicBool,
    /// Whether the background purges by the settings.
    pub automatic_purge: bool,
    pub next_connection: AtomicU64,
    pub next_age: CachePadded<AtomicU64>,
    /// How many connections hold or await an exclusive automatic lock.
    pub writers: CachePadded<AtomicU64>,
    pub closing: AtomicBool,
    pub closed: AtomicBool,
    /// What updates fail with, in a database that is read-only, a standby, fenced or about to stop.
    pub refusal: OnceLock<Error>,
    /// The last failure for lack of space, until the background has logged it.
    unlogged_refusal: Mutex<Option<IoFailure>>,
    /// Whether there has been such a failure since the background last purged for one.
    wants_space: AtomicBool,
    pub archiving: Archiving,
    pub incidents: incidents::Incidents,
    pub tallies: CachePadded<counters::Tallies>,
    process: (u32, Arc<str>),
}

impl Engine {
    pub fn new(
        home: Home,
        settings: Settings,
        journal: JournalWriter,
        mut state: State,
        checkpointer: Checkpointer,
        next_connection: u64,
    ) -> Self {
        let (process, user) = home.disk.process();
        let is_standby = state.pager.file().path.ends_with(STANDBY);
        if is_standby {
            journal.only_copy();
            state.views.adopt(state.ledger.open());
        }
        Self {
            archiving: Archiving::new(is_standby),
            home,
            journal,
            file: state.pager.file().clone(),
            cache: state.pager.shared_cache().clone(),
            shelf: state.views.shelf().clone(),
            latch: CachePadded::new(RwLock::new(state)),
            chores: Chores::default(),
            checkpointer: Mutex::new(checkpointer),
            purging: Mutex::new(()),
            locks: CachePadded::default(),
            settings: RwLock::new(settings),
            connections: Mutex::default(),
            transactions_suspended: false.into(),
            automatic_purge: true,
            next_connection: next_connection.into(),
            next_age: CachePadded::new(1.into()),
            writers: CachePadded::default(),
            closing: false.into(),
            closed: false.into(),
            refusal: OnceLock::new(),
            unlogged_refusal: Mutex::default(),
            wants_space: false.into(),
            incidents: Default::default(),
            tallies: Default::default(),
            process: (process, user.into()),
        }
    }

    pub fn process(&self) -> u32 {
        self.process.0
    }

    /// Only the owner's user can attach, so that is the user of any `process`.
    pub fn new_author(&self, process: u32, label: &str) -> Author {
        let id = ConnectionId::new(self.next_connection.fetch_add(1, Ordering::Relaxed));
        Author::new(id, process, self.process.1.clone(), label.into())
    }

    #[inline]
    pub fn check_open(&self) -> Result<()> {
        if self.closed.load(Ordering::Acquire) { Err(Error::Closed) } else { Ok(()) }
    }

    /// For a read that a close may have overtaken. A close stops the journal, and the next owner may
    /// then change or remove any file, so it explains whatever has failed.
    #[cold]
    pub fn unless_closed(&self, error: impl Into<Error>) -> Error {
        self.check_open().err().unwrap_or_else(|| error.into())
    }

    /// Fails as [`Self::check_running`] does, without taking the latch.
    #[inline]
    pub fn check_journal(&self) -> Result<()> {
        self.check_open()?;
        self.journal.check().map_err(|error| self.unless_closed(error))
    }

    pub fn stop_if_write_failed(&self, error: Error) -> Error {
        match error {
            Error::Stopped(failure) => self.journal.stop(failure).into(),
            Error::DiskFull(failure) => {
                *self.unlogged_refusal.lock() = Some(failure.clone());
                self.home.reserve.note_full_disk();
                self.wants_space.store(true, Ordering::Relaxed);
                Error::DiskFull(failure)
            }
            other => self.noted(other),
        }
    }

    /// Stops the database because what it has in memory can no longer be trusted.
    pub fn stop_for(&self, reason: impl ToString) -> Error {
        let cause = io::Error::other(reason.to_string());
        self.journal.stop(IoFailure::of("update", &self.file.path)(cause)).into()
    }

    /// Waits until commits are as durable as their writers asked.
    #[inline]
    pub fn settle(&self, owed: Owed) -> Result<()> {
        self.journal.sync_record(owed.sync)?;
        let write = if tlevel_disk::sync::is_hurried() { owed.newest } else { owed.write };
        Ok(self.journal.write_record(write)?)
    }

    pub fn connection(&self, id: ConnectionId) -> Option<Arc<SharedConnection>> {
        self.connections.lock().get(&id).cloned()
    }

    pub fn all_connections(&self) -> Vec<Arc<SharedConnection>> {
        self.connections.lock().values().cloned().collect()
    }
}
