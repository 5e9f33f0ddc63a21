use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use tlevel::{Database, Durability, Key, Options, key};

use super::{Commit, Store, Transfers};
use crate::work::{Tally, opening_value};

pub fn open(directory: &Path, cache_bytes: usize) -> Result<Box<dyn Store>> {
    Ok(Box::new(database(directory, cache_bytes)?))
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
}
