use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use fjall::{
    KeyspaceCreateOptions, PersistMode, Readable, SingleWriterTxDatabase, SingleWriterTxKeyspace,
};

use super::{Commit, Store, Transfers};
use crate::work::{Tally, account_key, opening_value};

struct Fjall {
    db: SingleWriterTxDatabase,
    nodes: SingleWriterTxKeyspace,
}

pub fn open(directory: &Path, cache_bytes: usize) -> Result<Box<dyn Store>> {
    let db = SingleWriterTxDatabase::builder(directory).cache_size(cache_bytes as u64).open()?;
    let nodes = db.keyspace("nodes", KeyspaceCreateOptions::default)?;
    Ok(Box::new(Fjall { db, nodes }))
}

impl Store for Fjall {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let mut batch = self.db.inner().batch().durability(Some(PersistMode::SyncData));
        for &id in ids {
            batch.insert(self.nodes.inner(), account_key(id), opening_value(id));
        }
        Ok(batch.commit()?)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        let mode =
            if commit == Commit::Synced { PersistMode::SyncData } else { PersistMode::Buffer };
        for transfer in transfers {
            let mut txn = self.db.write_tx().durability(Some(mode));
            for (side, key) in transfer.accounts.map(account_key).into_iter().enumerate() {
                let new = transfer.apply(side, txn.get(&self.nodes, key)?.as_deref())?;
                txn.insert(&self.nodes, key, new);
            }
            txn.insert(&self.nodes, transfer.log_key(), transfer.log_value());
            txn.commit()?;
        }
        Ok(())
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        let (snapshot, mut tally) = (self.db.read_tx(), Tally::default());
        for &id in ids {
            tally.add(
                &snapshot.get(&self.nodes, account_key(id))?.context("an account is missing")?,
            );
        }
        Ok(tally)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        let mut tally = Tally::default();
        for node in self.db.read_tx().prefix(&self.nodes, global) {
            let (key, value) = node.into_inner()?;
            black_box(key);
            tally.add(&value);
        }
        Ok(tally)
    }
}
