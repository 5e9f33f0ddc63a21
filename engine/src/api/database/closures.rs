//! Transactions and reads from any thread, with no connection to manage.

use super::Database;
use crate::api::connection::Connection;
use crate::api::snapshot::Snapshot;
use crate::data::error::Error;

impl Database {
    /// Runs `work` in a transaction of its own. It commits on `Ok`, and rolls back on `Err` or a
    /// panic. Any number of threads can call it at once.
    ///
    /// It runs `work` again if it loses a deadlock, so `work` should have no effect outside the
    /// database. The error type is yours if it has `From<Error>`. Where nothing else in `work` names
    /// it, end with `Ok::<_, tlevel::Error>(value)`.
    ///
    /// `work` gets a connection with the default modes, and whatever it changes there, such as the
    /// durability or a `LOCK`, ends with the call. Inside `work`, use only that connection: a second
    /// `db.transact` is a separate transaction, and a read of `db` does not see this one's updates.
    /// To nest a level, call [`tx.transact`](Connection::transact).
    ///
    /// ```
    /// use tlevel::{Database, Table};
    ///
    /// const BALANCES: Table<u32, i64> = Table::new("balances");
    ///
    /// #[derive(Debug, thiserror::Error)]
    /// enum Refusal {
    ///     #[error("too little money")]
    ///     Overdrawn,
    ///     #[error(transparent)]
    ///     Database(#[from] tlevel::Error),
    /// }
    ///
    /// let db = Database::in_memory()?;
    /// let paid = db.transact(|tx| {
    ///     let left = BALANCES.get(tx, 1)?.unwrap_or(0) - 30;
    ///     BALANCES.insert(tx, 1, &left)?;
    ///     if left < 0 { Err(Refusal::Overdrawn) } else { Ok(left) }
    /// });
    /// assert!(matches!(paid, Err(Refusal::Overdrawn)));
    /// assert_eq!(BALANCES.get(&db, 1)?, None);
    /// # Ok::<(), tlevel::Error>(())
    /// ```
    pub fn transact<T, E: From<Error>>(
        &self,
        work: impl FnMut(&mut Connection) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut connection = Connection::from_pool(self);
        let outcome = connection.transact(work);
        connection.return_to_pool();
        outcome
    }

    /// Runs `work` on a [`snapshot`](Self::snapshot), so all of its reads are of one committed moment.
    /// It takes no lock and runs once.
    #[inline]
    pub fn read<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&Snapshot) -> Result<T, E>,
    ) -> Result<T, E> {
        work(&self.snapshot()?)
    }
}
