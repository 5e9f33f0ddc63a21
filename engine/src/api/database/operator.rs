//! What an operator does to a running database.

use std::sync::atomic::Ordering;

use log::Level;
use tlevel_journal::{Address, Body, ConnectionId, Entry};

use super::Database;
use crate::api::forward::engine_or_forward;
use crate::data::error::{Error, Result, RollFail};
use crate::data::limits;
use crate::data::lock::LockInfo;
use crate::data::report::status::ConnectionInfo;
use crate::running::Engine;

impl Database {
    /// Every connection, and those that are gone but whose rollback has not finished.
    pub fn connections(&self) -> Result<Vec<ConnectionInfo>> {
        let engine = engine_or_forward!(self, Connections, ());
        let open = engine.look().ledger.open().to_vec();
        let describe = |conn: &crate::running::connection::SharedConnection| {
            let author = conn.described.lock().clone();
            let (process, user, label) = author.description();
            ConnectionInfo {
                id: conn.id,
                process,
                user: user.into(),
                label: label.into(),
                level: conn.level(),
                transaction: open
                    .iter()
                    .find(|open| open.connection == conn.id)
                    .map(|open| open.id),
                pending_rollback: conn.stalled_by(),
            }
        };
        Ok(engine.all_connections().iter().map(|conn| describe(conn)).collect())
    }

    /// The locks that are held, by key, and then those awaited, in order of arrival.
    pub fn locks(&self) -> Result<Vec<LockInfo>> {
        Ok(engine_or_forward!(self, Locks, ()).locks.list())
    }

    /// Rolls a connection's transaction back and frees its locks. Its calls then fail with
    /// [`Error::Terminated`]. If it is a `tlevel` command's, its backup, check, compaction or scrub stops too.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// conn.set_label("report");
    /// conn.tstart()?;
    /// for stuck in db.connections()?.iter().filter(|info| info.label == "report") {
    ///     db.terminate(stuck.id)?;
    /// }
    /// assert!(matches!(conn.tcommit(), Err(Error::Terminated)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn terminate(&self, connection: ConnectionId) -> Result<()> {
        let engine = engine_or_forward!(self, Terminate, connection);
        engine.check_open()?;
        let conn = engine.connection(connection).ok_or(Error::NoSuchConnection(connection))?;
        let label = conn.described.lock().description().2.to_owned();
        let message =
            format_args!("connection {connection} is being terminated; its label is {label:?}");
        engine.home.log(Level::Info, &message);
        conn.is_terminated.store(true, Ordering::Relaxed);
        conn.end(engine, Error::Terminated)
    }

    /// Ends a transaction that `freeze_on_error` has kept open after a ROLLFAIL, and frees its
    /// locks. Its unjournaled updates stay; the result names their globals.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = Database::open(dir.path().join("shop.db"))?;
    /// # let mut conn = db.connect();
    /// db.configure("freeze_on_error", "on")?;
    /// conn.suspend_journaling();
    /// conn.tstart()?;
    /// conn.set(&key!("Index", 1), "")?;
    /// let Err(Error::RollFail(frozen)) = conn.trollback() else { unreachable!() };
    /// assert_eq!(conn.tlevel(), 1);
    /// db.give_up(frozen.transaction)?;
    /// assert_eq!(conn.tlevel(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn give_up(&self, transaction: Address) -> Result<RollFail> {
        engine_or_forward!(self, GiveUp, transaction).give_up(transaction)
    }

    /// Suspends journaling for every connection, until [`start_journal`](Self::start_journal) or
    /// the next open. See [`Connection::suspend_journaling`](crate::Connection::suspend_journaling).
    pub fn stop_journal(&self) -> Result<()> {
        let engine = engine_or_forward!(self, StopJournal, ());
        Self::set_journal_stopped(engine, true, "journaling is suspended for the database")
    }

    /// Journals updates again, and makes the unjournaled ones durable.
    pub fn start_journal(&self) -> Result<()> {
        let engine = engine_or_forward!(self, StartJournal, ());
        Self::set_journal_stopped(engine, false, "journaling has resumed for the database")?;
        engine.checkpoint_unjournaled()
    }

    fn set_journal_stopped(engine: &Engine, stopped: bool, message: &str) -> Result<()> {
        if engine.latched(|state| Ok(std::mem::replace(&mut state.journal_stopped, stopped)))?
            != stopped
        {
            engine.home.log(Level::Info, &message);
        }
        Ok(())
    }

    /// Whether journaling is suspended for every connection.
    pub fn is_journal_stopped(&self) -> Result<bool> {
        Ok(engine_or_forward!(self, IsJournalStopped, ()).look().journal_stopped)
    }

    /// Whether transactions are suspended for every `ReadUncommitted` connection.
    pub fn are_transactions_suspended(&self) -> Result<bool> {
        let engine = engine_or_forward!(self, AreTransactionsSuspended, ());
        Ok(engine.transactions_suspended.load(Ordering::Relaxed))
    }

    /// Suspends or resumes transactions for every `ReadUncommitted` connection. See
    /// [`Connection::set_transactions_suspended`](crate::Connection::set_transactions_suspended).
    pub fn set_transactions_suspended(&self, suspended: bool) -> Result<()> {
        let engine = engine_or_forward!(self, SetTransactionsSuspended, suspended);
        engine.transactions_suspended.store(suspended, Ordering::Relaxed);
        Ok(())
    }

    /// Seals the current journal file and starts the next. Returns the new file's number.
    pub fn switch_journal(&self) -> Result<u64> {
        let engine = engine_or_forward!(self, SwitchJournal, ());
        engine.check_upkeep()?;
        engine.with_reserve(|| engine.switch_journal())
    }

    /// Puts a marker in the journal, durably, and returns its address.
    pub fn mark(&self, text: &str) -> Result<Address> {
        limits::check_text(text)?;
        let (engine, entry) = (engine_or_forward!(self, Mark, text), Entry::lone(Body::Mark(text)));
        engine.check_writable()?;
        let mut author = self.owner()?.new_author("marker");
        let address = engine.latched(|state| state.append(&engine.journal, &mut author, &entry))?;
        engine.journal.sync_record(address)?;
        Ok(address)
    }
}
