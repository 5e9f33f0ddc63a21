//! The open transactions, and who is behind them.

use tlevel_journal::Error as JournalError;

use super::Database;
use crate::data::error::Result;
use crate::data::report::status::TransactionInfo;
use crate::running::Engine;

impl Database {
    /// Oldest first.
    pub(super) fn open_transactions(&self, engine: &Engine) -> Result<Vec<TransactionInfo>> {
        // Stops a purge from removing the files of a transaction that ends meanwhile.
        let checkpointer = engine.checkpointer.lock();
        let open = engine.look().ledger.open().to_vec();
        let began = |id| match engine.journal.lookup().and_then(|mut it| Ok(it.record(id)?.time)) {
            Err(JournalError::Stopped(_) | JournalError::Damaged(_)) => Ok(None),
            read => read.map(Some),
        };
        let times = open.iter().map(|open| began(open.id)).collect::<Result<Vec<_>, _>>()?;
        drop(checkpointer);
        let connections = self.connections()?;
        let described = open.iter().zip(times).filter_map(|(open, began)| {
            let who = connections.iter().find(|who| who.id == open.connection)?;
            let (user, label) = (who.user.clone(), who.label.clone());
            let (id, connection, process) = (open.id, who.id, who.process);
            Some(TransactionInfo { id, began, connection, process, user, label })
        });
        Ok(described.collect())
    }
}
