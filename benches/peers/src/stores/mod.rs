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

use crate::work::{Tally, Transfer};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Commit {
    Synced,
    /// Handed to the OS.
    Written,
}

pub type Transfers<'a> = &'a mut dyn Iterator<Item = Transfer>;

pub trait Store: Sync {
    /// Adds accounts in one synced transaction.
    fn load(&self, ids: &[u32]) -> Result<()>;

    /// Makes each transfer as a transaction of its own. Several threads may call it at once.
    fn transfer(&self, transfers: Transfers<'_>, commit: Commit) -> Result<()>;

    /// Reads accounts from one snapshot.
    fn read(&self, ids: &[u32]) -> Result<Tally>;

    /// Reads the keys and values of a global from one snapshot.
    fn scan(&self, global: &[u8]) -> Result<Tally>;
}

type Open = fn(&Path, usize) -> Result<Box<dyn Store>>;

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

pub fn open(name: &str, directory: &Path, cache_bytes: usize) -> Result<Box<dyn Store>> {
    let found = ALL.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let (_, open) = found.ok_or_else(|| anyhow::anyhow!("there is no store named {name}"))?;
    std::fs::create_dir_all(directory)?;
    open(directory, cache_bytes)
}

/// The first key after all of a global's.
fn past(global: &[u8]) -> Vec<u8> {
    [&global[..global.len() - 1], &[1]].concat()
}
