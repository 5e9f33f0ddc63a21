use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use rocksdb::{
    BlockBasedOptions, Cache, DBCompressionType, ErrorKind, OptimisticTransactionDB,
    OptimisticTransactionOptions, Options, WriteBatchWithTransaction, WriteOptions,
};

use super::{Commit, Store, Transfers};
use crate::work::{Tally, account_key, opening_value};

pub fn open(directory: &Path, cache_bytes: usize) -> Result<Box<dyn Store>> {
    let (mut options, mut tables) = (Options::default(), BlockBasedOptions::default());
    tables.set_block_cache(&Cache::new_lru_cache(cache_bytes)?);
    tables.set_bloom_filter(10.0, false);
    options.set_block_based_table_factory(&tables);
    options.set_compression_type(DBCompressionType::None);
    options.create_if_missing(true);
    let db: OptimisticTransactionDB = OptimisticTransactionDB::open(&options, directory)?;
    Ok(Box::new(db))
}

fn write_options(commit: Commit) -> WriteOptions {
    let mut options = WriteOptions::new();
    options.set_sync(commit == Commit::Synced);
    options
}

impl Store for OptimisticTransactionDB {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let mut batch = WriteBatchWithTransaction::<true>::default();
        ids.iter().for_each(|&id| batch.put(account_key(id), opening_value(id)));
        Ok(self.write_opt(batch, &write_options(Commit::Synced))?)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        let (write, options) = (write_options(commit), OptimisticTransactionOptions::new());
        for transfer in transfers {
            loop {
                let txn = self.transaction_opt(&write, &options);
                for (side, key) in transfer.accounts.map(account_key).iter().enumerate() {
                    txn.put(key, transfer.apply(side, txn.get_for_update(key, true)?.as_deref())?)?;
                }
                txn.put(transfer.log_key(), transfer.log_value())?;
                match txn.commit() {
                    Err(error) if matches!(error.kind(), ErrorKind::Busy | ErrorKind::TryAgain) => {
                    }
                    committed => break committed?,
                }
            }
        }
        Ok(())
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        let (snapshot, mut tally) = (self.snapshot(), Tally::default());
        for &id in ids {
            tally.add(&snapshot.get(account_key(id))?.context("an account is missing")?);
        }
        Ok(tally)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        let (mut nodes, mut tally) = (self.raw_iterator(), Tally::default());
        nodes.seek(global);
        while let Some((key, value)) =
            nodes.key().filter(|key| key.starts_with(global)).zip(nodes.value())
        {
            black_box(key);
            tally.add(value);
            nodes.next();
        }
        nodes.status()?;
        Ok(tally)
    }
}
