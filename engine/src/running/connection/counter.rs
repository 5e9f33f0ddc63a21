//! Increments and sequences, which a rollback leaves alone.

use std::ops::Bound;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use tlevel_journal::Origin;
use tlevel_recovery::Effect;

use super::ConnectionState;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, is_private};
use crate::data::value::{canonical, numeric_prefix};
use crate::running::Engine;
use crate::running::lock::Scope;

/// A connection's ranges double up to this, so that one who takes few numbers wastes few.
const MAX_RANGE: i64 = 1024;
/// Dropping a range only skips numbers, so it is how their memory is bounded.
const MAX_SEQUENCES: usize = 1 << 14;

fn overflow(key: &[u8]) -> Error {
    Error::Overflow(Box::new(Key::from_stored(key)))
}

/// A sum that has lost no digit.
fn exact_sum(old: Option<&[u8]>, by: Decimal) -> Option<Decimal> {
    let old = numeric_prefix(old.unwrap_or_default())?;
    old.checked_add(by)
        .filter(|sum| sum.checked_sub(old) == Some(by) && sum.checked_sub(by) == Some(old))
}

impl ConnectionState {
    pub fn increment(&mut self, engine: &Engine, key: &[u8], by: Decimal) -> Result<Decimal> {
        self.operate(engine, |conn| {
            if is_private(key) {
                return conn.increment_private(key, by, |sum| Some(sum.normalize()));
            }
            conn.lock_to_write(engine, key, Scope::Node, true)?;
            let route = conn.route(engine, key, true)?;
            engine.latched(|state| {
                conn.see(state.owed, &state.unjournaled, key, Bound::Included(key));
                let sum = exact_sum(state.seek(key)?, by).ok_or_else(|| overflow(key))?;
                conn.apply(
                    engine,
                    state,
                    route,
                    key,
                    Effect::Put(canonical(sum).as_bytes()),
                    Origin::Counter,
                )?;
                Ok(sum.normalize())
            })
        })
    }

    /// Changes nothing unless `answer` can express the sum.
    fn increment_private<T>(
        &mut self,
        key: &[u8],
        by: Decimal,
        answer: fn(Decimal) -> Option<T>,
    ) -> Result<T> {
        let sum = exact_sum(self.private.get(key).map(Vec::as_slice), by);
        let (sum, answer) = sum.zip(sum.and_then(answer)).ok_or_else(|| overflow(key))?;
        self.private.insert(key.to_vec(), canonical(sum).into_bytes());
        Ok(answer)
    }

    pub fn sequence(&mut self, engine: &Engine, key: &[u8]) -> Result<i64> {
        self.operate(engine, |conn| {
            if is_private(key) {
                return conn.increment_private(key, Decimal::ONE, |sum| sum.floor().to_i64());
            }
            let id = conn.author.id();
            let at_hand = engine.latched(|state| {
                let own = state.sequences.get_mut(key).and_then(|ranges| ranges.get_mut(&id));
                Ok(own.filter(|_| !conn.modes.read_only).and_then(|(range, _)| range.next()))
            })?;
            at_hand.map_or_else(|| conn.take_range(engine, key), Ok)
        })
    }

    /// Advances the node past a new range for this connection, and returns its first number.
    fn take_range(&mut self, engine: &Engine, key: &[u8]) -> Result<i64> {
        self.lock_to_write(engine, key, Scope::Node, true)?;
        let (route, id) = (self.route(engine, key, true)?, self.author.id());
        engine.latched(|state| {
            self.see(state.owed, &state.unjournaled, key, Bound::Included(key));
            let own = state.sequences.get(key).and_then(|ranges| ranges.get(&id));
            let size = own.map_or(1, |(_, size)| (2 * size).min(MAX_RANGE));
            let issued = numeric_prefix(state.seek(key)?.unwrap_or_default())
                .and_then(|old| old.floor().to_i64());
            let end = issued
                .and_then(|issued| issued.checked_add(size + 1))
                .ok_or_else(|| overflow(key))?;
            let value = (end - 1).to_string();
            // Taken out, since any update of the node discards them.
            let mut ranges = state.sequences.remove(key).unwrap_or_default();
            let effect = Effect::Put(value.as_bytes());
            let applied = self.apply(engine, state, route, key, effect, Origin::Counter);
            if applied.is_ok() {
                ranges.insert(id, (end - size + 1..end, size));
            }
            if state.sequences.len() >= MAX_SEQUENCES {
                state.sequences.clear();
            }
            state.sequences.insert(key.to_vec(), ranges);
            applied.map(|()| end - size)
        })
    }
}
