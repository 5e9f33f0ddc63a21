//! The globals with updates that only a checkpoint can make durable.

use std::collections::BTreeMap;
use std::ops::Bound;

#[derive(Default)]
pub(crate) struct Unjournaled {
    /// With the epoch of each one's newest such update.
    globals: BTreeMap<Vec<u8>, u64>,
    /// The updates of all earlier epochs are durable.
    first_pending_epoch: u64,
}

impl Unjournaled {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.globals.is_empty()
    }

    pub fn note(&mut self, global: &[u8], epoch: u64) {
        self.globals.insert(global.to_vec(), epoch);
    }

    /// The checkpoint that began `epoch` has become durable.
    pub fn checkpointed(&mut self, epoch: u64) {
        self.first_pending_epoch = epoch;
        self.globals.retain(|_, updated| *updated >= epoch);
    }

    pub fn is_pending(&self, epoch: u64) -> bool {
        epoch >= self.first_pending_epoch
    }

    /// The newest epoch among the globals that have keys from `low` to `high`.
    #[cold]
    pub fn newest_within(&self, low: &[u8], high: Bound<&[u8]>) -> Option<u64> {
        let below = self.globals.range::<[u8], _>((Bound::Unbounded, high)).rev();
        let within = below.take_while(|(global, _)| &global[..] >= low || low.starts_with(global));
        within.map(|(_, epoch)| *epoch).max()
    }
}
