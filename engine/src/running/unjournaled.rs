//! The globals with updates that only a checkpoint can make durable.

use std::collections::BTreeMap;
use std::ops::Bound;

#[derive(Default)]
pub(crate) struct Unjournaled {
    /// With the round of each one's newest such update.
    globals: BTreeMap<Vec<u8>, u64>,
    /// The updates of all earlier rounds are durable.
    first_pending_round: u64,
}

impl Unjournaled {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.globals.is_empty()
    }

    pub fn note(&mut self, global: &[u8], round: u64) {
        self.globals.insert(global.to_vec(), round);
    }

    /// The checkpoint that began `round` has become durable.
    pub fn checkpointed(&mut self, round: u64) {
        self.first_pending_round = round;
        self.globals.retain(|_, updated| *updated >= round);
    }

    pub fn is_pending(&self, round: u64) -> bool {
        round >= self.first_pending_round
    }

    /// The newest round among the globals that have keys from `low` to `high`.
    #[cold]
    pub fn newest_within(&self, low: &[u8], high: Bound<&[u8]>) -> Option<u64> {
        let below = self.globals.range::<[u8], _>((Bound::Unbounded, high)).rev();
        let within = below.take_while(|(global, _)| &global[..] >= low || low.starts_with(global));
        within.map(|(_, round)| *round).max()
    }
}
