use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use canopydb::{Database, DbOptions, EnvOptions, TreeOptions};

use super::{Change, Client, Commit, Data, PAST_ACCOUNTS, Session, Store, Transfers, load_all};
use crate::work::{Tally, account_key, field_key, opening_value, raised};

const NODES: &[u8] = b"nodes";

pub fn open(directory: &Path, cache_bytes: usize, data: Data) -> Result<Box<dyn Store>> {
    let mut options = EnvOptions::new(directory);
    options.page_cache_size = cache_bytes;
    let db = Database::with_options(options, DbOptions::new())?;
    if data == Data::LargeValues {
        let (txn, mut tree) = (db.begin_write()?, TreeOptions::default());
        tree.compress_overflow_values = None;
        txn.get_or_create_tree_with(NODES, tree)?;
        txn.commit_with(true)?;
    }
    Ok(Box::new(db))
}

impl Store for Database {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let txn = self.begin_write()?;
        let mut nodes = txn.get_or_create_tree(NODES)?;
        for &id in ids {
            nodes.insert(&account_key(id), &opening_value(id))?;
        }
        drop(nodes);
        txn.commit_with(true)?;
        Ok(())
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        for transfer in transfers {
            let txn = self.begin_write()?;
            let mut nodes = txn.get_or_create_tree(NODES)?;
            for (side, key) in transfer.accounts.map(account_key).iter().enumerate() {
                let new = transfer.apply(side, nodes.get(key)?.as_deref())?;
                nodes.insert(key, &new)?;
            }
            nodes.insert(&transfer.log_key(), &transfer.log_value())?;
            drop(nodes);
            txn.commit_with(commit == Commit::Synced)?;
        }
        Ok(())
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        let (txn, mut tally) = (self.begin_read()?, Tally::default());
        let nodes = txn.get_tree(NODES)?.context("the tree is missing")?;
        for &id in ids {
            tally.add(&nodes.get(&account_key(id))?.context("an account is missing")?);
        }
        Ok(tally)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        let (txn, mut tally) = (self.begin_read()?, Tally::default());
        let nodes = txn.get_tree(NODES)?.context("the tree is missing")?;
        for node in nodes.prefix(&global)? {
            let (key, value) = node?;
            black_box(key);
            tally.add(&value);
        }
        Ok(tally)
    }

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        let txn = self.begin_write()?;
        let mut nodes = txn.get_tree(NODES)?.context("the tree is missing")?;
        for &(id, value) in changes {
            match value {
                Some(value) => nodes.insert(&account_key(id), value)?,
                None => drop(nodes.delete(&account_key(id))?),
            }
        }
        drop(nodes);
        txn.commit_with(true)?;
        Ok(())
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut &*self)
    }

    fn load_into_files(&self, accounts: u32) -> Result<()> {
        load_all(self, accounts)?;
        Ok(self.checkpoint()?)
    }
}

impl Session for &Database {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        let txn = self.begin_read()?;
        let nodes = txn.get_tree(NODES)?.context("the tree is missing")?;
        see(&nodes.get(&account_key(id))?.context("an account is missing")?);
        Ok(())
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let (txn, mut tally) = (self.begin_read()?, Tally::default());
        let nodes = txn.get_tree(NODES)?.context("the tree is missing")?;
        for node in nodes.range(&account_key(first)[..]..PAST_ACCOUNTS)?.take(count as usize) {
            let (key, value) = node?;
            black_box(key);
            tally.add(&value);
        }
        Ok(tally)
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        let txn = self.begin_write()?;
        txn.get_or_create_tree(NODES)?.insert(&field_key(id, field), value)?;
        txn.commit_with(false)?;
        Ok(())
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let (txn, key) = (self.begin_write()?, account_key(id));
        let mut nodes = txn.get_or_create_tree(NODES)?;
        let new = raised(nodes.get(&key)?.as_deref())?;
        nodes.insert(&key, &new)?;
        drop(nodes);
        txn.commit_with(false)?;
        Ok(())
    }
}
