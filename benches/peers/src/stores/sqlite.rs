use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use rusqlite::{Connection, Statement, TransactionBehavior};

use super::{Change, Client, Commit, Data, PAST_ACCOUNTS, Session, Store, Transfers, past};
use crate::work::{Tally, account_key, field_key, opening_value, raised};

const GET: &str = "SELECT value FROM nodes WHERE key = ?";
const ADD: &str = "INSERT INTO nodes VALUES (?, ?)";
const PUT: &str =
    "INSERT INTO nodes VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value";

struct Sqlite {
    path: PathBuf,
    cache_bytes: usize,
    /// Each connection has a cache of its own, so they are kept warm for the next caller.
    idle: Mutex<Vec<Connection>>,
}

/// A connection's prepared statements. Outside `begin` and `commit`, each is a transaction.
struct Statements<'a> {
    get: Statement<'a>,
    range: Statement<'a>,
    put: Statement<'a>,
    begin: Statement<'a>,
    commit: Statement<'a>,
}

pub fn open(directory: &Path, cache_bytes: usize, data: Data) -> Result<Box<dyn Store>> {
    let store = Sqlite { path: directory.join("sqlite"), cache_bytes, idle: Mutex::default() };
    store.with(Commit::Synced, |conn| {
        let mut table =
            "CREATE TABLE IF NOT EXISTS nodes (key BLOB PRIMARY KEY, value BLOB)".to_owned();
        if data == Data::LargeValues {
            // Its manual advises larger pages for large blobs, and a rowid table for large rows.
            conn.pragma_update(None, "page_size", 16384)?;
        } else {
            table += " WITHOUT ROWID";
        }
        conn.pragma_update(None, "journal_mode", "WAL")?;
        Ok(conn.execute(&table, ())?)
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

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        self.with(Commit::Synced, |conn| {
            let txn = conn.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let mut put = txn.prepare_cached(PUT)?;
            let mut remove = txn.prepare_cached("DELETE FROM nodes WHERE key = ?")?;
            for &(id, value) in changes {
                match value {
                    Some(value) => put.execute((account_key(id), value))?,
                    None => remove.execute([account_key(id)])?,
                };
            }
            drop((put, remove));
            Ok(txn.commit()?)
        })
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        self.with(Commit::Written, |conn| {
            client(&mut Statements {
                get: conn.prepare(GET)?,
                range: conn
                    .prepare("SELECT * FROM nodes WHERE key >= ? AND key < ? ORDER BY key")?,
                put: conn.prepare(PUT)?,
                begin: conn.prepare("BEGIN IMMEDIATE")?,
                commit: conn.prepare("COMMIT")?,
            })
        })
    }
}

impl Session for Statements<'_> {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        Ok(self
            .get
            .query_row([account_key(id)], |row| Ok(row.get_ref(0)?.as_blob().map(see)?))?)
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let mut rows = self.range.query((account_key(first), PAST_ACCOUNTS))?;
        let mut tally = Tally::default();
        while tally.nodes < count
            && let Some(row) = rows.next()?
        {
            black_box(row.get_ref(0)?);
            tally.add(row.get_ref(1)?.as_blob()?);
        }
        Ok(tally)
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        self.put.execute((field_key(id, field), value))?;
        Ok(())
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let key = account_key(id);
        self.begin.execute(())?;
        let new = self.get.query_row([key], |row| Ok(raised(row.get_ref(0)?.as_blob().ok())))??;
        self.put.execute((key, new))?;
        self.commit.execute(())?;
        Ok(())
    }
}
