//! Transactions: as a closure, as a guard, and as bare commands.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use tlevel_disk::sync::thread::sleep;

use super::calls::calls;
use super::{Backend, Connection};
use crate::data::error::{Error, Result};
use crate::data::settings::Durability;
use crate::remote::Op;
use crate::running::connection::{Closed, ConnectionState, ScopeId};
use crate::running::lock;

/// The loser of a deadlock stays out of the way for this long. If it came straight back, threads on
/// a few hot nodes would keep queueing, and each commit would cost a switch of threads.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_micros(250);

impl Connection {
    /// Runs `work` one level deeper. It commits on `Ok`, and rolls back on `Err` or a panic.
    ///
    /// The outermost one runs `work` again if it loses a deadlock, so `work` should have no effect
    /// outside the database. The retry reads for update what the last try was writing. A nested
    /// commit is provisional: an outer rollback undoes it. If the rollback itself fails, its error is
    /// the one returned, unless a call in `work` has given [`Error::OutcomeUnknown`].
    ///
    /// The error type is yours if it has `From<Error>`. Where nothing else in `work` names it, end
    /// with `Ok::<_, tlevel::Error>(value)`.
    ///
    /// ```
    /// # use tlevel::key;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
    /// let mut conn = db.connect();
    /// conn.transact(|tx| {
    ///     let stock = key!("Stock", 42, "count");
    ///     let left: i64 = tx.get_as(&stock)?.unwrap_or(0);
    ///     tx.set(&stock, left - 1)?;
    ///     tx.transact(|inner| inner.set(&key!("Audit", 42), "sold"))
    /// })?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Warning
    ///
    /// On a connection that was left with a level open, as one from a pool can be, this is a nested
    /// level. It returns `Ok`, and its work is lost when the connection is dropped.
    /// [`Database::transact`](crate::Database::transact) always starts at the outermost level.
    pub fn transact<T, E: From<Error>>(
        &mut self,
        mut work: impl FnMut(&mut Connection) -> Result<T, E>,
    ) -> Result<T, E> {
        let (mut is_retry, was_in_doubt) = (false, self.unknown_outcome.get().is_some());
        loop {
            let mut transaction =
                Transaction { scope: Some(self.open_closure(is_retry)?), connection: self };
            let outcome = work(&mut transaction);
            let closed = transaction.close(outcome.is_ok().then_some(None));
            if !closed.retry {
                let doubt = || transaction.unknown_outcome.get().filter(|_| !was_in_doubt);
                closed
                    .result
                    .map_err(|error| doubt().map_or(error, |doubt| Error::clone(doubt)))?;
                return outcome;
            }
            is_retry = true;
            sleep(PAUSE_BEFORE_RETRY);
        }
    }

    #[inline]
    fn open_closure(&mut self, is_retry: bool) -> Result<ScopeId> {
        match self.backend() {
            Some(Backend::Local(local)) => local.with(|conn, engine| conn.open_scope(engine, true)),
            _ => lock::as_closure(|| self.open_scope(is_retry)),
        }
    }

    /// Starts a nested level and returns its guard, which rolls back if dropped without a commit.
    pub fn begin(&mut self) -> Result<Transaction<'_>> {
        Ok(Transaction { scope: Some(self.open_scope(false)?), connection: self })
    }

    /// How many levels are open: `$TLEVEL`.
    pub fn tlevel(&self) -> u8 {
        match self.backend() {
            Some(Backend::Local(local)) => local.shared.level(),
            Some(Backend::Remote(remote)) => remote.level(),
            None => 0,
        }
    }

    /// `TCOMMIT`: ends the current level, for good if it is the outermost. On an error other than
    /// [`Error::OutcomeUnknown`], nothing is committed and the level is still open.
    pub fn tcommit(&mut self) -> Result<()> {
        self.commit_level(None)
    }

    /// As [`tcommit`](Self::tcommit), with a durability for this commit alone. It matters only at
    /// the outermost level.
    pub fn tcommit_with(&mut self, durability: Durability) -> Result<()> {
        self.commit_level(Some(durability))
    }

    /// `%INTRANS`: the level, and negative if journaling is suspended for the connection or the
    /// database.
    pub fn intrans(&self) -> i32 {
        // If the owner cannot be asked, it is gone, and the level is 0.
        let suspended = self.is_journaling_suspended()
            || matches!(self.database.is_journal_stopped(), Ok(true));
        i32::from(self.tlevel()) * if suspended { -1 } else { 1 }
    }

    #[inline]
    pub(crate) fn close_scope(
        &mut self,
        scope: ScopeId,
        commit: Option<Option<Durability>>,
    ) -> Closed {
        let closed = match (self.backend(), commit) {
            (None, _) => Err(Error::Forked),
            (Some(Backend::Local(local)), _) => {
                return local.with(|conn, engine| conn.close_scope(engine, scope, commit));
            }
            (Some(Backend::Remote(remote)), Some(how)) => {
                remote.call(Op::CommitScope, &(scope, how))
            }
            (Some(Backend::Remote(remote)), None) => remote.call(Op::RollbackScope, &{ scope }),
        };
        closed.unwrap_or_else(|error| Closed { result: Err(error), retry: false })
    }
}

calls!(
    #[request(30)]
    /// `TSTART`: goes one level deeper, up to 255.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.tstart()?;
    /// conn.set(&key!("Order", 1), "nails")?;
    /// conn.tstart()?;
    /// conn.kill(&key!("Order"))?;
    /// conn.trollback_one()?;
    /// conn.tcommit()?;
    /// assert!(conn.get(&key!("Order", 1))?.is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn tstart(&mut self) -> Result<()> {
        |conn, engine| conn.start_level(engine, None)
    }

    #[request(31, commits = Outermost)]
    fn commit_level(&mut self, durability: Option<Durability>) -> Result<()> {
        |conn, engine| conn.commit_level(engine, durability)
    }

    #[request(32)]
    /// `TROLLBACK`, and SQL's `ROLLBACK`: undoes every level. Outside a transaction it does nothing.
    pub fn trollback(&mut self) -> Result<()> {
        |conn, engine| conn.roll_back(engine, 0)
    }

    #[request(33)]
    /// `TROLLBACK 1`: undoes the current level, with whatever was committed into it. Locks stay
    /// until level 0.
    pub fn trollback_one(&mut self) -> Result<()> {
        ConnectionState::roll_back_one
    }

    #[request(34)]
    /// SQL's `START TRANSACTION`: goes to level 1, unless a transaction is open.
    pub fn start_transaction(&mut self) -> Result<()> {
        ConnectionState::start_unless_started
    }

    #[request(35, commits = AnyLevel)]
    /// SQL's `COMMIT`: commits every level. Outside a transaction it does nothing.
    pub fn commit_all(&mut self) -> Result<()> {
        ConnectionState::commit_all
    }

    #[request(36)]
    /// `SAVEPOINT`: goes one level deeper, under a name whose letter case does not matter.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.start_transaction()?;
    /// conn.set(&key!("Price"), 10)?;
    /// conn.savepoint("discount")?;
    /// conn.set(&key!("Price"), 8)?;
    /// conn.rollback_to_savepoint("DISCOUNT")?;
    /// conn.commit_all()?;
    /// assert_eq!(conn.get_as(&key!("Price"))?, Some(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn savepoint(&mut self, name: &str) -> Result<()> {
        |conn, engine| conn.start_level(engine, Some(name))
    }

    #[request(37)]
    /// Goes back to the level before the newest savepoint with this name. If there is none, it
    /// rolls everything back and fails with [`Error::UnknownSavepoint`].
    pub fn rollback_to_savepoint(&mut self, name: &str) -> Result<()> {
        |conn, engine| conn.roll_back_to_savepoint(engine, name)
    }

    #[request(38)]
    /// Only an owner of release 1 needs to be told of a retry.
    #[inline]
    fn open_scope(&mut self, _is_retry: bool) -> Result<ScopeId> {
        |conn, engine| conn.open_scope(engine, lock::is_for_closure())
    }

    #[request(41)]
    fn drop_scope(&mut self, scope: ScopeId) -> Result<()> {
        |conn, engine| conn.drop_scope(engine, scope)
    }
);

/// One open level, which rolls back when it is dropped. It has all of a [`Connection`]'s methods.
///
/// Unlike [`Connection::transact`], it leaves the retry after [`Error::Deadlock`] to its user.
///
/// ```
/// # use tlevel::key;
/// # let dir = tempfile::tempdir()?;
/// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
/// let mut conn = db.connect();
/// let mut order = conn.begin()?;
/// order.set(&key!("Order", 1), "nails")?;
/// order.begin()?.set(&key!("Order", 1, "gift"), true)?; // dropped, so undone
/// order.commit()?;
/// assert_eq!(conn.data(&key!("Order", 1))?.code(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "a transaction that is dropped rolls back"]
pub struct Transaction<'a> {
    connection: &'a mut Connection,
    scope: Option<ScopeId>,
}

impl Transaction<'_> {
    #[inline]
    fn close(&mut self, commit: Option<Option<Durability>>) -> Closed {
        match self.scope.take() {
            Some(scope) => self.connection.close_scope(scope, commit),
            None => Closed { result: Ok(()), retry: false },
        }
    }

    /// Commits the level. If that fails, it is rolled back.
    pub fn commit(mut self) -> Result<()> {
        self.close(Some(None)).result
    }

    /// As [`commit`](Self::commit), with a durability for this commit alone.
    pub fn commit_with(mut self, durability: Durability) -> Result<()> {
        self.close(Some(Some(durability))).result
    }

    /// Rolls the level back. Unlike a drop, this reports a failure such as [`Error::RollFail`].
    pub fn rollback(mut self) -> Result<()> {
        self.close(None).result
    }
}

impl Drop for Transaction<'_> {
    #[inline]
    fn drop(&mut self) {
        let Some(scope) = self.scope.take() else { return };
        match self.connection.drop_scope(scope) {
            // In a forked child the transaction belongs to the parent, and the logger's mutex may
            // be locked.
            Ok(()) | Err(Error::Forked) => {}
            Err(error) => log::warn!("a transaction was dropped, and its rollback failed: {error}"),
        }
    }
}

impl Deref for Transaction<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection
    }
}

impl DerefMut for Transaction<'_> {
    fn deref_mut(&mut self) -> &mut Connection {
        self.connection
    }
}
