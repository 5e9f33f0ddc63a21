use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use redb::{Database, Durability, ReadableDatabase, ReadableTable, TableDefinition};

use super::{Change, Client, Commit, Data, PAST_ACCOUNTS, Session, Store, Transfers, past};
use crate::work::{Tally, account_key, field_key, opening_value, raised};

const NODES: TableDefinition<&[u8], &[u8]> = TableDefinition::new("nodes");

pub fn open(directory: &Path, cache_bytes: usize, _data: Data) -> Result<Box<dyn Store>> {
    Ok(Box::new(Database::builder().set_cache_size(cache_bytes).create(directory.join("redb"))?))
}

impl Store for Database {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let txn = self.begin_write()?;
        let mut nodes = txn.open_table(NODES)?;
        for &id in ids {
            nodes.insert(&account_key(id)[..], &opening_value(id)[..])?;
        }
        drop(nodes);
        Ok(txn.commit()?)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        for transfer in transfers {
            let mut txn = self.begin_write()?;
            if commit == Commit::Written {
                // Its nearest mode, which does less: such a commit dies with the process.
                txn.set_durability(Durability::None)?;
            }
            let mut nodes = txn.open_table(NODES)?;
            for (side, key) in transfer.accounts.map(account_key).iter().enumerate() {
                let old = nodes.get(&key[..])?;
                let new = transfer.apply(side, old.as_ref().map(|old| old.value()))?;
                drop(old);
                nodes.insert(&key[..], &new[..])?;
            }
            nodes.insert(&transfer.log_key()[..], &transfer.log_value()[..])?;
            drop(nodes);
            txn.commit()?;
        }
        Ok(())
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        let (txn, mut tally) = (self.begin_read()?, Tally::default());
        let nodes = txn.open_table(NODES)?;
        for &id in ids {
            tally.add(nodes.get(&account_key(id)[..])?.context("an account is missing")?.value());
        }
        Ok(tally)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        let (txn, mut tally, end) = (self.begin_read()?, Tally::default(), past(global));
        let nodes = txn.open_table(NODES)?;
        for node in nodes.range(global..&end[..])? {
            let (key, value) = node?;
            black_box(key.value());
            tally.add(value.value());
        }
        Ok(tally)
    }

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        let txn = self.begin_write()?;
        let mut nodes = txn.open_table(NODES)?;
        for &(id, value) in changes {
            match value {
                Some(value) => nodes.insert(&account_key(id)[..], value)?,
                None => nodes.remove(&account_key(id)[..])?,
            };
        }
        drop(nodes);
        Ok(txn.commit()?)
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut &*self)
    }
}

impl Session for &Database {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        let txn = self.begin_read()?;
        let nodes = txn.open_table(NODES)?;
        see(nodes.get(&account_key(id)[..])?.context("an account is missing")?.value());
        Ok(())
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let (txn, mut tally) = (self.begin_read()?, Tally::default());
        let nodes = txn.open_table(NODES)?;
        for node in nodes.range(&account_key(first)[..]..PAST_ACCOUNTS)?.take(count as usize) {
            let (key, value) = node?;
            black_box(key.value());
            tally.add(value.value());
        }
        Ok(tally)
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        let mut txn = self.begin_write()?;
        txn.set_durability(Durability::None)?;
        txn.open_table(NODES)?.insert(&field_key(id, field)[..], value)?;
        Ok(txn.commit()?)
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let mut txn = self.begin_write()?;
        txn.set_durability(Durability::None)?;
        let (mut nodes, key) = (txn.open_table(NODES)?, account_key(id));
        let new = raised(nodes.get(&key[..])?.as_ref().map(|old| old.value()))?;
        nodes.insert(&key[..], &new[..])?;
        drop(nodes);
        Ok(txn.commit()?)
    }
}
