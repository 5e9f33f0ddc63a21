use std::hint::black_box;
use std::ops::Bound::{Excluded, Included};
use std::path::Path;

use anyhow::{Context, Result};
use tlevel::{Connection, Database, Durability, Key, Options, Scan, key};

use super::{Change, Client, Commit, Data, Session, Store, Transfers};
use crate::work::{Tally, opening_value, raised};

/// Serves each read request with one call on the thread's connection.
struct WithoutSnapshots(Database);

struct Requests<'a> {
    conn: Connection,
    /// Where each read takes its snapshot, if it takes one.
    snapshots: Option<&'a Database>,
    /// Inside the global, and after every account.
    end: Key,
}

pub fn open(directory: &Path, cache_bytes: usize, _data: Data) -> Result<Box<dyn Store>> {
    Ok(Box::new(database(directory, cache_bytes)?))
}

pub fn open_without_snapshots(
    directory: &Path,
    cache_bytes: usize,
    _data: Data,
) -> Result<Box<dyn Store>> {
    Ok(Box::new(WithoutSnapshots(database(directory, cache_bytes)?)))
}

pub fn database(directory: &Path, cache_bytes: usize) -> Result<Database> {
    Ok(Options::new().cache_size(cache_bytes as u64).open(directory)?)
}

#[inline]
pub fn account(id: u32) -> Key {
    key!("Account", id, "balance")
}

impl Store for Database {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let mut conn = self.connect();
        Ok(conn.transact(|tx| {
            ids.iter().try_for_each(|&id| tx.set(&account(id), opening_value(id)))
        })?)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        let mut conn = self.connect();
        if commit == Commit::Written {
            conn.set_durability(Durability::Os);
        }
        for transfer in transfers {
            conn.transact(|tx| -> Result<()> {
                for (side, key) in transfer.accounts.map(account).iter().enumerate() {
                    let old = tx.get(key)?;
                    tx.set(key, transfer.apply(side, old.as_deref())?)?;
                }
                Ok(tx.set(&key!("Log", transfer.teller, transfer.serial), transfer.log_value())?)
            })?;
        }
        Ok(())
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        let (snapshot, mut tally) = (self.snapshot()?, Tally::default());
        for &id in ids {
            tally.add(&snapshot.get(&account(id))?.context("an account is missing")?);
        }
        Ok(tally)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        let name = str::from_utf8(global)?.trim_end_matches('\0');
        let (mut scan, mut tally) = (self.snapshot()?.scan(&key!(name)), Tally::default());
        while let Some((key, value)) = scan.next_borrowed()? {
            black_box(key);
            tally.add(value);
        }
        Ok(tally)
    }

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        Ok(self.connect().transact(|tx| {
            changes.iter().try_for_each(|&(id, value)| match value {
                Some(value) => tx.set(&account(id), value),
                None => tx.zkill(&account(id)),
            })
        })?)
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut Requests::new(self.connect(), Some(self)))
    }
}

impl Store for WithoutSnapshots {
    fn load(&self, ids: &[u32]) -> Result<()> {
        self.0.load(ids)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        self.0.transfer(transfers, commit)
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        Store::read(&self.0, ids)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        self.0.scan(global)
    }

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        self.0.write(changes)
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut Requests::new(self.0.connect(), None))
    }
}

impl<'a> Requests<'a> {
    fn new(mut conn: Connection, snapshots: Option<&'a Database>) -> Self {
        conn.set_durability(Durability::Os);
        Self { conn, snapshots, end: key!("Account", u32::MAX) }
    }
}

impl Session for Requests<'_> {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        let value = match self.snapshots {
            Some(db) => db.snapshot()?.get(&account(id))?,
            None => self.conn.get(&account(id))?,
        };
        see(&value.context("an account is missing")?);
        Ok(())
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let start = account(first);
        let bounds = (Included(&start), Excluded(&self.end));
        match self.snapshots {
            Some(db) => first_nodes(db.snapshot()?.range(bounds), count),
            None => first_nodes(self.conn.range(bounds), count),
        }
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        Ok(self.conn.set(&key!("Account", id, field), value)?)
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let key = account(id);
        self.conn.transact(|tx| {
            let old = tx.get(&key)?;
            Ok(tx.set(&key, raised(old.as_deref())?)?)
        })
    }
}

fn first_nodes(mut scan: Scan<'_>, count: u64) -> Result<Tally> {
    let mut tally = Tally::default();
    while tally.nodes < count
        && let Some((key, value)) = scan.next_borrowed()?
    {
        black_box(key);
        tally.add(value);
    }
    Ok(tally)
}
