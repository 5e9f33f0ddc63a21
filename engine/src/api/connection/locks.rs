//! Advisory locks: M's `LOCK`.

use std::sync::{Arc, Weak};
use std::time::Duration;

use tlevel_disk::fork::Birthplace;
use tlevel_journal::ConnectionId;

use super::calls::calls;
use super::{Backend, Connection};
use crate::api::database::Side;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::lock::{LockMode, Unlock};
use crate::remote::{Client, Op};
use crate::running::Engine;
use crate::running::connection::ConnectionState;
use crate::running::lock::Seat;

impl Connection {
    /// `LOCK +`: adds one to this connection's count of a lock. False if `timeout` passed first.
    ///
    /// The lock conflicts with other connections' locks on the node, its ancestors and its
    /// descendants, and with nothing else: it does not stop reads or updates. A rollback keeps it.
    ///
    /// Without a timeout, a wait that is part of a deadlock may fail with
    /// [`Error::Deadlock`](crate::Error::Deadlock). [`transact`](Self::transact) does not run again
    /// after that, since the locks that made the deadlock may still be held.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use tlevel::{LockMode, Unlock, key};
    /// # let dir = tempfile::tempdir()?;
    /// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
    /// let (mut first, mut second) = (db.connect(), db.connect());
    /// let at_once = Some(Duration::ZERO);
    /// assert!(first.lock(&key!("Stock"), LockMode::Exclusive, at_once)?);
    /// assert!(!second.lock(&key!("Stock", 42), LockMode::Shared, at_once)?);
    /// first.unlock(&key!("Stock"), LockMode::Exclusive, Unlock::Deferred)?;
    /// assert!(second.lock(&key!("Stock", 42), LockMode::Shared, at_once)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lock(&mut self, key: &Key, mode: LockMode, timeout: Option<Duration>) -> Result<bool> {
        self.lock_all(&[(key.clone(), mode)], timeout)
    }

    /// `LOCK +(...)`: takes all of these locks, or none.
    pub fn lock_all(
        &mut self,
        locks: &[(Key, LockMode)],
        timeout: Option<Duration>,
    ) -> Result<bool> {
        self.take_locks(locks, timeout, false)
    }

    /// The bare `LOCK (...)`: [`unlock_all`](Self::unlock_all), then [`lock_all`](Self::lock_all).
    pub fn lock_only(
        &mut self,
        locks: &[(Key, LockMode)],
        timeout: Option<Duration>,
    ) -> Result<bool> {
        self.take_locks(locks, timeout, true)
    }

    /// A handle with which another thread can end this connection's waits for locks.
    pub fn interrupter(&self) -> Interrupter {
        let reach = match (&self.backend, self.database.side()) {
            (Backend::Local(local), _) => {
                Reach::Local(Arc::downgrade(&local.engine), local.shared.seat)
            }
            (_, Ok(Side::Client(client))) => Reach::Remote(Arc::downgrade(client)),
            _ => Reach::Remote(Weak::new()),
        };
        Interrupter { reach, connection: self.id(), birthplace: self.birthplace }
    }
}

calls!(
    #[request(50)]
    fn take_locks(
        &mut self,
        locks: &[(Key, LockMode)],
        timeout: Option<Duration>,
        release_first: bool,
    ) -> Result<bool> {
        |conn, engine| conn.lock(engine, locks, timeout, release_first)
    }

    #[request(51)]
    /// `LOCK -`: takes one off the count. `how` says when the last one frees the lock inside a
    /// transaction. A lock that is not held is ignored.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.tstart()?;
    /// conn.lock(&key!("Stock"), LockMode::Exclusive, None)?;
    /// conn.unlock(&key!("Stock"), LockMode::Exclusive, Unlock::Deferred)?;
    /// assert_eq!(db.locks()?.len(), 1);
    /// conn.tcommit()?;
    /// assert!(db.locks()?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn unlock(&mut self, key: &Key, mode: LockMode, how: Unlock) -> Result<()> {
        |conn, engine| conn.unlock(engine, key, mode, how)
    }

    #[request(52)]
    /// `LOCK` without arguments: frees every lock; inside a transaction, at its end.
    pub fn unlock_all(&mut self) -> Result<()> {
        ConnectionState::unlock_all
    }
);

/// Ends a connection's wait for a lock, from another thread.
///
/// ```
/// # use tlevel::*;
/// # let dir = tempfile::tempdir()?;
/// # let db = Database::open(dir.path().join("shop.db"))?;
/// # let mut conn = db.connect();
/// conn.lock(&key!("Stock"), LockMode::Exclusive, None)?;
/// let mut other = db.connect();
/// let interrupter = other.interrupter();
/// let waiter = std::thread::spawn(move || other.lock(&key!("Stock"), LockMode::Shared, None));
/// while !waiter.is_finished() {
///     interrupter.interrupt(); // does nothing until the wait has begun
///     std::thread::yield_now();
/// }
/// assert!(matches!(waiter.join(), Ok(Err(Error::Interrupted))));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Interrupter {
    reach: Reach,
    connection: ConnectionId,
    birthplace: Birthplace,
}

#[derive(Clone, Debug)]
enum Reach {
    Local(Weak<Engine>, Seat),
    Remote(Weak<Client>),
}

impl Interrupter {
    /// If the connection is waiting for a lock now, its call fails with
    /// [`Error::Interrupted`](crate::Error::Interrupted). A rollback is never interrupted. In a
    /// forked child it does nothing.
    pub fn interrupt(&self) {
        match &self.reach {
            _ if self.birthplace.is_left() => {}
            Reach::Local(engine, seat) => {
                if let Some(engine) = engine.upgrade() {
                    engine.locks.interrupt(*seat, self.connection);
                }
            }
            Reach::Remote(client) => {
                if let Some(client) = client.upgrade()
                    && let Err(error) = client.call::<()>(Op::Interrupt, &self.connection)
                {
                    log::warn!("cannot interrupt connection {}: {error}", self.connection);
                }
            }
        }
    }
}
