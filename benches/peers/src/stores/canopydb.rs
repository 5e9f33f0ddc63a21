use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use canopydb::{Database, DbOptions, EnvOptions};

use super::{Commit, Store, Transfers};
use crate::work::{Tally, account_key, opening_value};

const NODES: &[u8] = b"nodes";

pub fn open(directory: &Path, cache_bytes: usize) -> Result<Box<dyn Store>> {
    let mut options = EnvOptions::new(directory);
    options.page_cache_size = cache_bytes;
    Ok(Box::new(Database::with_options(options, DbOptions::new())?))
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
}
