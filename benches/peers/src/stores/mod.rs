//! Each store behind one interface, used as its own documentation advises.

mod canopydb;
mod fjall;
mod lmdb;
mod redb;
#[cfg(feature = "rocksdb")]
mod rocksdb;
mod sqlite;
pub mod tlevel;

use std::path::Path;

use anyhow::Result;

use crate::work::{NODES_PER_COMMIT, Tally, Transfer};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Commit {
    Synced,
    /// Handed to the OS.
    Written,
}

pub type Transfers<'a> = &'a mut dyn Iterator<Item = Transfer>;

/// An account and its new value, or `None` to remove it.
pub type Change<'a> = (u32, Option<&'a [u8]>);

pub type Client<'a> = &'a mut dyn FnMut(&mut dyn Session) -> Result<()>;

/// What a store is told of the work ahead, so that it can be set up as it advises.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Data {
    Small,
    /// Incompressible, and of 4 KB or more.
    LargeValues,
    /// Small values, read from the disk at random.
    Cold,
}

pub trait Store: Sync {
    /// Adds accounts in one synced transaction.
    fn load(&self, ids: &[u32]) -> Result<()>;

    /// Makes each transfer as a transaction of its own. Several threads may call it at once.
    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()>;

    /// Reads accounts from one snapshot.
    fn read(&self, ids: &[u32]) -> Result<Tally>;

    /// Reads the keys and values of a global from one snapshot.
    fn scan(&self, global: &[u8]) -> Result<Tally>;

    /// Makes changes to distinct accounts in one synced transaction.
    fn write(&self, changes: &[Change<'_>]) -> Result<()>;

    /// Lends `client` what one thread keeps between requests, such as a connection.
    fn with_session(&self, client: Client<'_>) -> Result<()>;

    /// Loads accounts so that the next open finds none in a log, to replay into memory.
    fn load_into_files(&self, accounts: u32) -> Result<()> {
        load_all(self, accounts)
    }
}

/// Each call is a transaction of its own. Updates are written but not synced.
pub trait Session {
    fn get(&mut self, id: u32, see: &mut dyn FnMut(&[u8])) -> Result<()>;

    /// Opens a range from an account to the end of the global, and stops after `count` nodes.
    fn range(&mut self, first: u32, count: u64) -> Result<Tally>;

    /// Sets `^Account(id,field)` without reading it.
    fn put(&mut self, id: u32, field: &str, value: &[u8]) -> Result<()>;

    /// Reads an account, and writes it back [`raised`](crate::work::raised).
    fn raise(&mut self, id: u32) -> Result<()>;
}

type Open = fn(&Path, usize, Data) -> Result<Box<dyn Store>>;

/// Each one's name, and how to open it in a directory with a cache of so many bytes.
pub const ALL: &[(&str, Open)] = &[
    ("tlevel", tlevel::open),
    ("LMDB", lmdb::open),
    ("redb", redb::open),
    ("fjall", fjall::open),
    ("canopydb", canopydb::open),
    ("SQLite", sqlite::open),
    #[cfg(feature = "rocksdb")]
    ("RocksDB", rocksdb::open),
];

/// tlevel's two ways to serve a read request. Plain "tlevel" is the first.
pub const VARIANTS: &[(&str, Open)] =
    &[("tlevel-snapshot", tlevel::open), ("tlevel-connection", tlevel::open_without_snapshots)];

pub fn is_tlevel(name: &str) -> bool {
    name.starts_with("tlevel")
}

pub fn open(
    name: &str,
    directory: &Path,
    cache_bytes: usize,
    data: Data,
) -> Result<Box<dyn Store>> {
    let found = ALL.iter().chain(VARIANTS).find(|(known, _)| known.eq_ignore_ascii_case(name));
    let (_, open) = found.ok_or_else(|| anyhow::anyhow!("there is no store named {name}"))?;
    std::fs::create_dir_all(directory)?;
    open(directory, cache_bytes, data)
}

fn load_all(store: &(impl Store + ?Sized), accounts: u32) -> Result<()> {
    let ids: Vec<_> = (0..accounts).collect();
    ids.chunks(NODES_PER_COMMIT).try_for_each(|batch| store.load(batch))
}

/// The first key after every account's.
const PAST_ACCOUNTS: &[u8] = b"Account\x01";

/// The first key after all of a global's.
fn past(global: &[u8]) -> Vec<u8> {
    [&global[..global.len() - 1], &[1]].concat()
}
