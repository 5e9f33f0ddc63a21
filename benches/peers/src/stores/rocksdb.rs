use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use rocksdb::{
    BlockBasedOptions, Cache, DBCompressionType, ErrorKind, OptimisticTransactionDB,
    OptimisticTransactionOptions, Options, ReadOptions, WriteBatchWithTransaction, WriteOptions,
};

use super::{Change, Client, Commit, Data, PAST_ACCOUNTS, Session, Store, Transfers, load_all};
use crate::work::{Tally, account_key, field_key, opening_value, raised};

struct Requests<'a> {
    db: &'a OptimisticTransactionDB,
    read: ReadOptions,
    write: WriteOptions,
    transaction: OptimisticTransactionOptions,
}

pub fn open(directory: &Path, cache_bytes: usize, data: Data) -> Result<Box<dyn Store>> {
    let (mut options, mut tables) = (Options::default(), BlockBasedOptions::default());
    tables.set_block_cache(&Cache::new_lru_cache(cache_bytes)?);
    tables.set_bloom_filter(10.0, false);
    options.set_block_based_table_factory(&tables);
    options.set_compression_type(DBCompressionType::None);
    if data == Data::LargeValues {
        options.set_enable_blob_files(true);
        options.set_enable_blob_gc(true);
    }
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

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        let mut batch = WriteBatchWithTransaction::<true>::default();
        for &(id, value) in changes {
            match value {
                Some(value) => batch.put(account_key(id), value),
                None => batch.delete(account_key(id)),
            }
        }
        Ok(self.write_opt(batch, &write_options(Commit::Synced))?)
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut Requests {
            db: self,
            read: ReadOptions::default(),
            write: write_options(Commit::Written),
            transaction: OptimisticTransactionOptions::new(),
        })
    }

    fn load_into_files(&self, accounts: u32) -> Result<()> {
        load_all(self, accounts)?;
        self.flush()?;
        self.compact_range(None::<&[u8]>, None::<&[u8]>);
        Ok(())
    }
}

/// A lone read, iterator or put is atomic already, so only `raise` pays for a transaction.
impl Session for Requests<'_> {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        see(&self
            .db
            .get_pinned_opt(account_key(id), &self.read)?
            .context("an account is missing")?);
        Ok(())
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let mut options = ReadOptions::default();
        options.set_iterate_upper_bound(PAST_ACCOUNTS);
        let (mut nodes, mut tally) = (self.db.raw_iterator_opt(options), Tally::default());
        nodes.seek(account_key(first));
        while let Some((key, value)) = nodes.key().zip(nodes.value()) {
            black_box(key);
            tally.add(value);
            if tally.nodes == count {
                break;
            }
            nodes.next();
        }
        nodes.status()?;
        Ok(tally)
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        Ok(self.db.put_opt(field_key(id, field), value, &self.write)?)
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let key = account_key(id);
        loop {
            let txn = self.db.transaction_opt(&self.write, &self.transaction);
            let new = raised(txn.get_pinned_for_update(key, true)?.as_deref())?;
            txn.put(key, new)?;
            match txn.commit() {
                Err(error) if matches!(error.kind(), ErrorKind::Busy | ErrorKind::TryAgain) => {}
                committed => return Ok(committed?),
            }
        }
    }
}
