//! The open transactions, and who is behind them.

use tlevel_journal::{Address, Error as JournalError};
use tlevel_recovery::OpenTransaction;

use super::Database;
use crate::data::error::Result;
use crate::data::report::status::TransactionInfo;
use crate::history::roster::Roster;
use crate::history::{Item, Journal};
use crate::running::Engine;

impl Database {
    /// Oldest first.
    pub(super) fn open_transactions(&self, engine: &Engine) -> Result<Vec<TransactionInfo>> {
        // Stops a purge from removing the files of a transaction that ends meanwhile.
        let checkpointer = engine.checkpointer.lock();
        let open = engine.look().ledger.open().to_vec();
        if engine.archiving.is_standby {
            let (journal, end) = (Journal::of(engine), engine.journal.end());
            return journal.despite_purges(|| describe_by_journal(&open, &journal, end));
        }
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

/// For transactions whose connections are not here. `journal` ends at `end`.
pub(super) fn describe_by_journal(
    open: &[OpenTransaction],
    journal: &Journal,
    end: Address,
) -> Result<Vec<TransactionInfo>> {
    let mut roster = Roster::new(journal, end);
    let describe = |open: &OpenTransaction| {
        let began = match journal.read_from(open.id)?.next_item()? {
            Some(Item::Record(record)) => Some(record.time()),
            _ => None,
        };
        let who = roster.who(open.connection)?;
        let (process, user, label) =
            who.map(|it| (it.process, it.user, it.label)).unwrap_or_default();
        Ok(TransactionInfo {
            id: open.id,
            began,
            connection: open.connection,
            process,
            user,
            label,
        })
    };
    open.iter().map(describe).collect()
}
