//! Big values in memory, each in one piece so that readers can share it.
//!
//! A chain never changes and its first link is never used again. So anyone may add a value that it
//! has read, and an entry whose chain is gone only waits to be evicted.

use std::collections::{HashMap, VecDeque};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::fast::FixedState;
use tlevel_disk::sync::RwLock;

use crate::file::DataFile;
use crate::page::Link;
use crate::{Result, chain};

const ENTRY_OVERHEAD_BYTES: usize = 192;

/// A value that is kept in a chain.
#[derive(Debug)]
pub struct BigValue {
    pub bytes: Vec<u8>,
    pub links: Vec<Link>,
    /// Whether it has been looked up since the clock passed.
    is_used: AtomicBool,
}

impl BigValue {
    pub fn new(bytes: Vec<u8>, links: Vec<Link>) -> Arc<Self> {
        Arc::new(Self { bytes, links, is_used: false.into() })
    }

    pub fn read(file: &DataFile, first: Link, length: u32) -> Result<Arc<Self>> {
        let mut bytes = Vec::new();
        let links = chain::read_value(file, first, length, &mut bytes)?;
        Ok(Self::new(bytes, links))
    }

    pub fn first(&self) -> Link {
        self.links.first().copied().unwrap_or_default()
    }

    pub fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&self.links[..]) + ENTRY_OVERHEAD_BYTES
    }
}

/// A value as a reader gets it.
#[derive(Clone, Debug)]
pub enum Found {
    Copied(Vec<u8>),
    Shared(Arc<BigValue>),
}

impl Found {
    #[inline]
    pub fn into_vec(self) -> Vec<u8> {
        match self {
            Self::Copied(bytes) => bytes,
            Self::Shared(value) => {
                Arc::try_unwrap(value).map_or_else(|shared| shared.bytes.clone(), |own| own.bytes)
            }
        }
    }
}

impl Deref for Found {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Copied(bytes) => bytes,
            Self::Shared(value) => &value.bytes,
        }
    }
}

#[derive(Default)]
pub struct ValueCache(RwLock<Entries>);

#[derive(Default)]
struct Entries {
    values: HashMap<Link, Arc<BigValue>, FixedState>,
    /// The values that the file has, which alone can be evicted. Some may be gone already.
    clock: VecDeque<Link>,
    bytes: usize,
    budget: usize,
}

impl ValueCache {
    #[inline]
    pub fn get(&self, first: Link, length: u32) -> Option<Arc<BigValue>> {
        let value = self.peek(first).filter(|value| value.bytes.len() == length as usize)?;
        if !value.is_used.load(Relaxed) {
            value.is_used.store(true, Relaxed);
        }
        Some(value)
    }

    /// Does not count as a use.
    #[inline]
    pub(crate) fn peek(&self, first: Link) -> Option<Arc<BigValue>> {
        self.0.read().values.get(&first).cloned()
    }

    /// From the cache, or else from the file.
    pub fn get_or_read(&self, file: &DataFile, first: Link, length: u32) -> Result<Arc<BigValue>> {
        if let Some(value) = self.get(first, length) {
            return Ok(value);
        }
        let value = BigValue::read(file, first, length)?;
        let mut entries = self.0.write();
        // One value must not push out all the others.
        if value.memory() <= entries.budget / 2 && !entries.values.contains_key(&first) {
            entries.clock.push_back(first);
            entries.add(value.clone());
        }
        Ok(value)
    }

    /// Keeps a value that the file lacks, until [`Self::mark_written`].
    pub(crate) fn add_unwritten(&self, value: Arc<BigValue>) {
        self.0.write().add(value);
    }

    pub(crate) fn mark_written(&self, first: Link) {
        let mut entries = self.0.write();
        entries.clock.push_back(first);
        entries.trim();
    }

    pub(crate) fn remove(&self, first: Link) {
        self.0.write().remove(first);
    }

    pub(crate) fn set_budget(&self, bytes: usize) {
        let mut entries = self.0.write();
        entries.budget = bytes;
        entries.trim();
    }

    pub fn bytes(&self) -> usize {
        self.0.read().bytes
    }
}

impl Entries {
    fn add(&mut self, value: Arc<BigValue>) {
        self.remove(value.first());
        self.bytes += value.memory();
        self.values.insert(value.first(), value);
        self.trim();
    }

    fn remove(&mut self, first: Link) {
        self.bytes -= self.values.remove(&first).map_or(0, |value| value.memory());
    }

    fn trim(&mut self) {
        if self.clock.len() > 2 * self.values.len() + 16 {
            self.clock.retain(|first| self.values.contains_key(first));
        }
        // Lookups wait for this lock, so no value gets more than one second chance.
        while self.bytes > self.budget
            && let Some(first) = self.clock.pop_front()
        {
            match self.values.get(&first) {
                Some(value) if value.is_used.swap(false, Relaxed) => self.clock.push_back(first),
                _ => self.remove(first),
            }
        }
    }
}
