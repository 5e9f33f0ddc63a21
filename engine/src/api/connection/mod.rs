//! A connection, as its user sees it.

mod amend;
mod calls;
mod locks;
mod nodes;
mod pool;
mod supervise;
mod tables;
mod transactions;

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tlevel_disk::fork::Birthplace;
use tlevel_journal::ConnectionId;

pub(crate) use self::amend::Christen;
pub(crate) use self::calls::answerer;
use self::calls::calls;
pub use self::locks::Interrupter;
pub(crate) use self::supervise::{failed, unless_called_off};
pub use self::transactions::Transaction;
use super::database::{Database, Owner};
use crate::data::error::{Error, Result};
use crate::data::limits::MAX_TEXT_BYTES;
use crate::data::modes::{Isolation, Modes};
use crate::data::settings::Durability;
use crate::remote::{Call, Op, Put, RemoteConnection, Take};
use crate::running::Engine;
use crate::running::connection::{ConnectionState, SharedConnection};

/// A connection to a database, with its own transaction, locks and private globals: what Caché
/// calls a process. Use one for each thread, or let [`Database::transact`] lend you one.
///
/// An update outside a transaction commits by itself. Dropping the connection rolls its transaction
/// back and frees its locks.
///
/// Locks belong to the connection, so it can move between threads with a transaction open. A thread
/// that waits on one connection for a lock of another, whose [`transact`](Self::transact) closure or
/// scan it is running, gets [`Error::Deadlock`] after five seconds.
///
/// ```
/// use tlevel::key;
/// # let dir = tempfile::tempdir()?;
/// let db = tlevel::Database::open(dir.path().join("bank.db"))?;
/// let mut conn = db.connect();
/// conn.set(&key!("Account", 1, "owner"), "Treasury")?;
/// assert_eq!(conn.data(&key!("Account", 1))?.code(), 10);
/// conn.kill(&key!("Account", 1))?;
/// assert_eq!(conn.get(&key!("Account", 1, "owner"))?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Connection {
    backend: Backend,
    birthplace: Birthplace,
    database: Database,
    /// Kept for `transact`, which cannot see it inside its closure's own error type.
    unknown_outcome: OnceLock<Box<Error>>,
    /// Whether the pool has what is under it, which its drop must then leave alone.
    is_in_pool: bool,
}

enum Backend {
    Local(Local),
    Remote(Box<RemoteConnection>),
}

struct Local {
    shared: Arc<SharedConnection>,
    engine: Arc<Engine>,
}

impl Local {
    #[inline]
    fn with<T>(&self, work: impl FnOnce(&mut ConnectionState, &Engine) -> T) -> T {
        self.shared.with(|conn| work(conn, &self.engine))
    }
}

impl Connection {
    pub(crate) fn local(database: &Database, owner: &Owner, durability: Durability) -> Self {
        let engine = owner.engine.clone();
        let shared = SharedConnection::open(&engine, owner.new_author(""), durability);
        Self::new(database, Backend::Local(Local { shared, engine }))
    }

    pub(crate) fn remote(database: &Database, remote: RemoteConnection) -> Self {
        Self::new(database, Backend::Remote(Box::new(remote)))
    }

    fn new(database: &Database, backend: Backend) -> Self {
        let (birthplace, database) = (Birthplace::here(), database.clone());
        Self { backend, birthplace, database, unknown_outcome: OnceLock::new(), is_in_pool: false }
    }

    /// `None` in a forked child, where any mutex may be held by a thread that is not there.
    #[inline]
    fn backend(&self) -> Option<&Backend> {
        (!self.birthplace.is_left()).then_some(&self.backend)
    }

    pub(crate) fn database(&self) -> &Database {
        &self.database
    }

    /// Does `work`, or has the owner do it by sending the request that stands for it.
    #[inline]
    fn call<T: Take>(
        &self,
        call: impl Into<Call>,
        arguments: impl Put,
        work: impl FnOnce(&mut ConnectionState, &Engine) -> Result<T>,
    ) -> Result<T> {
        let result = match self.backend() {
            Some(Backend::Local(local)) => local.with(work),
            Some(Backend::Remote(remote)) => remote.call(call, &{ arguments }),
            None => Err(Error::Forked),
        };
        result.inspect_err(|error| self.note(error))
    }

    #[cold]
    fn note(&self, error: &Error) {
        if matches!(error, Error::OutcomeUnknown(_)) {
            self.unknown_outcome.get_or_init(|| Box::new(error.clone()));
        }
    }

    /// The owner's answer, if that is another process.
    pub(crate) fn ask_owner<T: Take>(&self, call: Call, arguments: &dyn Put) -> Option<Result<T>> {
        let Backend::Remote(remote) = &self.backend else { return None };
        Some(remote.call(call, arguments).inspect_err(|error| self.note(error)))
    }

    pub(crate) fn modes(&self) -> Modes {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(|conn, _| conn.modes()),
            Some(Backend::Remote(remote)) => remote.modes(),
            None => Modes::new(Durability::default()),
        }
    }

    fn change_modes(&mut self, change: impl FnOnce(&mut Modes)) {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(|conn, _| change(conn.modes_mut())),
            Some(Backend::Remote(remote)) => remote.change_modes(change),
            None => {}
        }
    }

    pub(crate) fn may_bypass_transaction(&self) -> bool {
        matches!(&self.backend, Backend::Local(local)
            if local.with(|conn, _| conn.may_bypass_transaction()))
    }

    /// Ends the connection, as a drop does. A remote connection ends with its link.
    pub(crate) fn end(&self) -> Result<()> {
        match self.backend() {
            Some(Backend::Local(local)) => local.shared.end(&local.engine, Error::Closed),
            Some(Backend::Remote(_)) | None => Ok(()),
        }
    }

    /// The connection's id, as shown in the journal and to operators.
    pub fn id(&self) -> ConnectionId {
        match &self.backend {
            Backend::Local(local) => local.shared.id,
            Backend::Remote(remote) => remote.id,
        }
    }

    /// The connection's label in the journal.
    pub fn label(&self) -> String {
        match self.backend() {
            Some(Backend::Local(local)) => local.shared.described.lock().description().2.to_owned(),
            Some(Backend::Remote(remote)) => remote.label.clone(),
            None => String::new(),
        }
    }

    /// Names the connection in the journal from now on. A label is cut at [`MAX_TEXT_BYTES`].
    pub fn set_label(&mut self, label: &str) {
        let end = (0..=label.len().min(MAX_TEXT_BYTES)).rfind(|&end| label.is_char_boundary(end));
        let label = &label[..end.unwrap_or(0)];
        match &mut self.backend {
            _ if self.birthplace.is_left() => {}
            Backend::Local(local) => local.shared.set_label(label),
            Backend::Remote(remote) => {
                remote.tell(Op::SetLabel, &label);
                remote.label = label.into();
            }
        }
    }

    /// The connection's isolation level.
    pub fn isolation(&self) -> Isolation {
        self.modes().isolation
    }

    /// The durability of this connection's commits.
    pub fn durability(&self) -> Durability {
        self.modes().durability
    }

    /// Sets the durability of this connection's commits.
    pub fn set_durability(&mut self, durability: Durability) {
        self.change_modes(|modes| modes.durability = durability);
    }

    /// Whether updates are refused.
    pub fn is_read_only(&self) -> bool {
        self.modes().read_only
    }

    /// Refuses updates, other than those of private globals, with [`Error::ReadOnly`].
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set_read_only(true);
    /// assert!(matches!(conn.kill(&key!("Stock")), Err(Error::ReadOnly)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_read_only(&mut self, read_only: bool) {
        self.change_modes(|modes| modes.read_only = read_only);
    }

    /// How long an operation may wait for its automatic lock.
    pub fn lock_timeout(&self) -> Option<Duration> {
        self.modes().lock_timeout
    }

    /// Limits how long an operation waits for its automatic lock before [`Error::LockTimeout`].
    /// By default there is no limit. A deadlock is still broken at once.
    pub fn set_lock_timeout(&mut self, timeout: Option<Duration>) {
        self.change_modes(|modes| modes.lock_timeout = timeout);
    }

    /// Whether this connection has suspended its journaling.
    pub fn is_journaling_suspended(&self) -> bool {
        self.modes().journaling_suspended
    }

    /// Stops journaling this connection's updates. They are durable at the next checkpoint, and a
    /// rollback that would have to undo one fails with [`Error::RollFail`].
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.suspend_journaling();
    /// (1..=100).try_for_each(|n| conn.set(&key!("Square", n), n * n))?;
    /// conn.resume_journaling()?; // now they are durable
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn suspend_journaling(&mut self) {
        self.change_modes(|modes| modes.journaling_suspended = true);
    }

    /// Whether this connection has suspended its transactions.
    pub fn are_transactions_suspended(&self) -> bool {
        self.modes().transactions_suspended
    }

    /// While transactions are suspended, an update commits by itself and outlives a rollback. The
    /// exception is one to a node that the open transaction has updated, which joins it.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.tstart()?;
    /// conn.set_transactions_suspended(true);
    /// conn.set(&key!("Audit", 1), "tried")?;
    /// conn.set_transactions_suspended(false);
    /// conn.trollback()?;
    /// assert!(conn.get(&key!("Audit", 1))?.is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_transactions_suspended(&mut self, suspended: bool) {
        self.change_modes(|modes| modes.transactions_suspended = suspended);
    }

    /// Puts every commit made so far on the disk, as [`Database::sync`] does.
    pub fn sync(&mut self) -> Result<()> {
        self.database.sync()
    }
}

calls!(
    #[request(62)]
    /// Changes the isolation. Fails inside a transaction that has taken locks.
    pub fn set_isolation(&mut self, isolation: Isolation) -> Result<()> {
        |conn, engine| conn.set_isolation(engine, isolation)
    }

    #[request(63)]
    /// Journals its updates again, and makes the unjournaled ones durable.
    pub fn resume_journaling(&mut self) -> Result<()> {
        ConnectionState::resume_journaling
    }
);

impl Drop for Connection {
    fn drop(&mut self) {
        if !self.is_in_pool
            && let Err(error) = self.end()
        {
            log::warn!("connection {} was dropped, and its rollback failed: {error}", self.id());
        }
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("id", &self.id())
            .field("level", &self.tlevel())
            .finish_non_exhaustive()
    }
}
