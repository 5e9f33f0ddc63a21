//! Entries of the log, each proven to follow the one before.

use std::collections::VecDeque;

use tlevel::shipping::Run;

use super::Parallel;
use crate::catalog::{Catalog, Floor};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Hash, Head, entry_name};

/// The floor is read after this many entries, or bytes of them, and none is handed on before that.
const BATCH_ENTRIES: usize = 256;
const BATCH_BYTES: usize = 4 << 20;

pub(crate) type Entry = (Head, Option<Run>);

fn weight((_, run): &Entry) -> usize {
    run.as_ref().map_or(0, |run| run.bytes().len())
}

pub(crate) struct Entries {
    catalog: Catalog,
    pub floor: Floor,
    fetched: Parallel<Result<Option<Entry>>>,
    /// The number and the hash of the last that was fetched.
    last: (u64, Hash),
    ready: VecDeque<Entry>,
    /// What comes after those.
    trouble: Option<Error>,
}

impl Entries {
    /// Those after the entry with this number and hash, up to the number `last`.
    pub fn after(catalog: &Catalog, floor: Floor, after: (u64, Hash), last: u64) -> Result<Self> {
        let fetched =
            Self::fetch(catalog, last.saturating_sub(after.0), move |index| after.0 + 1 + index)?;
        Ok(Self {
            catalog: catalog.clone(),
            floor,
            fetched,
            last: after,
            ready: VecDeque::new(),
            trouble: None,
        })
    }

    /// Each by itself, with nothing to show that they belong together.
    pub fn fetch(
        catalog: &Catalog,
        count: u64,
        number_of: impl Fn(u64) -> u64 + Send + Sync + 'static,
    ) -> Result<Parallel<Result<Option<Entry>>>> {
        let catalog = catalog.clone();
        Parallel::start(count, catalog.pace.downloads, move |index| {
            let entry = catalog.entry(number_of(index));
            let bytes = entry.iter().flatten().map(weight).sum();
            (entry, bytes)
        })
    }

    pub fn next(&mut self) -> Result<Option<Entry>> {
        if self.ready.is_empty() && self.trouble.is_none() {
            self.refill().unwrap_or_else(|error| {
                self.ready.clear();
                self.trouble = Some(error);
            });
        }
        match self.ready.pop_front() {
            None => self.trouble.clone().map_or(Ok(None), Err),
            entry => Ok(entry),
        }
    }

    fn refill(&mut self) -> Result<()> {
        let (first, mut bytes) = (self.last.0 + 1, 0);
        while self.trouble.is_none() && self.ready.len() < BATCH_ENTRIES && bytes < BATCH_BYTES {
            let Some(fetched) = self.fetched.next() else { break };
            match fetched.and_then(|entry| check_follows(&self.catalog, self.last, entry)) {
                Ok(entry) => {
                    (self.last, bytes) = ((entry.0.number, entry.0.hash), bytes + weight(&entry));
                    self.ready.push_back(entry);
                }
                Err(error) => self.trouble = Some(error),
            }
        }
        if self.trouble.is_some() || !self.ready.is_empty() {
            self.catalog.raise(&mut self.floor)?;
            if self.floor.entry > first {
                return Err(self.catalog.pruned());
            }
        }
        Ok(())
    }
}

/// `entry` is what the slot after `last` holds.
pub(crate) fn check_follows(
    catalog: &Catalog,
    last: (u64, Hash),
    entry: Option<Entry>,
) -> Result<Entry> {
    let name = entry_name(last.0 + 1);
    match entry {
        None => Err(catalog.missing(&name)),
        Some(entry) if entry.0.previous == last.1 => Ok(entry),
        Some(_) => Err(ErrorKind::Damaged.error(format_args!(
            "{}/{name} does not follow the entry before it; one of them is from another history",
            catalog.url
        ))),
    }
}
