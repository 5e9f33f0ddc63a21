use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use fjall::{
    CompressionType, KeyspaceCreateOptions, KvSeparationOptions, PersistMode, Readable,
    SingleWriterTxDatabase, SingleWriterTxKeyspace,
};

use super::{Change, Client, Commit, Data, PAST_ACCOUNTS, Session, Store, Transfers};
use crate::work::{Tally, account_key, field_key, opening_value, raised};

struct Fjall {
    db: SingleWriterTxDatabase,
    nodes: SingleWriterTxKeyspace,
}

pub fn open(directory: &Path, cache_bytes: usize, data: Data) -> Result<Box<dyn Store>> {
    let mut builder = SingleWriterTxDatabase::builder(directory).cache_size(cache_bytes as u64);
    if data == Data::LargeValues {
        builder = builder.journal_compression(CompressionType::None);
    }
    let db = builder.open()?;
    let blobs = (data == Data::LargeValues)
        .then(|| KvSeparationOptions::default().compression(CompressionType::None));
    let nodes =
        db.keyspace("nodes", || KeyspaceCreateOptions::default().with_kv_separation(blobs))?;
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

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        let mut batch = self.db.inner().batch().durability(Some(PersistMode::SyncData));
        for &(id, value) in changes {
            match value {
                Some(value) => batch.insert(self.nodes.inner(), account_key(id), value),
                None => batch.remove(self.nodes.inner(), account_key(id)),
            }
        }
        Ok(batch.commit()?)
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut &*self)
    }

    fn load_into_files(&self, accounts: u32) -> Result<()> {
        let mut ingestion = self.nodes.inner().start_ingestion()?;
        (0..accounts).try_for_each(|id| ingestion.write(account_key(id), opening_value(id)))?;
        Ok(ingestion.finish()?)
    }
}

impl Session for &Fjall {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        see(&self.nodes.get(account_key(id))?.context("an account is missing")?);
        Ok(())
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let (snapshot, mut tally) = (self.db.read_tx(), Tally::default());
        let nodes = snapshot.range(&self.nodes, &account_key(first)[..]..PAST_ACCOUNTS);
        for node in nodes.take(count as usize) {
            let (key, value) = node.into_inner()?;
            black_box(key);
            tally.add(&value);
        }
        Ok(tally)
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        let mut txn = self.db.write_tx().durability(Some(PersistMode::Buffer));
        txn.insert(&self.nodes, field_key(id, field), value);
        Ok(txn.commit()?)
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let mut txn = self.db.write_tx().durability(Some(PersistMode::Buffer));
        let new = raised(txn.get(&self.nodes, account_key(id))?.as_deref())?;
        txn.insert(&self.nodes, account_key(id), new);
        Ok(txn.commit()?)
    }
}
