//! One connection, on the engine's side. Its own thread works in it, and so do the cleaner and an
//! operator's `terminate`.

mod bulk;
mod counter;
mod cover;
mod discard;
mod levels;
mod locking;
mod read;
mod rollback;
mod txn;
mod write;
mod written;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

use tlevel_disk::errand::Patron;
use tlevel_disk::sync::Mutex;
use tlevel_journal::{Author, ConnectionId};

pub(crate) use self::levels::{Closed, ScopeId};
use self::rollback::Stall;
use self::txn::{Announced, Txn};
use self::written::Written;
use super::Engine;
use super::lock::{Hold, Lessons, Seat, Shortcut, Tie};
use super::state::Owed;
use super::view::Lease;
use crate::data::error::{Error, Result};
use crate::data::modes::{Isolation, Modes};
use crate::data::settings::Durability;
use crate::data::table::usage::Usage;

pub(crate) struct SharedConnection {
    pub id: ConnectionId,
    pub seat: Seat,
    /// Copies for those who cannot wait for the connection, which may be waiting for a lock.
    pub described: Mutex<Author>,
    level: AtomicU8,
    /// Whether an operator has ended it.
    pub is_terminated: AtomicBool,
    stalled_by: Mutex<Option<Error>>,
    conn: Mutex<ConnectionState>,
}

/// Why a transaction can only be rolled back.
struct Doom {
    error: Error,
    /// Rolling this level back clears the error.
    level: u8,
    /// Whether running the transaction again can succeed.
    worth_retrying: bool,
}

pub(crate) struct ConnectionState {
    seat: Seat,
    author: Author,
    modes: Modes,
    main: Txn,
    /// The transaction of its own that a kill or merge outside `main` gets.
    aside: Txn,
    written: Option<Box<Written>>,
    /// The `NJ` records of updates outside any transaction.
    announced: Announced,
    private: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The level of each closure and guard that is running.
    scopes: Vec<u8>,
    /// The first of them whose level has been rolled back under it.
    first_lost_scope: Option<usize>,
    /// A ROLLFAIL that also ended outer levels, whose callers may not have seen it. Their closures
    /// and guards get it until they close, and bare levels get it once.
    unheard: Option<Error>,
    age: u64,
    holds_brief_locks: bool,
    /// Whether it is counted among the engine's writers.
    is_writer: bool,
    /// Whether its last transaction was one of those.
    wrote_last: bool,
    shortcut: Option<Shortcut>,
    tie: Option<Tie>,
    /// Which of the scopes is the closure that has made the tie.
    tied_scope: usize,
    has_taken_advisory: bool,
    /// From the transactions that have lost a deadlock since one last got through.
    lessons: Option<Lessons>,
    /// Whether the last transaction lost one, so that the next is its retry.
    has_lost: bool,
    /// The commits that it may have seen, which its transaction's end waits for.
    seen: Owed,
    /// The newest round of the unjournaled updates that its transaction may have seen.
    seen_unjournaled: Option<u64>,
    /// Whether the present operation is an update outside the transaction that may do nothing.
    is_updating_alone: bool,
    /// Whether the present operation has committed something by itself.
    committed_alone: bool,
    /// On a standby, what its transaction or its present operation reads.
    view: Option<Lease>,
    doom: Option<Doom>,
    stall: Option<Stall>,
    /// What every call gets once the connection is over.
    ended: Option<Error>,
    has_seat: bool,
    /// The uses of tables that its transaction has checked, since any level was last rolled back.
    pub checked_tables: Vec<Usage>,
    /// For each way of writing to a table, the last entry of the catalogue that suited it.
    pub matched_entries: Vec<(Usage, Vec<u8>)>,
}

impl SharedConnection {
    pub fn open(engine: &Engine, author: Author, durability: Durability) -> Arc<Self> {
        let (id, seat) = (author.id(), engine.locks.join(author.id()));
        let conn = ConnectionState {
            seat,
            author: author.clone(),
            modes: Modes::new(durability),
            main: Txn::default(),
            aside: Txn::default(),
            written: None,
            announced: Announced::default(),
            private: BTreeMap::new(),
            scopes: Vec::new(),
            first_lost_scope: None,
            unheard: None,
            age: 0,
            holds_brief_locks: false,
            is_writer: false,
            wrote_last: false,
            shortcut: None,
            tie: None,
            tied_scope: 0,
            has_taken_advisory: false,
            lessons: None,
            has_lost: false,
            seen: Owed::default(),
            seen_unjournaled: None,
            is_updating_alone: false,
            committed_alone: false,
            view: None,
            doom: None,
            stall: None,
            ended: None,
            has_seat: true,
            checked_tables: Vec::new(),
            matched_entries: Vec::new(),
        };
        let (described, conn) = (Mutex::new(author), Mutex::new(conn));
        let shared = Arc::new(Self {
            id,
            seat,
            described,
            level: 0.into(),
            is_terminated: false.into(),
            stalled_by: Mutex::new(None),
            conn,
        });
        engine.connections.lock().insert(id, shared.clone());
        shared
    }

    #[inline]
    pub fn with<T>(&self, work: impl FnOnce(&mut ConnectionState) -> T) -> T {
        self.work_in(&mut self.conn.lock(), work)
    }

    /// Does nothing if the connection is in a call, which may be waiting for a lock.
    fn with_if_idle(&self, work: impl FnOnce(&mut ConnectionState)) {
        if let Some(mut conn) = self.conn.try_lock() {
            self.work_in(&mut conn, work);
        }
    }

    #[inline]
    fn work_in<T>(
        &self,
        conn: &mut ConnectionState,
        work: impl FnOnce(&mut ConnectionState) -> T,
    ) -> T {
        let was_stalled = conn.stall.is_some();
        let result = work(conn);
        if was_stalled || conn.stall.is_some() {
            *self.stalled_by.lock() = conn.stall.as_ref().map(Stall::error);
        }
        self.level.store(conn.main.level(), Ordering::Relaxed);
        result
    }

    pub fn level(&self) -> u8 {
        self.level.load(Ordering::Relaxed)
    }

    /// What keeps its rollback from finishing, if anything does.
    pub fn stalled_by(&self) -> Option<Error> {
        self.stalled_by.lock().clone()
    }

    pub fn set_label(&self, label: &str) {
        let mut described = self.described.lock();
        let (process, user, _) = described.description();
        let author = Author::new(self.id, process, user.into(), label.into());
        *described = author.clone();
        drop(described);
        self.with(|conn| conn.author = author);
    }

    /// Rolls back and frees the locks. Later calls get `reason`.
    pub fn end(&self, engine: &Engine, reason: Error) -> Result<()> {
        engine.locks.dismiss(self.seat, self.id);
        self.with(|conn| conn.end(engine, reason))
    }
}

impl Patron for SharedConnection {
    fn has_left(&self) -> bool {
        self.is_terminated.load(Ordering::Relaxed)
    }
}

impl ConnectionState {
    pub fn modes(&self) -> Modes {
        self.modes
    }

    /// For the modes that can change at any time with no further step.
    pub fn modes_mut(&mut self) -> &mut Modes {
        &mut self.modes
    }

    /// Whether nothing tells it from a new connection with this durability, other than its id.
    pub fn is_as_new(&self, durability: Durability) -> bool {
        self.is_well()
            && self.main.level() == 0
            && self.scopes.is_empty()
            && self.modes == Modes::new(durability)
            && self.author.description().2.is_empty()
            && self.private.is_empty()
            && !(self.has_taken_advisory || self.holds_brief_locks || self.has_lost)
    }

    pub fn set_isolation(&mut self, engine: &Engine, isolation: Isolation) -> Result<()> {
        self.ensure_alive()?;
        if isolation != self.modes.isolation && engine.locks.holds_automatic(self.seat) {
            return Err(Error::IsolationInUse);
        }
        self.modes.isolation = isolation;
        Ok(())
    }

    pub fn resume_journaling(&mut self, engine: &Engine) -> Result<()> {
        self.ensure_alive()?;
        self.modes.journaling_suspended = false;
        engine.checkpoint_unjournaled()
    }

    #[inline]
    fn ensure_alive(&self) -> Result<()> {
        self.ended.as_ref().map_or(Ok(()), |reason| Err(reason.clone()))
    }

    /// Fails unless the connection can take work.
    #[inline(always)]
    pub fn ensure_ready(&mut self, engine: &Engine) -> Result<()> {
        if self.is_well() { Ok(()) } else { self.explain_or_recover(engine) }
    }

    #[inline(always)]
    fn is_well(&self) -> bool {
        self.ended.is_none()
            && self.stall.is_none()
            && self.unheard.is_none()
            && self.doom.is_none()
            && self.first_lost_scope.is_none()
    }

    #[cold]
    fn explain_or_recover(&mut self, engine: &Engine) -> Result<()> {
        self.ensure_alive()?;
        if self.stall.is_some() && self.unheard.is_none() {
            self.abort(engine)?;
        }
        self.tell_unheard()?;
        match &self.doom {
            Some(doom) => Err(doom.error.clone()),
            // Its updates would otherwise commit one by one, outside the transaction they are in.
            None if self.first_lost_scope.is_some() => Err(Error::Unbalanced),
            None => Ok(()),
        }
    }

    #[inline]
    fn tell_unheard(&mut self) -> Result<()> {
        let Some(failure) = self.unheard.clone() else { return Ok(()) };
        if self.first_lost_scope.is_none() {
            self.unheard = None;
        }
        Err(failure)
    }

    /// Runs one read or update.
    #[inline]
    fn operate<T>(
        &mut self,
        engine: &Engine,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.ensure_ready(engine)?;
        let result = work(self);
        self.release_brief_locks(engine);
        match std::mem::take(&mut self.committed_alone) {
            true => engine.settle_commit(self.seen)?,
            false if result.is_ok() && self.main.level() == 0 => engine.settle(self.seen)?,
            false => {}
        }
        result
    }

    fn doom(&mut self, error: &Error, level: u8, worth_retrying: bool) {
        if self.main.level() > 0 && self.doom.as_ref().is_none_or(|doom| level < doom.level) {
            self.doom = Some(Doom { error: error.clone(), level, worth_retrying });
        }
    }

    fn end(&mut self, engine: &Engine, reason: Error) -> Result<()> {
        if self.ended.is_some() {
            return Ok(());
        }
        // Its closure cannot run again, and `transact` must not pass the deadlock on instead.
        let is_in_closure = self.tie.is_some_and(|tie| tie.until == Hold::Transaction);
        if is_in_closure && self.doom.as_ref().is_some_and(|doom| doom.worth_retrying) {
            self.unheard.get_or_insert_with(|| reason.clone());
        }
        self.ended = Some(reason);
        self.private.clear();
        self.abort(engine)
    }

    /// Frees its lock table entry, once the connection and its transaction have ended.
    fn leave(&mut self, engine: &Engine) {
        if std::mem::take(&mut self.has_seat) {
            engine.locks.leave(self.seat);
            engine.state().forget_ranges_of(self.author.id());
            engine.connections.lock().remove(&self.author.id());
        }
    }
}
