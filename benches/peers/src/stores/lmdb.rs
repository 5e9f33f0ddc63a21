use std::hint::black_box;
use std::ops::Bound::{Excluded, Included};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Result};
use heed::types::Bytes;
use heed::{Database, Env, EnvFlags, EnvOpenOptions, FlagSetMode, RwTxn};

use super::{Change, Client, Commit, Data, PAST_ACCOUNTS, Session, Store, Transfers};
use crate::work::{Tally, account_key, field_key, opening_value, raised};

struct Lmdb {
    env: Env,
    nodes: Database<Bytes, Bytes>,
    syncing: AtomicBool,
}

/// Its cache is the system's, so it has no limit.
pub fn open(directory: &Path, _cache_bytes: usize, data: Data) -> Result<Box<dyn Store>> {
    let flags = if data == Data::Cold { EnvFlags::NO_READ_AHEAD } else { EnvFlags::empty() };
    // SAFETY: nothing else opens or changes this directory's files, and the flag is only advice.
    let env = unsafe { EnvOpenOptions::new().map_size(32 << 30).flags(flags).open(directory)? };
    let mut txn = env.write_txn()?;
    let nodes = env.create_database(&mut txn, None)?;
    txn.commit()?;
    Ok(Box::new(Lmdb { env, nodes, syncing: AtomicBool::new(true) }))
}

impl Lmdb {
    /// Whether a commit syncs is a flag of the whole environment, so each writer sets it.
    fn begin(&self, commit: Commit) -> Result<RwTxn<'_>> {
        let (txn, sync) = (self.env.write_txn()?, commit == Commit::Synced);
        if self.syncing.load(Relaxed) != sync {
            let mode = if sync { FlagSetMode::Disable } else { FlagSetMode::Enable };
            // SAFETY: `txn` holds the only write lock, so no other thread changes the flags.
            unsafe { self.env.set_flags(EnvFlags::NO_SYNC, mode)? };
            self.syncing.store(sync, Relaxed);
        }
        Ok(txn)
    }
}

impl Store for Lmdb {
    fn load(&self, ids: &[u32]) -> Result<()> {
        let mut txn = self.begin(Commit::Synced)?;
        for &id in ids {
            self.nodes.put(&mut txn, &account_key(id), &opening_value(id))?;
        }
        Ok(txn.commit()?)
    }

    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()> {
        for transfer in transfers {
            let mut txn = self.begin(commit)?;
            for (side, key) in transfer.accounts.map(account_key).iter().enumerate() {
                let new = transfer.apply(side, self.nodes.get(&txn, key)?)?;
                self.nodes.put(&mut txn, key, &new)?;
            }
            self.nodes.put(&mut txn, &transfer.log_key(), &transfer.log_value())?;
            txn.commit()?;
        }
        Ok(())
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

    fn write(&self, changes: &[Change<'_>]) -> Result<()> {
        let mut txn = self.begin(Commit::Synced)?;
        for &(id, value) in changes {
            match value {
                Some(value) => self.nodes.put(&mut txn, &account_key(id), value)?,
                None => drop(self.nodes.delete(&mut txn, &account_key(id))?),
            }
        }
        Ok(txn.commit()?)
    }

    fn with_session(&self, client: Client<'_>) -> Result<()> {
        client(&mut &*self)
    }
}

impl Session for &Lmdb {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()> {
        let txn = self.env.read_txn()?;
        see(self.nodes.get(&txn, &account_key(id))?.context("an account is missing")?);
        Ok(())
    }

    fn range(&mut self, first: u32, count: u64) -> Result<Tally> {
        let (txn, mut tally, start) = (self.env.read_txn()?, Tally::default(), account_key(first));
        let bounds = (Included(&start[..]), Excluded(PAST_ACCOUNTS));
        for node in self.nodes.range(&txn, &bounds)?.take(count as usize) {
            let (key, value) = node?;
            black_box(key);
            tally.add(value);
        }
        Ok(tally)
    }

    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()> {
        let mut txn = self.begin(Commit::Written)?;
        self.nodes.put(&mut txn, &field_key(id, field), value)?;
        Ok(txn.commit()?)
    }

    fn raise(&mut self, id: u32) -> Result<()> {
        let (mut txn, key) = (self.begin(Commit::Written)?, account_key(id));
        let new = raised(self.nodes.get(&txn, &key)?)?;
        self.nodes.put(&mut txn, &key, &new)?;
        Ok(txn.commit()?)
    }
}
