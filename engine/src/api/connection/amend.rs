//! The transaction of an undo or a revert.

use tlevel_journal::Address;

use super::Connection;
use super::calls::calls;
use crate::data::error::Result;
use crate::data::modes::Isolation;

/// Names the transaction that it is given, before its first update.
pub(crate) type Christen<'a> = &'a dyn Fn(&mut Connection, &str);

impl Connection {
    /// Runs `work` in a serializable transaction, whatever the connection's modes, and leaves those
    /// and its label as they were.
    pub(crate) fn amend<T>(
        &mut self,
        mut work: impl FnMut(&mut Connection, Christen<'_>) -> Result<T>,
    ) -> Result<T> {
        let (label, isolation) = (self.label(), self.isolation());
        let were_suspended = self.are_transactions_suspended();
        // Nobody may change a node between the comparison and the commit.
        self.set_isolation(Isolation::Serializable)?;
        self.set_transactions_suspended(false);
        let by = if label.is_empty() { "" } else { " by " };
        let christen = |tx: &mut Self, name: &str| tx.set_label(&format!("{name}{by}{label}"));
        let outcome = self.transact(|tx| work(tx, &christen));
        self.set_label(&label);
        self.set_transactions_suspended(were_suspended);
        // Only log this error, since the work may have committed. The next call will fail the same way.
        if let Err(error) = self.set_isolation(isolation) {
            log::warn!("connection {} stays serializable: {error}", self.id());
        }
        outcome
    }

    /// Its transaction's id, if that has made an update.
    pub(crate) fn transaction_id(&self) -> Result<Option<Address>> {
        let own = self.database.connections()?.into_iter().find(|other| other.id == self.id());
        Ok(own.and_then(|own| own.transaction))
    }
}

calls!(
    #[request(66)]
    /// Puts a `MARK` in the open transaction, which stands or falls with it.
    pub(crate) fn annotate(&mut self, text: &str) -> Result<()> {
        |conn, engine| conn.annotate(engine, text)
    }
);
