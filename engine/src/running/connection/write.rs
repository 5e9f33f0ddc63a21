//! Updating one node: which transaction the update belongs to, and whether it is journaled.

use std::ops::Bound;

use tlevel_journal::{Body, Entry, Kind, Origin};
use tlevel_recovery::Effect;

use super::ConnectionState;
use crate::data::error::{Error, Result};
use crate::data::key::{global_len, is_private};
use crate::data::limits::MAX_VALUE_BYTES;
use crate::running::Engine;
use crate::running::latch::{Attempt, Halt, Need};
use crate::running::lock::Scope;
use crate::running::state::State;
use crate::running::stretches::next_moment;
use crate::running::view::Updater;

/// Where an update goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    Main,
    Aside,
    /// It commits by itself.
    Lone,
}

impl ConnectionState {
    #[inline]
    pub fn set(&mut self, engine: &Engine, key: &[u8], value: &[u8]) -> Result<()> {
        if value.len() > MAX_VALUE_BYTES {
            return Err(Error::ValueTooLong(value.len()));
        }
        self.despite_damaged_values(engine, key, Scope::Node, |conn| {
            conn.update_node(engine, key, |_| Some(Effect::Put(value)))
        })
    }

    pub fn zkill(&mut self, engine: &Engine, key: &[u8]) -> Result<()> {
        self.despite_damaged_values(engine, key, Scope::Node, |conn| conn.remove_value(engine, key))
    }

    fn remove_value(&mut self, engine: &Engine, key: &[u8]) -> Result<()> {
        self.operate_if_needed(engine, |conn, outside| {
            if !is_private(key) {
                conn.lock_to_write(engine, key, Scope::Node, outside)?;
            }
            let remove = |old: Option<&[u8]>| old.map(|_| Effect::Remove(Kind::ZKill));
            conn.update_locked(engine, key, outside, remove)
        })
    }

    pub fn set_bit(&mut self, engine: &Engine, key: &[u8], index: u32, value: bool) -> Result<()> {
        self.update_node(engine, key, |old| {
            let length = (old.map_or(0, <[u8]>::len) as u32).max(index / 8 + 1);
            Some(Effect::Bit { index, value, length: Some(length) })
        })
    }

    #[inline]
    fn update_node<'a>(
        &mut self,
        engine: &Engine,
        key: &[u8],
        decide: impl Fn(Option<&[u8]>) -> Option<Effect<'a>>,
    ) -> Result<()> {
        self.operate(engine, |conn| {
            let outside = conn.are_transactions_suspended(engine);
            if !is_private(key) {
                conn.lock_to_write(engine, key, Scope::Node, outside)?;
            }
            conn.update_locked(engine, key, outside, decide)
        })
    }

    /// Applies what `decide` makes of the node's value, if anything.
    #[inline]
    pub(super) fn update_locked<'a>(
        &mut self,
        engine: &Engine,
        key: &[u8],
        outside: bool,
        decide: impl Fn(Option<&[u8]>) -> Option<Effect<'a>>,
    ) -> Result<()> {
        if is_private(key) {
            let old = self.private.get(key).map(Vec::as_slice);
            match decide(old).map(|effect| effect.outcome(old)) {
                Some(Some(new)) => drop(self.private.insert(key.to_vec(), new.into_owned())),
                Some(None) => drop(self.private.remove(key)),
                None => {}
            }
            return Ok(());
        }
        let route = self.route(engine, key, outside)?;
        engine.latched(|state| match decide(state.seek(key)?) {
            Some(effect) => self.apply(engine, state, route, key, effect, Origin::Plain),
            // The caller may act on a no-op too, and it may depend on a commit that is not yet
            // durable.
            None => {
                self.see(state.owed, &state.unjournaled, key, Bound::Included(key));
                Ok(())
            }
        })
    }

    /// An update from outside the transaction joins it if the transaction has updated that node,
    /// since a rollback would overwrite it anyway.
    #[inline]
    pub(super) fn route(&mut self, engine: &Engine, key: &[u8], outside: bool) -> Result<Route> {
        Ok(if self.main.level() > 0 && (!outside || self.has_written(engine, key)?) {
            Route::Main
        } else if self.aside.level() > 0 {
            Route::Aside
        } else {
            Route::Lone
        })
    }

    /// Journals and makes an update of the node last sought.
    #[inline]
    pub(super) fn apply(
        &mut self,
        engine: &Engine,
        state: &mut State,
        route: Route,
        key: &[u8],
        effect: Effect<'_>,
        origin: Origin,
    ) -> Attempt<()> {
        engine.admit_update()?;
        let by = Updater { transaction: None, is_lenient: self.is_read_uncommitted() };
        let (journal, author) = (&engine.journal, &mut self.author);
        let suspended = self.modes.journaling_suspended || state.journal_stopped;
        if route == Route::Lone {
            let place = Entry { origin, ..Entry::lone(Body::Begin) };
            if suspended || !state.journal_state && origin == Origin::Plain {
                self.announced.announce(state, journal, author, place, key)?;
                state.update(key, effect, by, None)?;
                state.stretches.note(&key[..global_len(key)], next_moment(journal));
                return Ok(());
            }
            let address = match state.update(key, effect, by, Some((journal, author, place))) {
                // Its record has been appended, and another connection's group commit may have made
                // it durable.
                Err(Halt::Failed(error)) if state.half_changed => {
                    return Err(engine.stop_if_write_failed(error).in_flight().into());
                }
                updated => updated?,
            };
            if let Some(address) = address {
                state.commits += 1;
                state.owed.add(address, self.modes.durability);
                self.seen.add(address, self.modes.durability);
                self.committed_alone = true;
            }
            return Ok(());
        }
        let txn = if route == Route::Main { &mut self.main } else { &mut self.aside };
        txn.begin(state, journal, author)?;
        let place = Entry { origin, ..txn.entry(state, txn.level(), Body::Begin) };
        let by = Updater { transaction: place.transaction, ..by };
        if suspended && let (Some(id), Some(level)) = (place.transaction, txn.levels.last_mut()) {
            let announced = level.announced.announce(state, journal, author, place, key);
            // Once the `NJ` is there, the level cannot be rolled back, even if the update fails.
            level.unjournaled |= matches!(announced, Ok(()) | Err(Halt::Needs(Need::Written(_))));
            announced?;
            state.keep_for_snapshots(id, key, effect)?;
        }
        // The kill of a node without a value only names the subtree, and no undo touches that node.
        let only_names =
            matches!(effect, Effect::Remove(_)) && state.tree.value(&state.pager).is_none();
        state.update(key, effect, by, (!suspended).then_some((journal, author, place)))?;
        txn.updates += 1;
        if suspended {
            state.stretches.note(&key[..global_len(key)], next_moment(journal));
        }
        if route == Route::Main
            && !(suspended || only_names)
            && let Some((written, previous)) = self.written.as_mut().zip(place.previous)
        {
            written.note(key, previous);
        }
        Ok(())
    }
}
