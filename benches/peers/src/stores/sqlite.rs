use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use rusqlite::{Connection, TransactionBehavior};

use super::{Commit, Store, Transfers, past};
use crate::work::{Tally, account_key, opening_value};

const GET: &str = "SELECT value FROM nodes WHERE key = ?";
const ADD: &str = "INSERT INTO nodes VALUES (?, ?)";

struct Sqlite {
    path: PathBuf,
    cache_bytes: usize,
    /// Each connection has a cache of its own, so they are kept warm for the next caller.
    idle: Mutex<Vec<Connection>>,
}

pub fn open(directory: &Path, cache_bytes: usize) -> Result<Box<dyn Store>> {
    let store = Sqlite { path: directory.join("sqlite"), cache_bytes, idle: Mutex::default() };
    store.with(Commit::Synced, |conn| {
        conn.pragma_update(None, "journal_mode", "WAL")?;
        let table =
            "CREATE TABLE IF NOT EXISTS nodes (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID";
        Ok(conn.execute(table, ())?)
    })?;
    Ok(Box::new(store))
}

impl Sqlite {
    fn with<T>(
        &self,
        commit: Commit,
        work: impl FnOnce(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = idle().pop();
        let mut conn = kept.map_or_else(|| Connection::open(&self.path), Ok)?;
        conn.busy_timeout(Duration::from_secs(60))?;
        conn.pragma_update(None, "cache_size", -(self.cache_bytes as i64 >> 10))?;
        let synchronous = if commit == Commit::Synced { "FULL" } else { "NORMAL" };
        conn.pragma_update(None, "synchronous", synchronous)?;
        let result = work(&mut conn);
        idle().push(conn);
        result
    }
}

impl Store for Sqlite {
    fn load(&self, ids: &[u32]) -> Result<()> {
        self.with(Commit::Synced, |conn| {
            let txn = conn.transaction()?;
            let mut add = txn.prepare_cached(ADD)?;
            for &id in ids {
                add.execute((account_key(id), opening_value(id)))?;
            }
            drop(add);
            Ok(txn.commit()?)
        })
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        self.with(commit, |conn| {
            for transfer in transfers {
                let txn = conn.transaction_with_behavior(TransactionBehavior::Immediate)?;
                for (side, key) in transfer.accounts.map(account_key).iter().enumerate() {
                    let old: Vec<u8> =
                        txn.prepare_cached(GET)?.query_row([key], |row| row.get(0))?;
                    txn.prepare_cached("UPDATE nodes SET value = ? WHERE key = ?")?
                        .execute((transfer.apply(side, Some(&old))?, key))?;
                }
                txn.prepare_cached(ADD)?.execute((transfer.log_key(), transfer.log_value()))?;
                txn.commit()?;
            }
            Ok(())
        })
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        self.with(Commit::Synced, |conn| {
            let (txn, mut tally) = (conn.transaction()?, Tally::default());
            let mut get = txn.prepare_cached(GET)?;
            for &id in ids {
                get.query_row([account_key(id)], |row| {
                    Ok(row.get_ref(0)?.as_blob().map(|value| tally.add(value))?)
                })?;
            }
            Ok(tally)
        })
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        self.with(Commit::Synced, |conn| {
            let mut scan = conn.prepare_cached("SELECT * FROM nodes WHERE key >= ? AND key < ?")?;
            let (mut rows, mut tally) = (scan.query((global, past(global)))?, Tally::default());
            while let Some(row) = rows.next()? {
                black_box(row.get_ref(0)?);
                tally.add(row.get_ref(1)?.as_blob()?);
            }
            Ok(tally)
        })
    }
}
