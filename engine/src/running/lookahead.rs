//! Prefetching for a rollback, which knows its next keys and so can overlap the cache misses.

use tlevel_btree::tree::PREFETCH_KEYS;
use tlevel_recovery::{Compensation, Effect, Store};

use crate::data::error::{Error, Result};

/// A longer value is not worth copying.
const MAX_VALUE_BYTES: usize = 1024;

pub(crate) trait Prefetch: Store<Error = Error> {
    fn prefetch(&self, keys: &[&[u8]]);
}

/// Runs `pass` on `store`, which gets the same updates in the same order, a few at a time.
pub(crate) fn with_lookahead<S: Prefetch>(
    store: &mut S,
    pass: impl FnOnce(&mut Lookahead<'_, S>) -> Result<()>,
) -> Result<()> {
    let mut lookahead = Lookahead { store, bytes: Vec::new(), queue: Vec::new() };
    pass(&mut lookahead)?;
    lookahead.flush()
}

pub(crate) struct Lookahead<'a, S> {
    store: &'a mut S,
    bytes: Vec<u8>,
    queue: Vec<Queued>,
}

struct Queued {
    /// Where in the bytes its key starts, its value starts, and its value ends.
    bounds: [usize; 3],
    /// `None` is a put of the value.
    effect: Option<Effect<'static>>,
    compensation: Option<Compensation>,
}

impl<S: Prefetch> Lookahead<'_, S> {
    fn flush(&mut self) -> Result<()> {
        let key = |&Queued { bounds: [start, end, _], .. }: &Queued| &self.bytes[start..end];
        self.store.prefetch(&Vec::from_iter(self.queue.iter().map(key)));
        for queued in self.queue.drain(..) {
            let value = Effect::Put(&self.bytes[queued.bounds[1]..queued.bounds[2]]);
            self.store.apply(key(&queued), queued.effect.unwrap_or(value), queued.compensation)?;
        }
        self.bytes.clear();
        Ok(())
    }
}

impl<S: Prefetch> Store for Lookahead<'_, S> {
    type Error = Error;

    #[inline]
    fn apply(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        compensation: Option<Compensation>,
    ) -> Result<()> {
        let (value, effect) = match effect {
            Effect::Put(value) if value.len() > MAX_VALUE_BYTES => {
                self.flush()?;
                return self.store.apply(key, effect, compensation);
            }
            Effect::Put(value) => (value, None),
            Effect::Remove(kind) => (&[][..], Some(Effect::Remove(kind))),
            Effect::Bit { index, value, length } => {
                (&[][..], Some(Effect::Bit { index, value, length }))
            }
        };
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        let bounds = [start, start + key.len(), self.bytes.len()];
        self.queue.push(Queued { bounds, effect, compensation });
        if self.queue.len() == PREFETCH_KEYS { self.flush() } else { Ok(()) }
    }
}
