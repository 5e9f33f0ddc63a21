//! The stores that redo and undo work on.

use tlevel_btree::file::DataFile;
use tlevel_btree::pager::Pager;
use tlevel_btree::tree::Tree;
use tlevel_journal::{Author, Body, Lookup};
use tlevel_recovery::{Compensation, Effect, Store, Walk, undo};

use super::Engine;
use super::lookahead::Prefetch;
use super::view::Updater;
use crate::data::error::{Error, Result};
use crate::data::limits::{MAX_BIT_POSITION, MAX_KEY_BYTES, MAX_VALUE_BYTES};

/// Whether an update read from a journal is within the tree's limits.
pub(crate) fn accepts(key: &[u8], effect: &Effect<'_>) -> bool {
    (1..=MAX_KEY_BYTES).contains(&key.len())
        && match *effect {
            Effect::Put(value) => value.len() <= MAX_VALUE_BYTES,
            Effect::Remove(_) => true,
            Effect::Bit { index, length, .. } => {
                u64::from(index) < MAX_BIT_POSITION
                    && length.unwrap_or(0) as usize <= MAX_VALUE_BYTES
            }
        }
}

pub(crate) fn ensure_accepted(pager: &Pager, key: &[u8], effect: &Effect<'_>) -> Result<()> {
    if accepts(key, effect) { Ok(()) } else { Err(impossible_update(pager.file())) }
}

pub(crate) fn impossible_update(file: &DataFile) -> Error {
    tlevel_disk::Damage::new(&file.path, 0, "its journal holds an impossible update").into()
}

/// Changes a tree and journals nothing.
pub(crate) struct Replay<'a> {
    pub pager: &'a mut Pager,
    pub tree: &'a mut Tree,
}

impl Replay<'_> {
    /// The effect must be one that [`accepts`] passes.
    #[inline]
    pub fn update(&mut self, key: &[u8], effect: Effect<'_>) -> tlevel_btree::Result<()> {
        self.tree.seek(self.pager, key)?;
        let new = effect.outcome(self.tree.value(self.pager));
        self.tree.prepare(self.pager, new.as_ref().map(|new| new.len()))?;
        self.tree.assign(self.pager, key, new.as_deref())
    }
}

/// Changes the database and journals each compensation. Others get the latch between updates.
pub(crate) struct Compensate<'a> {
    pub engine: &'a Engine,
    pub author: &'a mut Author,
    pub updates: u64,
}

impl Store for Compensate<'_> {
    type Error = Error;

    fn apply(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        compensation: Option<Compensation>,
    ) -> Result<()> {
        let journal = &self.engine.journal;
        let transaction = compensation.map(|place| place.transaction);
        self.engine.latched(|state| {
            ensure_accepted(&state.pager, key, &effect)?;
            state.seek(key)?;
            let record =
                compensation.map(|place| (journal, &mut *self.author, place.entry(Body::Begin)));
            state.update(key, effect, Updater { transaction, is_lenient: false }, record)?;
            compensation.inspect(|undoing| state.views.shadows.take_back(undoing, key, effect));
            Ok(())
        })?;
        self.updates += 1;
        Ok(())
    }
}

impl Prefetch for Compensate<'_> {
    fn prefetch(&self, keys: &[&[u8]]) {
        let state = self.engine.look();
        if !state.half_changed {
            state.tree.root().prefetch(&state.pager, keys);
        }
    }
}

impl Engine {
    /// Gives `store` the reverse of each update along `walks`, newest first.
    pub fn undo(
        &self,
        walks: impl IntoIterator<Item = Walk>,
        store: &mut impl Store<Error = Error>,
    ) -> Result<()> {
        self.read_journal(|lookup| undo(lookup, walks, store))
    }

    pub fn read_journal(&self, read: impl FnOnce(&mut Lookup) -> Result<()>) -> Result<()> {
        let lookup = self.journal.lookup().map_err(Error::from);
        let Err(error) = lookup.and_then(|mut lookup| read(&mut lookup)) else { return Ok(()) };
        self.check_open()?;
        if error.is_damage() {
            // A sync that fails may drop the records that were written and not yet synced.
            self.journal.check_after_sync()?;
        }
        Err(self.noted(error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_update_is_accepted_up_to_each_limit_and_not_past_it() {
        let bytes = vec![1; MAX_VALUE_BYTES + 1];
        let sized = |key, value| accepts(&bytes[..key], &Effect::Put(&bytes[..value]));
        assert!(sized(1, 0) && sized(MAX_KEY_BYTES, MAX_VALUE_BYTES));
        assert!(!sized(0, 0) && !sized(MAX_KEY_BYTES + 1, 0) && !sized(1, MAX_VALUE_BYTES + 1));

        let bit = |index, length| accepts(b"k", &Effect::Bit { index, value: true, length });
        let (positions, longest) = (MAX_BIT_POSITION as u32, MAX_VALUE_BYTES as u32);
        assert!(bit(positions - 1, Some(longest)));
        assert!(!bit(positions, None) && !bit(0, Some(longest + 1)));
    }
}
