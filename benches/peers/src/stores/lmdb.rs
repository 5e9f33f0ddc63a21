use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use heed::types::Bytes;
use heed::{Database, Env, EnvFlags, EnvOpenOptions, FlagSetMode};

use super::{Commit, Store, Transfers};
use crate::work::{Tally, account_key, opening_value};

struct Lmdb {
    env: Env,
    nodes: Database<Bytes, Bytes>,
}

/// Its cache is the system's, so it has no limit.
pub fn open(directory: &Path, _cache_bytes: usize) -> Result<Box<dyn Store>> {
    // SAFETY: nothing else opens or changes this directory's files.
    let env = unsafe { EnvOpenOptions::new().map_size(32 << 30).open(directory)? };
    let mut txn = env.write_txn()?;
    let nodes = env.create_database(&mut txn, None)?;
    txn.commit()?;
    Ok(Box::new(Lmdb { env, nodes }))
}

impl Lmdb {
    fn set_no_sync(&self, mode: FlagSetMode) -> Result<()> {
        // SAFETY: unsynced transfers run on one thread, so no other changes the flags meanwhile.
        unsafe { self.env.set_flags(EnvFlags::NO_SYNC, mode) }.map_err(Into::into)
    }
}

impl Store for Lmdb {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let mut txn = self.env.write_txn()?;
        for &id in ids {
            self.nodes.put(&mut txn, &account_key(id), &opening_value(id))?;
        }
        Ok(txn.commit()?)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        if commit == Commit::Written {
            self.set_no_sync(FlagSetMode::Enable)?;
        }
        for transfer in transfers {
            let mut txn = self.env.write_txn()?;
            for (side, key) in transfer.accounts.map(account_key).iter().enumerate() {
                let new = transfer.apply(side, self.nodes.get(&txn, key)?)?;
                self.nodes.put(&mut txn, key, &new)?;
            }
            self.nodes.put(&mut txn, &transfer.log_key(), &transfer.log_value())?;
            txn.commit()?;
        }
        if commit == Commit::Written { self.set_no_sync(FlagSetMode::Disable) } else { Ok(()) }
    }

    fn read(&self, ids: &[u32]) -> Result<Tally> {
        let (txn, mut tally) = (self.env.read_txn()?, Tally::default());
        for &id in ids {
            tally.add(self.nodes.get(&txn, &account_key(id))?.context("an account is missing")?);
        }
        Ok(tally)
    }

    fn scan(&self, global: &[u8]) -> Result<Tally> {
        let (txn, mut tally) = (self.env.read_txn()?, Tally::default());
        for node in self.nodes.prefix_iter(&txn, global)? {
            let (key, value) = node?;
            black_box(key);
            tally.add(value);
        }
        Ok(tally)
    }
}
